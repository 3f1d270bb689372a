"""Finished blocks on disk. They keep memory flat, and let a later run solve only what is new."""

import contextlib
import hashlib
import json
import os
import re
import zipfile
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
from filelock import FileLock

from reconcile.errors import ReconcileError
from reconcile.estimators.outcome import BY_ROW, READ, Block, Outcome, joined
from reconcile.files import write_whole, writing_whole
from reconcile.progress import advance

_NAME = re.compile(r"(\d+)-(\d+)-([0-9a-f]+)\.npz")
_TEXTS = ("remarks", "faulty")
_LATE = "functions.json"


def _digest_of(path: str) -> str | None:
    if not os.path.isfile(path):
        return None
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Journal:
    """A block's name holds its first row, its length, and a digest of all that its outcome depends on."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lengths: dict[int, int] = {}
        self._starts: list[int] = []
        self._files: list[Path] = []
        self._late: dict[str, str] = {}
        self._late_files: Callable[[], Iterable[tuple[str, str]]] = tuple

    def watch(self, late_files: Callable[[], Iterable[tuple[str, str]]]) -> None:
        """Functions are read when first called, and so are in no block's name. If one has changed, all blocks go."""
        self._late_files, known, record = late_files, dict(late_files()), self._folder / _LATE
        if not record.exists():
            return
        with contextlib.suppress(OSError, ValueError, AttributeError):
            earlier = json.loads(record.read_bytes())
            if all((known.get(path) or _digest_of(path)) == digest for path, digest in earlier.items()):
                self._late = earlier
                return
        for file in self._folder.iterdir():
            if _NAME.fullmatch(file.name):
                file.unlink()
        record.unlink()

    def length_at(self, start: int, wanted: int) -> int:
        """Of the block that an earlier run began at this row. A new one ends where such a block begins."""
        later = self._starts[(place := bisect_right(self._starts, start)) : place + 1]
        return self._lengths.get(start) or min([wanted, *(row - start for row in later)])

    def enter(self, start: int, length: int, digest: str) -> Path:
        self._files.append(self._folder / f"{start}-{length}-{digest}.npz")
        return self._files[-1]

    def save(self, file: Path, block: Block) -> None:
        arrays = {name: getattr(block.outcome, name) for name in (*BY_ROW, "carry") if name not in _TEXTS}
        texts = json.dumps([block.stamps, *(getattr(block.outcome, name).tolist() for name in _TEXTS)])
        arrays |= {f"read_{name}": getattr(block, name) for name in READ}
        if (late := self._late | dict(self._late_files())) != self._late:
            write_whole(self._folder / _LATE, json.dumps(late).encode())
            self._late = late
        with writing_whole(file) as stream:
            np.savez(stream, texts=np.frombuffer(texts.encode(), np.uint8), **arrays)

    def load(self, file: Path) -> Block | None:
        try:
            with np.load(file, allow_pickle=False) as arrays:
                stamps, *texts = json.loads(arrays["texts"].tobytes())
                parts = {name: arrays[name] for name in (*BY_ROW, "carry") if name not in _TEXTS}
                parts |= {
                    name: np.array(column, dtype=object) for name, column in zip(_TEXTS, texts, strict=True)
                }
                read = {name: arrays[f"read_{name}"] for name in READ}
                return Block(stamps, **read, outcome=Outcome(**parts))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def blocks(self, length: int) -> Iterator[Block]:
        """All rows in order, `length` at a time, however they were stored."""
        held: list[Block] = []
        for file in self._files:
            if (block := self.load(file)) is None:
                raise ReconcileError("these finished rows were lost. Run the same command again.", str(file))
            held.append(block)
            if (count := sum(map(len, held))) >= length:
                whole, end = joined(held), count - count % length
                yield from (whole.rows(slice(first, first + length)) for first in range(0, end, length))
                held = [whole.rows(slice(end, None))] if end < count else []
        yield from [joined(held)] if held else ()

    def stamps(self) -> Iterator[str]:
        """Of all rows, which `blocks` has read before."""
        for file in self._files:
            with np.load(file, allow_pickle=False) as arrays:
                yield from json.loads(arrays["texts"].tobytes())[0]

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """One run at a time; another waits. The system frees the lock of a run that is killed.

        After a whole run, the blocks that it did not use go.
        """
        try:
            self._folder.mkdir(exist_ok=True)
            lock = FileLock(self._folder / "lock")
            advance("waiting for another run with this output")
            lock.acquire()
        except OSError as error:
            raise ReconcileError(
                f"cannot keep finished rows in this folder ({error.strerror}).", str(self._folder)
            ) from None
        try:
            found = (
                _NAME.fullmatch(file.name) for file in sorted(self._folder.iterdir(), key=os.path.getmtime)
            )
            self._lengths, self._files = {int(name[1]): int(name[2]) for name in found if name}, []
            self._starts = sorted(self._lengths)
            yield
            for file in set(self._folder.iterdir()) - set(self._files):
                if _NAME.fullmatch(file.name) or file.match(".reconcile-*.tmp"):
                    file.unlink()
        finally:
            lock.release()
