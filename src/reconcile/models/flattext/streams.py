"""OpenModelica's formula for `inStream`, recognised so that its floor on the flows can be left out."""

from reconcile.models.modelica.parsing import syntax as s

MIXTURE, FLOORED, GUARDED = "$mixture", "$OMC$PositiveMax", "$OMC$inStreamDiv"


def without_floor(node: s.Expression) -> s.Expression:
    """A product, with each `sum(max(q, floor)*h)/sum(max(q, floor))` in it as a call of `MIXTURE`."""
    if not isinstance(node, s.Operation) or all(op != "/" for op, _ in node.rest):
        return node
    factors = [("*", node.first)]
    for op, factor in node.rest:
        if op == "/" and factors[-1][0] == "*" and (mixture := _mixture(factors[-1][1], factor)):
            factors[-1] = "*", mixture
        else:
            factors.append((op, factor))
    return _joined(factors[0][1], tuple(factors[1:]))


def _mixture(carried: s.Expression, total: s.Expression) -> s.Call | None:
    """Its arguments are q, h, q, h and so on."""
    weights = [_floored(term) for term in _terms(total)]
    if not (first := weights[0]) or None in weights:
        return None
    args: list[s.Expression] = []
    for term in _terms(carried):
        if not (
            isinstance(term, s.Operation) and term.rest[0][0] == "*" and (weight := _floored(term.first))
        ):
            return None
        args += [weight.args[0], _joined(term.rest[0][1], term.rest[1:])]
    call = s.Call(s.Reference((MIXTURE,), ((),), first.function.at), tuple(args))
    return call if len(args) == 2 * len(weights) else None


def _floored(node: s.Expression) -> s.Call | None:
    return node if isinstance(node, s.Call) and node.function.names == (FLOORED,) and node.args else None


def _joined(first: s.Expression, rest: tuple[tuple[str, s.Expression], ...]) -> s.Expression:
    return s.Operation(first, rest) if rest else first


def _terms(node: s.Expression) -> list[s.Expression]:
    if isinstance(node, s.Operation) and all(op == "+" for op, _ in node.rest):
        return [term for part in (node.first, *(part for _, part in node.rest)) for term in _terms(part)]
    return [node]
