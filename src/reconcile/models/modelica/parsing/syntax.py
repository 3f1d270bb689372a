"""The syntax tree. Literals are plain Python values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar, dataclass_transform

from reconcile.errors import Location
from reconcile.models.modelica.parsing.lazy import lazy

T = TypeVar("T")


@dataclass_transform(frozen_default=True, eq_default=False)
class Syntax:
    """Makes each subclass a frozen dataclass that compares by identity."""

    __slots__ = ()

    def __init_subclass__(cls) -> None:
        if "__slots__" in vars(cls):  # `_compact` has made it anew.
            return
        # The type checker keeps it frozen. Doing so at run time would triple the cost of making one.
        dataclass(eq=False, repr=False, init="__init__" not in vars(cls))(cls)


def _compact(cls: type[T]) -> type[T]:
    """For the commonest nodes, in half the room."""
    return dataclass(eq=False, repr=False, slots=True)(cls)


Expression: TypeAlias = "bool | int | float | str | Syntax"
Iterators: TypeAlias = "tuple[tuple[str, Expression | None], ...]"


@_compact
class Reference(Syntax):
    names: tuple[str, ...]
    subscripts: tuple[tuple[Expression, ...], ...]
    """One tuple for each name."""
    at: Location
    is_global: bool = False

    def __str__(self) -> str:
        return ".".join(self.names)


class Call(Syntax):
    function: Reference
    args: tuple[Expression, ...]
    named: tuple[tuple[str, Expression], ...] = ()
    is_partial: bool = False
    """True for `function f(a = 1)` passed as an argument."""


@_compact
class Operation(Syntax):
    """Operands joined from left to right by operators of one precedence."""

    first: Expression
    rest: tuple[tuple[str, Expression], ...]


class Unary(Syntax):
    op: str
    operand: Expression


class Conditional(Syntax):
    condition: Expression
    then: Expression
    otherwise: Expression


class Range(Syntax):
    start: Expression
    step: Expression
    stop: Expression


class Array(Syntax):
    items: tuple[Expression, ...]


class Matrix(Syntax):
    rows: tuple[tuple[Expression, ...], ...]


class Comprehension(Syntax):
    body: Expression
    iterators: Iterators


class Outputs(Syntax):
    """`(a, , b)`."""

    items: tuple["Expression | None", ...]


class Selection(Syntax):
    """`(expression)[subscripts]` or `(expression).field`."""

    source: Expression
    subscripts: tuple[Expression, ...]
    field: str | None


class OutputOrElement(Syntax):
    """`f(x)[2]` in flat text: an output if the function has several, and otherwise an element."""

    call: Call
    subscripts: tuple[Expression, ...]


class Keyword(Syntax):
    word: str


COLON, END, BREAK = Keyword(":"), Keyword("end"), Keyword("break")


@_compact
class Argument(Syntax):
    """One entry of a modification: a name with its own modification, or a redeclaration."""

    names: tuple[str, ...]
    at: Location
    modification: "Modification | None" = None
    redeclaration: "Component | Class | None" = None
    each: bool = False
    final: bool = False
    is_removal: bool = False


class Modification(Syntax):
    arguments: tuple[Argument, ...]
    value: "Expression | None"
    at: Location

    @lazy
    def by_name(self) -> dict[str, Sequence[Argument]]:
        single: dict[str, Sequence[Argument]] = {item.names[0]: (item,) for item in self.arguments}
        if len(single) == len(self.arguments):
            return single
        found: dict[str, list[Argument]] = {}
        for argument in self.arguments:
            found.setdefault(argument.names[0], []).append(argument)
        return dict(found)

    def may_mention(self, name: str) -> bool:
        return True

    def find(self, *names: str) -> "Modification | None":
        """The nested modification that `names` lead to."""
        for argument in self.arguments if self.may_mention(names[0]) else ():
            depth = len(argument.names)
            if argument.names == names[:depth] and argument.modification:
                rest = names[depth:]
                if found := (argument.modification.find(*rest) if rest else argument.modification):
                    return found
        return None


class Unread(Modification):
    """A modification whose arguments are parsed when they are first needed. Most annotations never are."""

    def __init__(
        self, text: str, parse: Callable[[], tuple[Argument, ...]], value: "Expression | None", at: Location
    ) -> None:
        self.__dict__.update(text=text, parse=parse, value=value, at=at)

    @lazy  # type: ignore[misc]
    def arguments(self) -> tuple[Argument, ...]:
        found: tuple[Argument, ...] = self.__dict__["parse"]()
        return found

    def may_mention(self, name: str) -> bool:
        return name in self.__dict__["text"]


class Equality(Syntax):
    left: Expression
    right: Expression


class Assignment(Syntax):
    target: Expression
    value: Expression


class Connect(Syntax):
    left: Reference
    right: Reference


class Branches(Syntax):
    """`if` or `when`. An `else` is a last branch whose condition is true."""

    keyword: str
    branches: tuple[tuple[Expression, tuple["Clause", ...]], ...]


class For(Syntax):
    iterators: Iterators
    body: tuple["Clause", ...]


class While(Syntax):
    condition: Expression
    body: tuple["Clause", ...]


Content: TypeAlias = Equality | Assignment | Connect | Branches | For | While | Call | Keyword


class Clause(Syntax):
    """An equation or a statement."""

    content: Content
    annotation: Modification | None
    at: Location
    description: str = ""


class Section(Syntax):
    is_algorithm: bool
    is_initial: bool
    clauses: tuple[Clause, ...]
    at: Location


@_compact
class Component(Syntax):
    name: str
    type: Reference
    dimensions: tuple[Expression, ...]
    prefixes: frozenset[str]
    modification: Modification | None
    condition: "Expression | None"
    description: str
    annotation: Modification | None
    at: Location
    constraint: Modification | None = None


class Extends(Syntax):
    base: Reference
    modification: Modification | None
    annotation: Modification | None = None


class Import(Syntax):
    target: Reference
    alias: str | None
    """None imports every member."""


class External(Syntax):
    language: str
    name: str | None
    args: tuple[Expression, ...] = ()
    result: "Expression | None" = None


class Body(Syntax):
    """What a class contains. A short definition is a body with one `extends`."""

    kind: str
    prefixes: frozenset[str] = frozenset()
    elements: tuple["Component | Class | Extends", ...] = ()
    imports: tuple[Import, ...] = ()
    sections: tuple[Section, ...] = ()
    annotation: Modification | None = None
    external: External | None = None
    is_short: bool = False
    dimensions: tuple[Expression, ...] = ()
    literals: tuple[str, ...] | None = None
    extends_inherited: Modification | None = None
    """Set for `model extends Name(...)`."""
    is_derivative: bool = False


class Class(Syntax):
    name: str
    prefixes: frozenset[str]
    load: Callable[[], Body]
    at: Location
    constraint: Modification | None = None

    @lazy
    def body(self) -> Body:
        """Library classes are parsed when they are first needed."""
        return self.load()


class File(Syntax):
    within: tuple[str, ...]
    classes: tuple[Class, ...]
