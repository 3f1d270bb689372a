"""The model's asserts, for many rows at once."""

import numpy as np
from numpy.typing import NDArray

from reconcile.arrays import Floats, Mask
from reconcile.diagnostics import sentences
from reconcile.estimators.fit import Fit
from reconcile.estimators.state import assertion_warnings, known_in
from reconcile.models.flat.expr import Apply, Node
from reconcile.models.flat.terms import Terms
from reconcile.models.flat.walk import names_in
from reconcile.problem.compilation.system import Batched, System

_FAILS, _HOLDS, _HAS_NO_VALUE = range(3)
_TEXTS_KEPT = 1024
"""Their number bounds the memory."""


class Asserts:
    """Those on variables that the fit determines."""

    def __init__(self, fit: Fit) -> None:
        assert fit.state
        problem, known = fit.problem, fit.state.known
        conditions = map(problem.reduction.substitution(), (a.condition for a in problem.meaning.assertions))
        rows = [
            Terms((), {}, ((1.0, Apply("if", (condition, float(_HOLDS), float(_FAILS)))),))
            for condition in conditions
            if isinstance(condition, Node) and known.keys() >= set(names_in(condition))
        ]
        system = System(rows, problem.all_names, problem.calculator) if rows else None
        self._problem, self._x = problem, fit.state.x
        self._system = Batched(system, self._x, may_branch=True) if system else None
        self._own = self._outcomes(self._x[None])
        self._texts: dict[bytes, str] = {}

    @np.errstate(all="ignore")
    def _outcomes(self, x: Floats) -> NDArray[np.int8]:
        if not self._system:
            return np.zeros((len(x), 0), dtype=np.int8)
        values = self._system.entries(np.where(np.isnan(x), self._x, x))[0]
        return np.nan_to_num(values, nan=_HAS_NO_VALUE).astype(np.int8)

    def are_same(self, x: Floats) -> Mask:
        """As at the fit."""
        return np.asarray((self._outcomes(x) == self._own).all(axis=1))

    def remarks(self, x: Floats) -> NDArray[np.object_]:
        outcomes = self._outcomes(x)
        is_new, texts = (outcomes != self._own).any(axis=1), np.empty(len(x), dtype=object)
        is_new |= (outcomes == _HAS_NO_VALUE).any(axis=1)
        for row in np.flatnonzero(~is_new)[:1]:
            texts[:] = self._text(x[row], outcomes[row])
        texts[is_new] = [self._text(x[row], outcomes[row]) for row in np.flatnonzero(is_new)]
        return texts

    def _text(self, x: Floats, outcomes: NDArray[np.int8]) -> str:
        if (text := self._texts.get(key := outcomes.tobytes())) is None:
            warnings = assertion_warnings(self._problem, known_in(self._problem, x))
            text = " ".join(sentences(warnings))
            # A function's own assert may tell the row's numbers.
            is_own = _HAS_NO_VALUE in outcomes and any(item.code == "assert-fails" for item in warnings)
            if len(self._texts) < _TEXTS_KEPT and not is_own:
                self._texts[key] = text
        return text
