"""Which meters check which."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from reconcile.estimators.fit import Fit
from reconcile.estimators.result import Result, workings_of
from reconcile.jobs.snapshot.details import MOST_COLUMNS, Links, links
from reconcile.reports.words import FAULTY

_MOST_PARTNERS = 16
"""The strongest links kept for each of many meters, so that the page does not grow with their square."""
_CLOSE, _FAINT, _LEAST_PARTNERS, _FEW = 0.1, 0.005, 4, 500
"""A meter that precise ones check is closely tied to none. Among few meters it still gets its strongest links."""


@dataclass(frozen=True)
class Checks:
    fit: Fit
    """With every reading, so that an eliminated meter is shown among the meters that accused it."""
    found: Links
    partners: dict[int, list[tuple[int, float]]]
    """By position among the readings, the strongest first."""


def checks_of(result: Result) -> Checks | None:
    fit = workings_of(result).fit
    if not (fit and result.converged) or result.method == "intervals":
        return None
    if len(fit.used) < len(used := np.flatnonzero([not item.is_off for item in fit.readings])):
        fit = fit.again(used)
    if not (fit.converged and fit.state and fit.state.linearised.is_checked.any()):
        return None
    found, partners = (
        links(fit, _FAINT if len(fit.readings) <= _FEW else _CLOSE),
        dict[int, list[tuple[int, float]]](),
    )
    most = len(fit.readings) if len(fit.readings) <= 40 else _MOST_PARTNERS
    order = np.argsort(-np.abs(found.correlation), kind="stable")
    for first, second, value in zip(
        *(a[order].tolist() for a in (found.first, found.second, found.correlation)), strict=True
    ):
        own = partners.setdefault(first, [])
        if first != second and len(own) < (most if abs(value) > _CLOSE else _LEAST_PARTNERS):
            own.append((second, round(value, 2)))
    return Checks(fit, found, partners)


def web_of(result: Result, checks: Checks) -> dict[str, Any]:
    found = checks.found
    items: list[Any] = [*result.measurements, *result.uncertain_equations]
    shown = np.arange(len(items)) if len(items) <= MOST_COLUMNS else np.union1d(found.first, found.second)
    is_close = np.abs(found.correlation) > _CLOSE
    ends = np.searchsorted(shown, found.first[is_close]), np.searchsorted(shown, found.second[is_close])
    graph = sparse.csr_array((np.ones(is_close.sum()), ends), (len(shown), len(shown)))
    place, items = {position: i for i, position in enumerate(shown.tolist())}, [items[i] for i in shown]
    return {
        "labels": [checks.fit.readings[i].label for i in place],
        "partners": [[(place[other], value) for other, value in checks.partners.get(i, ())] for i in place],
        "order": reverse_cuthill_mckee(graph).tolist(),
        "suspects": [i for i, item in enumerate(items) if item.status in FAULTY],
        "unchecked": [i for i, item in enumerate(items) if item.status == "unchecked"],
        "first": int(np.argmax([item.local_test or 0 for item in items])),
    }
