"""A place to start: the readings, and what can be worked out from them one equation at a time."""

import math
import zlib
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from reconcile.extraction.reduction import Reduction
from reconcile.extraction.rules import Interpretation
from reconcile.flat.expr import TIME, Expr
from reconcile.flat.model import FlatModel
from reconcile.flat.terms import Terms
from reconcile.flat.walk import in_dependency_order
from reconcile.problem.calculator import Calculator

_DECLARED, _NO_HINT = -1, 10_000
_NUDGE = 1e-3
_NEWTON_STEPS = 25
_WEAKEST_INFLUENCE = 1e-2


@dataclass(frozen=True, slots=True)
class Hint:
    """What the model says about the size of a variable, or of any of its aliases."""

    value: float | None = None
    rank: int = _NO_HINT
    """Lower is more trusted: a dropped binding, then start values from the top model down."""
    nominal: float = 0.0
    lowest: float = -math.inf
    highest: float = math.inf
    unit: str = ""

    def guess(self, name: str, factor: float = 1.0) -> float:
        """A value in general position: zeros and equal values would hide dependencies."""
        value = min(max(factor * (self.value or self.nominal or 1.0), self.lowest), self.highest)
        if not value:
            value = max(self.lowest, -1.0) / 2 + min(self.highest, 1.0) / 2
        shift = _NUDGE * abs(value) * (0.5 + zlib.crc32(name.encode()) / 2**33)
        return value + shift if value + shift <= self.highest else value - shift


def collect_hints(
    model: FlatModel,
    meaning: Interpretation,
    reduction: Reduction,
    names: Iterable[str],
    calculator: Calculator,
) -> dict[str, Hint]:
    point = {name: float(value) for name, value in meaning.exact.items() if isinstance(value, int | float)}
    point[TIME.name] = 0.0
    stated = {name: v.start for name, v in model.variables.items() if v.is_parameter and v.start is not None}
    stated |= {n: v.binding for n, v in model.variables.items() if v.is_parameter and v.binding is not None}
    stated = {name: value for name, value in (stated | meaning.declared).items() if name not in point}
    for name in in_dependency_order(stated)[0]:
        point[name] = calculator.value(stated[name], point)

    def number(expr: Expr | None, otherwise: float) -> float:
        value = math.nan if expr is None else calculator.value(expr, point)
        return value if math.isfinite(value) else otherwise

    hints = dict.fromkeys(names, Hint())
    for name, variable in model.variables.items():
        alias = reduction.resolve(name)
        if alias.name not in hints:
            continue
        old, value, rank = hints[alias.name], point.get(name, math.nan), _DECLARED
        if not math.isfinite(value):
            value, rank = number(variable.start, 0.0), variable.start_depth
        is_better = value != 0 and rank < old.rank
        limits = (
            number(variable.minimum, -math.inf) * alias.factor,
            number(variable.maximum, math.inf) * alias.factor,
        )
        hints[alias.name] = Hint(
            value * alias.factor if is_better else old.value,
            rank if is_better else old.rank,
            max(old.nominal, abs(number(variable.nominal, 0.0))),
            max(old.lowest, min(limits)),
            min(old.highest, max(limits)),
            old.unit or variable.unit,
        )
    return hints


class Propagation:
    """Solves equations that have one unknown left, and guesses an unknown when there are none."""

    def __init__(self, rows: Sequence[Terms], hints: Mapping[str, Hint], calculator: Calculator) -> None:
        self._rows, self._hints, self._calculator = rows, hints, calculator
        self._inside = [set(row.nonlinear_names()) for row in rows]
        self._names = [row.names() for row in rows]
        self._users: dict[str, list[int]] = {name: [] for name in hints}
        for index, names in enumerate(self._names):
            for name in names:
                self._users[name].append(index)
        self._curved = set[str]().union(*self._inside)

    def kind(self, name: str) -> str:
        return self._hints[name].unit or name

    def run(
        self, readings: Mapping[str, float], factors: Mapping[str, float]
    ) -> tuple[dict[str, float], list[str]]:
        """The point, and the kinds of variable that were guessed. `factors` scale the guesses by kind."""
        point, guessed = dict(readings), dict[str, None]()
        unknowns = [{name for name in names if name not in point} for names in self._names]
        explicit: deque[int] = deque()
        implicit: deque[int] = deque()
        second_hand: deque[int] = deque()  # These would solve for one variable from the guess of another.
        guesses: set[str] = set()

        def offer(index: int) -> None:
            if len(unknowns[index]) == 1:
                queue = implicit if guesses.isdisjoint(self._rows[index].linear) else second_hand
                (queue if unknowns[index] <= self._inside[index] else explicit).append(index)

        for index in range(len(unknowns)):
            offer(index)
        to_guess = iter(
            sorted(self._hints, key=lambda name: (self._hints[name].rank, name not in self._curved))
        )
        while len(point) < len(self._hints):
            if queue := explicit or implicit or second_hand:
                index = queue.popleft()
                if not unknowns[index]:
                    continue
                [name] = unknowns[index]
                if (value := self._solve(index, name, point)) is None:
                    del point[name]
                    continue
            else:
                name = next(candidate for candidate in to_guess if candidate not in point)
                value = self._hints[name].guess(name, factors.get(self.kind(name), 1.0))
                guesses.add(name)
                if name in self._curved:
                    guessed[self.kind(name)] = None
            point[name] = value
            for user in self._users[name]:
                unknowns[user].discard(name)
                offer(user)
        return point, list(guessed)

    def _solve(self, index: int, name: str, point: dict[str, float]) -> float | None:
        row, hint = self._rows[index], self._hints[name]

        def residual(value: float) -> tuple[float, float]:
            point[name] = value
            return self._calculator.residual(row, point)

        if name not in self._inside[index]:
            value = -residual(0.0)[0] / row.linear[name]
            return value if hint.lowest <= value <= hint.highest and math.isfinite(value) else None
        value = hint.guess(name)
        error, size = residual(value)
        for _ in range(_NEWTON_STEPS):
            step = 1e-6 * abs(value) or 1e-6
            slope = (residual(value + step)[0] - error) / step
            if not (slope and math.isfinite(slope)):
                return None
            if abs(error) <= 1e-6 * size:
                # A variable that hardly affects the equation would absorb every error of the readings.
                is_sound = abs(slope) * max(abs(value), abs(hint.guess(name))) >= _WEAKEST_INFLUENCE * size
                return value if is_sound and hint.lowest <= value <= hint.highest else None
            for halvings in range(12):
                trial = value - error / slope / 2**halvings
                trial_error, trial_size = residual(trial)
                if abs(trial_error) < abs(error):
                    value, error, size = trial, trial_error, trial_size
                    break
            else:
                return None
        return None
