"""Time and peak memory of the whole command, beside a bare baseline and OpenModelica.

Names on the command line select parts, and numbers select sizes of the chain. It needs a Unix system.
"""

import compileall
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import elimination as three_faults
import histories
import numpy as np
import openpyxl
import page
import plants
import second_run
import workers

import reconcile

HERE = Path(__file__).parent
TESTCASES = HERE.parent / "testcases"
SIZES = [int(word) for word in sys.argv[1:] if word.isdigit()] or [28, 280, 2800, 28_000]
LARGEST_FOR_OPENMODELICA = 280


def timed(command, folder, runs=1):
    """The median of the seconds of first runs, and what was printed."""
    seconds, environment = [], os.environ | {"OPENBLAS_NUM_THREADS": "1", "RECONCILE_CACHE": "off"}
    for _ in range(runs):
        started = time.perf_counter()
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, check=True
        )
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds), done.stdout


def whole_command(title, folder, *arguments, runs=1):
    arguments = arguments or ("model.mo", "inputs.csv")
    seconds, printed = timed([sys.executable, HERE / "staged.py", "stages.json", *arguments], folder, runs)
    stages = json.loads((folder / "stages.json").read_text())
    print(f"\n{title}. {printed.splitlines()[0]}")
    print(f"  reconcile {seconds:.2f} s, {max(peak for _, peak in stages.values()):.0f} MB")
    print(
        "   ",
        "; ".join(f"{name} {spent:.2f} s, {peak:.0f} MB" for name, (spent, peak) in stages.items()),
        flush=True,
    )
    return seconds, printed


def network(title, plant, folder):
    plants.write_plant(plant, folder)
    runs = 3 if len(plant.junctions) < 5000 else 1
    seconds, printed = whole_command(title, folder, runs=runs)
    (folder / "plant.json").write_text(json.dumps(vars(plant)))
    floor, cost = timed([sys.executable, HERE / "baseline.py", "plant.json"], folder, runs)
    if f"(cost {float(cost):.5g}," not in printed:
        sys.exit(f"The baseline reaches another cost, {cost}")
    print(
        f"  baseline {floor:.2f} s, at the same cost: reconcile takes {seconds / floor:.1f} times as long",
        flush=True,
    )
    return seconds


def openmodelica(folder, ours):
    (folder / "run.mos").write_text(
        'setCommandLineOptions("--preOptModules+=dataReconciliation"); loadFile("model.mo");'
        'simulate(Network, simflags = "-reconcile -sx=inputs.csv -eps=0.0023"); getErrorString();'
    )
    seconds, _ = timed(["env", f"OPENMODELICALIBRARY={folder}", "omc", "run.mos"], folder)
    outcome = (
        f"{seconds / ours:.0f} times as long"
        if (folder / "Network_Outputs.csv").exists()
        else "without a result"
    )
    print(f"  OpenModelica {seconds:.1f} s, {outcome}", flush=True)


def chains(folder):
    for count in SIZES:
        seconds = network(f"Chain of {count:,} nodes", plants.chain(count), folder)
        if count <= LARGEST_FOR_OPENMODELICA and shutil.which("omc"):
            openmodelica(folder, seconds)


def grids(folder):
    for side in (17, 53):
        network(f"Grid of {side} by {side} nodes", plants.grid(side), folder)


def details(folder):
    for title, plant in (("Chain of 2,800", plants.chain(2800)), ("Grid of 53 by 53", plants.grid(53))):
        plants.write_plant(plant, folder)
        whole_command(f"{title} nodes, --details", folder, "model.mo", "inputs.csv", "--details")
        with closing(openpyxl.load_workbook(folder / "inputs_reconciled.xlsx", read_only=True)) as book:
            results = {
                label
                for label, reading in book["Contributors"].iter_rows(2, max_col=2, values_only=True)
                if reading
            }
            pairs = book["Correlations of corrections"].max_row
        print(
            f"  contributors of {len(results):,} of {len(plant.truth):,} results; {pairs:,} rows of correlations",
            flush=True,
        )


def steam(folder):
    plants.write_station(4, folder)
    whole_command("Four steam cycles", folder, runs=3)


