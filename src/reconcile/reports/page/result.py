"""The result as one self-contained page."""

from collections.abc import Callable

from reconcile.engine.influence import family_threshold
from reconcile.errors import cut, listing
from reconcile.estimators.records import Listing, Measurement, omissions
from reconcile.estimators.result import Result, workings_of
from reconcile.jobs.snapshot.details import MOST_COLUMNS
from reconcile.jobs.snapshot.findings import (
    details_of,
    uncertain_equations,
)
from reconcile.reports.answers import answers
from reconcile.reports.diagram.of_result import findings_of
from reconcile.reports.diagram.scene import scene
from reconcile.reports.display import Display, rounded
from reconcile.reports.overview import fitted_parameters, rounded_eliminations
from reconcile.reports.page.checks import checks_of, web_of
from reconcile.reports.page.reading_plots import overview, strip
from reconcile.reports.page.rendering import MOST_ROWS, render
from reconcile.reports.words import FAULTY, count_of, headline, local_verdict, verdict_sentence

_LONGEST_EQUATION = 1000
"""Characters. With a medium's functions written out, some plants' equations would take megabytes."""


def to_html(result: Result, *, details: bool = False) -> str:
    """The page of `--html`, which needs no other file.

    Args:
        result: What `Model.reconcile` returned.
        details: Add the tables of `--details`.

    Raises:
        ReconcileError: If `details` are asked of a result that was pickled without them.

    Example:
        >>> import reconcile
        >>> result = reconcile.load("testcases/edf/1-1-1/model.mo").reconcile("testcases/edf/1-1-1/inputs.xlsx")
        >>> "4 readings, redundancy 2" in to_html(result)
        True
    """
    items, display, checks = result.measurements, Display(result), checks_of(result)
    order = sorted(range(len(items)), key=lambda i: -(items[i].local_test or 0))
    positions = range(len(items)) if len(items) <= MOST_ROWS else order[:MOST_ROWS]
    by_test, shown = [items[i] for i in order], [items[i] for i in positions]
    suspects = [item for item in by_test if item.status in FAULTY]
    note = f"The {MOST_ROWS:,} readings with the highest local tests." if len(shown) < len(by_test) else ""
    is_good = result.converged and result.global_test and not any(map(_stands_out(result), suspects))
    return render(
        "result.html",
        title=result.model,
        summary=headline(result),
        mood="good" if is_good else "bad" if result.global_test is False or not result.converged else "",
        verdict=verdict_sentence(result),
        outlook=_outlook(result, suspects),
        answers=answers(result, display),
        diagram=scene(workings_of(result).model, findings_of(result, positions, checks, display)),
        suspects=_readings("suspects", "Suspects", "", suspects),
        warnings=result.warnings,
        findings=[
            fitted_parameters(result, display),
            rounded_eliminations(result),
            *workings_of(result).listings,
        ],
        overview=overview(shown),
        readings=_readings("readings", "Readings", note, list(shown)),
        estimates=_estimates(result, display),
        conditions=result.conditions,
        equations=_equations(result),
        web=checks and web_of(result, checks),
        web_note=(
            f" Only the {MOST_COLUMNS:,} highest local tests are traced."
            if len(by_test) > MOST_COLUMNS
            else ""
        ),
        details=details_of(result) if details else (),
        provenance=result.provenance,
    )


def _stands_out(result: Result) -> Callable[[Measurement], bool]:
    limit = family_threshold(sum(item.status != "unchecked" for item in result.measurements))
    return lambda item: item.status == "eliminated" or item.local_test is None or item.local_test > limit


def _outlook(result: Result, suspects: list[Measurement]) -> str:
    if not result.converged:
        return "The numbers below are the last good iterate, not a result."
    if result.method == "intervals":
        return ""
    if blamed := [item.text for item in result.diagnostics if item.code == "parameter-suspected"]:
        # The meters that fail beside a wrong parameter are sound.
        return " ".join(blamed[:3])
    checked = sum(item.status != "unchecked" for item in result.measurements)
    gone = len(labels := [item.label for item in suspects if item.status == "eliminated"])
    text = f"{count_of(gone, 'meter')} eliminated: {listing(labels, 5)}. " if gone else ""
    count = count_of(len(suspects) - gone, "suspect") if len(suspects) > gone else "No suspect"
    text += f"{count} among {'the other ' * bool(gone)}{checked - gone:,} checked meters."
    if len(suspects) > gone and "robust" not in result.method:
        beyond = sum(map(_stands_out(result), suspects)) - gone
        text += (
            f" About one sound meter in twenty fails by chance; "
            f"{beyond:,} beyond {family_threshold(checked):.2f}, which chance does not explain."
        )
    return text


def _readings(key: str, title: str, note: str, items: list[Measurement]) -> Listing:
    heads = (
        "Label",
        "Measured",
        "±",
        "Reconciled",
        "±",
        "Unit",
        "Correction",
        "Adjustability",
        "Local test",
        "Test",
    )
    rows = [
        [
            m.label,
            m.measured,
            m.half_width,
            *rounded(m.reconciled, m.reconciled_half_width),
            m.unit,
            strip(m),
            m.adjustability and round(m.adjustability, 2),
            m.local_test and round(m.local_test, 2),
            local_verdict(m),
        ]
        for m in items[: MOST_ROWS + 1]
    ]
    return Listing(key, title, note, {str(i): head for i, head in enumerate(heads)}, rows)


def _estimates(result: Result, display: Display) -> Listing:
    model, rows = workings_of(result).model, []
    for item in result.estimates:
        shown = display.estimate(item)
        remark = model.variables[item.variable].description if model else ""
        figures = shown.value or "unobservable", shown.half_width, shown.value and shown.unit
        rows.append([item.variable, *figures, remark])
    columns = {
        "variable": "Variable",
        "value": "Value",
        "half_width": "±",
        "unit": "Unit",
        "remark": "Description",
    }
    return Listing("estimates", "Estimates", "", columns, rows)


def _equations(result: Result) -> list[Listing]:
    in_force = fit.problem.meaning.equations if (fit := workings_of(result).fit) else ()
    more = f"The first {MOST_ROWS} of {len(in_force)}." if len(in_force) > MOST_ROWS else ""
    return [
        Listing(
            "in_force",
            "Equations used",
            more,
            {"text": "Equation", "source": "From"},
            [[cut(str(e), _LONGEST_EQUATION), str(e.at)] for e in in_force[:MOST_ROWS]],
        ),
        uncertain_equations(result),
        omissions(result.dropped),
        Listing(
            "parameters",
            "Parameters",
            "",
            {"name": "Name", "value": "Value"},
            list(result.parameters.items()),
        ),
    ]
