"""The solver's log on standard error, for --verbose."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from reconcile.errors import printable
from reconcile.progress import listening


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(
            f"{record.relativeCreated / 1000:7.2f} s  {printable(record.getMessage())}",
            file=sys.stderr,
            flush=True,
        )


@contextmanager
def iteration_log() -> Iterator[None]:
    log, handler = logging.getLogger("reconcile"), _Lines()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with listening(lambda stage, detail: log.info("%s", f"{stage}: {detail}" if detail else stage)):
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
