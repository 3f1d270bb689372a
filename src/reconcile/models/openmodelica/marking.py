"""Source text with a ticket in the description of each equation and declaration. No line moves."""

from collections.abc import Collection, Sequence

from reconcile.errors import Location, ReconcileError
from reconcile.models.flattext.origins import Origin, half_width_in, ticket
from reconcile.models.modelica.marks import is_marked
from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.parsing.classes import ClassParser
from reconcile.models.modelica.parsing.tokens import STRING, Source


class _Surveyor(ClassParser):
    """Notes where text can be inserted."""

    def __init__(self, source: Source) -> None:
        super().__init__(source, 0, lazily=False)
        self._last = (0, False)
        self.spots: dict[s.Syntax, tuple[int, bool]] = {}
        """Where a description ends, and whether there is one."""
        self.values: dict[s.Modification, str] = {}

    def description(self) -> tuple[str, s.Modification | None]:
        has_text, text = self.kind == STRING, self._description_string()
        spot, annotation = (self.offset, has_text), self._annotation() if self.kind == "annotation" else None
        self._last = spot
        return text, annotation

    def described(self, content: s.Content, at: Location) -> s.Clause:
        clause = super().described(content, at)
        self.spots[clause] = self._last
        return clause

    def _component(
        self, type_name: s.Reference, type_dimensions: tuple[s.Expression, ...], prefixes: frozenset[str]
    ) -> s.Component:
        component = super()._component(type_name, type_dimensions, prefixes)
        self.spots[component] = self._last
        return component

    def _modification(self, may_wait: bool = False) -> s.Modification | None:
        start, is_value = self.offset + 1, self.kind == "="
        modification = super()._modification(may_wait)
        if modification and is_value and self._in_annotation:
            self.values[modification] = self.source.text[start : self.offset]
        return modification


def with_tickets(file: str, text: str, origins: list[Origin], symbolic: Collection[Location]) -> str:
    """What each ticket stands for is appended to `origins`. The `symbolic` declarations lose their `Evaluate`."""
    marker = _Marker(Source(file, text), origins, symbolic)
    pieces, done = [], 0
    for offset, insertion in sorted(marker.insertions, key=lambda item: item[0]):
        pieces += [text[done:offset], insertion]
        done = offset
    return "".join([*pieces, text[done:]])


class _Marker:
    def __init__(self, source: Source, origins: list[Origin], symbolic: Collection[Location]) -> None:
        self._symbolic = symbolic
        self._source, self._origins, self._surveyor = source, origins, _Surveyor(source)
        self.insertions: list[tuple[int, str]] = []
        for definition in self._surveyor.file().classes:
            self._class(definition.body)

    def _issue(self, node: s.Syntax, origin: Origin) -> str:
        offset, has_text = self._surveyor.spots[node]
        text = f'"{ticket(len(self._origins))}"'
        self.insertions.append((offset, f"{' +' * has_text} {text} "))
        self._origins.append(origin)
        return text

    def _class(self, body: s.Body) -> None:
        if body.kind == "function":
            return
        for element in body.elements:
            if isinstance(element, s.Class):
                self._class(element.body)
            elif isinstance(element, s.Component) and element in self._surveyor.spots:
                self._issue(element, Origin(element.at, is_difference="Differen" in element.type.names[-1]))
                if element.at in self._symbolic and element.annotation:
                    for argument in element.annotation.by_name.get("Evaluate", ()):
                        self.insertions.append((self._source.offset_of(argument.at), "__Reconcile_Former"))
        for section in body.sections:
            self._clauses(section.clauses, (), section.is_algorithm)

    def _clauses(
        self, clauses: Sequence[s.Clause], around: tuple[s.Modification, ...], in_algorithm: bool
    ) -> None:
        for clause in clauses:
            content, own = clause.content, clause.annotation
            marks = (own, *around) if own and is_marked(own) else around
            if isinstance(content, s.For | s.While):
                self._clauses(content.body, marks, in_algorithm)
            elif isinstance(content, s.Branches):
                for _, body in content.branches:
                    self._clauses(body, marks, in_algorithm)
            elif marks and (in_algorithm or isinstance(content, s.Connect)):
                kind = "statement" if in_algorithm else "connect"
                raise ReconcileError(f"an approximated or typed {kind} is not supported.", clause.at)
            elif isinstance(content, s.Equality | s.Assignment | s.Call):
                self._equation(clause, marks)

    def _equation(self, clause: s.Clause, marks: tuple[s.Modification, ...]) -> None:
        text = self._issue(clause, Origin(clause.at, marks))
        if width := next(filter(None, map(half_width_in, marks)), None):
            expression = " ".join(
                line.partition("//")[0] for line in self._surveyor.values[width].split("\n")
            )
            self.insertions.append(
                (self._source.offset_of(clause.at), f"assert(time < ({expression}), {text}); ")
            )
