"""Solving equations a block at a time, as a simulator does.

A matching of least weight (Duff and Koster 2001) gives each unknown an equation, and the strongly connected
components of that graph are the blocks of a block-triangular form (Tarjan 1972). A block never disturbs those before
it, so a poor guess far downstream cannot spoil the values that an author saved.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, min_weight_full_bipartite_matching

from reconcile.arrays import Floats, Indices, Mask, Matrix
from reconcile.problem.compilation.tearing import stages
from reconcile.problem.initialisation.hints import NO_HINT
from reconcile.problem.initialisation.newton import SOLVED, Iterate, Newton
from reconcile.problem.initialisation.secants import secant_roots
from reconcile.problem.initialisation.subsystem import Subsystem

_LINEAR, _DEFINITION, _EXPLICIT, _IMPLICIT, _INVERSE = 1, 2, 4, 8, 12
"""The weights of an equation as the source of a variable. Each decade by which its influence is weak adds two."""
_WEAKEST = 1e-8
"""A share of influence below which all equations are equally poor sources."""
_HELD = 10_000
"""The weight of leaving a variable at its guess, which is far above that of any equation."""
_PER_RANK = 200
"""More than any equation weighs, so that rank decides what is held."""
_BATCH = 5000
"""Variables. So many are matched in a few hundredths of a second."""
_DAMPING = 1e-11
"""Next to none, since a guess may be off by many orders of magnitude."""
_VANISHED = 1e-9
"""As a share of the guess: what the iteration leaves of a zero."""
_RUN_OFF = 1e-3
"""The start of a variable on its way to infinity, as a share of where the iteration leaves it."""
_BEYOND = (1.0, 10.0, 100.0)
"""Multiples of that start on the other side. One of them should lie past the pole."""
_USEFUL, _MODEST = 1e-3, 10.0
"""A scaled residual, and a move in sizes. A result that is beyond both is thrown away."""


def solved_by_blocks(whole: Subsystem, x: Floats, is_held: Mask, rank: Floats) -> Floats:
    """Where the equations leave a choice, the variables of lowest `rank` are held too. Spare equations are not used."""
    x, row_of = x.copy(), _matching(whole, x, is_held, rank)
    rows, columns = whole.system.pattern
    size, is_solved = len(x), row_of >= 0
    source = _sources(whole, row_of)
    is_explicit = np.zeros(size, dtype=bool)
    is_explicit[columns[whole.system.is_constant & (source[rows] == columns)]] = True
    uses = np.column_stack([columns, source[rows]])[(source[rows] >= 0) & is_solved[columns]]
    graph = sparse.csr_array((np.ones(len(uses)), (uses[:, 0], uses[:, 1])), (size, size))
    count, block = connected_components(graph, connection="strong")
    is_alone = np.bincount(block)[block] == 1
    is_explicit &= is_alone
    between = block[uses][block[uses[:, 0]] != block[uses[:, 1]]]
    for stage in stages(between, np.bincount(block, is_solved, count) > 0):
        is_due = np.isin(block, stage)
        if len(direct := np.flatnonzero(is_due & is_explicit)):
            values = whole.system.assignment(row_of[direct], direct)(x)
            x[direct] = np.where(whole.unknowns.are_allowed(values, direct), values, x[direct])
        is_due &= ~is_explicit
        # Native code has no way to run some rows alone.
        if len(single := np.flatnonzero(is_due & is_alone & ~whole.system.is_native[row_of])):
            roots = secant_roots(whole.system.of_rows(row_of[single]), x, single)
            is_found = whole.unknowns.are_allowed(roots, single)
            x[single[is_found]], is_due[single[is_found]] = roots[is_found], False
        for number in np.unique(block[is_due]):
            part, own = whole.part(row_of[block == number])
            reached = Newton(part, block[own] == number).solve(x[own], _DAMPING)
            if (
                _has_run_off(reached, x[own]).any()
                and _constants(whole, source, is_solved)[own].all()
                and (root := _past_the_pole(part, block[own] == number, x[own], reached)) is not None
            ):
                x[own] = root
                continue
            is_allowed = whole.unknowns.are_allowed(reached.x, own) | (block[own] != number)
            # A closed loop leaves the level of what it carries open, and zero then meets every equation.
            has_vanished = (np.abs(reached.x) < _VANISHED * np.abs(x[own])) & (part.unknowns.rank < NO_HINT)
            is_allowed &= ~has_vanished | is_alone[block == number].all()
            if is_allowed.all() and _is_useful(reached, x[own], part.unknowns.guess):
                x[own] = reached.x
    return x


def constants(whole: Subsystem, x: Floats) -> tuple[Floats, Mask]:
    """The variables that the equations alone give, worked out; and which they are."""
    is_held, rank = np.zeros(len(x), dtype=bool), whole.unknowns.rank
    row_of = _matching(whole, x, is_held, rank)
    is_constant = _constants(whole, _sources(whole, row_of), row_of >= 0)
    return solved_by_blocks(whole, x, ~is_constant, rank), is_constant


def _sources(whole: Subsystem, row_of: Indices) -> Indices:
    """The variable of each row, or -1."""
    source = np.full(len(whole.rows), -1)
    source[row_of[row_of >= 0]] = np.flatnonzero(row_of >= 0)
    return source


def _constants(whole: Subsystem, source: Indices, is_solved: Mask) -> Mask:
    """The variables that depend on none that is held, as parameters that initial equations work out."""
    (rows, columns), size = whole.system.pattern, len(is_solved)
    is_used, held = source[rows] >= 0, np.flatnonzero(~is_solved)
    links = np.append(columns[is_used], np.full(len(held), size)), np.append(source[rows][is_used], held)
    graph = sparse.csr_array((np.ones(len(links[0])), links), (size + 1, size + 1))
    return ~np.isin(np.arange(size), breadth_first_order(graph, size, return_predecessors=False))


def _has_run_off(reached: Iterate, start: Floats) -> Mask:
    return np.asarray((np.abs(reached.x) * _RUN_OFF > np.abs(start)) & (reached.error >= SOLVED))


def _past_the_pole(part: Subsystem, is_own: Mask, start: Floats, reached: Iterate) -> Floats | None:
    """What runs to infinity may come back from the other side. No reading can change it, so `min` and `max` give way."""
    has_run_off = _has_run_off(reached, start)
    others = (np.where(has_run_off, -factor * start, start) for factor in _BEYOND)
    ends = (Newton(part, is_own).solve(other, _DAMPING) for other in others)
    return next((end.x for end in ends if end.error < SOLVED), None)


def _is_useful(reached: Iterate, start: Floats, guess: Floats) -> bool:
    """A block without a solution may creep towards one at zero or infinity, which is worse than its guesses."""
    evaluation = reached.evaluation
    error = np.abs(evaluation.residual / evaluation.row_scale(np.abs(reached.x))).max()
    is_modest = (np.abs(reached.x - start) <= _MODEST * (np.abs(start) + np.abs(guess))).all()
    return evaluation.is_defined and bool(error < _USEFUL or is_modest)


def _matching(whole: Subsystem, x: Floats, is_held: Mask, rank: Floats) -> Indices:
    """The row of each variable, or -1."""
    system, (rows, columns) = whole.system, whole.system.pattern
    effect = np.abs(system.evaluate(x).jacobian.data) * np.where(x == 0, 1.0, np.abs(x))[columns]
    effect = np.where(np.isfinite(effect), effect, np.nan)
    share = np.nan_to_num(effect / np.bincount(rows, np.nan_to_num(effect))[rows], nan=_WEAKEST)
    kinds = [
        ~system.is_nonlinear_row[rows],
        whole.defines[rows] == columns,
        system.is_constant,
        ~whole.has_call[rows],
    ]
    weight = np.select(kinds, [_LINEAR, _DEFINITION, _EXPLICIT, _IMPLICIT], _INVERSE)
    weight = weight - 2 * np.log10(np.maximum(share, _WEAKEST))
    # A variable that is only in a condition, or in a branch that is not taken, cannot be found from that row.
    usable = (effect != 0) & ~is_held[columns]
    own, count = np.arange(len(x)), len(whole.rows)
    holding = _HELD + _PER_RANK * np.unique(rank, return_inverse=True)[1]
    places = np.concatenate([columns[usable], own]), np.concatenate([rows[usable], count + own])
    weights: Floats = np.concatenate([weight[usable].round(), holding])
    matched = _least_weight(sparse.csr_array((weights, places), (len(x), count + len(x))))
    return np.where(matched < count, matched, -1)


def _least_weight(graph: Matrix) -> Indices:
    """The column of each row. SciPy's time is quadratic in the size, so unconnected parts go to it in batches."""
    (size, width), entries = graph.shape, graph.tocoo()
    links = sparse.csr_array((entries.data, (entries.row, size + entries.col)), (size + width,) * 2)
    part = connected_components(links, directed=False)[1]
    batch = (np.cumsum(np.bincount(part[:size], minlength=part.max() + 1)) // _BATCH)[part]
    matched = np.empty(size, dtype=np.intp)
    for number in np.unique(batch[:size]):
        rows, columns = np.flatnonzero(batch[:size] == number), np.flatnonzero(batch[size:] == number)
        own = graph[rows][:, columns]
        own.indices, own.indptr = own.indices.astype(np.int32), own.indptr.astype(np.int32)
        matched[rows] = columns[min_weight_full_bipartite_matching(own)[1]]
    return matched
