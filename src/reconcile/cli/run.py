"""`reconcile MODEL INPUTS`."""

import sys
from pathlib import Path
from typing import Any

import click

from reconcile.cli import NOT_CONVERGED, TEST_FAILED
from reconcile.cli.common import (
    HELP,
    PATH,
    input_files,
    load_model,
    problem_options,
    warn,
)
from reconcile.engine.solver import DEFAULT_ITERATIONS
from reconcile.errors import ReconcileError
from reconcile.files import check_output, same_file, write_whole
from reconcile.reports.json_report import to_json
from reconcile.reports.workbook import write_workbook

_NOT_WORKBOOKS = (".csv", ".json", ".html", ".xls", ".xlsm", ".ods", ".mo", ".txt")
_EPILOG = """\b
Other commands, each with its own --help:
  reconcile template MODEL        write the input workbook
  reconcile check MODEL [INPUTS]  explain the conditions, and what was dropped
  reconcile validate              run the validation cases

Exit status: 0 a result was computed, 1 no convergence, 2 bad input, 3 a test failed under --strict."""


@click.command(context_settings=HELP, epilog=_EPILOG, no_args_is_help=True)
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("inputs", type=PATH, required=False)
@click.option("-o", "--output", metavar="OUT.xlsx", type=PATH, help="Default: <inputs>_reconciled.xlsx.")
@click.option(
    "--json", "json_file", metavar="FILE", help="Also write JSON; '-' prints it in place of the table."
)
@problem_options
@click.option(
    "--max-iterations",
    metavar="N",
    type=click.IntRange(min=1),
    default=DEFAULT_ITERATIONS,
    help=f"Default: {DEFAULT_ITERATIONS}. 1 is the single linearisation of VDI 2048.",
)
@click.option("--strict", is_flag=True, help="Exit with status 3 if the global test or a local test fails.")
@click.version_option(package_name="modelica-reconcile", message="reconcile %(version)s")
def run(
    model_path: Path,
    inputs: Path | None,
    output: Path | None,
    json_file: str | None,
    correlations: Path | None,
    max_iterations: int,
    strict: bool,
    **model_choices: Any,
) -> None:
    """Reconcile the readings in INPUTS (.xlsx or .csv) with the Modelica model in MODEL."""
    model = load_model(model_path, **model_choices)
    inputs, correlations = input_files(model, inputs, correlations)
    if inputs is None:
        raise ReconcileError(
            f"INPUTS is missing. 'reconcile template {model_path}' writes a workbook to fill in."
        )
    output = output or inputs.parent / f"{inputs.stem}_reconciled.xlsx"
    json_path = Path(json_file) if json_file not in (None, "-") and json_file else None
    protected = [model_path, inputs, *filter(None, [correlations]), *model._flat.sources]
    if inputs.exists():
        _check_outputs(output, json_path, protected)
    result = model.reconcile(inputs, correlations=correlations, max_iterations=max_iterations)
    write_workbook(result, output)
    if json_path:
        write_whole(json_path, to_json(result).encode())
    if json_file == "-":
        click.echo(to_json(result), nl=False)
    else:
        from reconcile.reports.terminal import Terminal, print_result

        terminal = Terminal()
        print_result(terminal, result)
        terminal.say(f"Written: {', '.join(str(path) for path in (output, json_path) if path)}")
    warn(result.warnings)
    sys.exit(NOT_CONVERGED if not result.converged else TEST_FAILED if strict and not result.passed else 0)


def _check_outputs(output: Path, json_path: Path | None, protected: list[Path]) -> None:
    check_output(output, protected)
    if output.suffix.lower() in _NOT_WORKBOOKS:
        raise ReconcileError("the result is an Excel workbook, so its name should end in .xlsx.", str(output))
    if json_path:
        check_output(json_path, protected)
        if same_file(json_path, output):
            raise ReconcileError("the workbook and the JSON cannot share one file.", str(output))
