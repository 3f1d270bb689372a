"""Flat expressions with Python's operators, so that a formula reads as it does in its source."""

from dataclasses import dataclass

from reconcile.models.flat.expr import Expr, apply, subtract


@dataclass(frozen=True, slots=True)
class Term:
    expr: Expr

    def __add__(self, other: "Term | float") -> "Term":
        return term("+", self, other)

    def __sub__(self, other: "Term | float") -> "Term":
        return Term(subtract(self.expr, _plain(other)))

    def __rsub__(self, other: float) -> "Term":
        return Term(subtract(other, self.expr))

    def __mul__(self, other: "Term | float") -> "Term":
        return term("*", self, other)

    def __rmul__(self, other: float) -> "Term":
        return term("*", other, self)

    def __truediv__(self, other: "Term | float") -> "Term":
        return term("/", self, other)

    def __abs__(self) -> "Term":
        return term("abs", self)

    def __lt__(self, other: "Term | float") -> "Term":
        return term("<", self, other)

    def __gt__(self, other: "Term | float") -> "Term":
        return term(">", self, other)


def _plain(operand: Term | Expr) -> Expr:
    return operand.expr if isinstance(operand, Term) else operand


def term(op: str, *operands: Term | Expr) -> Term:
    return Term(apply(op, *map(_plain, operands)))
