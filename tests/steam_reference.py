"""The steam-cycle showcase by other means: a forward calculation with the iapws package, and least squares.

The cycle is worked out from independent quantities, so no constraint is left. Units are those of
the showcase's sheet: bar, °C, t/h, MW.
"""

import numpy as np
from iapws.iapws97 import _Region1, _Region2, _TSat_P
from scipy.optimize import brentq, least_squares

PIPE_LOSS = (350, 400, 130, 120, 25)
DESIGN = {
    "feedwater.q": 900,
    "liveSteam.p": 160,
    "liveSteam.T": 540,
    "hotReheat.p": 35,
    "hotReheat.T": 540,
    **{f"extraction[{i}].p": p for i, p in enumerate((65, 38, 11, 4, 1.3), 1)},
    **{f"bleed[{i}].T": T for i, T in enumerate((404, 331, 375, 252, 138), 1)},
    **{f"bleed[{i}].q": q for i, q in ((1, 69), (2, 85), (4, 44), (5, 72))},
    **{f"drain[{i}].T": T for i, T in enumerate((247, 193, 107, 39), 1)},
    "hotwell.p": 0.05,
    "condensate.p": 16,
    "condensatePump.W": 0.39,
    "lowHeated[2].p": 15,
    "lowHeated[1].p": 14,
    "pumped.p": 182,
    "feedPump.W": 5.9,
    "highHeated.p": 180,
    "feedwater.p": 178,
    "generatorPower": 306,
    "coolingIn.q": 36000,
    "coolingIn.p": 2.5,
    "coolingIn.T": 18,
    "coolingOut.p": 1.8,
}


def water(p, T):
    return _Region1(T + 273.15, p / 10)["h"]


def steam(p, T):
    return _Region2(T + 273.15, p / 10)["h"]


def saturation(p):
    return _TSat_P(p / 10) - 273.15


def water_temperature(p, h):
    return brentq(lambda T: water(p, T) - h, h / 4.3 - 25, h / 4.1 + 5, xtol=1e-12)


def cycle(given):
    """Every meter, and the two results."""
    x = dict(given)
    feed, per_megawatt = x["feedwater.q"], 3600

    def bleed_state(i, flow):
        x[f"bleed[{i}].q"] = flow
        x[f"bleed[{i}].p"] = x[f"extraction[{i}].p"] - PIPE_LOSS[i - 1] * (flow / 3.6) ** 2 / 1e5
        return steam(x[f"bleed[{i}].p"], x[f"bleed[{i}].T"])

    q = {i: x[f"bleed[{i}].q"] for i in (1, 2, 4, 5)}
    h = {i: bleed_state(i, flow) for i, flow in q.items()}
    drains = dict(zip((1, 2, 4, 5), (q[1], q[1] + q[2], q[4], q[4] + q[5]), strict=True))
    drained = {i: drains[i] * water(x[f"bleed[{i}].p"], x[f"drain[{k}].T"]) for k, i in enumerate(drains, 1)}
    duty = {i: q[i] * h[i] + (drained[i - 1] if i in (2, 5) else 0) - drained[i] for i in q}
    x["hotwell.T"] = saturation(x["hotwell.p"])
    hotwell = water(x["hotwell.p"], x["hotwell.T"])
    low_gain = x["condensatePump.W"] * per_megawatt + duty[4] + duty[5]

    def deaerator_surplus(flow):
        entering = flow * bleed_state(3, flow) + drained[2] + (feed - drains[2] - flow) * hotwell + low_gain
        return entering - feed * water(x["bleed[3].p"], saturation(x["bleed[3].p"]))

    q[3] = brentq(deaerator_surplus, 1, 150, xtol=1e-12)
    h[3], condensate = bleed_state(3, q[3]), feed - drains[2] - q[3]
    x["deaerated.p"], x["deaerated.T"] = x["bleed[3].p"], saturation(x["bleed[3].p"])

    def heat(enthalpy, flow, gains):
        for gauge, gain in gains.items():
            enthalpy += gain / flow
            x[f"{gauge}.T"] = water_temperature(x[f"{gauge}.p"], enthalpy)
        return enthalpy

    low = {
        "condensate": x["condensatePump.W"] * per_megawatt,
        "lowHeated[2]": duty[5],
        "lowHeated[1]": duty[4],
    }
    heat(hotwell, condensate, low)
    high = {"pumped": x["feedPump.W"] * per_megawatt, "highHeated": duty[2], "feedwater": duty[1]}
    fed = heat(water(x["deaerated.p"], x["deaerated.T"]), feed, high)

    reheated = feed - drains[2]
    x["coldReheat.p"] = x["extraction[2].p"]
    x["coldReheat.T"] = brentq(lambda T: steam(x["coldReheat.p"], T) - h[2], 260, 450, xtol=1e-12)
    thermal = feed * (steam(x["liveSteam.p"], x["liveSteam.T"]) - fed)
    thermal = (thermal + reheated * (steam(x["hotReheat.p"], x["hotReheat.T"]) - h[2])) / per_megawatt
    pumps = x["feedPump.W"] + x["condensatePump.W"]
    rejected = (thermal + pumps - x["generatorPower"] / 0.985) * per_megawatt
    heat(water(x["coolingIn.p"], x["coolingIn.T"]), x["coolingIn.q"], {"coolingOut": rejected})
    x |= {"liveSteam.q": feed, "hotReheat.q": reheated, "condensate.q": condensate}
    x |= {f"drain[{k}].q": flow for k, flow in enumerate(drains.values(), 1)}
    return x | {"thermalPower": thermal * 1e6, "efficiency": (x["generatorPower"] - pumps) / thermal}


def reconciled(readings):
    """For (variable, value, half-width) triples: the cost, and (value, half-width) by variable."""
    names, values, widths = zip(*readings, strict=True)
    centre, sigma = np.array(list(DESIGN.values()), dtype=float), np.array(widths) / 1.96
    every = list(cycle(DESIGN))
    read = [every.index(name) for name in names]

    def state(shares):
        return np.array(list(cycle(dict(zip(DESIGN, centre * (1 + shares), strict=True))).values()))

    def slopes(shares):
        return (
            np.array([state(shares + step) - state(shares - step) for step in 1e-5 * np.eye(len(centre))]).T
            / 2e-5
        )

    fit = least_squares(
        lambda shares: (state(shares)[read] - values) / sigma,
        0 * centre,
        lambda shares: slopes(shares)[read] / sigma[:, None],
        method="lm",
        xtol=1e-13,
        ftol=1e-13,
    )
    gradient = slopes(fit.x)
    spread = np.sqrt(np.einsum("ij,jk,ik->i", gradient, np.linalg.inv(fit.jac.T @ fit.jac), gradient))
    return 2 * fit.cost, dict(zip(every, zip(state(fit.x), 1.96 * spread, strict=True), strict=True))
