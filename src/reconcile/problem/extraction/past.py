"""Exact values put into equations, and symbols for the operators that look into the past."""

from collections.abc import Mapping

from reconcile.models.flat.expr import TIME, Apply, Expr, Node, Symbol
from reconcile.models.flat.printing import show
from reconcile.models.flat.walk import Substitution, names_in
from reconcile.problem.extraction.rates import rate_name

_OPERATORS = frozenset({"der", "delay", "pre", "when"})


class Past(Substitution):
    def __init__(self, exact: Mapping[str, Expr], discrete: Mapping[str, Expr]) -> None:
        """`discrete` are the values of the discrete variables, which may hold such operators too."""
        super().__init__(lambda name: self(discrete[name]) if name in discrete else exact.get(name))
        self.rates: dict[str, Expr] = {}
        """The argument of each der(), by the name of its symbol."""
        self.delays: dict[str, Expr] = {}

    def combine(self, node: Apply, args: list[Expr]) -> Expr:
        if node.op not in _OPERATORS:
            return super().combine(node, args)
        if node.op == "when":
            return TIME
        if node.op == "pre" or not isinstance(args[0], Node):
            return 0.0 if node.op == "der" else args[0]
        if node.op == "der":
            self.rates[name := rate_name(show(args[0]))] = args[0]
            return Symbol(name)
        name = f"delay({show(args[0])})"
        while name in self.delays:  # The times may differ.
            name += "'"
        self.delays[name] = args[0]
        return Symbol(name)

    def inside(self, name: str) -> list[str]:
        """The symbols within the argument of this one, as in der(der(x))."""
        found = [name]
        for outer in found:
            names = names_in(self.rates[outer] if outer in self.rates else self.delays[outer])
            found += [inner for inner in names if inner in self.rates or inner in self.delays]
        return found[1:]
