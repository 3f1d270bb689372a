"""A linearised plant and the sensors that it could have: what any choice of them determines, and how well."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from reconcile.arrays import Floats, Indices, Mask
from reconcile.jobs.design.tableau import rebased


@dataclass(frozen=True)
class Network:
    """Variables are in units of their own typical size."""

    tableau: Floats
    """A row for each place, and then for each target."""
    target_count: int
    place: Indices
    """For each sensor."""
    sigma: Floats
    price: Floats
    is_installed: Mask
    can_fail: Mask
    """The error of an uncertain equation counts as an installed sensor that cannot."""

    @property
    def place_count(self) -> int:
        return len(self.tableau) - self.target_count

    def cost(self, chosen: Mask) -> float:
        return float(self.price[chosen & ~self.is_installed].sum())

    @cached_property
    def offers(self) -> list[Indices]:
        """For each place, the sensors that compete for it, the most precise first."""
        order = np.lexsort((self.price, self.sigma))
        order = order[~self.is_installed[order]]
        return [order[self.place[order] == place] for place in range(self.place_count)]

    @cached_property
    def best(self) -> Mask:
        """All that can be had at once."""
        chosen = self.is_installed.copy()
        chosen[[offers[0] for offers in self.offers if len(offers)]] = True
        return chosen

    def adding(self, chosen: Mask, sensor: int) -> Mask:
        """It takes the place of any rival."""
        chosen = chosen.copy()
        chosen[self.offers[self.place[sensor]]] = False
        chosen[sensor] = True
        return chosen


class Assessment:
    """Of a choice of sensors. A share between 0 and 1 counts as that much of a sensor's weight."""

    def __init__(self, network: Network, chosen: Mask | Floats) -> None:
        self._network, count = network, network.place_count
        self._weights = np.bincount(network.place, chosen / network.sigma**2, count)
        presence = np.bincount(network.place, chosen.astype(float), count)
        order = np.argsort(-presence, kind="stable")[: np.count_nonzero(presence)]
        matrix, owners = rebased(network.tableau, order.tolist())
        self._places, self._targets, self._is_read = matrix[:count], matrix[count:], owners >= 0
        self.is_determined: Mask = np.asarray(~self._targets[:, ~self._is_read].any(axis=1))

    @cached_property
    def _factor(self) -> Floats:
        """R of the weighted readings: the covariance of the columns that are read is the inverse of R'R."""
        rows = np.flatnonzero(self._weights)
        weighted = self._places[np.ix_(rows, self._is_read)] * np.sqrt(self._weights[rows, None])
        return np.asarray(np.linalg.qr(weighted, "r") if weighted.size else np.empty((0, 0)), dtype=float)

    def _roots(self, rows: Floats) -> Floats:
        return np.asarray(
            solve_triangular(self._factor, rows[:, self._is_read].T, trans="T", check_finite=False),
            dtype=float,
        )

    @cached_property
    def variances(self) -> Floats:
        """Of the targets; infinite for those that are not determined."""
        return np.where(self.is_determined, np.square(self._roots(self._targets)).sum(axis=0), np.inf)

    @cached_property
    def covariances(self) -> Floats:
        """Of each place with each determined target. What the sensors leave open moves as little as it can."""
        found = self._roots(self._places).T @ self._roots(self._targets)
        loose = self._places[:, ~self._is_read]
        return np.asarray(
            found - loose @ np.linalg.lstsq(loose, found, rcond=None)[0] if loose.size else found
        )

    @cached_property
    def place_variances(self) -> Floats:
        return np.where(
            self._places[:, ~self._is_read].any(axis=1),
            np.inf,
            np.square(self._roots(self._places)).sum(axis=0),
        )

    @property
    def correlations(self) -> Floats:
        """Between places that are determined."""
        roots = self._roots(self._places)
        roots /= np.linalg.norm(roots, axis=0) + 1e-100
        return roots.T @ roots

    @property
    def cuts(self) -> Mask:
        """Rows of sensors. Each row is all that would notice some way in which a target can change."""
        return np.asarray((self._places[:, self._targets.any(axis=0)] != 0).T[:, self._network.place])
