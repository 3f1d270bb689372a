"""The warnings that qualify a result."""

import math
import re
from collections.abc import Sequence

import numpy as np

from reconcile.arrays import Mask
from reconcile.diagnostics import Code, Diagnostic, diagnostic
from reconcile.engine.collapse import collapsed
from reconcile.errors import listing
from reconcile.estimators.fit import Fit
from reconcile.estimators.limiters import guessed_sides
from reconcile.estimators.records import Contest, Elimination, Estimate
from reconcile.estimators.rivals import best_rival
from reconcile.problem.problem import Problem
from reconcile.readings.binding import Reading


def missing_readings(problem: Problem) -> list[Diagnostic]:
    listed, variables = set(problem.listed), problem.model.variables
    empty = [
        name
        for name in problem.wanted
        if name in listed and variables[name].tag not in ("propagate", "sought")
    ]
    return _unmeasured("no-value", empty, "have a row but no value") + missing_rows(problem)


def missing_rows(problem: Problem) -> list[Diagnostic]:
    listed, variables = set(problem.listed), problem.model.variables
    absent = [name for name in problem.wanted if name not in listed and variables[name].tag == "refine"]
    return _unmeasured("no-row", absent, "are tagged as measured but have no row")


def _unmeasured(code: Code, names: Sequence[str], why: str) -> list[Diagnostic]:
    text = f"These variables {why}, so they count as unmeasured: {listing(names, 30)}."
    return [diagnostic(code, names, text)] if names else []


def _on_rivals(rivals: Sequence[str]) -> str:
    return f" A fault of {listing(rivals)} would explain the readings nearly as well." if rivals else ""


def on_group(labels: Sequence[str], rivals: Sequence[str]) -> Diagnostic:
    return diagnostic(
        "faulty-group",
        labels,
        f"One of {listing(labels, 30)} is faulty, but they cannot be told apart. None is eliminated, so the "
        f"fault still distorts the results around them. A Failure weight can decide.{_on_rivals(rivals)}",
    )


def on_elimination(step: Elimination, readings: Sequence[Reading] = ()) -> Diagnostic:
    if not step.eliminated:
        return on_group(step.labels, step.rivals)
    rivals = _on_rivals(step.rivals)
    unit = next((f" {item.unit}" for item in readings if item.label == step.labels[0] and item.unit), "")
    side = "high" if step.biases[0] > 0 else "low"
    return diagnostic(
        "eliminated",
        step.labels,
        f"Eliminated {step.labels[0]}: it reads too {side} by {abs(step.biases[0]):.4g} ± {step.bias_half_widths[0]:.3g}{unit}.{rivals}",
    )


def on_contest(contest: Contest, problem: Problem) -> Diagnostic:
    if not contest.suspects:
        return _on_unsolved(contest)
    first, *others = contest.suspects
    name, nominal = first.parameter, problem.meaning.parameters[first.parameter]
    unit = problem.model.variables[name].unit
    unit, side = "" if unit in ("", "1") else f" {unit}", "high" if first.change > 0 else "low"
    if nominal and unit not in (" K", " degC"):
        change, width = (
            _rounded(100 * abs(x / nominal), 100 * first.half_width / abs(nominal))
            for x in (first.change, first.half_width)
        )
        size = f"{change} % {side} (± {width} %)"
    else:
        size = f"{abs(first.change):.3g}{unit} {side} (± {first.half_width:.2g}{unit})"
    claim = f"{name} is {size}: the readings fit {nominal + first.change:.5g}{unit}, and the model has {nominal:.6g}."
    alike = [*(item.parameter for item in others), *contest.untried]
    rivals = [f"a wrong value of {listing(alike, 5)}"] * bool(alike)
    rivals += [f"a fault of the meter {listing(contest.meters, 5)}"] * bool(contest.meters)
    doubt = f"About as likely: {'; or '.join(rivals)}." if rivals else "No meter explains them as well."
    flag = name if re.fullmatch(r"[\w.]+", name) else f'"{name}"'
    advice = (
        f"To estimate it, add --free {flag}, or give it a row in the sheet with its value and uncertainty."
    )
    return diagnostic(
        "parameter-or-meter" if contest.meters else "parameter-suspected",
        [name, *alike, *contest.meters],
        f"{'Perhaps ' * bool(rivals)}{claim} {doubt} {advice}",
    )


def _on_unsolved(contest: Contest) -> Diagnostic:
    rival = f"about as well as a fault of the meter {listing(contest.meters, 5)}"
    return diagnostic(
        "parameter-or-meter" if contest.meters else "parameter-suspected",
        [*contest.untried, *contest.meters],
        f"Perhaps a wrong value of {listing(contest.untried, 5)}: to first order, that explains the misfit "
        f"{rival if contest.meters else 'better than any meter'}. No solution was found with the parameter free, "
        "so there is no figure. To test it, give it a row in the sheet with its value and uncertainty.",
    )


def _rounded(value: float, half_width: float) -> str:
    """To the first digit of the half-width, and at least to a whole number."""
    return f"{value:.{min(9, max(0, -math.floor(math.log10(half_width))))}f}"


