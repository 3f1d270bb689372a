"""Elements that flat text names by a literal, as in `x[Species.CH4]` or `k[true]`. Our flat names number them."""

from reconcile.models.modelica.parsing import syntax as s


class Numbering:
    def __init__(self) -> None:
        self.literals: dict[tuple[str, int], list[str]] = {}
        """By an array's name and axis. Its elements are declared in the order of these."""
        self.names: dict[str, str] = {}
        """Our name for each declared name."""

    def declare(self, spelled: str, reference: s.Reference) -> str:
        name = ""
        for part, subscripts in zip(reference.names, reference.subscripts, strict=True):
            name += "." * bool(name) + part
            numbers = [str(self._number(name, axis, item)) for axis, item in enumerate(subscripts)]
            name += f"[{','.join(numbers)}]" if numbers else ""
        self.names[spelled] = name
        return name

    def _number(self, array: str, axis: int, subscript: s.Expression) -> object:
        if not isinstance(subscript, bool | s.Reference):
            return subscript
        word = subscript.names[-1] if isinstance(subscript, s.Reference) else str(subscript).lower()
        words = self.literals.setdefault((array, axis), [])
        words += [word] * (word not in words)
        return words.index(word) + 1
