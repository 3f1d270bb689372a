"""One model's entry in the cache. It holds nothing that depends on the values of readings."""

import hashlib
import os
import time
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path

from reconcile.files import note_read
from reconcile.models.cache.folder import cache_folder
from reconcile.models.cache.freezing import thaw
from reconcile.models.cache.installation import PACKAGE, code_digest, is_as_imported
from reconcile.models.cache.parcel import Packer, Parcel
from reconcile.models.garbage import without_collection
from reconcile.models.modelica.lookout import standing_folders
from reconcile.models.sources import Request, Source

LEAST_SECONDS = 0.15
"""Of flattening. A quicker model is not worth an entry."""
MOST_EQUATIONS = 20_000
"""Twice the largest whole plant that we know. Beyond it, storing would slow the first run too much."""


def is_keepable(source: Source) -> bool:
    """What OpenModelica has read is not known."""
    return len(source.flat.equations) <= MOST_EQUATIONS and not (source.flat.is_opaque or source.is_from_omc)


class Keeper:
    def __init__(self, request: Request, options: object, is_on: bool) -> None:
        """`options` is whatever else decides the extras, and has the same text in every run."""
        path = request.path
        own = [path] if os.path.isdir(path) else [path.parent, Path(os.path.realpath(path)).parent]
        self._folder = cache_folder([*own, *request.libraries, *standing_folders()]) if is_on else None
        key = (os.path.abspath(path), astuple(request), options, PACKAGE)
        self._name = hashlib.sha256(ascii(key).encode()).hexdigest()[:32]
        started, found = time.process_time(), self._found(request)
        self.packer = found or Packer.opened(request)
        self._kept = (found.knowledge, found.body) if found else None
        if not found and (
            time.process_time() - started < LEAST_SECONDS
            or not is_keepable(self.packer.source)
            or not (self._folder and self._folder.prepare())
        ):
            self._folder = None

    def _found(self, request: Request) -> Packer | None:
        if not (self._folder and self._folder.has(self._name)):
            return None
        # Whatever is wrong with an entry, flattening anew gives the right model or the right error.
        with suppress(Exception), without_collection():
            if data := self._folder.read(self._name, code_digest()):
                parcel: Parcel = thaw(data)
                if parcel.disk.is_current() and is_as_imported():
                    packer = Packer.unpacked(request, parcel)
                    for real, digest in parcel.disk.files.values():
                        note_read(real, digest)
                    return packer
        return None

    @property
    def is_storing(self) -> bool:
        return self._folder is not None

    def offer(self, extra: object) -> None:
        """To be stored with the model, as it is now."""
        if self._folder:
            try:
                self.packer.body = self.packer.frozen(extra)
            except Exception:  # Pickle has errors of many kinds, and none may stop a run.
                self._folder = None

    def keep(self) -> None:
        """Write the entry, if this run has learnt anything."""
        packer = self.packer
        if packer.body is None:
            self.offer(None)
        if self._folder and packer.disk.is_repeatable and self._kept != (packer.knowledge, packer.body):
            with suppress(Exception):
                if is_as_imported():
                    self._folder.write(
                        self._name, code_digest(), packer.packed(packer.body, with_files=False)
                    )
            self._kept = packer.knowledge, packer.body
