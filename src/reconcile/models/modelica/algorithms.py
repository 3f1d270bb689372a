"""A model's algorithm section, as equations for the variables that it assigns."""

from collections.abc import Sequence

from reconcile.errors import ReconcileError, UnsupportedError
from reconcile.models.flat import expr as flat
from reconcile.models.flat.expr import Expr, Node, Oracle, Symbol
from reconcile.models.flat.walk import Substitution, names_in
from reconcile.models.modelica import values
from reconcile.models.modelica.classes import Scope
from reconcile.models.modelica.components import default_value
from reconcile.models.modelica.environment import Context
from reconcile.models.modelica.limits import Steps
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.parsing.traversal import assigned_references, descendants
from reconcile.models.modelica.statements import Executor
from reconcile.models.modelica.values import Value


class _Renaming:
    """An oracle that is asked in the model's names, and answers for a call's own arguments."""

    def __init__(self, oracle: Oracle | None, rename: Substitution) -> None:
        self._oracle = oracle
        self._rename = rename

    def decide(self, expr: Expr) -> float:
        renamed = self._rename(expr)
        if not isinstance(renamed, Node):
            return renamed
        if self._oracle is None:
            raise ReconcileError("a condition of this algorithm has no value.")
        return self._oracle.decide(renamed)

    def note_iteration(self) -> None:
        if self._oracle:
            self._oracle.note_iteration()


class Algorithm:
    """The section as a flat `Function` of the variables that it reads."""

    def __init__(self, context: Context, scope: Scope, section: s.Section) -> None:
        self._context, self._scope, self._section = context, scope, section
        self.name, self.at = "this algorithm", section.at
        environment = context.environment(scope)
        targets = assigned_references(section.clauses)
        roots = {item.names[0]: s.Reference(item.names[:1], ((),), item.at) for item in targets}
        self._wholes = {name: environment.reference(root) for name, root in roots.items()}
        self._assigned = names_in(*environment.mentioned(tuple(map(environment.whole_target, targets))))
        starts = [self._start(name) for name in self._assigned]
        read = names_in(*environment.mentioned(section.clauses), *starts)
        self._starts = dict(zip(self._assigned, starts, strict=True))
        self._read = [name for name in read if name not in self._starts]

    @property
    def output_count(self) -> int:
        return len(self._assigned)

    def _start(self, name: str) -> Expr:
        leaf = self._context.components.leaves[name]
        start = self._context.components.attribute(leaf, "start")
        return values.scalar(default_value(leaf.type) if start is None else start)

    def equations(self) -> list[tuple[Expr, Expr]]:
        read = [Symbol(name) for name in self._read]
        try:
            results = self._execute(None)
        except UnsupportedError as error:
            has_events = any(
                isinstance(n, s.Branches) and n.keyword == "when" for n in descendants(self._section)
            )
            called = flat.fault(error, *read) if has_events else flat.call(self, read)
            results = [flat.output(called, index) for index in range(self.output_count)]
        return [(Symbol(name), result) for name, result in zip(self._assigned, results, strict=True)]

    def _execute(self, oracle: Oracle | None) -> list[Expr]:
        def initial(leaf: Value) -> Value:
            return self._starts.get(leaf.name, leaf) if isinstance(leaf, Symbol) else leaf

        environment = self._context.environment(self._scope)
        environment.oracle = oracle
        environment.assigned = {
            name: values.map_leaves(initial, whole) for name, whole in self._wholes.items()
        }
        Executor(environment, environment.assigned, Steps()).run(self._section.clauses)
        final: dict[str, Expr] = {}
        for name, whole in self._wholes.items():
            ordered = values.combine_leaves(lambda _, leaf: leaf, whole, environment.assigned[name])
            for (_, symbol), (_, value) in zip(values.leaves(whole), values.leaves(ordered), strict=True):
                if isinstance(symbol, Symbol):
                    final[symbol.name] = value
        return [final[name] for name in self._assigned]

    def run(self, args: Sequence[Expr], oracle: Oracle | None) -> Sequence[Expr]:
        rename = Substitution(dict(zip(self._read, args, strict=True)).get)
        return [rename(result) for result in self._execute(_Renaming(oracle, rename))]

    def describe(self, args: Sequence[str], output: int) -> str:
        return f"algorithm({', '.join(args)}).{self._assigned[output].rpartition('.')[2]}"
