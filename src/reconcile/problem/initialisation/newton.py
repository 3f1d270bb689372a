"""Reaching the equations from a poor start: the method of Levenberg and Marquardt, on the tear variables.

A step is accepted if it lowers the scaled residuals, or passes the natural monotonicity test (Deuflhard 2004), which
does not depend on how the equations are scaled. Readings join in by a quadratic penalty whose strength falls with the
residuals (Nocedal and Wright 2006, section 17.1), so they guide the way and then choose among the solutions.
"""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from reconcile.arrays import Floats, Mask
from reconcile.problem.evaluation import Evaluation
from reconcile.problem.initialisation.damped_step import NO_PULL, DampedStep, Pull
from reconcile.problem.initialisation.limiters import Limiters
from reconcile.problem.initialisation.scaling import Scaling
from reconcile.problem.initialisation.subsystem import Subsystem
from reconcile.progress import STEP_LINE
from reconcile.saddle_point import Ordering

SOLVED = 1e-8
"""The largest scaled residual of a solution. The iteration goes on towards `_TARGET` while it gains."""
_TARGET = 1e-11
"""Well below `SOLVED`, so that the engine starts on the equations in its own scale too."""
_MOST_ITERATIONS = 100
"""A run that gains steadily needs far fewer, and patience ends the others."""
_LEAPS, _WATCH = (4, 10), 5
"""The watchdog (Chamberlain et al. 1982): the idle steps at which it leaps, and those it waits before going back."""
_PATIENCE, _GAIN = 14, 0.8
"""It gives up after so many steps that leave this share of the residuals. Half as many lift `min` and `max`."""
_SHARES = (1.0, 0.4, 0.15, 0.05)
"""Of a step, before the damping is raised, which costs a new factorisation."""
_LEAST_RATIO = 1e-2
"""Of the gain that the linear model expects."""
_LONG, _RATIO_OF_LONG = 30.0, 0.9
"""A step of so many sizes must do as expected, or it could land on a far root by chance."""
_LEAST_DAMPING, _RESTART_DAMPING, _MOST_DAMPING = 1e-12, 1e-3, 0.5
"""Enough to keep dependent equations regular; that of a fresh start; and one that leaves next to no step."""
_PULL = 0.1
"""An error of one sigma in every reading weighs as this share of the residuals, at most."""
_SIGMAS_A_SIZE = 3.0
"""Nor does it outweigh the damping by more, or weak coefficients would be sent far away for a slight gain."""
_NEAR = 1e-3
"""Below these residuals the readings no longer pull, so that the last steps converge quadratically."""
_OUTLIER = 0.03
"""The scale of a Cauchy loss, as a share of the worst residual. One bad row then cannot drag its sound neighbours."""
_REACH_OF_SAVED, _REACH_OF_CHOSEN, _REACH_OF_DEFINED = 0.03, 0.3, 3.0
"""As shares of their size. A saved value is nearly right, and a defined one only follows the others."""
_WEIGHT_OF_DEFINITIONS = 100.0
"""They hold exactly after each step, so the step must not trade them against other rows."""
_MOST_RELEASES = 6
"""A limit that is let go and reached again and again does bind."""
_TO_THE_LIMIT = 0.9
"""The share of the way that a step may go towards `min` or `max`."""
_MOST_RISE, _MOST_FORCED_RISE, _MOST_FORCED_STEPS = 10.0, 4.0, 3
"""Factors on the merit. No damping gets past a corner, so a few steps are taken although they rise."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Iterate:
    x: Floats
    evaluation: Evaluation
    sizes: Floats
    weights: Floats
    """One over the size of each row; zero for a row that has no value."""

    @property
    def residuals(self) -> Floats:
        return _finite(self.evaluation.residual) * self.weights

    @property
    def error(self) -> float:
        return float(np.abs(self.residuals).max(initial=0.0)) if self.evaluation.is_defined else math.inf

    @property
    def distance(self) -> float:
        """A row without a value counts as more than any row that has one."""
        return float(np.linalg.norm(self.residuals)) + len(self.evaluation.undefined_rows)


class Newton:
    def __init__(self, part: Subsystem, is_movable: Mask, pull: Pull = NO_PULL) -> None:
        self._readings, self._is_logged = pull, len(pull.columns) > 0 and _log.isEnabledFor(logging.INFO)
        self._part, self._system, self._is_movable, self._pull = part, part.system, is_movable, pull
        self._tearing = part.tearing(is_movable & ~np.isin(np.arange(len(is_movable)), pull.columns))
        self._limiters, self._ordering = Limiters(part), Ordering()
        self._shares = (
            np.select(
                [part.unknowns.is_saved, part.unknowns.is_chosen], [_REACH_OF_SAVED, _REACH_OF_CHOSEN], 1.0
            )
            * is_movable
        )
        self._shares[self._tearing.is_defined] *= _REACH_OF_DEFINED

    def at(self, x: Floats) -> Iterate:
        self._scaling = Scaling(self._part, self._tearing, self._is_movable, x)
        return self._iterate(x, self._system.evaluate(x))

    def solve(self, start: Floats, damping: float) -> Iterate:
        """The best point that is reached."""
        self._damping, self._strength, self._is_bounded, self._forced_steps = damping, 0.0, True, 0
        self._releases = 0
        best = here = self.at(self._tearing.completed(start))
        milestone, idle = here.distance, 0
        for _ in range(_MOST_ITERATIONS):
            if best.error < _TARGET or idle > (0 if best.error < SOLVED else _PATIENCE):
                break
            before = here
            if idle in _LEAPS and (leap := self._leap(here)):
                here = leap
            elif idle - _WATCH in _LEAPS and here is not best:
                here = best
            elif (reached := self._advance(here)) is not None:
                here = reached
            elif self._is_bounded:
                self._is_bounded, self._damping = False, _RESTART_DAMPING
            else:
                break
            if self._is_logged:
                self._log_step(before, here)
            best = min(best, here, key=lambda iterate: iterate.distance)
            milestone, idle = (
                (here.distance, 0) if here.distance < _GAIN * milestone else (milestone, idle + 1)
            )
            self._is_bounded &= idle < _PATIENCE / 2
            if best.distance < _NEAR:
                self._pull = self._pull._replace(values=here.x[self._pull.columns])
        return best

    def _log_step(self, before: Iterate, after: Iterate) -> None:
        cost, worst = np.square(self._readings.errors(after.x)).sum(), np.abs(after.residuals).argmax()
        step = np.max(np.abs(after.x - before.x) / np.where(before.sizes > 0, before.sizes, np.inf))
        names = ", ".join(self._part.rows[int(worst)].names()[:2])
        _log.info(STEP_LINE + "  at %s", "guess", cost, after.error, step, names)

    def _leap(self, here: Iterate) -> Iterate | None:
        """A whole step, whatever it does to the merit, since no damping gets past a jump in a function."""
        self._damping, self._strength = min(self._damping, _RESTART_DAMPING * here.distance), 0.0
        residual, entries = _finite(here.evaluation.residual), _finite(here.evaluation.jacobian.data)
        step = self._model(here, entries).at(here.x, residual)
        return None if self._is_long(here, step) else self._trial(here, step)

    def _iterate(self, x: Floats, evaluation: Evaluation) -> Iterate:
        entries = np.abs(_finite(evaluation.jacobian.data))
        sizes, scale = self._scaling.at(x, _finite(evaluation.term_size), entries)
        scale[evaluation.undefined_rows] = math.inf
        return Iterate(x, evaluation, sizes, 1 / scale)

    def _advance(self, here: Iterate) -> Iterate | None:
        norm = float(np.linalg.norm(here.residuals))
        self._strength = min(
            _PULL * norm / math.sqrt(len(self._pull.columns) or 1), _SIGMAS_A_SIZE * self._damping
        )
        if here.error > math.sqrt(_TARGET):
            outlier = _OUTLIER * np.abs(here.residuals).max() or 1.0
            here = replace(here, weights=here.weights / np.hypot(1, here.residuals / outlier))
        residual, entries = _finite(here.evaluation.residual), _finite(here.evaluation.jacobian.data)
        if len(self._limiters.rows):
            entries = self._limiters.with_secants(here.x, residual, entries)
        before, forced = self._merit(here.x, here.residuals), None
        rows, columns = self._system.pattern
        while True:
            model = self._model(here, entries)
            step, multipliers = model.with_multipliers(here.x, residual)
            if len(self._limiters.rows) and (freed := self._out_of_saturation(here, model, multipliers)):
                return freed
            slope = np.bincount(rows, entries * step[columns], len(residual)) * here.weights
            for share in _SHARES if np.isfinite(step).all() else ():
                if not (trial := self._trial(here, share * step)):
                    continue
                scaled, has_switched = self._comparable(here, trial)
                after = self._merit(trial.x, scaled)
                left = np.where(has_switched, (1 - share) * residual, _finite(trial.evaluation.residual))
                expected = self._merit(here.x + share * step, here.residuals + share * slope)
                is_long = self._is_long(here, share * step)
                ratio = _RATIO_OF_LONG if is_long else _LEAST_RATIO
                if after < before - ratio * max(0.0, before - expected) or (
                    not is_long
                    and after < _MOST_RISE * before
                    and self._length(here, model.at(trial.x, left))
                    < (1 - share / 4) * self._length(here, step)
                ):
                    change = 0.1 if share == _SHARES[0] else 1.0 if share == _SHARES[1] else 3.0
                    self._damping = max(self._damping * change, _LEAST_DAMPING)
                    return trial
                forced = forced or (trial if after < _MOST_FORCED_RISE * before and not is_long else None)
            if self._damping > _MOST_DAMPING:
                break
            self._damping = max(10 * self._damping, math.sqrt(_RESTART_DAMPING * self._damping))
        if not forced or self._forced_steps == _MOST_FORCED_STEPS:
            return None
        self._forced_steps, self._damping = self._forced_steps + 1, _RESTART_DAMPING
        return forced

    def _out_of_saturation(self, here: Iterate, model: DampedStep, multipliers: Floats) -> Iterate | None:
        residual, entries = _finite(here.evaluation.residual), _finite(here.evaluation.jacobian.data)
        is_loose = model.loose_variables()
        opened = self._limiters.released(here.x, residual, entries, multipliers, is_loose)
        if opened is None or self._releases == _MOST_RELEASES:
            return None
        self._releases += 1
        reach = here.sizes * is_loose
        alone = DampedStep(
            self._system.pattern, opened[1], here.weights, reach, _LEAST_DAMPING, NO_PULL, 0.0, Ordering()
        )
        trial = self._trial(here, alone.at(here.x, opened[0]))
        before = self._merit(here.x, here.residuals)
        is_harmless = (
            trial and self._merit(trial.x, self._comparable(here, trial)[0]) < _MOST_FORCED_RISE * before
        )
        return trial if is_harmless else None

    def _model(self, here: Iterate, entries: Floats) -> DampedStep:
        weights, reach = here.weights.copy(), here.sizes * self._shares
        weights[self._tearing.rows] *= _WEIGHT_OF_DEFINITIONS
        return DampedStep(
            self._system.pattern,
            entries,
            weights,
            reach,
            self._damping,
            self._pull,
            self._strength,
            self._ordering,
        )

    def _merit(self, x: Floats, scaled: Floats) -> float:
        errors = self._strength * self._pull.errors(x)
        return float(scaled @ scaled + errors @ errors)

    def _is_long(self, here: Iterate, step: Floats) -> bool:
        return bool(
            (np.abs(step) > _LONG * here.sizes)[self._system.is_nonlinear & ~self._tearing.is_defined].any()
        )

    def _length(self, here: Iterate, step: Floats) -> float:
        return float(np.linalg.norm((step / (here.sizes * self._shares))[self._is_movable]))

    def _comparable(self, here: Iterate, trial: Iterate) -> tuple[Floats, Mask]:
        """The trial's residuals in the scale of `here`; and the rows that took another branch, with another scale."""
        flips = (here.evaluation.jacobian.data == 0) != (trial.evaluation.jacobian.data == 0)
        has_switched = np.bincount(self._system.pattern[0], flips, len(here.weights)) > 0
        weights = np.where(has_switched, np.minimum(here.weights, trial.weights), here.weights)
        return _finite(trial.evaluation.residual) * weights, has_switched

    def _trial(self, here: Iterate, step: Floats) -> Iterate | None:
        """None if the step leaves the range of a function."""
        system, unknowns, x = self._system, self._part.unknowns, here.x + step
        for limit, side in ((unknowns.lowest, -1), (unknowns.highest, 1)) if self._is_bounded else ():
            crosses = (side * (x - limit) > SOLVED * here.sizes) & (side * (here.x - limit) <= 0)
            x = np.where(crosses & system.is_nonlinear, here.x + _TO_THE_LIMIT * (limit - here.x), x)
        x = self._tearing.completed(x)
        evaluation = system.evaluate(x)
        # A variable that enters the flat part of a limiter would never feel a reason to come out.
        is_lost = self._has_influence(here.evaluation) & ~self._has_influence(evaluation) & self._is_movable
        if self._is_bounded and is_lost.any():
            x = self._tearing.completed(np.where(is_lost, here.x, x))
            evaluation = system.evaluate(x)
        is_defined = np.isin(evaluation.undefined_rows, here.evaluation.undefined_rows).all()
        return self._iterate(x, evaluation) if is_defined and np.isfinite(x).all() else None

    def _has_influence(self, evaluation: Evaluation) -> Mask:
        return np.bincount(self._system.pattern[1], evaluation.jacobian.data != 0, len(self._is_movable)) > 0


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
