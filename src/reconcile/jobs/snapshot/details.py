"""What an engineer asks next: what could go unnoticed, what a result rests on, and where a leak is."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from reconcile.arrays import Floats, Indices
from reconcile.engine.statistics import SIGNIFICANCE
from reconcile.engine.strong_effects import largest_shares, strong_correlations
from reconcile.estimators.condition_names import Title, distinct
from reconcile.estimators.conditions import first_readings, namer_of
from reconcile.estimators.fit import Fit
from reconcile.estimators.records import BalanceListing, Condition, Listing, finite
from reconcile.jobs.snapshot.sensitivity import reported
from reconcile.problem.compilation.system import System
from reconcile.readings.uncertainties import COVERAGE_FACTOR

MOST_COLUMNS = 3000
"""Readings whose links a page traces."""
_WIDEST_MATRIX = 200
"""Readings. The matrix grows with their square, so with more the pairs are listed instead."""
_WEAKEST_LINK = 0.1
"""A correlation. Below it, one correction explains under 1 % of the variance of the other."""
_LEAST_SHARE = 0.01
"""Of a result's variance. A reading with less adds under about 0.5 % to its half-width."""
_MOST_CONTRIBUTORS = 20
"""For each result, so that the table does not grow as results times readings."""


@dataclass(frozen=True)
class Links:
    """Pairs of readings, by position, whose corrections are correlated."""

    first: Indices
    second: Indices
    correlation: Floats


def detection(fit: Fit) -> Listing:
    biases, sigma = fit.biases, fit.observations.sigma
    detectable = (COVERAGE_FACTOR + float(ndtri(1 - SIGNIFICANCE))) * biases.sigma
    with np.errstate(invalid="ignore"):
        needed = np.sqrt(COVERAGE_FACTOR**2 * (sigma**2 - biases.sigma**2) + biases.estimate**2)
    needed[~(biases.test > COVERAGE_FACTOR)] = np.nan
    figures = np.column_stack([detectable, biases.estimate, COVERAGE_FACTOR * biases.sigma, needed]).tolist()
    readings = (fit.readings[position] for position in fit.used)
    rows = [
        [item.label, item.half_width, *(finite(x / item.conversion.factor) for x in row), item.unit or None]
        for item, row in zip(readings, figures, strict=True)
    ]
    columns = {
        "label": "Label",
        "half_width": "Uncertainty",
        "detectable_bias": "Smallest detectable bias",
        "bias": "Estimated bias",
        "bias_half_width": "Its uncertainty",
        "half_width_needed": "Uncertainty needed to pass",
        "unit": "Unit",
    }
    note = (
        "The smallest detectable bias fails the meter's test 19 times in 20. The estimated bias supposes that all "
        "other meters are sound. An empty row means that nothing checks the meter, so that no bias would be seen."
    )
    return Listing("detection", "Detection", note, columns, rows)


def _has_slope(fit: Fit, name: str) -> bool:
    """A half-width that was taken beside a flat has no first-order shares."""
    return bool(fit.statistics.sigma[fit.problem.column[fit.problem.reduction.resolve(name).name or ""]] > 0)


def contributors(fit: Fit) -> Listing:
    assert fit.state
    problem, linearised = fit.problem, fit.state.linearised
    results = [item for item in reported(fit) if fit.half_width(item[1]) and _has_slope(fit, item[1])]
    note = f"Each reading's share of the variance of a result, down to {_LEAST_SHARE:.0%}. Correlations can make a share negative."
    aliases = [problem.reduction.resolve(name) for _, name, _ in results]
    variables = np.array([problem.column[alias.name or ""] for alias in aliases], dtype=int)
    found = largest_shares(linearised, variables, fit.statistics, _LEAST_SHARE, _MOST_CONTRIBUTORS)
    readings = [fit.readings[position] for position in fit.used]
    of_results = np.array(
        [a.factor / change.factor for a, (*_, change) in zip(aliases, results, strict=True)]
    )
    of_readings = np.array([item.conversion.factor for item in readings]) / fit.observations.sigma
    slopes = found.gain * of_results[found.result] * of_readings[found.reading]
    parts = (part.tolist() for part in (found.result, found.reading, 100 * found.share, slopes))
    rows = [
        [results[i][0], readings[j].label, share, slope] for i, j, share, slope in zip(*parts, strict=True)
    ]
    heads = {
        "label": "Result",
        "reading": "Reading",
        "percent": "Share of variance (%)",
        "derivative": "d result / d reading",
    }
    return Listing("contributors", "Contributors", note, heads, rows)


