"""Rows of a history: the steam cycle beside the first release, whole plants beside their floor, and elimination.

Names on the command line select plants of conformance/plants.json.
"""

import csv
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
from scipy.interpolate import CubicSpline
from whole_plants import judged, present, write_sheet

import reconcile
from reconcile.api import loaded_of
from reconcile.engine.threads import one_thread
from reconcile.estimators.batches import RowSolver
from reconcile.estimators.method import Method
from reconcile.estimators.result import workings_of
from reconcile.factors import factorised
from reconcile.models.sources import room_to_recurse
from reconcile.readings.binding import bind

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "conformance"))
RELEASE = "37d8828"
STEAM_ROWS, PLANT_ROWS, PLANT_SECONDS = 2000, 400, 5


def _write_steam_history(path, rows):
    """Hourly. The load swings between 40 and 100 % each day, and each reading has the noise that its sheet states."""
    import showcase

    _, _, *meters = openpyxl.load_workbook(showcase.CASE / "inputs.xlsx")["Measurements"].values
    labels, loads = [row[0] for row in meters], np.linspace(0.4, 1, 13)
    states = CubicSpline(
        loads, [[state[label] for label in labels] for state in map(showcase.state_at, loads)]
    )
    true = states(0.7 + 0.3 * np.sin(2 * np.pi * np.arange(rows) / 24.7))
    stated = [row[3] for row in meters]
    shares = np.array([float(width[:-1]) / 100 if isinstance(width, str) else 0.0 for width in stated])
    fixed = np.array([0.0 if isinstance(width, str) else width for width in stated])
    read = np.random.default_rng(1).normal(true, (shares * true + fixed) / 1.96)
    with path.open("w", newline="") as file:
        times = (datetime(2025, 1, 1) + timedelta(hours=hour) for hour in range(rows))
        csv.writer(file).writerows(
            [["time", *labels], *([t, *row] for t, row in zip(times, read.tolist(), strict=True))]
        )


def _series(folder, *arguments, source=ROOT):
    """The CPU seconds of the whole command, from the source in this tree."""
    shutil.rmtree(folder / "out.csv.rows", ignore_errors=True)
    (folder / "out.csv").unlink(missing_ok=True)
    environment = os.environ | {
        "PYTHONPATH": str(source / "src"),
        "OPENBLAS_NUM_THREADS": "1",
        "RECONCILE_CACHE": "off",
    }
    before = os.times()
    command = [sys.executable, "-m", "reconcile", "series", *arguments, "-o", folder / "out.csv"]
    subprocess.run(command, env=environment, capture_output=True, check=True)
    return sum(os.times()[2:4]) - sum(before[2:4])


def steam_cycle(folder, rows=STEAM_ROWS):
    _write_steam_history(history := folder / "history.csv", rows)
    print(f"\nThe steam cycle at 40 to 100 % load, {rows:,} rows on one core")
    case = Path("testcases", "steam-cycle")
    ours = _series(folder, ROOT / case / "model.mo", ROOT / case / "inputs.xlsx", history)
    print(f"  now {rows / ours:.0f} rows a second", flush=True)
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        print("SKIPPED the release: it needs the project's git history")
        return
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(old := folder / "release", filter="data")
    theirs = _series(folder, old / case / "model.mo", old / case / "inputs.xlsx", history, source=old)
    print(f"  release {rows / theirs:.0f} rows a second: now {theirs / ours:.1f} times as fast", flush=True)


def eliminating(folder):
    import network_history

    network_history.write(folder, days=30, step=1, on=frozenset({"load", "drift", "step"}))
    files = [folder / name for name in ("model.mo", "sensors.csv", "history.csv")]
    plain, searched = _series(folder, *files), _series(folder, *files, "--eliminate")
    print(f"\nA month of a network's minutes, with two faults: {plain:.1f} s")
    print(f"  with --eliminate {searched:.1f} s, {searched / plain:.1f} times as long", flush=True)


def _seconds(work, count=20):
    started = time.process_time()
    for _ in range(count):
        work()
    return (time.process_time() - started) / count


def _rows_of(plant, model, sheet):
    """The seconds of a row once the first few are done, and those of one evaluation and one factorisation."""
    fit = workings_of(model.reconcile(sheet)).fit
    loaded, x = loaded_of(model), fit.solution.point.x
    floor = _seconds(lambda: fit.problem.core.evaluate(x)) + _seconds(
        lambda: factorised(fit.solution.linearised._matrix)
    )
    readings = bind(loaded.sheet(sheet, None), loaded.flat.variables)
    solver = RowSolver(loaded.problem_for(readings), readings, Method(), x)
    true, widths = np.array([plant["meters"][item.label] for item in readings.items]).T
    generator, rows, seconds, size = np.random.default_rng(1), 0, 0.0, 3
    while rows < PLANT_ROWS and seconds < PLANT_SECONDS:
        values = generator.normal(true, widths / 1.96, (size, len(true)))
        spent = _seconds(lambda: solver.solve(values, np.tile(widths / 1.96, (size, 1))), 1)  # noqa: B023
        rows, seconds = (rows + size, seconds + spent) if size > 3 else (0, 0.0)
        size = int(np.clip(size / spent, 4, 100))
    return seconds / rows, floor


def plant_rows(folder, names=None):
    print("\nA row on a whole plant, and its floor of one evaluation and one factorisation")
    for name, plant, _, _ in present(names):
        folders = judged.folders_of(plant)
        model = reconcile.load(
            folders[0] / plant["class"].partition(".")[0],
            plant["class"],
            libraries=folders,
            steady_state=plant["steady"],
            free=[f"der({store})" for store in plant.get("storing", ())],
        )
        with one_thread(), room_to_recurse():
            row, floor = _rows_of(plant, model, write_sheet(folder / "sheet.csv", judged.draw(plant, 0)))
        print(
            f"  {name:44} {1000 * row:8.2f} ms, floor {1000 * floor:5.2f} ms: {row / floor:6.1f} times",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        plant_rows(Path(scratch), sys.argv[1:] or None)
