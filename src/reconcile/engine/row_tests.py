"""The local tests of many sets of readings at once, and whether the same readings are checked as at a known solution."""

from typing import NamedTuple

import numpy as np

from reconcile.arrays import Floats, Mask
from reconcile.engine.linearised import Linearised
from reconcile.engine.tangents import Structure

_FAINTEST_CHECK, _CLEAR_CHECK = 1e-9, 1e-6
"""The shares of a reading's sigma below which nothing checks it, and above which something surely does."""
_STEADY_FACTOR = 10.0
"""A pull far fainter than that is no rounding for as long as it stays within this factor of the solver's."""
_LOOSEST = 1e3
"""In its sigmas. If a reading that is left out is less certain than this, the solver must judge what is observable."""


class Tests(NamedTuple):
    is_same: Mask
    local: Floats
    bias_test: Floats
    bias: Floats
    """In the reading's sigmas."""
    directions: Floats


class Tester:
    def __init__(self, linearised: Linearised, structure: Structure, is_at_zero: Mask) -> None:
        observations, self._is_checked = linearised.observations, linearised.is_checked
        self._columns, is_correlated = observations.columns, observations.is_correlated
        self._unit = structure.unit[self._columns]
        self._whiten = observations.decorrelation.toarray() if is_correlated.any() else None
        self._colour = None if self._whiten is None else np.linalg.inv(self._whiten)
        # Without its reading, a flow that is zero for want of a slope has no half-width.
        self._is_dispensable = (
            self._is_checked & ~is_correlated & ~(linearised.is_exact & is_at_zero)[self._columns]
        )
        self._faint = np.flatnonzero(
            self._is_checked & ~is_correlated & np.isin(self._columns, structure.free)
        )
        self._motions = np.searchsorted(structure.free, self._columns[self._faint])
        pull = np.abs(self._pulls(structure.first.moves, observations.sigma[None])[0]).max(
            axis=0, initial=0.0
        )
        is_faint = (pull > 0) & (pull < _CLEAR_CHECK)
        self._faint, self._motions, self._pull = (
            self._faint[is_faint],
            self._motions[is_faint],
            pull[is_faint],
        )

    def whitened(self, errors: Floats) -> Floats:
        return errors if self._whiten is None else self._whiten @ errors

    def _pulls(self, moves: Floats, sigma: Floats) -> Floats:
        """How the other readings move with each faint one, in sigmas."""
        own = slice(None), self._faint, np.arange(len(self._faint))
        pulls = self.whitened(moves[:, self._columns][:, :, self._motions] * (self._unit / sigma)[:, :, None])
        pulls = pulls / pulls[own][:, None]
        pulls[own] = 0.0
        return np.asarray(pulls)

    def tests(
        self, checks: Floats, errors: Floats, moves: Floats, sigma: Floats, reconciled: Floats
    ) -> Tests:
        """`checks` span what is checked. `sigma` is infinite for a reading left out, and `reconciled` is that of its result."""
        misfit, is_out = checks.swapaxes(1, 2) @ errors, np.isinf(sigma)
        if len(self._faint):
            # These rows are lost in rounding, but follow from the others, as `checks` are normal to every motion.
            pulls = self._pulls(moves, sigma)
            checks[:, self._faint] = -pulls.swapaxes(1, 2) @ checks
        local, spread = _tests(checks if self._colour is None else self._colour @ checks, misfit)
        directions = self.whitened(checks)
        bias_test, spread = (local, spread) if self._whiten is None else _tests(directions, misfit)
        strength = spread.copy()
        if len(self._faint):
            is_steady = np.abs(np.log(np.abs(pulls).max(axis=1) / self._pull)) < np.log(_STEADY_FACTOR)
            strength[:, self._faint] = np.where(
                is_steady, spread[:, self._faint] / self._pull, _FAINTEST_CHECK
            )
        is_checked = (strength > _FAINTEST_CHECK) & ~is_out
        # With readings left out that the others determine, it must be clear which of the rest are still checked.
        is_known, is_none = is_checked == self._is_checked, strength < 1e-3 * _FAINTEST_CHECK
        is_same = np.where(
            is_out.any(axis=1, keepdims=True), is_known & (strength > _CLEAR_CHECK) | is_none, is_known
        )
        is_spared = self._is_dispensable & (reconciled < _LOOSEST * self._unit)
        local, bias_test = (np.where(is_checked, part, np.nan) for part in (local, bias_test))
        is_same = np.where(is_out, is_spared, is_same).all(axis=1)
        return Tests(np.asarray(is_same), np.abs(local), np.abs(bias_test), bias_test / spread, directions)


def _tests(directions: Floats, misfit: Floats) -> tuple[Floats, Floats]:
    """With their signs; and the lengths of the directions."""
    lengths = np.sqrt(np.square(directions).sum(axis=2))
    return (directions @ misfit)[:, :, 0] / lengths, lengths
