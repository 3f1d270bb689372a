"""`reconcile design`."""

from pathlib import Path
from typing import Any

import click

from reconcile.api import loaded_of
from reconcile.cli.common import HELP, PATH, beside_model, equation_options, load_model, warn
from reconcile.cli.delivery import Destinations, output_options
from reconcile.cli.progress_display import progress_line
from reconcile.cli.studies import StudyCommand
from reconcile.errors import ReconcileError
from reconcile.jobs.design.goal import DEFAULT_SCHEMES, DEFAULT_SECONDS
from reconcile.models.flat.patterns import split_list
from reconcile.reports.design_reports import (
    design_headline,
    design_json,
    design_page,
    shown_tables,
    write_design,
    write_input_sheet,
)
from reconcile.reports.terminal import Terminal
from reconcile.study.texts import precisions

_MOST_SHOWN = 20
"""Rows of each table, so that a long list of schemes does not scroll the headline away."""


@click.command(cls=StudyCommand, context_settings=HELP, no_args_is_help=True)
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("candidates", type=PATH, required=False)
@click.option(
    "--targets",
    metavar="PATTERN",
    multiple=True,
    help="The variables that must be determined.",
)
@output_options
@click.option(
    "--precision",
    metavar="[NAME=]HALFWIDTH",
    multiple=True,
    help="Find the cheapest scheme that reaches this, as 500 or 2%.",
)
@click.option("--budget", metavar="COST", type=float, help="Find the most precise scheme that costs no more.")
@click.option(
    "--survive-failure", is_flag=True, help="Keep the targets determined when any one sensor fails."
)
@click.option("--next", "next_sensor", is_flag=True, help="Rank the sensors that could be bought next.")
@click.option("--scheme", metavar="N", type=int, help="The scheme for --monte-carlo and --sheet. Default: 1.")
@click.option("--monte-carlo", metavar="DRAWS", type=int, help="Check that scheme with drawn readings.")
@click.option("--sheet", metavar="INPUTS.xlsx", type=PATH, help="Write that scheme as an input sheet.")
@click.option(
    "--max-schemes", metavar="N", type=int, default=DEFAULT_SCHEMES, help=f"Default: {DEFAULT_SCHEMES:,}."
)
@click.option(
    "--time-limit",
    metavar="SECONDS",
    type=float,
    default=DEFAULT_SECONDS,
    help=f"Of the search. Default: {DEFAULT_SECONDS:g}.",
)
@equation_options
def design(
    model_path: Path,
    candidates: Path | None,
    targets: tuple[str, ...],
    output: Path | None,
    json_file: str | None,
    html: Path | None,
    precision: tuple[str, ...],
    sheet: Path | None,
    **choices: Any,
) -> None:
    """Choose sensors that determine the targets. Without a goal, list every minimal scheme.

    CANDIDATES is a sheet with the columns Label, Uncertainty, Price and Installed. Without it, the
    candidates are the variables tagged Uncertainty.refine.
    """
    if not targets:
        raise click.UsageError("Missing option '--targets'.")
    own = ("budget", "survive_failure", "next_sensor", "scheme", "monte_carlo", "max_schemes", "time_limit")
    options = {name: choices.pop(name) for name in own}
    model = load_model(model_path, **choices)
    stem = (
        candidates.with_suffix("") if candidates else beside_model(model_path, model, choices["class_name"])
    )
    destinations = Destinations(output or Path(f"{stem}_design.xlsx"), json_file, html, sheet)
    destinations.check([model_path, *filter(None, [candidates]), *loaded_of(model).flat.sources])
    if sheet and (sheet.suffix.lower() != ".xlsx" or sheet.exists()):
        raise ReconcileError(
            "give a new name that ends in .xlsx. A sheet that exists may hold readings.", str(sheet)
        )
    names = split_list(targets)
    with progress_line():
        found = model.design(names, candidates, precision=precisions(precision, names), **options)
    with progress_line("Writing"):
        write_design(found, destinations.workbook)
        if sheet:
            write_input_sheet(found, sheet)
        destinations.write_summaries(
            lambda: design_json(found), lambda: design_page(found, loaded_of(model).flat)
        )
    if json_file == "-":
        click.echo(design_json(found), nl=False)
    else:
        terminal, (schemes, front, *others) = Terminal(), shown_tables(found)
        terminal.say(f"{found.model}: {design_headline(found)}", "bold")
        is_long = len(schemes.rows) > _MOST_SHOWN and front.rows and found.goal == "minimal"
        for listing in (front if is_long else schemes, *others):
            terminal.listing(listing, _MOST_SHOWN, longest=160)
        terminal.say(f"\nWritten: {', '.join(map(str, destinations.files))}")
    warn(found.warnings)
