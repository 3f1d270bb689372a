"""`reconcile series`."""

import sys
from pathlib import Path
from typing import Any

import click

from reconcile.api import loaded_of
from reconcile.cli import NOT_CONVERGED, TEST_FAILED
from reconcile.cli.common import (
    HELP,
    PATH,
    fault_options,
    load_model,
    problem_options,
    range_option,
    warn,
)
from reconcile.cli.delivery import Destinations, summary_options
from reconcile.cli.progress_display import progress_line
from reconcile.cli.studies import StudyCommand
from reconcile.jobs.series.choices import DATE_ORDERS, DEFAULT_WINDOW, TOTALS
from reconcile.jobs.series.result import SeriesResult, summary_of
from reconcile.reports.incident_words import series_verdict, told
from reconcile.reports.series_summary import series_headline, series_json, series_page
from reconcile.reports.terminal import Terminal
from reconcile.study.texts import assignments

_MOST_SHOWN = 12
"""Rows of each table, so that the summary stays short however many meters there are."""


@click.command(cls=StudyCommand, context_settings=HELP, no_args_is_help=True)
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("sensors", type=PATH, required=False)
@click.argument("data", type=PATH, required=False)
@click.option(
    "-o",
    "--output",
    metavar="OUT",
    type=PATH,
    help="A .csv, .xlsx or .parquet file. Default: <data>_reconciled.csv.",
)
@summary_options
@click.option(
    "--track",
    metavar="PATTERN=HALFWIDTH",
    multiple=True,
    help="Estimate a drifting parameter; how far it may move in one step.",
)
@click.option("--dynamic", is_flag=True, help="Integrate der() over the window, and locate faulty sensors.")
@click.option("--window", metavar="N", type=int, help=f"Rows in the window. Default: {DEFAULT_WINDOW}.")
@fault_options
@range_option
@click.option(
    "--variances",
    metavar="SHEET.xlsx",
    type=PATH,
    help="Write a sensor sheet with uncertainties from this history.",
)
@click.option(
    "--pca",
    metavar="ROWS",
    type=int,
    help="Check all columns by principal components, learned from the first ROWS.",
)
@click.option(
    "--dates", type=click.Choice(DATE_ORDERS), help="How to read 01/02/2025, if no other date settles it."
)
@click.option(
    "--where", metavar="CONDITION", multiple=True, help="Keep only the rows that meet it, as 'load > 200'."
)
@click.option("--every", metavar="TIME", help="Reconcile the steady means of periods this long, as 1h.")
@click.option("--baseline", metavar="FROM..TO", help="When the plant is known to have been sound.")
@click.option("--totals", type=click.Choice(TOTALS), help="Sum the flows and powers, with their half-widths.")
@click.option("--jobs", metavar="N", type=int, default=1, help="Use N local cores.")
@click.option("--scheduler", metavar="ADDRESS", help="Use a Dask cluster.")
@problem_options
@click.option(
    "--strict",
    is_flag=True,
    help="Exit with status 3 on an incident or a failed row, or if nothing was checked.",
)
def series(
    model_path: Path,
    sensors: Path | None,
    data: Path | None,
    output: Path | None,
    json_file: str | None,
    html: Path | None,
    track: tuple[str, ...],
    eliminate: bool,
    eliminate_by: str | None,
    strict: bool,
    **choices: Any,
) -> None:
    """Reconcile each row of DATA: a time or an index, and then a column for each meter of SENSORS.

    It names one incident for each fault. The same command solves only the rows that are new.
    """
    if sensors is None or data is None:
        raise click.UsageError("give SENSORS and DATA. A study file may name SENSORS as its inputs.")
    own = (
        "dynamic",
        "window",
        "robust",
        "out_of_range",
        "variances",
        "pca",
        "dates",
        "jobs",
        "scheduler",
        "correlations",
        "where",
        "every",
        "baseline",
        "totals",
    )
    options = {name: choices.pop(name) for name in own}
    model = load_model(model_path, **choices)
    output = output or data.with_name(f"{data.stem}_reconciled.csv")
    destinations = Destinations(output, json_file, html, options["variances"])
    if data.exists():
        destinations.check(
            [
                model_path,
                sensors,
                data,
                *filter(None, [options["correlations"]]),
                *loaded_of(model).flat.sources,
            ],
            is_workbook=False,
        )
    with progress_line():
        result = model.series(
            sensors,
            data,
            output,
            track=assignments(track, "--track"),
            eliminate=eliminate_by or eliminate,
            **options,
        )
    with progress_line("Writing"):
        destinations.write_summaries(
            lambda: series_json(result), lambda: series_page(result, loaded_of(model).flat)
        )
    if json_file == "-":
        click.echo(series_json(result), nl=False)
    else:
        _print(Terminal(), result, destinations.files)
    warn(result.warnings)
    is_checked = result.judged_rows or (options["dynamic"] and "ok" in result.counts)
    has_no_result = result.counts.keys() <= {"failed", "missing"}
    sys.exit(
        NOT_CONVERGED
        if has_no_result
        else TEST_FAILED
        if strict and (result.incidents or "failed" in result.counts or not is_checked)
        else 0
    )


def _print(terminal: Terminal, result: SeriesResult, written: list[Path]) -> None:
    terminal.say(f"{result.model}: {series_headline(result)}", "bold")
    if result.resumed_rows:
        terminal.say(f"Resumed: {result.resumed_rows:,} rows were already done.")
    terminal.say(f"\n{series_verdict(result)}", "bold")
    for number, story in enumerate(summary_of(result).stories[: 2 * _MOST_SHOWN], 1):
        terminal.say(f"  {number}. {' '.join(told(story))}")
    for listing in summary_of(result).listings:
        if listing.key in ("meters", "bank", "components", "totals"):
            terminal.listing(listing, _MOST_SHOWN, longest=60)
    if result.latest_parameters:
        terminal.say(
            "\nLatest parameters: "
            + " ".join(f"--set {n}={x:.7g}" for n, x in result.latest_parameters.items())
        )
    terminal.say(f"\nWritten: {', '.join(map(str, written))}")
