"""The virtual connection graph of overconstrained connectors (Modelica 3.6, section 9.4)."""

from collections import deque
from collections.abc import Hashable, Sequence
from typing import TypeAlias

from reconcile.errors import Location, ReconcileError
from reconcile.models.modelica import values
from reconcile.models.modelica.classes import ClassRef, Instance
from reconcile.models.modelica.declarations import Leaf, dimensions
from reconcile.models.modelica.values import Value

_Vertex: TypeAlias = Leaf | Instance


class Partition:
    """Disjoint sets, by union and find."""

    def __init__(self) -> None:
        self._parent: dict[Hashable, Hashable] = {}

    def find(self, item: Hashable) -> Hashable:
        while (parent := self._parent.get(item, item)) != item:
            self._parent[item] = self._parent.get(parent, parent)
            item = self._parent[item]
        return item

    def join(self, first: Hashable, second: Hashable) -> bool:
        """Whether the two were apart."""
        first, second = self.find(first), self.find(second)
        self._parent[first] = second
        return first != second


def constraint_of(content: Value) -> ClassRef | None:
    """The `equalityConstraint` of `content`, if it is one whole overdetermined variable."""
    first = content.flat[0] if values.is_array(content) and content.size else content
    declared = first.type if isinstance(first, Leaf) else first
    member = declared.members.get("equalityConstraint") if isinstance(declared, Instance) else None
    if not (member and member.is_class):
        return None
    # The function may take a whole array of the type, as the reference angles of electrical grids do.
    ranks = [len(dimensions(operand)) for operand in member.cls.static.components()]
    return member.cls if ranks[:1] == [len(values.shape_of(content))] else None


def vertex_of(content: Value) -> _Vertex:
    if constraint_of(content) is None:
        raise ReconcileError("this operator needs a variable whose type has an equalityConstraint.")
    vertex: _Vertex = content.flat[0] if values.is_array(content) else content
    return vertex


class Graph:
    def __init__(self) -> None:
        self._branches: list[tuple[_Vertex, _Vertex, Location]] = []
        self._definite: dict[_Vertex, Location] = {}
        self._potential: list[tuple[float, _Vertex]] = []
        self._depths: dict[_Vertex, int] | None = None

    def branch(self, first: Value, second: Value, at: Location) -> None:
        self._branches.append((vertex_of(first), vertex_of(second), at))

    def root(self, content: Value, at: Location) -> None:
        self._definite[vertex_of(content)] = at

    def potential_root(self, content: Value, priority: float) -> None:
        self._potential.append((priority, vertex_of(content)))

    def spanning(self, connections: Sequence[tuple[Value, Value, Location]]) -> list[bool]:
        """Whether each connection stays in a spanning forest, whose trees have one root each (Kruskal)."""
        optional = [(vertex_of(first), vertex_of(second), at) for first, second, at in connections]
        edges, islands = [*self._branches, *optional], Partition()
        for first, second, _ in edges:
            islands.join(first, second)
        roots, rooted = list(self._definite), {islands.find(root) for root in self._definite}
        for _, candidate in sorted(self._potential, key=lambda pair: pair[0]):
            if islands.find(candidate) not in rooted:
                rooted.add(islands.find(candidate))
                roots.append(candidate)
        for first, _, at in edges:
            if islands.find(first) not in rooted:
                raise ReconcileError(f"nothing connected to {first.path} is a root or a potential root.", at)
        forest = Partition()
        for root in roots:
            forest.join(root, None)
        for first, second, at in self._branches:
            if not forest.join(first, second):
                raise ReconcileError("this branch closes a loop, or joins two roots.", at)
        kept = [forest.join(first, second) for first, second, _ in optional]
        self._measure(
            roots, [*self._branches, *(e for e, stays in zip(optional, kept, strict=True) if stays)]
        )
        return kept

    def _measure(self, roots: list[_Vertex], edges: list[tuple[_Vertex, _Vertex, Location]]) -> None:
        neighbours: dict[_Vertex, list[_Vertex]] = {}
        for first, second, _ in edges:
            neighbours.setdefault(first, []).append(second)
            neighbours.setdefault(second, []).append(first)
        self._depths = depths = dict.fromkeys(roots, 0)
        queue = deque(roots)
        while queue:
            vertex = queue.popleft()
            for other in neighbours.get(vertex, ()):
                if other not in depths:
                    depths[other] = depths[vertex] + 1
                    queue.append(other)

    def _depth(self, vertex: _Vertex) -> int:
        if self._depths is None:
            raise ReconcileError("a connection or a component cannot depend on the choice of roots.")
        return self._depths.get(vertex, -1)

    def is_root(self, content: Value) -> bool:
        is_empty = content is None or 0 in values.shape_of(content)
        return not is_empty and self._depth(vertex_of(content)) == 0

    def is_rooted(self, content: Value) -> bool:
        """Whether the start of a branch is nearer to the root than its end."""
        vertex = vertex_of(content)
        ends = [second for first, second, _ in self._branches if first is vertex]
        if len(ends) != 1:
            raise ReconcileError(f"rooted() needs exactly one branch that starts at {vertex.path}.")
        return self._depth(vertex) < self._depth(ends[0])