def links(fit: Fit, weakest: float = _WEAKEST_LINK, most: int | None = MOST_COLUMNS) -> Links:
    """Those of the `most` readings with the highest local tests."""
    assert fit.state
    checked = np.flatnonzero(fit.state.linearised.is_checked)
    chosen = checked[np.argsort(-np.nan_to_num(fit.statistics.local_test[checked]), kind="stable")[:most]]
    first, second, values = strong_correlations(
        fit.state.linearised, np.sort(chosen), fit.statistics, weakest
    )
    return Links(fit.used[first], fit.used[second], values)


def correlations(fit: Fit) -> Listing:
    labels = [reading.label for reading in fit.readings]
    note = "The correlation of the corrections. Meters check each other as far as it is from zero; at 1 or -1 they cannot be told apart."
    if len(labels) <= _WIDEST_MATRIX:
        found, matrix = links(fit, 1e-12), np.zeros((len(labels), len(labels)))
        matrix[found.first, found.second] = found.correlation
        is_checked = matrix.diagonal() != 0
        rows = [
            [
                label,
                *(x if is_checked[i] and is_checked[j] else None for j, x in enumerate(matrix[i].tolist())),
            ]
            for i, label in enumerate(labels)
        ]
        return Listing(
            "correlations",
            "Correlations of corrections",
            note,
            {"": "Label", **{label: label for label in labels}},
            rows,
        )
    found = links(fit, most=None)
    note += f" Pairs beyond {_WEAKEST_LINK} are listed, each way."
    pairs = zip(found.first.tolist(), found.second.tolist(), found.correlation.tolist(), strict=True)
    listed = [[labels[i], labels[j], value] for i, j, value in pairs if i != j]
    return Listing(
        "correlations",
        "Correlations of corrections",
        note,
        {"label": "Label", "other": "Other", "correlation": "Correlation"},
        listed,
    )


def balance_tests(fit: Fit) -> Listing:
    balances = [*fit.conditions, *_dependent_balances(fit)]
    entries = [
        (row, i, np.nan if g is None else g)
        for row, item in enumerate(balances)
        for i, g in item.gradient.items()
    ]
    places = np.array(entries, dtype=float).reshape(-1, 3)
    rows, positions = places[:, :2].astype(int).T
    scaled = sparse.csr_array(
        (places[:, 2] * fit.stated.sigma[positions], (rows, positions)), (len(balances), len(fit.readings))
    )
    sigma = np.sqrt((scaled @ fit.stated.correlation).multiply(scaled).sum(axis=1)).tolist()
    table: list[list[object]] = []
    for item, spread in zip(balances, sigma, strict=True):
        imbalance, source = item.at_readings, ", ".join(item.sources)
        test = finite(imbalance / spread) if imbalance is not None and spread else None
        verdict = None if test is None else "KO" if abs(test) > COVERAGE_FACTOR else "OK"
        table.append(
            [item.text, imbalance, finite(COVERAGE_FACTOR * spread), test, verdict, source, item.name]
        )
    columns = {
        "text": "Balance",
        "imbalance": "Imbalance",
        "half_width": "Its uncertainty",
        "test": "Test value",
        "verdict": "Test",
        "source": "From",
        "name": "Name",
    }
    note = (
        "Each balance at the raw readings: its left side minus its right. One that fails alone, while its meters "
        "pass in other balances, points to a leak or to a fault of the model."
    )
    return BalanceListing("balances", "Balance tests", note, columns, table)


def _dependent_balances(fit: Fit) -> list[Condition]:
    """In a closed loop one balance is no condition, but a leak may still be there."""
    assert fit.solution.linearised
    position = first_readings(fit.readings, fit.used.tolist())
    independent = set(fit.solution.linearised.echelon.origins)
    rows = {
        i: row
        for i, row in enumerate(fit.problem.reduction.core)
        if i not in independent and position.keys() >= set(row.terms.names())
    }
    if not rows:
        return []
    namer = namer_of(fit.problem, fit.readings, fit.used.tolist(), fit.solution)
    names = distinct([Title(f"{namer.of_equation(i) or 'balance'} (follows from the others)") for i in rows])
    places = list(position.values())
    found = System([row.terms for row in rows.values()], list(position), fit.problem.calculator).evaluate(
        fit.stated.values[places]
    )
    balances = []
    for index, row in enumerate(rows.values()):
        stored = slice(found.jacobian.indptr[index], found.jacobian.indptr[index + 1])
        gradient = {
            places[c]: finite(g)
            for c, g in zip(found.jacobian.indices[stored], found.jacobian.data[stored], strict=True)
        }
        balances.append(
            Condition(
                name=names[index],
                text=str(row.equation),
                is_linearised=False,
                sources=(str(row.equation.at),),
                at_readings=finite(found.residual[index]),
                at_result=None,
                gradient=gradient,
            )
        )
    return balances
