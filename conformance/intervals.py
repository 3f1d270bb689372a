"""How often the 95 % intervals of whole plants cover the truth, with their performance parameters freed."""

import argparse
import json
import math
import sys
from collections import Counter
from fnmatch import fnmatchcase

import plants

import reconcile

FREED = {
    "Metroscope/nuclear": [
        *(
            "*_Cvmax",
            "*_Cst",
            "turbines_eta_is",
            "*_Kfr_hot",
            "*_Kfr_cold",
            "*_Kth",
            "*_Kth_cond",
            "*_Kth_subc",
        ),
        *("condenser_Q_cold", "*_pump_hn", "*_pump_rh"),
    ],
    "ThermoSysPro/gas-turbine": [
        f"gasTurbine.{name}" for name in ("comp_eff_n", "exp_eff_n", "TurbQred", "Kcham")
    ],
    "ThermoPower/rankine": [
        f"plant.{name}"
        for name in (
            "steamTurbine.eta_iso_nom",
            "steamTurbine.Kt",
            "economizer.gamma_G",
            "evaporator.gamma",
            "superheater.gamma_G",
        )
    ],
}
BAND = 0.92, 0.98
"""About 95 %. The results of one draw err together, so a hundred draws leave a point or two of chance."""


def loaded(plant, folders, free):
    top = folders[0] / plant["class"].partition(".")[0]
    return reconcile.load(top, plant["class"], libraries=folders, steady_state=plant["steady"], free=free)


def tally(plant, folders, patterns, draws):
    """By name, how often an interval was given and how often it held; and the draws without a result."""
    exact = loaded(plant, folders, []).reconcile(plants.draw(plant, 0)).parameters
    top_level = [name for name in exact if name.count(".") == patterns[0].count(".") or name in patterns]
    truth = {name: exact[name] for name in top_level if any(fnmatchcase(name, p) for p in patterns)}
    model = loaded(plant, folders, list(truth))
    truth |= {name: value for name, (value, _) in plant["meters"].items()}
    given, held, failures = Counter(), Counter(), 0
    for seed in range(draws):
        result = model.reconcile(plants.draw(plant, seed))
        failures += not result.converged
        found = [(item.label, item.reconciled, item.reconciled_half_width) for item in result.measurements]
        found += [(item.variable, item.value, item.half_width) for item in result.estimates]
        for name, value, width in found if result.converged else ():
            if name in truth and width is not None:
                given[name] += 1
                held[name] += math.isclose(value, truth[name], abs_tol=width, rel_tol=1e-6)
    return list(truth), given, held, failures


def check(patterns=(), draws=100):
    every, is_met = json.loads(plants.PLANTS.read_text("utf-8")), True
    for name, freed in FREED.items():
        if patterns and not any(fnmatchcase(name, pattern) for pattern in patterns):
            continue
        if not (folders := plants.folders_of(plant := every[name])):
            print(
                f"SKIPPED the intervals of {name}: it needs {' and '.join(plant['folders'])} on MODELICAPATH"
            )
            continue
        names, given, held, failures = tally(plant, folders, freed, draws)
        print(f"{name}: {draws} draws, {failures} without a result")
        for kind, is_meter in (("meters", True), ("freed parameters", False)):
            own = [item for item in names if (item in plant["meters"]) == is_meter]
            count = sum(given[item] for item in own)
            share = sum(held[item] for item in own) / max(1, count)
            worst = min((item for item in own if given[item]), key=lambda item: held[item] / given[item])
            print(
                f"  {len(own)} {kind}: {share:.1%} of {count} intervals cover the truth, and {len(own) * draws - count} "
                f"are not given. The worst is {worst}, with {held[worst]} of {given[worst]}",
                flush=True,
            )
            is_met &= BAND[0] <= share <= BAND[1]
    return is_met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", help="Plants to run, as in 'Metroscope/*'.")
    parser.add_argument("--draws", type=int, default=100)
    sys.exit(0 if check(**vars(parser.parse_args())) else 1)
