"""A place to start: the readings, and what can be worked out from them an equation or two at a time."""

import math
from collections import deque
from collections.abc import Mapping, Sequence

from reconcile.models.flat.expr import Apply
from reconcile.models.flat.terms import Terms
from reconcile.models.flat.walk import names_in, nodes
from reconcile.problem.compilation.calculator import Calculator
from reconcile.problem.initialisation.hints import Hint

_PASSES = 3
_NEWTON_STEPS = 25
_WEAKEST_INFLUENCE = 1e-2


class Propagation:
    """Solves equations that have one unknown left, and guesses an unknown when there are none.

    A property is a variable that a function gives, such as a density. It is never solved for from
    another equation, where it would soak up every error of the guesses. It is guessed where that
    lets the work go on, and the next pass starts from the value that its function then has.
    """

    def __init__(
        self,
        rows: Sequence[Terms],
        hints: Mapping[str, Hint],
        calculator: Calculator,
        with_properties: bool = True,
    ) -> None:
        self.rows, self.hints, self.calculator = rows, hints, calculator
        self.inside = [set(row.nonlinear_names()) for row in rows]
        self.names = [row.names() for row in rows]
        self.users: dict[str, list[int]] = {name: [] for name in hints}
        self.properties: dict[str, int] = {}
        for index, row in enumerate(rows):
            for name in self.names[index]:
                self.users[name].append(index)
            is_definition = len(row.linear) == len(row.nonlinear) == 1 and self.inside[index].isdisjoint(
                row.linear
            )
            if with_properties and is_definition:
                parts = nodes(row.nonlinear[0][1])
                calls = [node.args for node in parts if isinstance(node, Apply) and node.op == "call"]
                if calls and self.inside[index] <= set(names_in(*(arg for args in calls for arg in args))):
                    self.properties.setdefault(next(iter(row.linear)), index)
        self.curved = set[str]().union(*self.inside)

    def run(
        self, readings: Mapping[str, float], factors: Mapping[str, float]
    ) -> tuple[dict[str, float], list[str]]:
        """The point, and the kinds of variable that were guessed. `factors` scale the guesses by kind."""
        improved: dict[str, float] = {}
        for _ in range(_PASSES):
            sweep = _Sweep(self, readings, factors, improved)
            point = sweep.run()
            values = {name: sweep.explicit(self.properties[name], name) for name in sweep.provisional}
            changed = {
                n: v
                for n, v in values.items()
                if v is not None and not math.isclose(v, point[n], rel_tol=1e-2)
            }
            if not changed:
                break
            improved = improved | changed
        return point, list(sweep.guessed_kinds)


