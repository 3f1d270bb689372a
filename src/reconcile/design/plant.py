"""The model at its operating point, as a network of places and targets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reconcile.analysis.failure import diagnose
from reconcile.design.candidates import Candidate
from reconcile.design.network import Network
from reconcile.engine.linearised import linearise
from reconcile.engine.observations import independent
from reconcile.engine.solver import Solution, solve
from reconcile.engine.statistics import COVERAGE_FACTOR
from reconcile.engine.types import Floats
from reconcile.errors import ReconcileError, listing, raise_all
from reconcile.problem.hints import DECLARED
from reconcile.problem.problem import Problem

_TRUST = {True: 1e-7, False: 1e-2}
"""In a dropped binding, and in a start value."""


@dataclass(frozen=True)
class Plant:
    problem: Problem
    x: Floats
    network: Network
    target_sizes: Floats
    """The unit of each target in the network."""
    warnings: list[str]

    def value(self, name: str) -> float:
        return float(self.x[self.problem.column[name]])


def _operating_point(problem: Problem) -> tuple[Solution, list[str]]:
    """The solution nearest to the values that the model states for itself; and the variables that these leave open."""
    hints = [problem.hints[name] for name in problem.names]
    own = [
        i
        for i, hint in enumerate(hints)
        if hint.value and (hint.rank == DECLARED or i < len(problem.read) or _is_own(problem, i))
    ]
    values = np.array([hints[i].value for i in own], dtype=float)
    sigma = np.abs(values) * [_TRUST[hints[i].rank == DECLARED] for i in own]
    slacks = np.arange(len(problem.read), len(problem.measured))
    stated = independent(np.array(own, dtype=int), values, sigma).joined(
        independent(slacks, np.zeros(len(slacks)), np.full(len(slacks), 1e-9))
    )
    known = {
        problem.names[column]: value
        for column, value in zip(stated.columns.tolist(), stated.values.tolist(), strict=True)
    }
    solution = solve(problem.core, stated, problem.starts(known, from_readings=True))
    if solution.failure or not solution.linearised:
        advice = "No operating point was found near the start values. Give better ones."
        raise ReconcileError(" ".join([advice, *diagnose(problem, solution)[1:]]), problem.model.name)
    return solution, [
        name
        for name, is_fixed in zip(problem.names, solution.linearised.is_observable, strict=True)
        if not is_fixed
    ]


def _is_own(problem: Problem, column: int) -> bool:
    variable = problem.model.variables.get(problem.names[column])
    return variable is not None and variable.is_top_level


def linearised_plant(problem: Problem, candidates: Sequence[Candidate], targets: Sequence[str]) -> Plant:
    solution, arbitrary = _operating_point(problem)
    point, count, slacks = solution.point, len(problem.measured), problem.meaning.slacks.values()
    # What rounding leaves of a zero would make a relative error look defined.
    x = np.where(np.abs(point.x) > 1e-12 * point.sizes, point.x, 0.0)
    place = np.array(
        [*(problem.column[item.variable] for item in candidates), *range(len(problem.read), count)], dtype=int
    )
    widths = np.array(
        [
            *(item.half_width(x[problem.column[item.variable]]) for item in candidates),
            *(s.half_width for s in slacks),
        ]
    )
    raise_all(
        [
            ReconcileError(
                f"{item.name} is zero at the operating point, so a percentage gives no uncertainty.",
                item.row.entry.where,
            )
            for item, width in zip(candidates, widths, strict=False)
            if not width
        ]
    )
    everything = independent(place, x[place], widths / COVERAGE_FACTOR)
    linearised = linearise(problem.core, point.x, point.evaluation, everything, point.sizes)
    columns = np.array([problem.column[name] for name in targets])
    if hidden := [
        name for name, column in zip(targets, columns, strict=True) if not linearised.is_observable[column]
    ]:
        raise ReconcileError(
            f"even all candidates together do not determine {listing(hidden, 30)}. Add candidates.",
            "--targets",
        )
    leaders = np.setdiff1d(np.arange(count), linearised.echelon.pivots)
    rows = np.concatenate([np.arange(count), columns])
    sizes = linearised.unit
    tableau = linearised.echelon.motions(leaders, len(x))[rows] * sizes[leaders] / sizes[rows, None]
    is_real = np.arange(len(place)) < len(candidates)
    price = np.append([item.price for item in candidates], np.zeros(len(slacks)))
    is_installed = np.append([item.row.is_installed for item in candidates], np.ones(len(slacks))).astype(
        bool
    )
    network = Network(
        tableau, len(targets), place, everything.sigma / sizes[place], price, is_installed, is_real
    )
    guessed = [name for name in arbitrary if name in {*problem.read, *targets}]
    warnings = [
        f"The model has no start values that fix {listing(guessed)}, so figures that depend on their size are arbitrary."
    ]
    return Plant(problem, x, network, sizes[columns], warnings * bool(guessed))
