"""A sparse basis of the conditions.

A condition is a sum of multiples of equations in which the unmeasured variables cancel. The sparsest basis of these sums
is NP-hard to find (Coleman and Pothen 1984). Elimination gives a fundamental null basis, by variable reduction, whose
members may reach far round the plant. A greedy local search then takes a multiple of one condition from another wherever
that leaves fewer equations and readings. Such an exchange is an elementary row operation, so the span and the rank stay.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from reconcile.engine.echelon import Echelon

_CANCELLATION = 1e-10
"""As a share of the parts of a sum, as in the judgement of the rank."""
_MOST_GROWTH = 3.0
"""Of the multiple over the condition that it is taken from, in sigmas. With more, the two would end nearly parallel."""
_LEAST_REST = 1e-5
"""Of a condition after an exchange. Less would be spoilt by what counts as cancelled."""
_TRACED, _LEAST_TRACED = 500_000, 100
"""Equations that are traced for all conditions together, and for each at least."""
_WORK = 3_000_000
"""Entries that the exchanges may look at, which takes under a second."""

Sparse = dict[int, float]


@dataclass(slots=True)
class Combination:
    origin: int
    """The equation that the elimination made it from."""
    weights: Sparse
    """Of the equations."""
    slopes: Sparse
    """By measured column."""
    mix: Sparse
    """Of the elimination's own conditions, by their origins."""
    is_traced: bool
    """Otherwise `weights` has only the nearest of very many equations."""

    @property
    def is_fundamental(self) -> bool:
        return self.mix.keys() == {self.origin}

    @property
    def size(self) -> int:
        return len(self.weights) + len(self.slopes)


def sparse_conditions(echelon: Echelon, sigma: Sequence[float]) -> list[Combination]:
    """In the order of their origins. `sigma` is by column."""
    conditions = sorted(_fundamental(echelon), key=lambda item: item.origin)
    _exchange([item for item in conditions if item.is_traced and len(item.weights) > 1], sigma)
    return [item if item.mix == {item.origin: 1.0} else _normalised(item) for item in conditions]


def _normalised(item: Combination) -> Combination:
    """With a weight of one for its first equation, so that a sum of flows stays one."""
    unit = item.weights.get(item.origin) or item.weights[min(item.weights)]
    weights, slopes, mix = (
        {k: x / unit for k, x in part.items()} for part in (item.weights, item.slopes, item.mix)
    )
    return Combination(item.origin, weights, slopes, mix, item.is_traced)


def _fundamental(echelon: Echelon) -> Iterator[Combination]:
    """Each condition's weights, by back substitution through the row operations."""
    taken: dict[int, list[tuple[int, float]]] = {}
    for target, source, factor in echelon.operations[: echelon.first_stage_operations]:
        taken.setdefault(target, []).append((source, factor))
    turn = {origin: index for index, origin in enumerate(echelon.origins)}
    most = max(_LEAST_TRACED, _TRACED // max(1, len(echelon.conditions)))
    for origin, row in zip(echelon.origins[echelon.unmeasured_count :], echelon.conditions, strict=True):
        weights: Sparse = {}
        parts, pending = {origin: [1.0]}, [-turn[origin]]
        while pending and len(weights) < most:
            equation = echelon.origins[-heapq.heappop(pending)]
            own = parts.pop(equation)
            if abs(weight := sum(own)) <= _CANCELLATION * max(map(abs, own)):
                continue
            weights[equation] = weight
            for source, factor in taken.get(equation, ()):
                if source not in parts:
                    heapq.heappush(pending, -turn[source])
                parts.setdefault(source, []).append(-factor * weight)
        slopes = {column: entry.real for column, entry in row.items()}
        yield Combination(origin, weights, slopes, {origin: 1.0}, is_traced=not pending)


def _exchange(conditions: list[Combination], sigma: Sequence[float]) -> None:
    """Until nothing gains, or the work is spent. The smallest go first, since they shorten the others."""
    users: dict[int, set[int]] = {}
    for index, item in enumerate(conditions):
        for equation in item.weights:
            users.setdefault(equation, set()).add(index)
    work, waiting = 0, set(range(len(conditions)))
    while waiting:
        for index in sorted(waiting, key=lambda i: (conditions[i].size, i)):
            waiting.discard(index)
            item = conditions[index]
            sharers = [
                partner for equation in item.weights for partner in users[equation] if partner != index
            ]
            shared, columns, offers = Counter(sharers), item.slopes.keys(), []
            work += len(sharers) // 8  # Counting is that much quicker than comparing.
            for partner, count in shared.items():
                other = conditions[partner]
                # Each entry that they do not share is added, and at best all shared ones cancel.
                if 2 * (count + len(columns & other.slopes.keys())) > (size := other.size):
                    work += size
                    offers += [(gain, factor, partner) for gain, factor in _offers(item, other)]
            for _, factor, partner in sorted(offers, reverse=True):
                before = item.weights
                if _subtract(item, factor, conditions[partner], sigma):
                    for equation in before.keys() - item.weights.keys():
                        users[equation].discard(index)
                    for equation in item.weights.keys() - before.keys():
                        users.setdefault(equation, set()).add(index)
                    waiting.update(shared, [index])
                    break
            if work > _WORK:
                return


def _offers(item: Combination, other: Combination) -> Iterator[tuple[int, float]]:
    """The entries that `item` would lose, and the multiple of `other` that does it by cancelling an equation."""
    weights, slopes = item.weights, item.slopes
    of_equations = [weights[key] / value for key, value in other.weights.items() if key in weights]
    ratios = of_equations + [slopes[key] / value for key, value in other.slopes.items() if key in slopes]
    ratios.sort()
    added, start = other.size - len(ratios), 0
    # Only a run of more than `added` equal ratios gains anything, and there seldom is one.
    for low, high in zip(ratios, ratios[added:], strict=False):
        if not high - low > _CANCELLATION * abs(low):
            break
    else:
        return
    cancelling = set(of_equations)
    for end in range(1, len(ratios) + 1):
        if end == len(ratios) or ratios[end] - ratios[start] > _CANCELLATION * abs(ratios[start]):
            if end - start > added and not cancelling.isdisjoint(ratios[start:end]):
                yield end - start - added, ratios[(start + end) // 2]
            start = end


def _subtract(item: Combination, factor: float, other: Combination, sigma: Sequence[float]) -> bool:
    """Unless that is unstable."""

    def norm(slopes: Sparse) -> float:
        return math.hypot(*[slope * sigma[column] for column, slope in slopes.items()])

    before, slopes = norm(item.slopes), _less(item.slopes, factor, other.slopes)
    if not (
        abs(factor) * norm(other.slopes) <= _MOST_GROWTH * before and norm(slopes) > _LEAST_REST * before
    ):
        return False
    weights = _less(item.weights, factor, other.weights)
    if len(weights) + len(slopes) >= item.size:
        return False
    item.weights, item.slopes, item.mix = weights, slopes, _less(item.mix, factor, other.mix)
    return True


def _less(first: Sparse, factor: float, second: Sparse) -> Sparse:
    result = dict(first)
    for key, value in second.items():
        old = result.get(key, 0.0)
        if abs(new := old - factor * value) > _CANCELLATION * abs(old):
            result[key] = new
        else:
            result.pop(key, None)
    return result
