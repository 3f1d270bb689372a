"""Serial elimination (Narasimhan and Jordache 2000), for a snapshot, a row of a series or a window.

The meter that best explains the misfit is taken out, and the rest is solved again.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from reconcile.arrays import Floats, Indices

Solved = TypeVar("Solved")

RANKINGS = ("impact", "penalty")
"""By the fall in cost without the meter, which is its likelihood ratio; or by its own term of the cost."""


def eliminate_serially(
    solved: Solved,
    take_out: Callable[[Solved], tuple[Solved, int] | None],
    put_back: Callable[[Solved, int], Solved | None],
) -> tuple[Solved, list[int]]:
    """The last solution, and the readings that stay out, in the order in which they went.

    `take_out` solves without the worst reading, if any is a suspect. `put_back` solves with a reading again,
    if it agrees with the others by now.
    """
    taken, cleared = list[int](), set[int]()
    while found := take_out(solved):
        solved = found[0]
        # Two faults can make a sound meter between them look worst. Once they are out, it is cleared.
        for reading in (reading for reading in taken if reading not in cleared):
            if (restored := put_back(solved, reading)) is not None:
                solved = restored
                cleared.add(reading)
                taken.remove(reading)
                break
        taken.append(found[1])
    return solved, taken


def ranked_suspects(
    tests: Floats, corrections: Floats, weights: Floats, threshold: float, ranking: str | None
) -> Indices:
    """The readings whose test is over the threshold, the worst first. `corrections` are in sigmas.

    `weights` say how prone each meter is to fail. One with a weight of zero is never a suspect.
    """
    suspects = np.flatnonzero((tests > threshold) & (weights > 0))
    scores = weights * np.square(corrections if ranking == "penalty" else tests)
    return suspects[np.argsort(-scores[suspects], kind="stable")]


def stand_in(group: Indices, bias_spread: Floats) -> int:
    """The meter that is left out for a group. `bias_spread` is the sigma of each bias, over that of its reading.

    The one that needs the least bias takes the others least far from their tangent.
    """
    return int(group[np.argmin(bias_spread[group].round(3))])


def most_prone(group: Indices, weights: Floats) -> Indices:
    """Of meters that cannot be told apart, those most prone to fail. Only a single one may be eliminated."""
    return np.asarray(group[weights[group] == weights[group].max()])
