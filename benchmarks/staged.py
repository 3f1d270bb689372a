"""The command itself, which also writes each stage's seconds and the peak memory so far. Usage: staged.py FILE ARGUMENT..."""

import json
import resource
import sys
import time
from pathlib import Path

from reconcile import cli, progress

report, stages, running = Path(sys.argv.pop(1)), {}, ["Imports", time.perf_counter()]


def note(stage, detail):
    if not detail:
        name, started = running
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            2**20 if sys.platform == "darwin" else 2**10
        )
        stages[name] = stages.get(name, [0])[0] + time.perf_counter() - started, peak
        running[:] = stage, time.perf_counter()


try:
    with progress.listening(note):
        cli.main()
finally:
    note("", "")
    report.write_text(json.dumps(stages))
