"""Serial elimination for many rows at once, by the short way. It takes the same steps as `gross_errors`.

A row in which a meter would be put back, or in which any solve is not valid, is left to the solver.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reconcile.arrays import Floats, Indices, Mask
from reconcile.engine.influence import are_alike, family_threshold
from reconcile.engine.nearby import Solutions
from reconcile.engine.statistics import is_plausible
from reconcile.estimators.gross_errors import rivals_among
from reconcile.estimators.remarks import on_group
from reconcile.estimators.serial_elimination import most_prone, stand_in
from reconcile.estimators.warm import Warm


class Settled(NamedTuple):
    rows: Indices
    found: Solutions
    is_out: Mask
    groups: list[str] | None
    """What must be said of meters that cannot be told apart. They are all back in."""


def thresholds(found: Solutions) -> Floats:
    counts, which = np.unique(np.isfinite(found.bias_test).sum(axis=1), return_inverse=True)
    return np.array([family_threshold(count) for count in counts.tolist()])[which]


def biases_of_the_rest(warm: Warm, found: Solutions, read: Floats, stated: Floats) -> tuple[Floats, Floats]:
    """For readings that are left out, and correlated with none: each less what the others say, and its sigma."""
    columns = warm.fit.observations.columns
    return read - found.x[:, columns], np.hypot(stated, found.sigma[:, columns])


def eliminate_in_rows(
    warm: Warm, found: Solutions, read: Floats, stated: Floats, ranking: str
) -> Iterator[Settled]:
    """`found` is the trial with all readings. One row of `stated` may serve all."""
    search = _Search(warm, read, stated, ranking, thresholds(found))
    rows, earlier = np.arange(len(read)), search.is_out.copy()
    while len(rows):
        scores = search.scores(rows, found)
        has_suspect = scores.max(axis=1) > 0
        bias, sigma = biases_of_the_rest(warm, found, read[rows], search.sigma(rows))
        is_cleared = (earlier[rows] & (np.abs(bias) <= search.limit[rows, None] * sigma)).any(axis=1)
        is_valid = found.is_valid & ~is_cleared
        # Only a sound rest shows that the first solve, with all its faults, was on the right root.
        is_sound = warm.is_linear | is_plausible(found.cost, found.redundancy)
        if len(ended := np.flatnonzero(is_valid & ~has_suspect & is_sound)):
            yield from search.settled(rows[ended], found.at(ended))
        if not len(going := np.flatnonzero(is_valid & has_suspect)):
            return
        rows, found, earlier = rows[going], found.at(going), search.is_out.copy()
        search.take_out(rows, found, scores[going].argmax(axis=1))
        after = warm.solve(search.left(rows), search.sigma(rows), is_trial=True)
        found = replace(after, is_valid=after.is_valid & (after.cost < found.cost))


class _Search:
    def __init__(self, warm: Warm, read: Floats, stated: Floats, ranking: str, limit: Floats) -> None:
        self._warm, self._read, self._stated, self._ranking, self.limit = warm, read, stated, ranking, limit
        readings = [warm.fit.readings[position] for position in warm.fit.used]
        self._weights = np.array([item.failure_weight for item in readings])
        self._labels = [item.label for item in readings]
        self.is_out, self._is_grouped = np.zeros((2, *read.shape), dtype=bool)
        self._groups: dict[int, list[str]] = {}

    def sigma(self, rows: Indices) -> Floats:
        return self._stated[rows] if len(self._stated) > 1 else self._stated

    def left(self, rows: Indices) -> Floats:
        return np.where(self.is_out[rows], np.nan, self._read[rows])

    def scores(self, rows: Indices, found: Solutions) -> Floats:
        """Zero for a reading that is no suspect."""
        tests = np.nan_to_num(found.bias_test)
        corrections = biases_of_the_rest(self._warm, found, self._read[rows], self.sigma(rows))[
            0
        ] / self.sigma(rows)
        scores = self._weights * np.square(corrections if self._ranking == "penalty" else tests)
        return np.where(tests > self.limit[rows, None], scores, 0.0)

    def take_out(self, rows: Indices, found: Solutions, chosen: Indices) -> None:
        directions, places = (
            np.broadcast_to(found.directions, (len(rows), *found.directions.shape[1:])),
            np.arange(len(rows)),
        )
        lengths = np.where(np.isnan(found.bias_test), np.inf, np.linalg.norm(found.directions, axis=2))
        alike = (directions @ directions[places, chosen, :, None])[:, :, 0] / (
            lengths * lengths[places, chosen, None]
        )
        taken, tests = chosen.copy(), np.nan_to_num(found.bias_test)
        for place in np.flatnonzero((np.abs(alike) > 0.99).sum(axis=1) > 1).tolist():
            group = most_prone(
                np.union1d(are_alike(alike[place]), [chosen[place]]).astype(int), self._weights
            )
            taken[place] = stand_in(group, 1 / lengths[place])
            if len(group) > 1:
                self._is_grouped[rows[place], taken[place]] = True
                rivals = rivals_among(alike[place], tests[place], int(chosen[place]), self._weights)
                names = ([self._labels[i] for i in part] for part in (group, np.setdiff1d(rivals, group)))
                self._groups.setdefault(int(rows[place]), []).append(on_group(*names).text)
        self.is_out[rows, taken] = True

    def settled(self, rows: Indices, found: Solutions) -> Iterator[Settled]:
        has_group = self._is_grouped[rows].any(axis=1)
        if len(plain := rows[~has_group]):
            accepted = self._warm.accepted(
                found.at(np.flatnonzero(~has_group)), self.left(plain), self.sigma(plain)
            )
            yield Settled(plain, accepted, self.is_out[plain], None)
        if len(rows := rows[has_group]):
            self.is_out[rows] &= ~self._is_grouped[rows]
            again = self._warm.solve(self.left(rows), self.sigma(rows), is_trial=True)
            texts = [" ".join(self._groups[row]) for row in rows.tolist()]
            yield Settled(
                rows,
                self._warm.accepted(again, self.left(rows), self.sigma(rows), is_explained=True),
                self.is_out[rows],
                texts,
            )