class _Sweep:
    def __init__(
        self,
        plan: Propagation,
        readings: Mapping[str, float],
        factors: Mapping[str, float],
        improved: dict[str, float],
    ) -> None:
        self._plan, self._factors, self._improved = plan, factors, improved
        self._point = dict(readings)
        self._unknowns = [[name for name in names if name not in readings] for names in plan.names]
        self._explicit, self._implicit, self._pairs, self._blocked = (deque[int]() for _ in range(4))
        self._first_of_pair: dict[frozenset[str], int] = {}
        self._latest: dict[str, float] = {}
        self.provisional: dict[str, None] = {}
        self.guessed_kinds: dict[str, None] = {}

    def run(self) -> dict[str, float]:
        plan, point = self._plan, self._point
        for index in range(len(plan.rows)):
            self._offer(index)
        to_guess = iter(sorted(plan.hints, key=lambda name: (plan.hints[name].rank, name not in plan.curved)))
        while len(point) < len(plan.hints):
            if self._explicit or (self._implicit and not self._pairs):
                self._solve_single((self._explicit or self._implicit).popleft())
            elif self._pairs:
                self._solve_pair(self._pairs.popleft())
            elif self._blocked:
                index = self._blocked.popleft()
                for name in self._missing_properties(index):
                    self.provisional[name] = None
                    self._settle(name, self._improved.get(name) or plan.hints[name].guess(name))
            else:
                name = next(candidate for candidate in to_guess if candidate not in point)
                kind = plan.hints[name].unit or name
                self.guessed_kinds.update({kind: None} if name in plan.curved else {})
                self._settle(name, plan.hints[name].guess(name, self._factors.get(kind, 1.0)))
        return dict(point)

    def _settle(self, name: str, value: float) -> None:
        self._point[name] = self._latest[self._plan.hints[name].unit] = value
        for user in self._plan.users[name]:
            self._unknowns[user].remove(name)
            self._offer(user)

    def _missing_properties(self, index: int) -> list[str]:
        """The properties that alone keep this equation from giving its one other unknown."""
        plan, unknowns = self._plan, self._unknowns[index]
        missing = [name for name in unknowns if name in plan.inside[index] and name in plan.properties]
        is_guessable = all(plan.hints[name].value for name in missing)
        return missing if is_guessable and len(missing) + 1 == len(unknowns) else []

    def _offer(self, index: int) -> None:
        plan, unknowns = self._plan, self._unknowns[index]
        if len(unknowns) > 3 or not unknowns:
            return
        is_linear = plan.inside[index].isdisjoint(unknowns)
        if len(unknowns) == 1 and (is_linear or unknowns[0] not in plan.properties):
            (self._explicit if is_linear else self._implicit).append(index)
        elif len(unknowns) == 2 and is_linear:
            if self._first_of_pair.setdefault(frozenset(unknowns), index) != index:
                self._pairs.append(index)
        elif self._missing_properties(index):
            self._blocked.append(index)

    def _residual(self, index: int, trial: Mapping[str, float]) -> tuple[float, float]:
        values = {
            name: trial[name] if name in trial else self._point[name] for name in self._plan.names[index]
        }
        return self._plan.calculator.residual(self._plan.rows[index], values)

    def _is_plausible(self, name: str, value: float) -> bool:
        return (
            math.isfinite(value) and self._plan.hints[name].lowest <= value <= self._plan.hints[name].highest
        )

    def explicit(self, index: int, name: str) -> float | None:
        value = -self._residual(index, {name: 0.0})[0] / self._plan.rows[index].linear[name]
        return value if self._is_plausible(name, value) else None

    def _solve_single(self, index: int) -> None:
        if any(
            self._plan.properties.get(name) == index
            for name in self._plan.rows[index].linear
            if name in self.provisional
        ):
            return  # It would turn the guess of a property into a guess of the state.
        for name in self._unknowns[index][:1]:
            value = (
                self._implicit_root(index, name)
                if name in self._plan.inside[index]
                else self.explicit(index, name)
            )
            if value is not None:
                self._settle(name, value)

    def _solve_pair(self, index: int) -> None:
        """Two linear equations in the same two unknowns, such as a mean pressure and a pressure drop."""
        if len(self._unknowns[index]) != 2:
            return
        x, y = self._unknowns[index]
        rows = (index, self._first_of_pair[frozenset((x, y))])
        (a, b), (c, d) = ((self._plan.rows[row].linear[x], self._plan.rows[row].linear[y]) for row in rows)
        first, second = (self._residual(row, {x: 0.0, y: 0.0})[0] for row in rows)
        determinant = a * d - b * c
        if abs(determinant) > 1e-8 * abs(a * d) and self._is_plausible(
            x, value := (b * second - d * first) / determinant
        ):
            self._settle(x, value)

    def _implicit_root(self, index: int, name: str) -> float | None:
        """From the start value, or else from a neighbour of the same unit, which may be in the right phase."""
        hint = self._plan.hints[name]
        root = self._newton(index, name, hint.guess(name))
        neighbour = self._latest.get(hint.unit) if hint.unit else None
        return self._newton(index, name, neighbour) if root is None and neighbour else root

    def _newton(self, index: int, name: str, guess: float) -> float | None:
        value = guess
        error, size = self._residual(index, {name: value})
        for _ in range(_NEWTON_STEPS):
            step = 1e-6 * abs(value) or 1e-6
            slope = (self._residual(index, {name: value + step})[0] - error) / step
            if not (slope and math.isfinite(slope)):
                return None
            if abs(error) <= 1e-6 * size:
                # A variable that hardly affects the equation would absorb every error of the readings.
                is_sound = abs(slope) * max(abs(value), abs(guess)) >= _WEAKEST_INFLUENCE * size
                return value if is_sound and self._is_plausible(name, value) else None
            for cuts in range(20):
                trial = value - error / slope / 3**cuts
                trial_error, trial_size = self._residual(index, {name: trial})
                if abs(trial_error) < abs(error):
                    value, error, size = trial, trial_error, trial_size
                    break
            else:
                return None
        return None
