"""Every minimal set of places that, with the installed sensors, determines the targets.

They are enumerated by backtracking, with an exchange of the basis for each place that is forbidden.
"""

import math
import time
from collections.abc import Iterator

import numpy as np

from reconcile.arrays import Floats, Mask
from reconcile.jobs.design.network import Network
from reconcile.jobs.design.tableau import pivot, rebased

_Node = tuple[Floats, list[int], Mask]
"""A tableau, the row that each column stands for, and the columns that are taken."""
_POPULATION = 100
"""Nodes that the estimate follows at each depth."""


class _Tree:
    """The columns always stand for places that are still allowed.

    One that a target needs is either taken, or forbidden and exchanged for another, so every branch ends in a valid set.
    """

    def __init__(self, network: Network) -> None:
        installed = np.unique(network.place[network.is_installed]).tolist()
        self._others = others = np.setdiff1d(np.arange(network.place_count), installed).tolist()
        matrix, owners = rebased(network.tableau, [*installed, *others])
        is_open = ~np.isin(owners, installed) & (owners >= 0)
        rows = [*others, *range(network.place_count, len(matrix))]
        basis = np.searchsorted(others, owners[is_open]).tolist()
        self.root: _Node = matrix[rows][:, is_open], basis, np.zeros(len(basis), dtype=bool)

    def expanded(self, node: _Node) -> tuple[list[int] | None, list[_Node]]:
        """The minimal set that the node is, if any, and its children."""
        (matrix, basis, is_taken), count = node, len(self._others)
        is_needed, holders = matrix[count:].any(axis=0), np.count_nonzero(matrix[:count], axis=0)
        if (is_taken & ~is_needed & (holders == 1)).any():
            return None, []  # No exchange can ever give this place a use.
        is_taken = is_taken | (is_needed & (holders == 1))
        if not len(undecided := np.flatnonzero(is_needed & ~is_taken)):
            places = sorted(self._others[basis[c]] for c in np.flatnonzero(is_taken))
            return places if (is_needed == is_taken).all() else None, []
        column = int(undecided[holders[undecided].argmin()])
        without, exchanged = matrix.copy(), basis.copy()
        without[basis[column]] = 0.0
        exchanged[column] = int(np.abs(without[:count, column]).argmax())
        pivot(without, exchanged[column], column)
        taken, is_kept = matrix.copy(), is_taken.copy()
        is_kept[column] = True
        # A place that those taken already determine can only be redundant.
        is_spanned = np.count_nonzero(taken[:count, ~is_kept], axis=1) == 0
        is_spanned[basis] = False
        taken[:count][is_spanned] = 0.0
        return None, [(without, exchanged, is_taken), (taken, basis, is_kept)]


def minimal_places(network: Network) -> Iterator[list[int] | None]:
    """None comes now and then during a long search, so that the caller can give up."""
    tree = _Tree(network)
    stack = [tree.root]
    while stack:
        places, children = tree.expanded(stack.pop())
        stack += children
        if not children:
            yield places


def estimated_count(network: Network, deadline: float) -> float:
    """Of minimal schemes, without bias; too low if time runs out.

    This is Knuth's estimate of a search tree, with many walks at once as in Rubinstein's stochastic enumeration.
    """
    tree, generator = _Tree(network), np.random.default_rng(0)
    level, weight, count = [tree.root], 1.0, 0.0
    while level and time.monotonic() < deadline:
        expanded = [tree.expanded(node) for node in level]
        sets = [places for places, _ in expanded if places is not None]
        count += weight * sum(math.prod(float(len(network.offers[p])) for p in places) for places in sets)
        children = [child for _, both in expanded for child in both]
        weight *= max(1.0, len(children) / _POPULATION)
        level = [children[i] for i in generator.permutation(len(children))[:_POPULATION]]
    return count
