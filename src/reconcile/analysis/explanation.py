"""What a model offers for reconciliation, with or without readings."""

from dataclasses import dataclass

from reconcile.analysis.method import Method
from reconcile.analysis.result import Result
from reconcile.analysis.run import reconcile_readings
from reconcile.extraction.balances import BalanceType, balance_type
from reconcile.flat.model import Equation
from reconcile.measurements.readings import Readings, bind
from reconcile.measurements.sheet import Entry, Sheet
from reconcile.problem.problem import Problem

_ASSUMED_UNCERTAINTY = 0.05


@dataclass(frozen=True, slots=True)
class Explanation:
    result: Result
    """Without readings its numbers mean nothing; its structure does."""
    has_readings: bool
    equations: tuple[Equation, ...]
    types: tuple[tuple[Equation, BalanceType], ...]


def explain(problem: Problem, readings: Readings | None) -> Explanation:
    """Rank and observability need an operating point; without readings, the model's own values give one."""
    result = reconcile_readings(
        problem, readings or stand_ins(problem), Method(from_readings=readings is not None)
    )
    variables = problem.model.variables
    types = ((e, balance_type(e, variables)) for e in problem.meaning.candidates)
    return Explanation(
        result, readings is not None, problem.meaning.equations, tuple((e, t) for e, t in types if t)
    )


def stand_ins(problem: Problem) -> Readings:
    values = problem.simulated.tolist()
    entries = (
        Entry(name, value, _ASSUMED_UNCERTAINTY * (abs(value) or 1.0), "the start values")
        for name, value in zip(problem.read, values, strict=False)
    )
    return bind(Sheet(tuple(entries)), problem.model.variables)
