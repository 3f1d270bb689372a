"""OpenModelica's formula for `inStream`, recognised so that its floor on the flows can be left out."""

from reconcile.models.modelica.parsing import syntax as s

MIXTURE, FLOORED, GUARDED = "$mixture", "$OMC$PositiveMax", "$OMC$inStreamDiv"


def without_floor(node: s.Expression) -> s.Expression:
    """`sum(max(q, floor)*h)/sum(max(q, floor))` as a call of `MIXTURE` with q, h, q, h and so on."""
    if isinstance(node, s.Call) and node.function.names == (GUARDED,) and node.args:
        return node.args[0]
    if not isinstance(node, s.Operation) or node.rest[-1][0] != "/":
        return node
    weights = [_floored(term) for term in _terms(node.rest[-1][1])]
    if not (first := weights[0]) or None in weights:
        return node
    args: list[s.Expression] = []
    for term in _terms(_joined(node.first, node.rest[:-1])):
        if not (
            isinstance(term, s.Operation) and term.rest[0][0] == "*" and (weight := _floored(term.first))
        ):
            return node
        args += [weight.args[0], _joined(term.rest[0][1], term.rest[1:])]
    if len(args) != 2 * len(weights):
        return node
    return s.Call(s.Reference((MIXTURE,), ((),), first.function.at), tuple(args))


def _floored(node: s.Expression) -> s.Call | None:
    return node if isinstance(node, s.Call) and node.function.names == (FLOORED,) and node.args else None


def _joined(first: s.Expression, rest: tuple[tuple[str, s.Expression], ...]) -> s.Expression:
    return s.Operation(first, rest) if rest else first


def _terms(node: s.Expression) -> list[s.Expression]:
    if isinstance(node, s.Operation) and all(op == "+" for op, _ in node.rest):
        return [term for part in (node.first, *(part for _, part in node.rest)) for term in _terms(part)]
    return [node]
