"""State estimation of power networks: the AC power flow in polar form and per unit. Meters are model-chosen."""

from typing import NamedTuple

from .statement import Meter, Statement

VOLTAGE, INJECTION, FLOW = Meter(least=0.004), Meter(least=0.01), Meter(least=0.008)


class Line(NamedTuple):
    """A pi section, with an ideal transformer at its first end."""

    first: int
    second: int
    resistance: float
    reactance: float
    charging: float = 0.0
    ratio: float = 1.0


def leaving(line, bus):
    """The active and the reactive power that enter the line at this end."""
    admittance = 1 / complex(line.resistance, line.reactance)
    own = (admittance + 0.5j * line.charging) / (line.ratio**2 if bus == line.first else 1)
    g, b, other = admittance.real / line.ratio, admittance.imag / line.ratio, line.first + line.second - bus
    cos, sin = (f"V{bus}*V{other}*{name}(th{bus} - th{other})" for name in ("cos", "sin"))
    return (
        f"({own.real!r})*V{bus}^2 - ({g!r})*{cos} - ({b!r})*{sin}",
        f"({-own.imag!r})*V{bus}^2 - ({g!r})*{sin} + ({b!r})*{cos}",
    )


def grid(buses, lines, metered, held, shunts=None, passive=()):
    """`buses` has V, angle, P and Q for each bus from 1, which is the reference. `passive` ones inject nothing.

    `metered` lists the buses with a voltmeter, the buses with power meters and the lines with power meters.
    """
    figures, equations = {}, []
    for bus, values in enumerate(buses, 1):
        figures |= zip((f"V{bus}", f"th{bus}", f"P{bus}", f"Q{bus}"), values, strict=True)
        ends = [leaving(line, bus) for line in lines if bus in line[:2]]
        active, reactive = map(" + ".join, zip(*ends, strict=True))
        shunt = f" - {shunts[bus]!r}*V{bus}^2" if bus in (shunts or ()) else ""
        equations += [f"P{bus} = {active}", f"Q{bus} = {reactive}{shunt}"]
    voltages, injections, flows = metered
    meters = {f"V{bus}": VOLTAGE for bus in voltages} | {
        f"{s}{bus}": INJECTION for bus in injections for s in "PQ"
    }
    for line in flows:
        for kind, power in zip("PQ", leaving(line, line.first), strict=True):
            name = f"{kind}{line.first}_{line.second}"
            figures[name], meters[name] = 0.0, FLOW
            equations.append(f"{name} = {power}")
    constants = {name: figures.pop(name) for name in ["th1", *(f"{s}{bus}" for bus in passive for s in "PQ")]}
    return Statement(equations, figures, meters, constants, held=tuple(held))


def ieee_14():
    """The IEEE 14-bus test case, with the figures of MATPOWER's case14. The truth is its load flow."""
    sections = [
        (1, 2, 0.01938, 0.05917, 0.0528),
        (1, 5, 0.05403, 0.22304, 0.0492),
        (2, 3, 0.04699, 0.19797, 0.0438),
        (2, 4, 0.05811, 0.17632, 0.034),
        (2, 5, 0.05695, 0.17388, 0.0346),
        (3, 4, 0.06701, 0.17103, 0.0128),
        (4, 5, 0.01335, 0.04211),
        (4, 7, 0, 0.20912, 0, 0.978),
        (4, 9, 0, 0.55618, 0, 0.969),
        (5, 6, 0, 0.25202, 0, 0.932),
        (6, 11, 0.09498, 0.1989),
        (6, 12, 0.12291, 0.25581),
        (6, 13, 0.06615, 0.13027),
        (7, 8, 0, 0.17615),
        (7, 9, 0, 0.11001),
        (9, 10, 0.03181, 0.0845),
        (9, 14, 0.12711, 0.27038),
        (10, 11, 0.08205, 0.19207),
        (12, 13, 0.22092, 0.19988),
        (13, 14, 0.17093, 0.34802),
    ]
    lines, generators = (
        [Line(*section) for section in sections],
        {1: 1.06, 2: 1.045, 3: 1.01, 6: 1.07, 8: 1.09},
    )
    # Net demands in MW and Mvar, on a base of 100 MVA. Zero stands for what the load flow finds.
    active = [0, 21.7 - 40, 94.2, 47.8, 7.6, 11.2, 0, 0, 29.5, 9, 3.5, 6.1, 13.5, 14.9]
    reactive = [0, 0, 0, -3.9, 1.6, 0, 0, 0, 16.6, 5.8, 1.8, 1.6, 5.8, 5]
    numbers = range(1, 15)
    buses = [(generators.get(n, 1.0), 0.0, -active[n - 1] / 100, -reactive[n - 1] / 100) for n in numbers]
    held = [f"P{n}" for n in numbers[1:]] + [f"V{n}" if n in generators else f"Q{n}" for n in numbers]
    metered = generators, (1, 2, 3, 4, 8, 10, 11, 12, 14), lines[::2]
    return grid(buses, lines, metered, held, shunts={9: 0.19}, passive=(7,))


def random_grid(generator):
    """A random tree of 5 to 15 buses with some meshes. The voltages are drawn, and the powers follow."""
    count = int(generator.integers(5, 16))
    numbers, angles, pairs = range(1, count + 1), [0.0], set()
    for bus in numbers[1:]:
        parent = int(generator.integers(max(1, bus - 4), bus))
        pairs.add((parent, bus))
        angles.append(angles[parent - 1] + generator.uniform(-0.12, 0.06))
    pairs |= {tuple(sorted(generator.choice(numbers, 2, replace=False).tolist())) for _ in range(count // 2)}
    lines = []
    for pair in sorted(pairs):
        reactance = generator.uniform(0.05, 0.3)
        lines.append(
            Line(*pair, reactance * generator.uniform(0.1, 0.5), reactance, generator.uniform(0, 0.05))
        )

    def some(items, chance):
        return [item for item in items if generator.random() < chance]

    buses = [(generator.uniform(0.96, 1.06), angle, 0.0, 0.0) for angle in angles]
    metered = [1, *some(numbers[1:], 0.3)], some(numbers, 0.6), some(lines, 0.4)
    return grid(buses, lines, metered, [f"{kind}{bus}" for kind in ("V", "th") for bus in numbers])
