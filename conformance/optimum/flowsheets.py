"""Bilinear problems: streams with a flow and mass fractions, and a balance of each component at each unit.

The published ones are as do Valle et al. (2018) give them, in EDSONCV/dr-ged-benchmarks.
"""

import numpy as np

from .statement import Meter, Statement


def flowsheet(units, table, marks, meter):
    """`units` pairs the streams that enter with those that leave, counted from 1.

    `table` has a row of flows, then a row of percentages for each component. `marks` has a letter for each
    entry: m is measured, c is constant and - is unknown. `meter(row, column)` describes a measured one.
    """
    streams, components = range(1, len(table[0]) + 1), range(1, len(table))
    figures, meters, constants = {}, {}, {}
    for row, (values, letters) in enumerate(zip(table, marks, strict=True)):
        for stream, value, letter in zip(streams, values, letters, strict=True):
            name = f"x{row}_{stream}" if row else f"F{stream}"
            (constants if letter == "c" else figures)[name] = float(value / 100 if row else value)
            if letter == "m":
                meters[name] = meter(row, stream - 1)
    equations = [
        " = ".join(" + ".join(f"F{s}*x{c}_{s}" for s in side) for side in unit)
        for unit in units
        for c in components
    ]
    equations += [" + ".join(f"x{c}_{s}" for c in components) + " = 1" for s in streams]
    absent = tuple(name for name, value in figures.items() if not value)
    # One constant flow keeps the others from vanishing.
    flows = () if "c" in marks[0] else tuple(f"F{s}" for s in streams)
    return Statement(equations, figures, meters, constants, held=absent, flows=flows)


def rows(text):
    return [[float(word) for word in line.split()] for line in text.strip().splitlines()]


def one_percent(row, column):
    return Meter(0.01, 1e-4)


def rao_narasimhan_1():
    """Rao and Narasimhan (1996). Streams 2 and 3 run in parallel without a meter, so they are unobservable."""
    units = [([1], [2, 3]), ([2, 3], [4, 5, 6, 7]), ([5], [10, 11]), ([4], [8, 9])]
    table = rows("""
        3567.2573 1961.9937 1605.2637 2832.9149 715.5544 13.739 5.049 105.01089 2727.904 55.9049 659.64949
        1.74311 1.69954 1.79636 0.34051 7.29291 1.00117 4.21013 0.38987 0.33861 89.63081 0.31507
        18.23989 18.20923 18.27737 0.32437 88.47788 44.92421 43.48957 0.4736 0.31862 0.63543 95.92221
        0.6409 0.59376 0.69852 0.50307 0.5729 29.93229 7.90183 0.39511 0.50723 0.61756 0.56912
        3.33081 3.26804 3.40752 3.83246 1.15872 10.93507 8.9994 97.95141 0.20935 3.72621 0.94113
        60.90894 60.8269 61.00922 76.45582 0.6507 4.9479 29.99257 0.39515 79.38378 1.5824 0.57175
        14.47437 14.79 14.08859 18.07731 0.59 0.01 0 0 18.7732 0 0.64
        0.66198 0.61253 0.72243 0.46646 1.25689 8.24936 5.4065 0.39486 0.46922 3.80759 1.04073
    """)
    marks = "m--mmmmm-m- m--mmmmm-mm m--mmmmm-mm m--mmmmm--- m--mmmmmm-m m---mmm---m mc-mcccc-cc -----------"
    return flowsheet(units, table, marks.split(), one_percent)


def rao_narasimhan_2():
    """Rao and Narasimhan (1996). The feed is given, and assays alone determine the other flows."""
    units = [([1, 5], [2]), ([2], [3, 7]), ([3], [4, 6]), ([6, 8], [5]), ([9], [8, 12]), ([7, 10], [9])]
    units += [([12], [10, 11])]
    table = rows("""
        695 730 700 685 35 15 30 20 35 5 10 15
        0.679 1.108 0.587 0.34 9.616 11.871 13.246 7.925 14.661 23.149 23.889 23.642
        2.919 2.971 2.609 2.578 3.993 4.04 11.41 3.959 10.441 4.626 26.313 19.083
        3.795 4.277 3.985 3.814 13.851 11.78 11.103 15.404 12.026 17.562 2.502 7.522
        92.606 91.644 92.819 93.268 72.54 72.309 64.241 72.713 62.872 54.662 47.297 49.752
    """)
    return flowsheet(units, table, ["c" + "-" * 11, *["m" * 12] * 3, "-" * 12], one_percent)


