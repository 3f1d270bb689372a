"""Walks over expressions. None recurses far: unrolled loops nest thousands of levels deep."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from operator import is_
from typing import Generic, TypeVar

from reconcile.errors import ReconcileError
from reconcile.models.flat.expr import Apply, Expr, Node, Symbol, rebuild

T = TypeVar("T")

_DEEPEST = 40
"""Levels walked by recursion, which is quicker. Iteration then takes over, well within the stack limit."""

EVENTS = frozenset({"pre", "delay", "when"})
"""Operations that look into the past. Extraction removes them, so nothing ever computes one."""


def nodes(*roots: Expr) -> Iterator[Symbol | Apply]:
    """Every operation once and every mention of a symbol, from left to right."""
    return _unseen(list(reversed(roots)), set())


def _unseen(stack: list[Expr], seen: set[Apply]) -> Iterator[Symbol | Apply]:
    while stack:
        node = stack.pop()
        if isinstance(node, Symbol):
            yield node
        elif isinstance(node, Apply) and node not in seen:
            seen.add(node)
            yield node
            stack.extend(node.args[::-1])


def names_in(*roots: Expr) -> list[str]:
    """The names of the symbols in `roots`, each once, in order of appearance."""
    found: dict[str, None] = {}
    _note_names(roots, found, set(), _DEEPEST)
    return list(found)


def _note_names(roots: Sequence[Expr], found: dict[str, None], seen: set[Apply], room: int) -> None:
    for node in roots:
        if type(node) is Symbol:
            found[node.name] = None
        elif type(node) is not Apply or node in seen:
            continue
        elif room:
            seen.add(node)
            _note_names(node.args, found, seen, room - 1)
        else:
            found.update({part.name: None for part in _unseen([node], seen) if type(part) is Symbol})


def operations(*roots: Expr) -> list[Apply]:
    """Every operation once, from the outside in. It is faster than `nodes`."""
    found = list(dict.fromkeys(root for root in roots if type(root) is Apply))
    seen = set(found)
    for node in found:
        for arg in node.args:
            if type(arg) is Apply and arg not in seen:
                seen.add(arg)
                found.append(arg)
    return found


def size_of(expr: Expr) -> int:
    """Operations, each once, and every mention of a symbol."""
    inner = operations(expr)
    mentions = [arg for node in inner for arg in node.args if type(arg) is Symbol]
    return len(inner) + len(mentions) + (type(expr) is Symbol)


def faults_in(*roots: Expr) -> list[ReconcileError]:
    return [node.detail for node in nodes(*roots) if isinstance(node, Apply) and node.op == "fault"]


class Fold(ABC, Generic[T]):
    """Computes a value for each node from those of its arguments, once for shared nodes."""

    def __init__(self) -> None:
        self._done: dict[Apply, T] = {}

    @abstractmethod
    def leaf(self, leaf: float | Symbol) -> T: ...

    @abstractmethod
    def combine(self, node: Apply, args: list[T]) -> T: ...

    def choose(self, node: Apply, condition: T) -> bool | None:
        """The branch that an `if` takes, so that the other is never visited; None for both."""
        return None

    def __call__(self, root: Expr) -> T:
        if not isinstance(root, Apply):
            return self.leaf(root)
        return self._done[root] if root in self._done else self._recurse(root, _DEEPEST)

    def _recurse(self, node: Apply, room: int) -> T:
        """Twice as fast as `_iterate`, which takes over where the nesting gets deep."""
        if not room:
            return self._iterate(node)
        done, values, needed, taken = self._done, [], node.args, None
        if node.op == "if":
            first = needed[0]
            is_new = isinstance(first, Apply) and first not in done
            condition = self._recurse(first, room - 1) if isinstance(first, Apply) and is_new else self(first)
            if (taken := self.choose(node, condition)) is not None:
                needed = (needed[1 if taken else 2],)
        for arg in needed:
            if not isinstance(arg, Apply):
                values.append(self.leaf(arg))
            else:
                values.append(done[arg] if arg in done else self._recurse(arg, room - 1))
        result = done[node] = self.combine(node, values) if taken is None else values[0]
        return result

    def _iterate(self, root: Apply) -> T:
        done, leaf = self._done, self.leaf
        stack = [root]
        while stack:
            node = stack[-1]
            if node in done:
                stack.pop()
                continue
            needed, taken = node.args, None
            if node.op == "if":
                condition = needed[0]
                if isinstance(condition, Apply) and condition not in done:
                    stack.append(condition)
                    continue
                taken = self.choose(node, self(condition))
                if taken is not None:
                    needed = (needed[1 if taken else 2],)
            pending = [arg for arg in needed if isinstance(arg, Apply) and arg not in done]
            if pending:
                stack.extend(reversed(pending))
                continue
            values = [done[arg] if isinstance(arg, Apply) else leaf(arg) for arg in needed]
            done[stack.pop()] = self.combine(node, values) if taken is None else values[0]
        return done[root]


class Substitution(Fold[Expr]):
    """Replaces symbols by name and simplifies. `lookup` returns None to keep a symbol."""

    def __init__(self, lookup: Callable[[str], Expr | None]) -> None:
        super().__init__()
        self._lookup = lookup

    def leaf(self, leaf: float | Symbol) -> Expr:
        if type(leaf) is Symbol and (replacement := self._lookup(leaf.name)) is not None:
            return replacement
        return leaf

    def choose(self, node: Apply, condition: Expr) -> bool | None:
        return None if isinstance(condition, Node) else bool(condition)

    def combine(self, node: Apply, args: list[Expr]) -> Expr:
        if all(map(is_, args, node.args)):
            return node
        return Apply(node.op, tuple(args)) if node.op in EVENTS else rebuild(node, args)


class Numbering(Fold[int]):
    """Gives the same number to expressions that are written alike."""

    def __init__(self) -> None:
        super().__init__()
        self._numbers: dict[object, int] = {}

    def leaf(self, leaf: float | Symbol) -> int:
        return self._numbers.setdefault(leaf.name if type(leaf) is Symbol else leaf, len(self._numbers))

    def combine(self, node: Apply, args: list[int]) -> int:
        return self._numbers.setdefault((node.op, node.detail, *args), len(self._numbers))


def in_dependency_order(definitions: dict[str, Expr]) -> tuple[list[str], list[str]]:
    """The defined names, each after those that it uses; and the names caught in or behind a cycle."""
    waiting: dict[str, int] = {}
    users: dict[str, list[str]] = {}
    for name, expr in definitions.items():
        used = [other for other in names_in(expr) if other in definitions] if isinstance(expr, Node) else ()
        waiting[name] = len(used)
        for other in used:
            users.setdefault(other, []).append(name)
    order = [name for name, count in waiting.items() if not count]
    for name in order:
        for user in users.get(name, ()):
            waiting[user] -= 1
            if not waiting[user]:
                order.append(user)
    return order, [name for name, count in waiting.items() if count]
