"""Tables that are looked up by the time, as in a weather reader. They are boundary conditions too."""

from collections.abc import Mapping

from reconcile.models.flat.expr import TIME, Apply, Expr, Symbol, rebuild
from reconcile.models.flat.model import FlatModel, Variable
from reconcile.models.flat.rewriting import rewritten
from reconcile.models.flat.walk import Fold, Substitution, names_in
from reconcile.models.modelica.standard.interpolation import Interpolant, StoredCurve
from reconcile.models.modelica.standard.tables import TableError, scheduled

_UNITS_OF_TIME = ("s", "min", "h", "d")


class _Degree(Fold[int]):
    """0 for what holds still between events, 1 for what is affine in the variables, and more for the rest."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        super().__init__()
        self._variables = variables

    def leaf(self, leaf: float | Symbol) -> int:
        variable = self._variables.get(leaf.name) if isinstance(leaf, Symbol) else None
        return int(isinstance(leaf, Symbol) and not (variable and variable.is_parameter))

    def combine(self, node: Apply, args: list[int]) -> int:
        if node.op in ("when", "floor") or not any(args):
            return 0
        if node.op in ("+", "neg") or (node.op == "if" and not args[0]) or (node.op == "/" and not args[1]):
            return max(args)
        return sum(args) if node.op == "*" else 2


def _clocks(model: FlatModel) -> set[str]:
    """The variables that run with the time, up to a scale and a shift, and are themselves times."""
    variables, degree = model.variables, _Degree(model.variables)
    pairs = [(e.left, e.right) for e in model.equations if e.origin != "initial"]
    pairs += [
        (Symbol(n), v.binding) for n, v in variables.items() if v.binding is not None and not v.is_parameter
    ]
    waiting: dict[str, list[tuple[str, Expr, list[str]]]] = {}
    is_time: dict[str, bool | None] = {TIME.name: True}
    """None for a variable that holds still."""
    for left, right in pairs:
        for target, value in ((left, right), (right, left)):
            if isinstance(target, Symbol) and degree(target) and degree(value) < 2:
                if not degree(value):
                    is_time.setdefault(target.name, None)
                    continue
                sources = [name for name in names_in(value) if degree(Symbol(name))]
                for name in sources:
                    waiting.setdefault(name, []).append((target.name, value, sources))
    queue = list(is_time)
    for name in queue:
        for reached, value, sources in waiting.get(name, ()):
            if reached not in is_time and all(source in is_time for source in sources):
                runs = any(is_time[source] is not None for source in sources)
                is_alias = isinstance(value, Symbol) and bool(is_time[value.name])
                is_time[reached] = (is_alias or variables[reached].unit in _UNITS_OF_TIME) if runs else None
                queue.append(reached)
    return {name for name, answer in is_time.items() if answer}


class _Scheduling(Substitution):
    def __init__(self, clocks: set[str]) -> None:
        super().__init__(lambda _: None)
        self._clocks = clocks

    def combine(self, node: Apply, args: list[Expr]) -> Expr:
        table = node.args[0] if node.op == "output" else node
        if not isinstance(table, Apply):
            return super().combine(node, args)
        count = len(table.detail.sizes) if isinstance(table.detail, Interpolant) else 1
        if not any(isinstance(u, Symbol) and u.name in self._clocks for u in table.args[:count]):
            return super().combine(node, args)
        if isinstance(table.detail, TableError):
            return scheduled(None)
        if node is not table and isinstance(table.detail, Interpolant | StoredCurve):
            return scheduled(rebuild(node, [rebuild(table, [0.0, *table.args[1:]])]) if count == 1 else None)
        return super().combine(node, args)


def with_time_tables(model: FlatModel) -> FlatModel:
    """Otherwise the readings would choose the date, and the table would tie them to each other."""
    return rewritten(model, _Scheduling(_clocks(model)))