def rao_narasimhan_3():
    """Rao and Narasimhan (1996). The collection caps sigma at 1e-4 here; we keep the rule of the other two."""
    by_stream = rows("""
        8.5 0.024 0.024 60.987 17.997 12.998 4.998 2.104 0.869
        4.5 0.0001 0.0001 99.889 0.019 0.001 0.0001 0.0001 0.09
        4 0.05 0.05 17.221 38.221 27.62 10.62 4.472 1.745
    """)
    marks = ["mmm", *["m-c"] * 2, *["mmm"] * 3, *["mcm"] * 3]
    return flowsheet([([1], [2, 3])], np.transpose(by_stream), marks, one_percent)


def mandel():
    """Mandel, Abdollahzadeh, Maquin and Ragot (1998). The sigmas are absolute, as the collection uses them."""
    units = [([1], [2, 3]), ([3], [4, 5]), ([5], [6, 7]), ([7, 8], [9]), ([10], [8, 12]), ([9], [10, 11])]
    flows, grades = rows("""
        230 21 209 35 174 15 159 50 209 94 115 44
        0.728 0.708 0.73 0.739 0.728 0.846 0.717 0.541 0.675 0.949 0.452 1.412
    """)
    sigma = rows("""
        0.15 0.05 0.05 0.05 0.05 0.05 0.05 0.05 0.05 0.05 0.2 0.05
        0.05 0.02 0.05 0.02 0.02 0.02 0.02 0.02 0.02 0.02 0.02 0.02
    """)
    table, marks = (
        [flows, grades, [100 - grade for grade in grades]],
        ["mm-m-mm---mm", "mmmm-m-mm-mm", "-" * 12],
    )
    return flowsheet(units, table, marks, lambda row, column: Meter(least=sigma[row][column]))


def alhaj_dibo():
    """Alhaj-Dibo, Maquin and Ragot (2008)."""
    units = [([1, 4], [2]), ([2], [3, 11]), ([3], [4, 5]), ([5, 10], [6]), ([6], [7, 8]), ([7], [9, 10])]
    units += [([11, 16], [12, 13]), ([12, 13], [14]), ([14], [15, 16])]
    table = rows("""
        25 27 22 2 20 24 14 10 10 4 5 7 3 10 5 5
        3.645 3.715 2.683 4.58 2.493 2.077 2.105 2.039 2.946 0 8.255 3.518 11.315 5.858 8.255 3.46
        3.153 3.273 3.646 4.781 3.533 2.944 2.436 3.655 3.41 0 1.633 3.958 0.366 2.881 1.633 4.128
    """)
    table.append([100 - first - second for first, second in zip(*table[1:], strict=True)])
    sigma = rows("""
        1.325 1.325 1.46 0.916 0.916 1.101 1.04 0.472 0.401 0.207 0.328 0.328 0.052 0.369 0.25 0.385
        0.389 0.27 0.252 0.475 0.209 0.246 0.29 0.201 0.371 0.415 0.349 0.363 0.871 0.424 0.349 0.515
        0.344 0.353 0.355 0.5 0.329 0.351 0.374 0.52 0.329 0.455 0.419 0.434 0.632 0.665 0.41 0.518
    """)
    marks = ["-mm-mmmmmm-mmmmm", "m" * 16, "m" * 16, "-" * 16]
    return flowsheet(
        units, table, marks, lambda row, column: Meter(least=sigma[row][column] / (100 if row else 1))
    )


def random_flowsheet(generator):
    """A chain of 4 to 10 separators with side feeds, products and recycles, and 2 to 4 components."""
    count, components = int(generator.integers(4, 11)), int(generator.integers(2, 5))
    nodes = range(1, count + 1)
    # Node 0 is the surroundings.
    ends = [(0, node) for node in nodes if node == 1 or generator.random() < 0.2]
    for node in nodes:
        other = int(generator.choice([n for n in nodes if n not in (node, node + 1)]))
        ends += [(node, (node + 1) % (count + 1)), (node, other if generator.random() < 0.5 else 0)]
    source, target = np.array(ends).T
    carried = []
    for _ in range(components):
        weights = generator.uniform(0.1, 1, len(ends))
        shares = np.where(source, weights / np.bincount(source, weights)[source], 0)
        passed_on = shares[:, None] * (source[:, None] == target)
        feeds = np.where(source, 0, 10 ** generator.uniform(0.5, 2, len(ends)))
        carried.append(np.linalg.solve(np.eye(len(ends)) - passed_on, feeds))
    flows = np.sum(carried, axis=0)
    units = [(np.flatnonzero(target == node) + 1, np.flatnonzero(source == node) + 1) for node in nodes]
    chances = [0.5, *[0.85] * (components - 1), 0]
    marks = [["m" if generator.random() < chance else "-" for _ in ends] for chance in chances]
    table = [flows, *(100 * np.array(carried) / flows)]
    return flowsheet(units, table, marks, lambda row, column: Meter(generator.uniform(0.01, 0.05)))
