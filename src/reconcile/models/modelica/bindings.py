"""The values that modifiers give to components, and the sizes of arrays."""

from collections.abc import Callable, Mapping

from reconcile.errors import ReconcileError
from reconcile.models.flat.expr import Apply
from reconcile.models.flat.walk import Numbering
from reconcile.models.modelica import values
from reconcile.models.modelica.classes import Instance, Member, Scope
from reconcile.models.modelica.declarations import Leaf, dimensions
from reconcile.models.modelica.evaluator import Deferred, Evaluator, Given
from reconcile.models.modelica.modifiers import Layer, Modifier, binding_of, of_member, overridden_final
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.values import Record, Value

_LITERALS = (float, int, str, bool)


class Bindings:
    def __init__(self, evaluator_for: Callable[[Scope], Evaluator], settings: Mapping[str, Layer]) -> None:
        self._evaluator_for = evaluator_for
        self._settings = settings
        self._set = {setting.syntax for setting in settings.values()}
        self.unused_settings = set(settings)
        self._evaluated: dict[tuple[object, Scope], tuple[Value, object]] = {}
        self._of_types: dict[tuple[Instance, str], Value] = {}
        self._sizes: dict[tuple[Member, int], int | None] = {}
        self.literals: dict[tuple[str, int], list[str]] = {}
        """By an array's name and axis, where the dimension is an enumeration or Boolean."""

    def _with_setting(self, path: str | None, modifier: Modifier) -> Modifier:
        if path is None or path not in self._settings:
            return modifier
        self.unused_settings.discard(path)
        return (self._settings[path], *modifier)

    def shape(
        self, member: Member, binding: Layer | None, evaluator_for: Callable[[Scope], Evaluator] | None = None
    ) -> tuple[int, ...]:
        """The declared size. A `:` is taken from the binding; in a function it starts as 0."""
        rank = len(dimensions(member))
        return tuple(self._size(member, axis, binding, evaluator_for) for axis in range(rank)) if rank else ()

    def size(self, member: Member, axis: int) -> int:
        """One dimension alone, since the others may depend on it: `A[:, size(A, 1)]`."""
        if (key := (member, axis)) not in self._sizes:
            self._sizes[key] = None
            try:
                binding = binding_of(self._with_setting(member.path, member.modifier))
                self._sizes[key] = self._size(member, axis, binding)
            except ReconcileError:
                del self._sizes[key]
                raise
        if (size := self._sizes[key]) is None:
            raise depends_on_itself(member)
        return size

    def _size(
        self,
        member: Member,
        axis: int,
        binding: Layer | None,
        evaluator_for: Callable[[Scope], Evaluator] | None = None,
    ) -> int:
        size, scope = dimensions(member)[axis]
        if size is not s.COLON:
            evaluator = (evaluator_for or self._evaluator_for)(scope)
            if not values.is_array(value := evaluator.evaluate(size)):
                return evaluator.integer(value, "an array size")
            if path := member.path:
                self.literals[path, axis] = [getattr(item, "name", str(item).lower()) for item in value]
            return len(value)
        if evaluator_for:
            return 0
        binding = binding or binding_of(of_member(member.modifier, "start"))
        given = values.shape_of(self.bound_value(binding)) if binding else ()
        if axis < len(given) or 0 in given:
            return given[axis] if axis < len(given) else 0
        *_, outermost = member.home.instance.ancestry()
        if not binding and outermost.path is None and outermost.cls.kind == "record":
            return 0  # A function's record, before it is assigned.
        raise ReconcileError(f"the size of {member.declaration.name} is ':', but no value gives it.")

    def bound_value(self, binding: Layer) -> Value:
        """The part of a modifier's value that reaches one component."""
        expression = binding.syntax.value
        assert expression is not None
        if not binding.selectors and type(expression) in _LITERALS:
            return expression
        try:
            key = (_identity(expression), binding.scope)
            if key not in self._evaluated:
                self._evaluated[key] = (self._evaluator_for(binding.scope).evaluate(expression), expression)
            value = self._evaluated[key][0]
            return selected(value, binding, binding.syntax in self._set) if binding.selectors else value
        except ReconcileError as error:
            raise error.at(binding.syntax.at) from None

    def check_final(self, name: str, modifier: Modifier) -> None:
        """Libraries repeat a final value, which does no harm."""
        binding = binding_of(modifier)
        if not (binding and binding.overrides) or isinstance(binding.syntax.value, Given | Deferred):
            return
        if final := binding_of(tuple(inner for inner in modifier if not inner.overrides)):
            number = Numbering()
            given, kept = (
                [
                    item if isinstance(item, str) else number(item)
                    for item in values.scalars(self.bound_value(side))
                ]
                for side in (binding, final)
            )
            if given == kept:
                return
        raise overridden_final(name, binding)

    def attribute(self, leaf: Leaf, name: str) -> Value:
        value: Value
        for first in leaf.modifier:
            if name in first.syntax.by_name:
                break
        else:
            return None
        if first not in leaf.type.attributes:
            value = self._attribute(leaf, name)
        elif (value := self._of_types.get((leaf.type, name))) is None:  # Most come from the type alone.
            value = self._of_types[leaf.type, name] = self._attribute(leaf, name)
        if leaf.index and 0 < (rank := len(values.shape_of(value))) <= len(leaf.index):
            # An attribute of an array type covers the type's own, innermost dimensions.
            return values.select(value, [i + 1 for i in leaf.index[-rank:]])
        return value

    def _attribute(self, leaf: Leaf, name: str) -> Value:
        binding = binding_of(layers := of_member(leaf.modifier, name))
        if binding is None:
            return None
        if binding.overrides and any(inner.is_final and not inner.overrides for inner in layers):
            self.check_final(f"the {name} of {leaf.path or leaf.declaration.name}", layers)
        return self.bound_value(binding)


def _identity(expression: s.Expression) -> object:
    """A dotted name without subscripts, such as `Uncertainty.refine`, means the same throughout a scope."""
    if isinstance(expression, s.Reference) and len(expression.names) > 1 and not any(expression.subscripts):
        return expression.names, expression.is_global
    return id(expression)


def depends_on_itself(member: Member) -> ReconcileError:
    declaration = member.declaration
    return ReconcileError(f"the size or presence of {declaration.name} depends on itself.", declaration.at)


def selected(value: Value, binding: Layer, may_spread: bool = False) -> Value:
    """A lone scalar may lack its `each`, as other tools allow. With an array that would be ambiguous.

    With `may_spread`, as for --set, it also stands for a whole array.
    """
    is_split = False
    for depth, selector in enumerate(binding.selectors, 1):
        if isinstance(value, Apply) and value.op == "fault":
            break
        if isinstance(selector, str):
            if not isinstance(value, Record):
                raise ReconcileError("this component is no scalar, so its value must be a record.")
            value, is_split = value.field(selector), False
        elif values.is_array(value):
            if value.shape[: len(selector.shape)] != selector.shape:
                sizes = f"{list(value.shape)}, but it is given to an array of size {list(selector.shape)}"
                raise ReconcileError(f"this value has size {sizes}. Is 'each' missing?")
            value, is_split = value[selector.index], True
        elif is_split:
            size = list(selector.shape)
            raise ReconcileError(
                f"this value has too few dimensions for an array of size {size}. Is 'each' missing?"
            )
        elif binding.is_indexed and depth == len(binding.selectors) and not may_spread:
            raise ReconcileError(
                f"this value is a scalar, but it is given to an array of size {list(selector.shape)}."
            )
    return value
