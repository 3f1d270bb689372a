"""The grammar of files, classes and declarations."""

from dataclasses import replace

from reconcile.models.modelica.parsing import syntax as s
from reconcile.models.modelica.parsing.modifications import ELEMENT_PREFIXES, NO_PREFIXES, ModificationParser
from reconcile.models.modelica.parsing.tokens import END_OF_FILE, NAME, STRING, Source

_KINDS = ("class", "model", "record", "block", "connector", "type", "package", "function")
_CLASS_PREFIXES = ("encapsulated", "partial", "expandable", "pure", "impure", "operator")
_OPENS_CLASS = frozenset(_KINDS + _CLASS_PREFIXES)
_TYPE_PREFIXES = ("flow", "stream", "discrete", "parameter", "constant", "input", "output")


def parse_file(file: str, text: str, *, lazily: bool = False) -> s.File:
    """Parse a file. `lazily` leaves each annotation and each nested class until it is needed."""
    return ClassParser(Source(file, text), 0, lazily).file()


def parse_expression(origin: str, text: str) -> s.Expression:
    parser = ClassParser(Source(origin, text), 0, lazily=False)
    expression = parser.expression()
    parser.expect(END_OF_FILE)
    return expression


class ClassParser(ModificationParser):
    def __init__(self, source: Source, offset: int, lazily: bool) -> None:
        super().__init__(source, offset, lazily)
        self._is_protected = False
        self._section_ended_at = -1

    def _parser_from(self, offset: int) -> "ClassParser":
        return ClassParser(self.source, offset, lazily=True)

    def file(self) -> s.File:
        within: tuple[str, ...] = ()
        if self.accept("within"):
            within = self._name().names if self.kind != ";" else ()
            self.expect(";")
        classes = []
        try:
            while self.kind != END_OF_FILE:
                classes.append(self._class(self._prefixes(("final",)), may_wait=False))
                self.expect(";")
        except RecursionError:
            raise self.error("this is nested too deeply") from None
        return s.File(within, tuple(classes))

    def _class(self, element_prefixes: frozenset[str], may_wait: bool = True) -> s.Class:
        at = self.here()
        prefixes = self._prefixes(_CLASS_PREFIXES)
        if self.kind not in _KINDS and "operator" not in prefixes:
            raise self.expected("'model', 'package' or another kind of class")
        header = s.Body(self.advance() if self.kind in _KINDS else "operator", prefixes)
        if self.accept("extends"):
            header = replace(header, extends_inherited=s.Modification((), None, at))
        name = self._class_name()
        source, start = self.source, self.offset
        if self.accept("="):
            body = self._short_class(header)
        elif self._lazily and may_wait and (end := source.end_of_class(name, start)):
            self.restart(end)
            return s.Class(
                name, element_prefixes, lambda: ClassParser(source, start, True)._long_class(name, header), at
            )
        else:
            body = self._long_class(name, header)
        return s.Class(name, element_prefixes, lambda: body, at)

    def _class_name(self) -> str:
        return self.expect(NAME)

    def _close_class(self, name: str) -> None:
        if not self.accept("end") or self.text != name:
            raise self.expected(f"'end {name};'")
        self.advance()

    def _short_class(self, header: s.Body) -> s.Body:
        if self.accept("enumeration"):
            body = replace(header, literals=self._literals())
        elif self.accept("der"):
            self.skip_parentheses()
            body = replace(header, is_derivative=True)
        else:
            prefixes = header.prefixes | self._prefixes(_TYPE_PREFIXES)
            base, dimensions = self._name(), self.subscripts()
            elements = (s.Extends(base, self._modification(may_wait=True)),)
            body = s.Body(header.kind, prefixes, elements, is_short=True, dimensions=dimensions)
        annotation = self.description()[1]
        return replace(body, annotation=annotation) if annotation else body

    def _literals(self) -> tuple[str, ...]:
        self.expect("(")
        literals: list[str] = []
        if not self.accept(":") and self.kind != ")":
            while not literals or self.accept(","):
                if self.text in literals:
                    raise self.error(f"{self.text} is declared twice")
                literals.append(self.expect(NAME))
                self.description()
        self.expect(")")
        return tuple(literals)

    def _long_class(self, name: str, header: s.Body) -> s.Body:
        if header.extends_inherited and self.kind == "(":
            header = replace(header, extends_inherited=self._modification())
        self._description_string()
        elements: list[s.Component | s.Class | s.Extends] = []
        imports: list[s.Import] = []
        sections: list[s.Section] = []
        annotation = external = None
        was_protected, self._is_protected = self._is_protected, False
        while self.kind not in ("end", END_OF_FILE):
            if self.kind is NAME:
                elements += self._element()
                self.expect(";")
            elif self.kind in ("public", "protected"):
                self._is_protected = self.advance() == "protected"
            elif self.kind in ("initial", "equation", "algorithm"):
                sections.append(self._section())
            elif self.kind == "annotation":
                annotation = self._class_annotation(annotation, sections)
            else:
                if self.accept("external"):
                    external = self._external()
                elif self.accept("import"):
                    imports += self._import()
                else:
                    elements += self._element()
                self.expect(";")
        self._close_class(name)
        self._is_protected = was_protected
        return replace(
            header,
            elements=tuple(elements),
            imports=tuple(imports),
            sections=tuple(sections),
            annotation=annotation,
            external=external,
        )

    def _section(self) -> s.Section:
        at = self.here()
        is_initial = self.accept("initial")
        is_algorithm = self.accept("algorithm")
        if not is_algorithm:
            self.expect("equation")
        return s.Section(is_algorithm, is_initial, self.clauses(is_algorithm), at)

    def _class_annotation(self, earlier: s.Modification | None, sections: list[s.Section]) -> s.Modification:
        """Older tools write the class annotation anywhere, even between two equations."""
        interrupts_section = bool(sections and self._section_ended_at == self.offset)
        annotation = self._annotation()
        self.expect(";")
        if interrupts_section:
            last = sections[-1]
            sections[-1] = replace(last, clauses=last.clauses + self.clauses(last.is_algorithm))
        return (
            s.Modification(earlier.arguments + annotation.arguments, None, annotation.at)
            if earlier
            else annotation
        )

    def clauses(self, in_algorithm: bool) -> tuple[s.Clause, ...]:
        found = super().clauses(in_algorithm)
        self._section_ended_at = self.offset
        return found

    def _external(self) -> s.External:
        language = self.string() if self.kind == STRING else "C"
        external = s.External(language, None)
        if self.kind not in (";", "annotation"):
            result, call = None, self.expression()
            if self.accept("="):
                result, call = call, self.expression()
            if not isinstance(call, s.Call):
                raise self.expected("the call of an external function")
            external = s.External(language, str(call.function), call.args, result)
        self.description()
        return external

    def _import(self) -> list[s.Import]:
        at = self.here()

        def target(*names: str) -> s.Reference:
            return s.Reference(names, ((),) * len(names), at, is_global=True)

        names = [self.expect(NAME)]
        imports: list[s.Import] = []
        if self.accept("="):
            imports.append(s.Import(target(*self._name().names), names[0]))
        while not imports:
            has_dot = self.accept(".")
            if self.accept("*" if has_dot else ".*"):
                imports.append(s.Import(target(*names), None))
            elif has_dot and self.accept("{"):
                while not imports or self.accept(","):
                    member = self.expect(NAME)
                    imports.append(s.Import(target(*names, member), member))
                self.expect("}")
            elif has_dot:
                names.append(self.expect(NAME))
            else:
                imports.append(s.Import(target(*names), names[-1]))
        self.description()
        return imports

    def _element(self) -> list[s.Component | s.Class | s.Extends]:
        if self.kind is NAME and not self._is_protected:  # By far the commonest case.
            return [*self._declarations(NO_PREFIXES, True)]
        if self.accept("extends"):
            return [s.Extends(self._name(), self._modification(), self.description()[1])]
        prefixes = self._prefixes(ELEMENT_PREFIXES)
        return list(self._declarations(prefixes | {"protected"} if self._is_protected else prefixes, True))

    def _declarations(self, prefixes: frozenset[str], allow_list: bool) -> list[s.Component | s.Class]:
        declared: list[s.Component | s.Class] = []
        if self.kind in _OPENS_CLASS:
            declared.append(self._class(prefixes))
        else:
            if self.kind in _TYPE_PREFIXES:
                prefixes |= self._prefixes(_TYPE_PREFIXES)
            type_name, dimensions = self._type_name(), self.subscripts()
            while not declared or (allow_list and self.accept(",")):
                declared.append(self._component(type_name, dimensions, prefixes))
        if self.accept("constrainedby") or ("replaceable" in prefixes and self.accept("extends")):
            at = self._name().at
            constraint = self._modification() or s.Modification((), None, at)
            self.description()
            declared = [replace(element, constraint=constraint) for element in declared]
        return declared

    def _type_name(self) -> s.Reference:
        if self.kind not in (NAME, "."):
            raise self.expected("a declaration")
        return self._name()

    def _declared_name(self) -> str:
        return self.expect(NAME)

    def _component(
        self, type_name: s.Reference, type_dimensions: tuple[s.Expression, ...], prefixes: frozenset[str]
    ) -> s.Component:
        at = self.here()
        name = self._declared_name()
        self._names.setdefault(name, (name,))  # Equations then share the string, which speeds up each lookup.
        dimensions = self.subscripts() + type_dimensions
        modification = self._modification(may_wait="constant" in prefixes)
        condition = self.expression() if self.accept("if") else None
        text, annotation = self.description()
        return s.Component(
            name, type_name, dimensions, prefixes, modification, condition, text, annotation, at
        )