def on_solution(fit: Fit, estimates: Sequence[Estimate], is_single: bool) -> list[Diagnostic]:
    assert fit.state
    variables = fit.problem.model.variables
    unknown = [item.variable for item in estimates if item.value is None and variables[item.variable].tag]
    unobservable = diagnostic(
        "unobservable",
        unknown,
        f"Unobservable, as the readings do not determine them: {listing(unknown, 30)}.",
    )
    sides = guessed_sides(fit.problem, fit.solution, fit.state.point, fit.state.known)
    return [
        *fit.state.range_warnings(),
        *on_state(fit, is_single),
        *sides,
        *([] if is_single else _on_rival(fit)),
        *([unobservable] if unknown else []),
    ]


def _on_rival(fit: Fit) -> list[Diagnostic]:
    if not (fit.converged and (rival := best_rival(fit))):
        return []
    values = listing(f"{name} = {value:.4g}" for name, value in rival.values.items())
    return [
        diagnostic(
            "second-state",
            rival.values,
            f"Another state costs only {rival.cost - fit.cost:.2g} more, so the readings allow it too, but the "
            f"half-widths do not reach it: {values}, in the model's units. Another meter, or a min or max, can rule it out.",
        )
    ]


def on_state(fit: Fit, is_single: bool = False) -> list[Diagnostic]:
    assert fit.state
    problem, solution, state, linearised = fit.problem, fit.solution, fit.state, fit.state.linearised
    columns = fit.observations.columns

    def labels(mask: Mask) -> list[str]:
        return [fit.readings[position].label for position in fit.used[mask]]

    held = [problem.names[column] for column in solution.held]

    remarks = [] if is_single else state.assertion_warnings()
    if is_single and not solution.point.is_feasible:
        remarks.append(
            diagnostic(
                "single-linearisation",
                (),
                "This is a single linearisation at the readings, so the equations are not met exactly "
                f"(scaled residual {solution.point.error:.2g}).",
            )
        )
    if fit.active_set:
        remarks.append(
            diagnostic(
                "active-bounds",
                fit.active_set,
                f"Active bounds: {listing((f'{name} = {value:g}' for name, value in fit.active_set.items()), 30)}. Each counts "
                "as an exact equation, so the half-widths hold only if the plant really is at that limit.",
            )
        )
    is_collapsed = collapsed(state.x[columns], fit.observations.values, fit.observations.sigma)
    is_collapsed &= not problem.core.is_linear and not fit.active_set
    if is_collapsed.any():
        remarks.append(
            diagnostic(
                "collapsed",
                labels(is_collapsed),
                f"{listing(labels(is_collapsed))} came out as zero, against the readings. No other solution of lower cost was "
                "found; check that the model fits this state.",
            )
        )
    if solution.is_at_edge:
        remarks.append(
            diagnostic(
                "edge",
                held,
                f"The least cost lies at an edge of the model, for {listing(held)}: "
                "a corner, a limit, or a value that drifts on for little gain. Each was held, and counts as a condition "
                "in the tests, but does not narrow the half-widths.",
            )
        )
    elif len(solution.held):
        remarks.append(
            diagnostic(
                "held",
                held,
                f"{listing(held)} had too little influence to explain "
                "the readings, and was taken as fixed. Measure it, or drop the equation that it acts in.",
            )
        )
    if solution.corners:
        equations = [problem.reduction.core[row].equation for row in solution.corners]
        remarks.append(
            diagnostic(
                "corner",
                (str(e.at) for e in equations),
                f"The least cost lies on a corner, or at the end of the range, of {listing((f'{e} ({e.at})' for e in equations), 3)}. "
                "The truth can lie on one side only, or follow another law on each, so the half-widths there are rough.",
            )
        )
    remarks += _on_flats(fit)
    is_real = ~fit.is_slack[fit.used]
    if not fit.active_set and (
        fixed := labels(
            (solution.unheld or linearised).is_exact[columns]
            & (fit.sigma[columns] == 0)
            & ~is_collapsed
            & is_real
        )
    ):
        remarks += on_fixed(fixed, problem)
    moved = np.abs(state.x[columns] - fit.observations.values) > 1e-9 * fit.observations.sigma
    if carried := labels(moved & ~linearised.is_checked & fit.observations.is_correlated):
        remarks.append(
            diagnostic(
                "adjusted-by-correlation",
                carried,
                f"Nothing checks {listing(carried)}; only a correlation with other readings adjusts them.",
            )
        )
    return remarks


def on_fixed(labels: Sequence[str], problem: Problem) -> list[Diagnostic]:
    advice = (
        "export the FMU with what sets them as an input, or name a parameter that does with --free"
        if problem.model.is_opaque
        else "mark what sets them as a boundary condition"
    )
    text = f"The model alone fixes {listing(labels)}, whatever the readings say. If it should not, {advice}."
    return [diagnostic("fixed-by-model", labels, text)] if labels else []


def _on_flats(fit: Fit) -> list[Diagnostic]:
    names, sigma, tangent = fit.problem.all_names, fit.sigma, fit.tangent_sigma
    reason = "a zero flow, a saturation or a switch leaves no slope at the result"
    widened, withheld = (
        [names[column] for column in np.flatnonzero(mask)]
        for mask in (sigma > tangent, np.isnan(sigma) & np.isfinite(tangent))
    )
    return [
        *(
            [
                diagnostic(
                    "rough-half-width",
                    widened,
                    f"The half-width of {listing(widened)} is taken beside the result, and is rough: {reason}.",
                )
            ]
            if widened
            else []
        ),
        *(
            [
                diagnostic(
                    "no-half-width",
                    withheld,
                    f"No half-width is given for {listing(withheld)}: {reason}, so the readings may allow quite another value.",
                )
            ]
            if withheld
            else []
        ),
    ]
