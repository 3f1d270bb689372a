"""Reading users' files, and writing results whole or not at all."""

import codecs
import io
import os
import secrets
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from reconcile.errors import ReconcileError

LARGEST_UNPACKED = 1_000_000_000


def bundled(folder: str) -> Path:
    """The `modelica` or `testcases` folder: inside an installed wheel, or at the top of a checkout."""
    package = Path(__file__).parent
    installed = package / "data" / folder
    return installed if installed.is_dir() else package.parent.parent / folder


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise ReconcileError("there is no such file. Check the path.", str(path)) from None
    except OSError as error:
        raise ReconcileError(f"cannot read this file ({error.strerror}).", str(path)) from None


def open_archive(path: Path, data: bytes, kind: str) -> zipfile.ZipFile:
    """A zip file, if it is one and its contents are of a sane size."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OverflowError) as error:
        raise ReconcileError(f"cannot read this as {kind} ({error}). Save it again.", str(path)) from None
    if (size := sum(member.file_size for member in archive.infolist())) > LARGEST_UNPACKED:
        limit = f"the limit is {LARGEST_UNPACKED / 1e6:,.0f} MB"
        raise ReconcileError(f"this file would unpack to {size / 1e6:,.0f} MB; {limit}.", str(path))
    return archive


def decode(data: bytes) -> str:
    """Text as its byte-order mark says, else as UTF-8, else in the Western Windows code page."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that would replace an input, or that plainly cannot be written."""
    if any(same_file(path, source) for source in inputs):
        problem = "this file is an input, and inputs are never overwritten"
    elif os.path.isdir(path):
        problem = "cannot write here, because this is a folder"
    elif not os.path.isdir(path.parent):
        problem = f"cannot write here, because there is no folder {path.parent}"
    elif os.path.exists(path) and not os.access(path, os.W_OK):
        problem = "cannot write this file, because it is read-only"
    else:
        return
    raise ReconcileError(f"{problem}. Choose another output file.", str(path))


@contextmanager
def writing_whole(path: Path) -> Iterator[BinaryIO]:
    """Write through a temporary file, so that a failure or Ctrl-C leaves the old file as it was."""
    check_output(path)
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".reconcile-{secrets.token_hex(4)}.tmp")
    try:
        if path.exists() and not path.is_file():
            # A device or a pipe must be written to, never replaced.
            with path.open("wb") as file:
                yield file
            return
        try:
            with temporary.open("wb") as file:
                yield file
            if target.exists():
                temporary.chmod(target.stat().st_mode)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise ReconcileError(
            f"cannot write this file ({error.strerror}). Close it if it is open, or choose another.",
            str(path),
        ) from None


def write_whole(path: Path, data: bytes) -> None:
    with writing_whole(path) as file:
        file.write(data)
