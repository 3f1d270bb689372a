"""The command itself, which also writes each stage's seconds and the peak memory so far. Usage: staged.py FILE ARGUMENT..."""

import json
import re
import resource
import sys
import time
from pathlib import Path

from reconcile import cli, progress

stages, running = {}, ["Imports", time.perf_counter()]


def peak_megabytes():
    """Linux lets ru_maxrss inherit the parent's peak, so its own figure is preferred."""
    if (status := Path("/proc/self/status")).exists():
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def note(stage, detail):
    if not detail:
        name, started = running
        stages[name] = stages.get(name, [0])[0] + time.perf_counter() - started, peak_megabytes()
        running[:] = stage, time.perf_counter()


if __name__ == "__main__":
    report = Path(sys.argv.pop(1))
    try:
        with progress.listening(note):
            cli.main()
    finally:
        note("", "")
        report.write_text(json.dumps(stages))
