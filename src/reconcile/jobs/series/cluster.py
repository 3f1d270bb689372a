"""What runs in a Dask worker. The scheduler loads this module too, so it imports the solver only to use it."""

import ctypes
import os
import pickle
import platform
from typing import TYPE_CHECKING

from distributed import WorkerPlugin

from reconcile.errors import ReconcileError
from reconcile.models.cache.installation import source_digest
from reconcile.models.garbage import without_collection

if TYPE_CHECKING:
    from reconcile.estimators.outcome import Outcome

_MALLOC = {-1: ("MALLOC_TRIM_THRESHOLD_", 64 << 20), -3: ("MALLOC_MMAP_THRESHOLD_", 32 << 20)}
"""By the parameter of glibc's `mallopt`: its variable, and the bytes to which glibc lets it grow if none is set."""
_MALLOC_DEFAULT = 128 << 10

_held: dict[str, tuple[bytes, bytes]] = {}


class Delivery(WorkerPlugin):  # type: ignore[misc]
    """The scheduler gives it to each worker, also to one that joins later."""

    def __init__(self, name: str, data: bytes) -> None:
        self.name, self._contents = name, (source_digest(), data)

    def setup(self, worker: object) -> None:
        _held[self.name] = self._contents
        _keep_freed_memory(True)

    def teardown(self, worker: object) -> None:
        from reconcile.jobs.series import shipping

        _held.pop(self.name, None)
        shipping.idle.clear()
        _keep_freed_memory(bool(_held))


def _keep_freed_memory(is_wanted: bool) -> None:
    """Dask has glibc return all that is freed at once. Every array would then be paged in anew."""
    if os.environ.get("MALLOC_TRIM_THRESHOLD_", "").isdigit() and platform.libc_ver()[0] == "glibc":
        for parameter, (variable, grown) in _MALLOC.items():
            given = int(text) if (text := os.environ.get(variable, "")).isdigit() else _MALLOC_DEFAULT
            ctypes.CDLL(None).mallopt(parameter, max(given, grown) if is_wanted else given)


def get_ready(is_nonlinear: bool) -> None:
    from reconcile.jobs.series import shipping

    shipping.get_ready(is_nonlinear)


def solve(order: bytes) -> "tuple[Outcome, float] | None":
    from reconcile.jobs.series import shipping

    with without_collection():
        return shipping.solve_elsewhere(fetch, pickle.loads(order))


def fetch(name: str) -> bytes:
    sender, data = _held[name]
    if sender != source_digest():
        raise ReconcileError(
            "a worker has another version of reconcile. Install the same on all.", "--scheduler"
        )
    return data
