"""Expressions as Modelica text."""

from reconcile.models.flat.expr import COMPARISONS, Apply, Expr, Node, Symbol
from reconcile.models.flat.walk import Fold

LONGEST_TEXT = 30_000
"""Longer text is cut short and ends in an ellipsis; a workbook cell holds 32,767 characters."""

_IF, _OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _POWER, _ATOM = range(9)

_Text = tuple[str, int]


def show_number(value: float) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    return f"{value:.12g}"


def _within(text: _Text, level: int) -> str:
    return text[0] if text[1] >= level else f"({text[0]})"


class _Printer(Fold[_Text]):
    def leaf(self, leaf: float | Symbol) -> _Text:
        if isinstance(leaf, Symbol):
            return leaf.name, _ATOM
        return show_number(leaf), _SUM if leaf < 0 else _ATOM

    def combine(self, node: Apply, args: list[_Text]) -> _Text:
        text, level = self._spell(node, args)
        return (text if len(text) <= LONGEST_TEXT else text[:LONGEST_TEXT] + "…"), level

    def _spell(self, node: Apply, args: list[_Text]) -> _Text:
        op = node.op
        if op == "+":
            terms = [_within(args[0], _SUM)]
            for term, level in args[1:]:
                terms.append(
                    f"+ ({term})" if level < _SUM else f"- {term[1:]}" if term[:1] == "-" else f"+ {term}"
                )
            return " ".join(terms), _SUM
        if op == "neg":
            return "-" + _within(args[0], _PRODUCT), _SUM
        if op in ("*", "/"):
            right = _within(args[1], _PRODUCT if op == "*" else _POWER)
            if not isinstance(node.args[0], Apply) and args[0][0].startswith("-"):
                return f"{args[0][0]}{op}{right}", _SUM
            return f"{_within(args[0], _PRODUCT)}{op}{right}", _PRODUCT
        if op == "^":
            return f"{_within(args[0], _ATOM)}^{_within(args[1], _ATOM)}", _POWER
        if op in COMPARISONS:
            return f"{_within(args[0], _SUM)} {op} {_within(args[1], _SUM)}", _COMPARE
        if op in ("and", "or"):
            level = _AND if op == "and" else _OR
            return f"{_within(args[0], level)} {op} {_within(args[1], level)}", level
        if op == "not":
            return "not " + _within(args[0], _COMPARE), _NOT
        if op == "if":
            return f"if {args[0][0]} then {args[1][0]} else {args[2][0]}", _IF
        if op == "output" and isinstance(called := node.args[0], Apply):
            return called.detail.describe([self(arg)[0] for arg in called.args], node.detail), _ATOM
        if op == "fault":
            return f"<{node.detail.message}>", _ATOM
        return f"{op}({', '.join(text for text, _ in args)})", _ATOM


def show(expr: Expr) -> str:
    return _Printer()(expr)[0] if isinstance(expr, Node) else show_number(expr)


def show_equation(left: Expr, right: Expr) -> str:
    return f"{left.name if isinstance(left, Symbol) else _within(_Printer()(left), _OR)} = {show(right)}"
