"""A series on a whole plant: on one core, with --jobs, and on a Dask cluster of this computer.

Names on the command line select plants of conformance/plants.json, and a number sets the rows.
"""

import csv
import datetime
import importlib.util
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from whole_plants import judged, present, timed, write_sheet

PLANTS, ROWS = ["Metroscope/nuclear"], 8760


def write_history(path, plant, rows):
    """Hourly, with noise around the simulated state."""
    start = datetime.datetime(2025, 1, 1)
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["time", *plant["meters"]])
        for row in range(rows):
            values = (value for value, _ in judged.draw(plant, row).values())
            table.writerow([start + datetime.timedelta(hours=row), *values])
    return path


def measure(folder, names=PLANTS, rows=ROWS):
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    counts = [count for count in (2, 4, 8, 16) if count <= max(2, cores)]
    for name, plant, model, options in present(names):
        sensors = write_sheet(folder / "sensors.csv", plant["meters"])
        arguments = ["series", model, sensors, write_history(folder / "data.csv", plant, rows), *options]
        print(f"\n{name}, {rows:,} rows, on {cores} cores. The whole command:")
        alone = _run("One core", folder, arguments)
        for count in counts:
            _run(f"--jobs {count}", folder, [*arguments, "--jobs", count], alone)
        if not importlib.util.find_spec("distributed"):
            print("SKIPPED the cluster: it needs the extra 'cluster'")
            continue
        from distributed import LocalCluster

        environment = dict(os.environ)
        with LocalCluster(
            n_workers=counts[-1], threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster:
            for variable in os.environ.keys() - environment.keys():
                del os.environ[variable]  # Dask has set them for its workers, and they would slow the client.
            title = f"Dask, {counts[-1]} workers"
            _run(title, folder, [*arguments, "--scheduler", cluster.scheduler_address], alone)


def _run(title, folder, arguments, alone=None):
    """The seconds, and the cost of each row. The CPU time of a cluster is that of its client: the serial part."""
    shutil.rmtree(folder / "out.csv.rows", ignore_errors=True)
    times = timed([*arguments, "-o", folder / "out.csv"])
    with (folder / "out.csv").open(encoding="utf-8-sig") as file:
        costs = np.array([float(row["cost"] or "nan") for row in csv.DictReader(file)])
    gain = ""
    if alone:
        others = (~np.isclose(costs, alone[1], rtol=1e-4, equal_nan=True)).sum()
        gain = f", {alone[0] / times.wall:.2f} times as fast; {others} rows have another cost"
    print(f"  {title:18} {times.wall:6.1f} s, {times.cpu:6.1f} s of CPU{gain}", flush=True)
    return times.wall, costs


if __name__ == "__main__":
    words = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        chosen = [word for word in words if not word.isdigit()] or PLANTS
        measure(Path(scratch), chosen, next((int(word) for word in words if word.isdigit()), ROWS))
