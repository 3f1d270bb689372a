"""The value of a single expression at a point."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from reconcile.errors import ReconcileError
from reconcile.models.flat.expr import Apply, Expr, Function, NativeFunction, Node
from reconcile.models.flat.terms import Terms
from reconcile.models.flat.walk import Substitution, faults_in

if TYPE_CHECKING:
    from reconcile.problem.compilation.batch import Batch
    from reconcile.problem.compilation.program import Program


class Calculator:
    """Owns the compiled functions of one model."""

    def __init__(self) -> None:
        self._calls: dict[Function, Batch] = {}

    @cached_property
    def program(self) -> "Program":
        # A linear model never comes here, and so never waits for LLVM to load.
        from reconcile.problem.compilation.program import Program

        return Program()

    def forget_branches(self) -> None:
        """A branch lasts a little past its threshold, so a search would otherwise depend on the one before."""
        if "program" in vars(self):
            self.program.era += 1

    def call(self, function: Function, args: Sequence[float]) -> list[float]:
        if function not in self._calls:
            from reconcile.problem.compilation.batch import Batch

            routine = self.program.compile_call(function, len(args))
            self._calls[function] = Batch(
                self.program, [routine], {n: i for i, n in enumerate(routine.inputs)}
            )
        return list(self._calls[function].run(np.array([args]), wants_slopes=False).values[0].tolist())

    def value(self, expr: Expr, point: Mapping[str, float]) -> float:
        """NaN if there is none."""
        result = _Numeric(self, point)(expr) if isinstance(expr, Node) else expr
        return math.nan if isinstance(result, Node) else float(result)

    def residual(self, terms: Terms, point: Mapping[str, float]) -> tuple[float, float]:
        """The sum of the terms, and the sum of their sizes."""
        parts = [factor * point[name] for name, factor in terms.linear.items()]
        parts += [factor * self.value(term, point) for factor, term in terms.nonlinear]
        parts += terms.constants
        return sum(parts), sum(map(abs, parts))

    def in_force(self, terms: Terms, point: Mapping[str, float]) -> Iterator[Apply]:
        """Each operation of the terms once, but for the `if`s and their branches that are not taken."""
        seen: set[Apply] = set()
        pending: list[Expr] = [term for _, term in terms.nonlinear]
        for node in pending:
            if not isinstance(node, Apply) or node in seen:
                continue
            seen.add(node)
            if node.op == "if":
                pending += [node.args[0], node.args[1 if self.value(node.args[0], point) else 2]]
            else:
                pending += node.args
                yield node


class _Numeric(Substitution):
    def __init__(self, calculator: Calculator, point: Mapping[str, float]) -> None:
        super().__init__(point.get)
        self._calculator = calculator

    def combine(self, node: Apply, args: list[Expr]) -> Expr:
        numbers = [arg for arg in args if not isinstance(arg, Node)]
        if node.op == "call" and len(numbers) == len(args) and not isinstance(node.detail, NativeFunction):
            return Apply("values", tuple(self._calculator.call(node.detail, numbers)))
        if any(math.isnan(number) for number in (numbers[:1] if node.op == "select" else numbers)):
            return math.nan
        return super().combine(node, args)


def why_undefined(terms: Terms, point: Mapping[str, float]) -> ReconcileError | None:
    """The reason that `terms` have no value. It runs the functions' source, so it is slow."""
    substitute = Substitution(point.get)
    return next((error for _, term in terms.nonlinear for error in faults_in(substitute(term))), None)
