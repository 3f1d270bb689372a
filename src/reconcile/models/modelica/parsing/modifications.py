"""The grammar of modifications, descriptions and annotations."""

from abc import abstractmethod
from collections.abc import Callable

from reconcile.errors import Location
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.parsing.clauses import ClauseParser
from reconcile.models.modelica.parsing.tokens import NAME, STRING, Source

ELEMENT_PREFIXES = ("redeclare", "final", "inner", "outer", "replaceable")
NO_PREFIXES = frozenset[str]()
_GRAPHICS = frozenset(
    {
        "Placement",
        "Line",
        "Text",
        "Icon",
        "Diagram",
        "IconMap",
        "DiagramMap",
        "Documentation",
        "Window",
        "Dialog",
    }
)
"""Left unread in any file until a page needs them, so that a fault in them stops no run."""


class ModificationParser(ClauseParser):
    def __init__(self, source: Source, offset: int, lazily: bool) -> None:
        super().__init__(source, offset)
        self._lazily = lazily
        self._in_annotation = False

    @abstractmethod
    def _parser_from(self, offset: int) -> "ModificationParser": ...

    @abstractmethod
    def _declarations(self, prefixes: frozenset[str], allow_list: bool) -> list[s.Component | s.Class]: ...

    def _name(self) -> s.Reference:
        return self.reference(with_subscripts=False)

    def _prefixes(self, allowed: tuple[str, ...]) -> frozenset[str]:
        if self.kind not in allowed:
            return NO_PREFIXES
        found = []
        while self.kind in allowed:
            found.append(self.advance())
        return frozenset(found)

    def _modification(self, may_wait: bool = False) -> s.Modification | None:
        if self.kind not in ("(", "=", ":="):
            return None
        at = self.here()
        if self.kind != "(":
            return s.Modification((), self._value(), at)
        if may_wait and self._lazily:
            return s.Unread(*self._unread_arguments(), self._value(), at)
        return s.Modification(self._modification_arguments(), self._value(), at)

    def _value(self) -> "s.Expression | None":
        if self.kind not in ("=", ":="):
            return None
        self.advance()
        return s.BREAK if self.kind == "break" and self.accept("break") else self.expression()

    def _unread_arguments(self) -> tuple[str, Callable[[], tuple[s.Argument, ...]]]:
        start, in_annotation = self.offset, self._in_annotation
        self.skip_parentheses()

        def parse() -> tuple[s.Argument, ...]:
            parser = self._parser_from(start)
            parser._in_annotation = in_annotation
            return parser._modification_arguments()

        return self.source.text[start : self.offset], parse

    def _modification_arguments(self) -> tuple[s.Argument, ...]:
        self.expect("(")
        arguments: list[s.Argument] = []
        while self.kind != ")":
            if arguments and not self.accept(","):
                raise self.expected("',' or ')'")
            arguments.append(self._modification_argument())
        self.advance()
        return tuple(arguments)

    def _modification_argument(self) -> s.Argument:
        if self.kind == NAME:
            name = self.reference(False)
            return self._modified(name.names, name.at, False, False)
        at = self.here()
        if self.accept("break"):
            if self.accept("connect"):
                self._connect()
                return s.Argument(("connect",), at, is_removal=True)
            return s.Argument((self.expect(NAME),), at, is_removal=True)
        prefixes = self._prefixes(("each", *ELEMENT_PREFIXES))
        each, final = "each" in prefixes, "final" in prefixes
        if "redeclare" in prefixes or "replaceable" in prefixes:
            [element] = self._declarations(prefixes, allow_list=False)
            return s.Argument((element.name,), at, None, element, each, final)
        return self._modified(self._name().names, at, each, final)

    def _modified(self, names: tuple[str, ...], at: Location, each: bool, final: bool) -> s.Argument:
        if self._in_annotation and names[0] in _GRAPHICS and self.kind == "(":
            modification: s.Modification | None = s.Unread(*self._unread_arguments(), self._value(), at)
        else:
            modification = self._modification()
        if self.kind == STRING:
            self._description_string()
        return s.Argument(names, at, modification, None, each, final)

    def description(self) -> tuple[str, s.Modification | None]:
        return self._description_string(), self._annotation() if self.kind == "annotation" else None

    def _description_string(self) -> str:
        if self.kind != STRING:
            return ""
        text = self.string()
        while self.accept("+"):
            text += self.string()
        return text

    def _annotation(self) -> s.Modification:
        at = self.here()
        self.advance()
        outer, self._in_annotation = self._in_annotation, True
        if self._lazily and self.kind == "(":
            annotation: s.Modification = s.Unread(*self._unread_arguments(), None, at)
        else:
            annotation = s.Modification(self._modification_arguments(), None, at)
        self._in_annotation = outer
        return annotation
