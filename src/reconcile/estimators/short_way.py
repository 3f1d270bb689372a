"""Rows of readings by a warm fit, with the chosen estimator."""

from dataclasses import replace
from functools import lru_cache
from itertools import chain, compress, repeat

import numpy as np
from numpy.typing import NDArray

from reconcile.arrays import Floats, Indices, Mask
from reconcile.diagnostics import sentences
from reconcile.engine.nearby import Solutions
from reconcile.estimators import remarks
from reconcile.estimators.choosing import Chosen
from reconcile.estimators.figures import ELIMINATED, OK, SUSPECT, statuses_of
from reconcile.estimators.outcome import MISSING, SOLVED, Outcome
from reconcile.estimators.reweighting import reweighted, stated_tests
from reconcile.estimators.row_asserts import Asserts
from reconcile.estimators.row_elimination import biases_of_the_rest, eliminate_in_rows, thresholds
from reconcile.estimators.warm import Warm

OUTSIDE = "The result is outside the model's min or max."


class ShortWay:
    def __init__(self, warm: Warm) -> None:
        self.warm, self._method = warm, warm.fit.method
        fit, self._asserts = warm.fit, Asserts(warm.fit)
        self._on_state = [item for item in remarks.on_state(fit) if not item.code.startswith("assert-")]
        self._labels = np.array([fit.readings[i].label for i in fit.used], dtype=object)
        fixed = [label for item in self._on_state if item.code == "fixed-by-model" for label in item.subjects]
        self._fixed = np.flatnonzero([label in fixed for label in self._labels])
        self._is_open = np.array([bool(warm.fit.readings[i].failure_weight) for i in warm.fit.used])

    def solve(self, rows: Indices, values: Floats, sigma: Floats, outcome: Outcome) -> Solutions:
        """The rows that it cannot serve stay empty. What it returns are those by least squares."""
        cells, method = np.ix_(rows, self.warm.fit.used), self._method
        read, stated = values[cells], sigma[cells]
        stated = np.where(np.isnan(read), np.nan_to_num(np.fmax.reduce(stated, axis=0), nan=1.0), stated)
        stated = stated[:1] if (stated == stated[0]).all() else stated
        if method.eliminate and not method.robust:
            return self._eliminated(rows, read, stated, outcome)
        found = plain = self.warm.solve(read, stated)
        statuses = statuses_of(found.local_test)
        if method.robust:
            found, statuses[statuses == SUSPECT] = self._reweighted(found, read, stated), OK
        self._record(outcome, rows, found, np.where(np.isnan(read), MISSING, statuses))
        return plain

    def _eliminated(self, rows: Indices, read: Floats, stated: Floats, outcome: Outcome) -> Solutions:
        assert self._method.eliminate
        trial = self.warm.solve(read, stated, is_trial=True)
        is_faulty = (trial.bias_test > thresholds(trial)[:, None]).any(axis=1)
        plain = self.warm.accepted(replace(trial, is_valid=trial.is_valid & ~is_faulty), read, stated)
        self._record(outcome, rows, plain, np.where(np.isnan(read), MISSING, statuses_of(plain.local_test)))
        if len(faulty := np.flatnonzero(trial.is_valid & is_faulty)):
            read, stated = read[faulty], stated[faulty] if len(stated) > 1 else stated
            for places, found, is_out, groups in eliminate_in_rows(
                self.warm, trial.at(faulty), read, stated, self._method.eliminate
            ):
                bias, spread = biases_of_the_rest(
                    self.warm, found, read[places], stated[places] if len(stated) > 1 else stated
                )
                statuses = np.where(is_out, ELIMINATED, statuses_of(found.local_test))
                local, other = (
                    np.where(is_out, np.abs(bias) / spread, x) for x in (found.local_test, found.bias_test)
                )
                found = replace(
                    found, local_test=local, bias_test=other, bias=np.where(is_out, bias, found.bias)
                )
                self._record(
                    outcome,
                    rows[faulty[places]],
                    found,
                    np.where(np.isnan(read[places]), MISSING, statuses),
                    groups,
                )
        return trial

    def _reweighted(self, found: Solutions, read: Floats, stated: Floats) -> Solutions:
        """The robust estimator. Only the rows in which it discounts nothing are valid."""
        warm, mixture = self.warm, self._method.robust
        assert mixture
        columns = warm.fit.observations.columns
        is_quiet: Mask = found.is_valid & ~(found.bias_test > thresholds(found)[:, None]).any(axis=1)

        def corrections(solved: Solutions) -> Floats:
            errors = np.where(np.isnan(read), 0.0, read - solved.x[:, columns]) / stated
            return np.where((is_quiet & solved.is_valid)[:, None], errors, np.nan)

        def solve(widening: Floats) -> tuple[tuple[Solutions, Floats], Floats]:
            errors = corrections(solved := warm.solve(read, stated * widening))
            errors[mixture.is_discounted(errors).any(axis=1)] = np.nan
            return (solved, stated * widening), errors

        (found, sigma), is_settled = reweighted(solve, corrections(found), self._is_open, mixture)
        tests = stated_tests(found.local_test, found.sigma[:, columns], sigma, stated)
        tests = np.where(warm.fit.observations.is_correlated, found.local_test, tests)
        return replace(found, local_test=tests, is_valid=is_settled)

    def _last_remarks(self, statuses: NDArray[np.int8]) -> list[str]:
        """A reading that is left out is not named among those that the model fixes."""
        is_in = ~np.isin(statuses[:, self._fixed], (MISSING, ELIMINATED))
        texts = [self._text(self._fixed)] * len(statuses)
        for row in np.flatnonzero(~is_in.all(axis=1)).tolist():
            texts[row] = self._text(self._fixed[is_in[row]])
        return texts

    def _text(self, fixed: Indices) -> str:
        own = remarks.on_fixed(self._labels[fixed].tolist(), self.warm.fit.problem)
        parts = (own if item.code == "fixed-by-model" else [item] for item in self._on_state)
        return " ".join(sentences(chain.from_iterable(parts)))

    def _record(
        self,
        outcome: Outcome,
        rows: Indices,
        found: Solutions,
        statuses: NDArray[np.int8],
        groups: list[str] | None = None,
    ) -> None:
        is_done = found.is_valid
        done, cells = rows[is_done], np.ix_(rows[is_done], self.warm.fit.used)
        outcome.x[done] = found.x[is_done]
        outcome.sigma[done] = np.broadcast_to(found.sigma, found.x.shape)[is_done]
        outcome.tests[cells], outcome.statuses[cells] = found.local_test[is_done], statuses[is_done]
        outcome.biases[cells], outcome.bias_tests[cells] = found.bias[is_done], found.bias_test[is_done]
        outcome.cost[done] = found.cost[is_done]
        outcome.redundancy[done] = np.broadcast_to(found.redundancy, len(rows))[is_done]
        outcome.state[done], x = SOLVED, found.x[is_done]
        parts = (
            found.remarks[is_done] if isinstance(found, Chosen) else repeat(""),
            compress(groups, is_done) if groups else repeat(""),
            (OUTSIDE * is_outside for is_outside in self.warm.is_outside(x).tolist()),
            self._asserts.remarks(x),
            self._last_remarks(statuses[is_done]),
        )
        outcome.remarks[done] = list(map(_joined, *parts))


@lru_cache(maxsize=256)
def _joined(*parts: str) -> str:
    """Rows that say the same share one string."""
    return " ".join(filter(None, parts))
