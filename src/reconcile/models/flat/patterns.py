"""PATTERN, as the options take it: a name, a comma list, or a name with `*`."""

import re
from collections.abc import Callable, Collection, Iterable

from reconcile.errors import ReconcileError, suggest

_PIECE = re.compile(r"'(?:[^'\\]|\\.)*'|.", re.DOTALL)


def split_list(texts: str | Iterable[str]) -> list[str]:
    """The items of comma lists, without blanks. A comma within brackets or quotes does not part them."""
    items = []
    for text in [texts] if isinstance(texts, str) else texts:
        depth = 0
        items.append("")
        for piece in _PIECE.findall(text):
            depth += (piece in "[(") - (piece in "])")
            if piece == "," and not depth:
                items.append("")
            elif not piece.isspace():
                items[-1] += piece
    return list(dict.fromkeys(filter(None, items)))


def matcher(pattern: str) -> Callable[[str], bool]:
    """`*` stands for any text, dots included. The name of an array stands for its elements too."""
    *parts, last = pattern.split("*")

    def fits(name: str) -> bool:
        if not parts:
            return name == last
        if not name.startswith(parts[0]):
            return False
        position = 0
        for part in parts:
            if (position := name.find(part, position)) < 0:
                return False
            position += len(part)
        return name.endswith(last) and len(name) - len(last) >= position

    return lambda name: fits(name) or (name.endswith("]") and fits(name.rpartition("[")[0]))


def matches(pattern: str, names: Collection[str], where: str, kind: str = "") -> list[str]:
    """The names that fit. None is an error, in which `kind` says what was looked for."""
    if pattern in names:
        return [pattern]
    if found := list(filter(matcher(pattern), names)):
        return found
    if "*" in pattern:
        raise ReconcileError(f"no {kind or 'variable'} of the model matches {pattern}.", where)
    raise ReconcileError(f"the model has no {f'{kind} {pattern}'.lstrip()}.{suggest(pattern, names)}", where)
