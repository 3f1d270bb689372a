"""Writes faulty.csv and history.csv of testcases/steam-cycle. Nothing here uses `reconcile`.

True states come from the forward calculation in tests/steam_reference.py, at sliding pressure.
"""

import csv
import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
from iapws import IAPWS97
from scipy.optimize import fsolve
from scipy.signal import lfilter

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "tests"))
from steam_reference import DESIGN, cycle, saturation, steam  # noqa: E402

CASE = ROOT / "testcases" / "steam-cycle"
FAULTY, SNAPSHOT_ERROR = "feedwater.q", 0.05
START, ONSET, DRIFT = datetime(2025, 3, 3), 5, 0.05
DAILY_LOAD = (1, 1, 0.9, 0.9, 0.75, 0.4, 0.4, 0.85, 1, 1, 0.6, 0.6, 0.95, 0.95)
DAYS = len(DAILY_LOAD)
HEATERS = {1: ("feedwater", "highHeated"), 2: ("highHeated", "pumped")}
HEATERS |= {4: ("lowHeated[1]", "lowHeated[2]"), 5: ("lowHeated[2]", "condensate")}
"""By extraction: the gauges of the water out and in."""
UNCHANGED = ("cooling", "hotwell", "condensate.p", "lowHeated")
TERMINAL_DIFFERENCE, DRAIN_APPROACH, LAST_STAGE_EFFICIENCY = 3, 6, 0.86


def shaft_power(x):
    h = [steam(x[f"bleed[{i}].p"], x[f"bleed[{i}].T"]) for i in range(1, 6)]
    live, reheated = (steam(x[f"{name}.p"], x[f"{name}.T"]) for name in ("liveSteam", "hotReheat"))
    ideal = IAPWS97(P=x["hotwell.p"] / 10, s=IAPWS97(P=x["extraction[5].p"] / 10, h=h[4]).s).h
    drops = np.subtract([live, h[0], reheated, *h[2:]], [*h, h[4] - LAST_STAGE_EFFICIENCY * (h[4] - ideal)])
    flows = x["liveSteam.q"] - np.cumsum([0, *(x[f"bleed[{i}].q"] for i in range(1, 6))])
    return flows @ drops / 3600


def state_at(load):
    """Flows and steam pressures follow the load, and the heaters keep their temperature differences."""
    given = dict(DESIGN)
    for name, value in DESIGN.items():
        if not name.endswith(".T") and not name.startswith(UNCHANGED):
            given[name] = value * load
    given["feedPump.W"] *= load
    given["hotwell.p"] *= 0.55 + 0.45 * load
    names = [*(f"bleed[{i}].q" for i in HEATERS), *(f"drain[{k}].T" for k in range(1, 5)), "generatorPower"]

    def misses(values):
        x = cycle(given | dict(zip(names, values, strict=True)))
        ends = [saturation(x[f"bleed[{i}].p"]) - x[f"{out}.T"] for i, (out, _) in HEATERS.items()]
        drains = [x[f"drain[{k}].T"] - x[f"{into}.T"] for k, (_, into) in enumerate(HEATERS.values(), 1)]
        power = x["generatorPower"] - 0.985 * shaft_power(x)
        return [*np.subtract(ends, TERMINAL_DIFFERENCE), *np.subtract(drains, DRAIN_APPROACH), power]

    return cycle(given | dict(zip(names, fsolve(misses, [given[name] for name in names]), strict=True)))


def write(name, rows):
    with (CASE / name).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=";", lineterminator="\n").writerows(rows)


def history(meters):
    """Each meter has a fixed offset within its specification, and noise that is correlated in time."""
    generator, labels = np.random.default_rng(1), [row[0] for row in meters]
    times = [START + timedelta(hours=hour) for hour in range(24 * DAYS)]
    true = np.array([[state_at(load)[label] for label in labels] for load in DAILY_LOAD]).repeat(24, axis=0)
    widths = np.column_stack(
        [
            true[:, i] * float(width[:-1]) / 100 if isinstance(width, str) else np.full(len(true), width)
            for i, (_, _, _, width, _) in enumerate(meters)
        ]
    )
    offsets = np.clip(generator.normal(0, 0.6, len(labels)), -1.8, 1.8)
    noise = lfilter([0.6], [1, -0.8], generator.normal(size=true.shape), axis=0)
    read = true + widths * (offsets + 0.3 * noise) / 1.96
    days = np.arange(len(times)) / 24
    read[:, labels.index(FAULTY)] *= 1 + DRIFT * np.clip((days - ONSET) / (DAYS - ONSET), 0, 1)
    rows = (
        [f"{time:%Y-%m-%d %H:%M}", *(f"{x:.5g}" for x in row)] for time, row in zip(times, read, strict=True)
    )
    return [["Time", *labels], *rows]


if __name__ == "__main__":
    head, _, *meters = openpyxl.load_workbook(CASE / "inputs.xlsx")["Measurements"].values
    faulty = [
        [label, about, round(value * (1 + SNAPSHOT_ERROR), 1) if label == FAULTY else value, *rest]
        for label, about, value, *rest in meters
    ]
    write("faulty.csv", [head, *faulty])
    write("history.csv", history(meters))
