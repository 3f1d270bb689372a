"""`reconcile check`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from reconcile.api import loaded_of
from reconcile.cli import NOT_CONVERGED
from reconcile.cli.common import HELP, PATH, load_model, problem_options, warn
from reconcile.cli.progress_display import progress_line
from reconcile.cli.studies import StudyCommand
from reconcile.errors import ReconcileError
from reconcile.files import check_output, write_whole
from reconcile.jobs.check.run import explain
from reconcile.reports.guide import explanation_json, print_explanation
from reconcile.reports.places import with_places
from reconcile.reports.terminal import Terminal


@click.command(cls=StudyCommand, context_settings=HELP)
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("inputs", type=PATH, required=False)
@problem_options
@click.option("--all", "is_full", is_flag=True, help="List everything, however long.")
@click.option(
    "--json", "json_file", metavar="FILE", help="Also write JSON; '-' prints it in place of the guide."
)
@click.option("--equations", is_flag=True, help="Also list every flat equation in force.")
def check(
    model_path: Path,
    inputs: Path | None,
    correlations: Path | None,
    equations: bool,
    is_full: bool,
    json_file: str | None,
    **model_choices: Any,
) -> None:
    """Show what the meters check, what pins them, and which parameters matter most.

    Without INPUTS, the variables tagged Uncertainty.refine count as measured.
    """
    model = load_model(model_path, **model_choices)
    if correlations and not inputs:
        raise ReconcileError("--correlations needs INPUTS.")
    if json_file and json_file != "-":
        check_output(
            Path(json_file),
            [model_path, *filter(None, [inputs, correlations]), *loaded_of(model).flat.sources],
        )
    with progress_line():
        explanation = explain(loaded_of(model), inputs, correlations)
    if json_file == "-":
        click.echo(explanation_json(explanation), nl=False)
        warn(explanation.result.warnings)
    else:
        if json_file:
            write_whole(Path(json_file), explanation_json(explanation).encode())
        # The guide cuts long warnings short, which would leave half a path.
        notes = [
            replace(d, text=with_places(d.text, for_terminal=True)) for d in explanation.result.diagnostics
        ]
        shown = replace(explanation, result=replace(explanation.result, diagnostics=tuple(notes)))
        warn(print_explanation(Terminal(), shown, is_full, equations))
    sys.exit(0 if explanation.result.converged else NOT_CONVERGED)
