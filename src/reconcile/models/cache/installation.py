"""Which code is running. An installation may change while its version number does not."""

import hashlib
import os
import platform
import sys
import time
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path

from reconcile.models.provenance import our_version

PACKAGE = Path(__file__).parents[2]

_IMPORTED = time.time()
_LIBRARIES = ("numpy", "scipy", "pint", "llvmlite", "sympy")
"""Those that have a part in what is stored."""


@cache
def source_digest() -> bytes:
    """It is the same on any computer."""
    digest = hashlib.sha256()
    for name, path in sorted(_modules(PACKAGE)):
        with open(path, "rb") as file:
            digest.update(name.encode() + file.read().replace(b"\r\n", b"\n"))
    return digest.digest()


def _modules(folder: str | Path, prefix: str = "") -> Iterator[tuple[str, str]]:
    """The name within the package, and the path. `Path.rglob` takes five times as long."""
    for entry in list(os.scandir(folder)):
        if entry.name.endswith(".py"):
            yield prefix + entry.name, entry.path
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _modules(entry.path, f"{prefix}{entry.name}/")


@cache
def code_digest() -> bytes:
    versions = [our_version(), sys.version, sys.platform, platform.machine(), *map(_version, _LIBRARIES)]
    return hashlib.sha256(source_digest() + repr(versions).encode()).digest()


def is_as_imported() -> bool:
    """If not, the digests may describe other code than that which runs."""
    return not any(_IMPORTED < os.stat(path).st_mtime <= time.time() for _, path in _modules(PACKAGE))


def _version(library: str) -> str:
    """From the name of its record, since parsing that takes long."""
    try:
        found = metadata.distribution(library)
    except metadata.PackageNotFoundError:
        return ""
    name = str(getattr(found, "_path", ""))
    return name if name.endswith(".dist-info") else found.version
