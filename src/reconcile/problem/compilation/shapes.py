"""Nonlinear terms, grouped by shape so that each shape is compiled once and evaluated in bulk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from reconcile.arrays import Floats, Indices
from reconcile.models.flat.expr import Apply, Expr, Oracle, Symbol
from reconcile.models.flat.walk import Fold

if TYPE_CHECKING:
    from reconcile.problem.compilation.paths import Path, PathCache

Taken: TypeAlias = "dict[Path, Indices]"
"""The terms that took each path."""

_Step = tuple[str, object, tuple[int, ...]]
_DIFFERENCE_STEP = 1e-4
_DERIVATIVE_AGREEMENT = 1e-3


@dataclass(frozen=True)
class Shape:
    """A term with its variables and numbers left open: a flat `Function` with one output."""

    steps: tuple[_Step, ...]
    name: str = "a term"
    at: None = None
    output_count: int = 1

    def run(self, args: Sequence[Expr], oracle: Oracle | None) -> Sequence[Expr]:
        remaining = iter(args)
        built: list[Expr] = []
        for op, detail, operands in self.steps:
            built.append(Apply(op, tuple(built[i] for i in operands), detail) if op else next(remaining))
        return built[-1:]

    def describe(self, args: Sequence[str], output: int) -> str:
        return self.name


class _Opener(Fold[int]):
    def __init__(self, columns: Mapping[str, int]) -> None:
        super().__init__()
        self._columns = columns
        self.steps: list[_Step] = []
        self.slots: list[int] = []
        """For each opening, the column of its variable, or -1 for a number."""
        self.numbers: list[float] = []

    def leaf(self, leaf: float | Symbol) -> int:
        self.slots.append(self._columns[leaf.name] if isinstance(leaf, Symbol) else -1)
        self.numbers.append(0.0 if isinstance(leaf, Symbol) else leaf)
        self.steps.append(("", None, ()))
        return len(self.steps) - 1

    def combine(self, node: Apply, args: list[int]) -> int:
        self.steps.append((node.op, None if node.op == "fault" else node.detail, tuple(args)))
        return len(self.steps) - 1


@dataclass
class _Members:
    rows: list[int] = field(default_factory=list)
    factors: list[float] = field(default_factory=list)
    slots: list[list[int]] = field(default_factory=list)
    numbers: list[list[float]] = field(default_factory=list)


class Group:
    """The terms of one shape."""

    def __init__(self, shape: Shape, members: _Members, cache: "PathCache") -> None:
        self._shape, self._cache = shape, cache
        self.rows = np.array(members.rows)
        self.factors = np.array(members.factors)
        self._slots = np.array(members.slots, dtype=int)
        self._numbers = np.array(members.numbers, dtype=float)
        self._is_variable = self._slots >= 0
        self.entry_columns = self._slots[self._is_variable]
        self.entry_rows = np.broadcast_to(self.rows[:, None], self._slots.shape)[self._is_variable]
        self.taken: Taken = {}

    def _inputs(self, x: Floats) -> Floats:
        inputs = self._numbers.copy()
        inputs[self._is_variable] = x[self.entry_columns]
        return inputs

    def evaluate(self, x: Floats, kept: "Taken | None") -> tuple[Floats, Floats]:
        """Each term's value, and its derivatives in the order of `entry_columns`."""
        inputs = self._inputs(x)
        results = np.full((len(inputs), 2 + inputs.shape[1]), np.nan)
        self.taken = kept or self.taken
        for path, members in self.taken.items():
            results[members] = path.values_and_gradient(inputs[members])
        if not kept and not (results[:, 0] == 1).all():
            self._find_paths(inputs, results)
        for path, members in self.taken.items():
            if not path.is_derivative_sound:
                self._check_derivatives(path, members, inputs, results)
        return self.factors * results[:, 1], (self.factors[:, None] * results[:, 2:])[self._is_variable]

    def evaluate_many(self, x: Floats, kept: Taken) -> tuple[Floats, Floats]:
        """The same for each row of `x`, with NaN for a term that has left its path."""
        inputs = np.repeat(self._numbers[None], len(x), axis=0)
        inputs[:, self._is_variable] = x[:, self.entry_columns]
        results = np.empty((*inputs.shape[:2], 2 + inputs.shape[2]))
        for path, members in kept.items():
            found = path.values_and_gradient(inputs[:, members].reshape(-1, inputs.shape[2]))
            results[:, members] = found.reshape(len(x), len(members), -1)
        results[results[:, :, 0] != 1] = np.nan
        return self.factors * results[:, :, 1], (self.factors[:, None] * results[:, :, 2:])[
            :, self._is_variable
        ]

    def _find_paths(self, inputs: Floats, results: Floats) -> None:
        """Move the terms that have left their paths to the right ones."""
        stays = results[:, 0] == 1
        taken = {path: members[stays[members]] for path, members in self.taken.items()}
        lost = np.flatnonzero(~stays)
        while len(lost):
            path = self._cache.evaluate(self._shape, inputs[lost[0]])[0]
            results[lost] = path.values_and_gradient(inputs[lost])
            applies = results[lost, 0] == 1
            applies[0] = True
            taken[path] = np.concatenate([taken.get(path, lost[:0]), lost[applies]])
            lost = lost[~applies]
        self.taken = {path: members for path, members in taken.items() if len(members)}

    def _check_derivatives(self, path: "Path", members: Indices, inputs: Floats, results: Floats) -> None:
        """Differentiating a loop's steps fails for bisection, or if the first guess already passes.

        So the first use of such a path is compared with differences, which replace it if it is wrong.
        """
        for member in members:
            if path.is_derivative_sound or not np.isfinite(results[member, 1]):
                continue
            slots = np.flatnonzero(self._is_variable[member])
            steps = _DIFFERENCE_STEP * np.where(
                inputs[member, slots] == 0, 1.0, np.abs(inputs[member, slots])
            )
            rises = np.empty((2, len(slots)))
            for side, sign in enumerate((1, -1)):
                for position, (slot, step) in enumerate(zip(slots, steps, strict=True)):
                    moved = inputs[member].copy()
                    moved[slot] += sign * step
                    rises[side, position] = sign * (
                        self._cache.evaluate(self._shape, moved)[1][0] - results[member, 1]
                    )
            rises = np.where(np.isnan(rises), rises[::-1], rises)
            central, exact = rises.mean(axis=0), results[member, 2 + slots] * steps
            if path.is_derivative_sound is None and np.isfinite(central).all():
                error = np.abs(np.vstack([rises, central]) - exact).min(axis=0)
                path.is_derivative_sound = bool(
                    (error <= _DERIVATIVE_AGREEMENT * np.abs(central).max(initial=0)).all()
                )
            if path.is_derivative_sound is False:
                results[member, 2 + slots] = central / steps


def group_by_shape(
    terms: Sequence[tuple[int, float, Apply]], columns: Mapping[str, int], cache: "PathCache"
) -> list[Group]:
    """Group (row, coefficient, term) triples."""
    shapes: dict[tuple[_Step, ...], _Members] = {}
    for row, factor, term in terms:
        opener = _Opener(columns)
        opener(term)
        steps = tuple(opener.steps)
        members = shapes.get(steps) or shapes.setdefault(steps, _Members())
        members.rows.append(row)
        members.factors.append(factor)
        members.slots.append(opener.slots)
        members.numbers.append(opener.numbers)
    return [Group(Shape(steps), members, cache) for steps, members in shapes.items()]