def _showcases():
    for name in ("edf/2-1-2", "steam-cycle"):
        model = reconcile.load(TESTCASES / name / "model.mo")
        yield name, model, model.reconcile(TESTCASES / name / "inputs.xlsx").measurements


def repeated(_):
    print("\nNew readings on a compiled model, median of 200")
    generator = np.random.default_rng(1)
    correlations = {("mSPL", "mSPLL"): 0.39951, ("mFDKEL", "mFDKELL"): 0.3}
    for name, model, meters in _showcases():
        seconds = []
        for _ in range(200):
            readings = {
                m.label: (generator.normal(m.reconciled, m.half_width / 1.96), m.half_width, m.unit)
                for m in meters
            }
            started = time.perf_counter()
            model.reconcile(readings, correlations=correlations if "edf" in name else None)
            seconds.append(time.perf_counter() - started)
        print(f"  {name}: {1000 * statistics.median(seconds):.2f} ms", flush=True)


def elimination(folder):
    plants.write_plant(plant := plants.chain(280), folder)
    model, readings = reconcile.load(folder / "model.mo"), dict(plant.readings)
    for node in range(10, 280, 27):
        readings[f"T{node}"] += 10
    given = {name: (value, plant.half_widths[name]) for name, value in readings.items()}
    plain, searched = [model.reconcile(given, eliminate=choice) for choice in (False, False, True)][1:]
    step = (searched.seconds - plain.seconds) / len(searched.eliminations)
    print(
        f"\nElimination at 1,544 meters: one solve {plain.seconds:.3f} s, each of {len(searched.eliminations)} steps {step:.3f} s"
    )


def series(folder):
    generator = np.random.default_rng(1)
    for (name, _, meters), counts in zip(_showcases(), ((52_560, 525_600), (2000,)), strict=True):
        for count in counts:
            times = np.datetime64("2025-01-01T00:00") + np.arange(count).astype("timedelta64[m]")
            values = generator.normal(
                [m.reconciled for m in meters], [m.half_width / 1.96 for m in meters], (count, len(meters))
            )
            with (folder / "data.csv").open("w") as file:
                print("time", *(m.label for m in meters), sep=",", file=file)
                template = "%s" + ",%.7g" * len(meters) + "\n"
                file.writelines(
                    template % (time, *row) for time, row in zip(times.astype(str), values, strict=True)
                )
            files = (TESTCASES / name / "model.mo", TESTCASES / name / "inputs.xlsx", "data.csv")
            for jobs in ("1", "2"):
                shutil.rmtree(folder / "data_reconciled.csv.rows", ignore_errors=True)
                seconds = whole_command(
                    f"Series of {name}, --jobs {jobs}", folder, "series", *files, "--jobs", jobs
                )[0]
                print(f"  {count / seconds:,.0f} rows a second", flush=True)


def design(folder):
    for name, targets in (("StarchConcentrator", "Q1,Q2,Q3"), ("AmmoniaPlant", "xF,W1,W2,W3,W4,TR")):
        model = HERE.parent / "tests" / "jobs" / "design" / "cases" / f"{name}.mo"
        whole_command("Design", folder, "design", model, "--targets", targets, "-o", "design.xlsx", runs=3)


PARTS = {
    "plants": second_run.measure,
    "faults": three_faults.measure,
    "rows": histories.plant_rows,
    "load": histories.steam_cycle,
    "faulty-rows": histories.eliminating,
    "workers": workers.measure,
    **{
        part.__name__: part for part in (chains, grids, details, steam, repeated, elimination, series, design)
    },
    "page": page.measure,
}

if __name__ == "__main__":
    chosen = [word for word in sys.argv[1:] if not word.isdigit()]
    if unknown := set(chosen) - set(PARTS):
        sys.exit(f"There is no part {min(unknown)}. The parts are {', '.join(PARTS)}.")
    # As pip does, also for the baseline's libraries. Where Python keeps no bytecode, each run would compile ours.
    compileall.compile_dir(Path(reconcile.__file__).parent, quiet=2)
    for name in chosen or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](Path(scratch))
