"""Synthetic plants of any size, with readings drawn around a known state."""

import random
from dataclasses import dataclass, field
from pathlib import Path

import reconcile

CYCLE = Path(__file__).parent.parent / "testcases" / "steam-cycle"
_HEAD = "Variable Name;Measured Value;Half Width Confidence Interval"


@dataclass
class Plant:
    """Junctions that mix flows and their heat."""

    truth: dict = field(default_factory=dict)
    half_widths: dict = field(default_factory=dict)
    readings: dict = field(default_factory=dict)
    junctions: list = field(default_factory=list)
    """Each is (inlets as pairs of flow and temperature, outlet flows, mixed temperature)."""


def _mixing_plant(count, branches):
    """`branches` gives, for a junction, each outlet's name, its target and its share of the flow."""
    plant, draw, inlets = Plant(), random.Random(1), [[] for _ in range(count)]

    def meter(name, value, is_flow):
        plant.truth[name] = value
        plant.half_widths[name] = value * draw.uniform(0.01, 0.04) if is_flow else draw.uniform(0.3, 1.0)

    for node, streams in enumerate(inlets):
        meter(f"feed{node}", draw.uniform(10, 50), True)
        meter(f"Tfeed{node}", draw.uniform(300, 450), False)
        streams.append((f"feed{node}", f"Tfeed{node}"))
        total, shares = sum(plant.truth[flow] for flow, _ in streams), {f"draw{node}": draw.uniform(0.2, 0.4)}
        for kind, target, share in branches(node, draw):
            if target < count:
                shares[f"{kind}{node}"] = share
                inlets[target].append((f"{kind}{node}", f"T{node}"))
        for name, share in shares.items():
            plant.truth[name] = total * share / sum(shares.values())
            if not name.startswith("main") or draw.random() > 0.4:
                meter(name, plant.truth[name], True)
        meter(f"T{node}", sum(plant.truth[flow] * plant.truth[heat] for flow, heat in streams) / total, False)
        plant.junctions.append((streams, list(shares), f"T{node}"))
    plant.readings = {
        name: plant.truth[name] + draw.gauss(0, w / 1.96) for name, w in plant.half_widths.items()
    }
    return plant


def chain(count):
    """Each junction has a feed, a draw, a main line to the next, and a bypass to one nearby."""
    return _mixing_plant(
        count, lambda node, draw: [("main", node + 1, 0.5), ("bypass", node + draw.randint(2, 12), 0.15)]
    )


def grid(side):
    """Each junction feeds its right and its lower neighbour, so that every cell is a loop."""

    def branches(node, _):
        return ([("main", node + 1, 0.4)] if (node + 1) % side else []) + [("bypass", node + side, 0.4)]

    return _mixing_plant(side * side, branches)


def write_plant(plant, folder):
    last, lines = f"draw{len(plant.junctions) - 1}", ["model Network"]
    for name, value in plant.truth.items():
        # The bindings make the model square, as OpenModelica needs it.
        binding = (
            f" = {value!r}" if name.startswith(("feed", "Tfeed", "bypass", "draw")) and name != last else ""
        )
        lines.append(
            f"  Real {name}({'uncertain = Uncertainty.refine, ' * (name in plant.readings)}start = {value:.2g}){binding};"
        )
    lines.append("equation")
    for inlets, outlets, mixed in plant.junctions:
        lines.append(f"  {' + '.join(flow for flow, _ in inlets)} = {' + '.join(outlets)};")
        lines.append(f"  {' + '.join(map('*'.join, inlets))} = ({' + '.join(outlets)})*{mixed};")
    (folder / "model.mo").write_text("\n".join([*lines, "end Network;", ""]))
    rows = (f"{name};{value:.9g};{plant.half_widths[name]:.6g}" for name, value in plant.readings.items())
    (folder / "inputs.csv").write_text("\n".join([_HEAD, *rows, ""]))


def write_station(units, folder):
    """Several steam cycles of 55 components each, tied by one meter of their power."""
    result, draw = reconcile.load(CYCLE / "model.mo").reconcile(CYCLE / "inputs.xlsx"), random.Random(1)
    station = f"""
model Station
  SteamCycle unit[{units}];
  Real power(unit = "W", uncertain = Uncertainty.refine) = sum(unit.generatorPower);
end Station;"""
    (folder / "model.mo").write_text((CYCLE / "model.mo").read_text() + station)
    rows = [
        f"unit[{k}].{m.variable};{m.reconciled + draw.gauss(0, m.half_width / 1.96)!r};{m.half_width!r};{m.unit}"
        for k in range(1, units + 1)
        for m in result.measurements
    ]
    power = next(m for m in result.measurements if m.variable == "generatorPower")
    rows.append(f"power;{units * power.reconciled!r};0.5%;{power.unit}")
    (folder / "inputs.csv").write_text("\n".join([_HEAD + ";Unit", *rows, ""]))
