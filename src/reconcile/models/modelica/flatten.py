"""The entry point of the built-in front end."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from reconcile.errors import Location, ReconcileError, UnsupportedError, suggest
from reconcile.models.flat.model import Assertion, Equation, FlatModel, Marks, Omission
from reconcile.models.garbage import without_collection
from reconcile.models.modelica import values
from reconcile.models.modelica.algorithms import Algorithm
from reconcile.models.modelica.buses import without_idle_members
from reconcile.models.modelica.checking import Checker
from reconcile.models.modelica.classes import ClassRef, Instance, Member, Scope
from reconcile.models.modelica.clocks import with_time_tables
from reconcile.models.modelica.declarations import Leaf, dimensions, is_symbolic
from reconcile.models.modelica.environment import Context
from reconcile.models.modelica.equations import EquationBuilder, Item
from reconcile.models.modelica.initial import with_computed_parameters
from reconcile.models.modelica.library import Library, search_path
from reconcile.models.modelica.limits import check_size
from reconcile.models.modelica.marks import is_marked
from reconcile.models.modelica.modifiers import Layer
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.parsing.classes import parse_expression
from reconcile.models.modelica.parsing.traversal import descendants
from reconcile.models.modelica.selection import select_model
from reconcile.models.modelica.unassigned import without_unassigned_arguments
from reconcile.models.modelica.values import Value
from reconcile.models.modelica.variables import check_variability, flat_variable
from reconcile.models.modelica.whens import algorithm_with_memory
from reconcile.models.modelica.wiring import wire

_INSTANCES_BEFORE_ESTIMATE = 5000
"""Small models are spared the estimate of their size, and a huge one is still refused early."""


def flatten(
    path: Path,
    class_name: str | None = None,
    libraries: Sequence[Path] = (),
    settings: Mapping[str, str] | None = None,
    is_ignored: Callable[[str], bool] | None = None,
) -> FlatModel:
    """Flatten the model in a file or a package. `settings` are Modelica expressions by flat name."""
    with bounded_depth(str(path)), without_collection():
        library = Library(search_path(libraries, beside=path.parent))
        cls = select_model(library.root, library.open(path), class_name, path)
        top = Instance(cls, "").expand(())
        if not top.scopes:
            raise ReconcileError(f"{cls.name} is not a model.", cls.definition.at)
        flattener = Flattener(source_context(top, library, settings), top, is_ignored)
        model = with_provenance(flattener.model(), cls, library, path)
        flattener.dismantle()
    return model


def source_context(top: Instance, library: Library, settings: Mapping[str, str] | None = None) -> Context:
    """Source text has its types checked. Flat text has passed a compiler, and takes liberties with them."""
    context = Context(setting_layers(settings, top), library.resources)
    context.functions.checker = Checker()
    return context


@contextmanager
def bounded_depth(where: str) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise ReconcileError(
            "the model's definitions are nested too deeply, or form a cycle.", where
        ) from None


def setting_layers(settings: Mapping[str, str] | None, top: Instance) -> dict[str, Layer]:
    layers = {}
    for name, text in (settings or {}).items():
        origin = f"--set {name}"
        modification = s.Modification((), parse_expression(origin, text), Location(origin, 1))
        layers[name] = Layer(modification, top.scopes[-1])
    return layers


def with_provenance(model: FlatModel, cls: ClassRef, library: Library, path: Path) -> FlatModel:
    """Add what the source says beyond the equations."""
    return replace(
        model,
        name=cls.name,
        warnings=(*library.warnings, *model.warnings),
        sources=library.files_read,
        measurement_file=library.named_file(cls.definition.body.annotation, "sx"),
        correlation_file=library.named_file(cls.definition.body.annotation, "cx"),
        home=path,
        whereabouts=(path.absolute(), tuple(folder.absolute() for folder in library.folders)),
    )


def _least_size(cls: ClassRef, known: dict[s.Class, float]) -> float:
    """The components that are sure to be there. It foresees a model that doubles at each level."""
    if cls.definition not in known:
        known[cls.definition] = 1.0
        with suppress(ReconcileError):
            for member in cls.static.components():
                if (
                    isinstance(item := member.original, s.Component)
                    and item.condition is None
                    and not dimensions(member)
                ):
                    known[cls.definition] += (
                        1.0 if "outer" in item.prefixes else _least_size(member.cls, known)
                    )
    return known[cls.definition]


def _is_block(instance: Instance) -> bool:
    return instance.cls.kind not in ("connector", "record")


class Flattener:
    def __init__(
        self, context: Context, top: Instance, is_ignored: Callable[[str], bool] | None = None
    ) -> None:
        """`is_ignored` tells, by its name, a component whose equations are not even to be read."""
        self._context, self._top, self._is_ignored = context, top, is_ignored
        self._ignored: list[str] = []
        self._instances: list[Instance] = []
        self._leaves: list[Leaf] = []
        self._cut_off: set[Leaf] = set()
        """In the parts of ignored components. Their connections are not read, so their flows are not zero."""
        self._omissions: list[Omission] = []

    def model(self) -> FlatModel:
        context, components = self._context, self._context.components
        context.model_name = self._top.cls.definition.name
        self._visit(self._top)
        for inner in components.implied_inners:
            self._visit(components.content(inner))
        if checker := context.functions.checker:
            for instance in self._instances:
                checker.check(instance)
        on_new = self._visit if components.has_buses else None
        constraints = wire(context, list(self._sections()), on_new)
        if components.unused_settings:
            name = min(components.unused_settings)
            raise ReconcileError(
                f"the model has no {name}.{suggest(name, components.leaves)}", f"--set {name}"
            )
        items = [
            item.within(scope.instance.path) if isinstance(item, Equation) else item
            for scope, section in self._sections()
            for item in self._section(scope, section)
        ]
        equations = [item for item in items if isinstance(item, Equation)]
        wired = (leaf for leaf in self._leaves if leaf not in self._cut_off)
        equations += [*context.connections.equations(wired), *constraints]
        kept = [leaf for leaf in self._leaves if is_symbolic(leaf) or "parameter" in leaf.prefixes]
        variables = [flat_variable(context, leaf) for leaf in kept]
        model = FlatModel(
            name=self._top.cls.name,
            variables={variable.name: variable for variable in variables},
            equations=tuple(equations),
            assertions=(
                *(item for item in items if isinstance(item, Assertion)),
                *context.connections.assertions,
                *context.assumptions.values(),
            ),
            omissions=tuple(self._omissions),
            warnings=tuple(context.connections.warnings.values()),
            ignored=tuple(self._ignored),
            classes={i.path: i.cls.name for i in self._instances if i.path and _is_block(i)},
        )
        check_variability(model.variables)
        if components.has_buses and not self._ignored:  # An ignored component may be what connects a member.
            named = context.connections.named
            model = without_idle_members(model, (leaf for leaf in self._leaves if leaf not in named))
        model = without_unassigned_arguments(with_computed_parameters(model))
        return with_time_tables(model) if context.functions.standard.tables.are_used else model

    def dismantle(self) -> None:
        """Free the syntax and the instances, which take five times the room of the model.

        They form cycles, for which the garbage collector would take three times as long. Algorithms are translated
        when they are first run, so a model with any needs them still.
        """
        functions = self._context.functions
        has_algorithms = any(section.is_algorithm for _, section in self._sections())
        if not (has_algorithms or functions.are_used or functions.standard.tables.are_used):
            scopes = [scope for instance in self._instances for scope in instance.scopes]
            bodies = [scope.body for scope in scopes]
            for part in (self._context.components, *self._instances, *scopes, *bodies, self):
                vars(part).clear()

    @property
    def _size(self) -> int:
        return len(self._instances) + len(self._leaves)

    def _check_size(self, size: float, content: Value) -> None:
        try:
            check_size(size, "the model")
        except ReconcileError as error:
            raise error.at(
                content.cls.definition.at if isinstance(content, Instance) else self._top.cls.definition.at
            ) from None

    def _visit(self, content: Value) -> None:
        if isinstance(content, Leaf):
            self._leaves.append(content)
        elif values.is_array(content):
            for done, item in enumerate(content.flat):
                before = self._size
                self._visit(item)
                if not done:
                    self._check_size(before + (self._size - before) * content.size, item)
        elif self._is_ignored and content.path and _is_block(content) and self._is_ignored(content.path):
            self._ignored.append(content.path)
            self._visit_ignored(content)
        else:
            self._instances.append(content)
            if len(self._instances) == _INSTANCES_BEFORE_ESTIMATE:
                self._check_size(_least_size(self._top.cls, {}), content)
            self._check_size(self._size, content)
            for name, part in self._context.components.parts(content):
                if type(part) is Leaf:
                    self._leaves.append(part)
                else:
                    self._check_complete(content.members[name], part)
                    self._visit(part)

    def _check_complete(self, member: Member, content: Value) -> None:
        """A partial component lacks equations, so the readings would be checked against too few."""
        first = content.flat[0] if values.is_array(content) and content.size else content
        if not (
            isinstance(first, Instance) and _is_block(first) and "partial" in first.scopes[-1].body.prefixes
        ):
            return
        if not (self._is_ignored and first.path and self._is_ignored(first.path)):
            message = (
                f"{first.cls.name} is partial, so {member.path} needs another class. Is a redeclare missing?"
            )
            raise ReconcileError(message, member.declaration.at)

    def _visit_ignored(self, content: Value, blocks: int = 0) -> None:
        """Only the variables, as far as they can be built: the rest of the model may refer to them."""
        if isinstance(content, Leaf):
            self._leaves.append(content)
            self._cut_off.update([content] * (blocks > 1))
            self._check_size(self._size, content)
        elif values.is_array(content):
            for item in content.flat:
                self._visit_ignored(item, blocks)
        elif content is not None:
            for member in list(content.components()):
                if "outer" not in member.original.prefixes:
                    with suppress(UnsupportedError):
                        self._visit_ignored(
                            self._context.components.content(member), blocks + _is_block(content)
                        )

    def _sections(self) -> Iterator[tuple[Scope, s.Section]]:
        for instance in self._instances:
            for scope in instance.scopes:
                if scope.body.external:
                    raise ReconcileError("only a function can be external.", instance.cls.definition.at)
                yield from ((scope, section) for section in scope.body.sections)

    def _section(self, scope: Scope, section: s.Section) -> list[Item]:
        if not section.is_initial:
            return self._items(scope, section)
        # Only equations between parameters outlive the start of a simulation; extraction picks those.
        try:
            items = self._items(scope, section)
        except UnsupportedError as error:
            self._omissions.append(Omission("initial section", f"not used: {error.message}", section.at))
            return []
        return [replace(item, origin="initial") for item in items if isinstance(item, Equation)]

    def _items(self, scope: Scope, section: s.Section) -> list[Item]:
        if not section.is_algorithm:
            return EquationBuilder(self._context.environment(scope)).build(section.clauses, Marks())
        for node in descendants(section.clauses):
            if isinstance(node, s.Clause) and is_marked(node.annotation):
                raise UnsupportedError("an approximated or typed statement is not supported", node.at)
        if (items := algorithm_with_memory(self._context.environment(scope), section)) is not None:
            return items
        pairs = Algorithm(self._context, scope, section).equations()
        return [Equation(left, right, section.at) for left, right in pairs]
