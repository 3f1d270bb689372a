"""One line on a terminal that says what a long run is doing."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from reconcile.progress import begin, listening

_STARTED = time.monotonic()
_PATIENCE, _INTERVAL = 1.5, 0.25
"""Seconds before the line first shows, so that a quick run has none, and between its updates."""


@contextmanager
def progress_line(stage: str = "Reading") -> Iterator[None]:
    """It appears only once the command has run for a while, and leaves no trace."""
    if not sys.stderr.isatty():
        yield
        return
    latest, done = [""], threading.Event()

    def note(name: str, detail: str) -> None:
        latest[0] = f"{name}: {detail}" if detail else name

    def show() -> None:
        width = 0
        while not done.wait(_INTERVAL):
            if (seconds := time.monotonic() - _STARTED) > _PATIENCE:
                text = f"{seconds:4.0f} s  {latest[0]}"[:78]
                print(f"\r{text:{width}}", end="", file=sys.stderr, flush=True)
                width = len(text)
        print((f"\r{'':{width}}\r" if width else ""), end="", file=sys.stderr, flush=True)

    painter = threading.Thread(target=show, daemon=True)
    painter.start()
    try:
        with listening(note):
            begin(stage)
            yield
    finally:
        done.set()
        painter.join()
