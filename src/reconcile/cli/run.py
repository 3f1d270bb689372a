"""`reconcile MODEL INPUTS`."""

import sys
from pathlib import Path
from typing import Any

import click

from reconcile.api import loaded_of
from reconcile.cli import NOT_CONVERGED, TEST_FAILED
from reconcile.cli.common import (
    HELP,
    PATH,
    beside_model,
    fault_options,
    input_files,
    load_model,
    problem_options,
    range_option,
    warn,
)
from reconcile.cli.delivery import Destinations, deliver, output_options
from reconcile.cli.iteration_log import iteration_log
from reconcile.cli.progress_display import progress_line
from reconcile.cli.studies import StudyCommand
from reconcile.engine.attempts import DEFAULT_ITERATIONS
from reconcile.errors import ReconcileError
from reconcile.study.texts import ranges

_EPILOG = """\b
Other commands, each with its own --help:
  reconcile template MODEL        write the input workbook
  reconcile check MODEL [INPUTS]  show what is checked, and what could be freed
  reconcile series ...            follow a plant through time
  reconcile design ...            choose where to put sensors
  reconcile validate              run the validation cases
  reconcile omedit                reconcile what OMEdit has just built

Exit status: 0 a result was computed, 1 no convergence, 2 bad input, 3 a test failed under --strict."""


@click.command(cls=StudyCommand, context_settings=HELP, epilog=_EPILOG, no_args_is_help=True)
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("inputs", type=PATH, required=False)
@output_options
@click.option(
    "--export", metavar="DIR", type=PATH, help="Also write OpenModelica's CSV files and a reconciled model."
)
@problem_options
@click.option(
    "--max-iterations",
    metavar="N",
    type=click.IntRange(min=1),
    default=DEFAULT_ITERATIONS,
    help=f"Default: {DEFAULT_ITERATIONS}. 1 is the single linearisation of VDI 2048.",
)
@fault_options
@range_option
@click.option("--bounds", is_flag=True, help="Enforce the model's min and max.")
@click.option(
    "--intervals", is_flag=True, help="Take half-widths as hard limits, and give each variable's range."
)
@click.option(
    "--between", metavar="NAME=LOW:HIGH", multiple=True, help="Give each result's range over a parameter's."
)
@click.option(
    "--details", is_flag=True, help="Add detectable biases, balance tests, contributors and sensitivities."
)
@click.option("--strict", is_flag=True, help="Exit with status 3 if the global test or a local test fails.")
@click.option("--verbose", is_flag=True, help="Log each start and each step of the solver.")
@click.version_option(package_name="modelica-reconcile", message="reconcile %(version)s")
def run(
    model_path: Path,
    inputs: Path | None,
    output: Path | None,
    json_file: str | None,
    html: Path | None,
    export: Path | None,
    correlations: Path | None,
    max_iterations: int,
    eliminate: bool,
    eliminate_by: str | None,
    robust: bool,
    out_of_range: str,
    bounds: bool,
    intervals: bool,
    between: tuple[str, ...],
    details: bool,
    strict: bool,
    verbose: bool,
    **model_choices: Any,
) -> None:
    """Reconcile the readings in INPUTS (.xlsx or .csv) with MODEL: Modelica source, flat text or an FMU.

    MODEL may be a study file, plant.toml, that names both and holds the options.
    The workbook is <inputs>_reconciled.xlsx, unless -o names another.
    """
    model = load_model(model_path, **model_choices)
    inputs, correlations = input_files(model, inputs, correlations)
    if inputs is None and not any(
        variable.is_sensor for variable in loaded_of(model).flat.variables.values()
    ):
        raise ReconcileError(
            f"INPUTS is missing. 'reconcile template {model_path}' writes a workbook to fill in."
        )
    stem = inputs.with_suffix("") if inputs else beside_model(model_path, model, model_choices["class_name"])
    destinations = Destinations(output or Path(f"{stem}_reconciled.xlsx"), json_file, html)
    protected = [model_path, *filter(None, [inputs, correlations]), *loaded_of(model).flat.sources]
    if inputs is None or inputs.exists():
        destinations.check(protected)
    with iteration_log() if verbose else progress_line():
        result = model.reconcile(
            inputs,
            correlations=correlations,
            max_iterations=max_iterations,
            eliminate=eliminate_by or eliminate,
            robust=robust,
            bounds=bounds,
            intervals=intervals,
            out_of_range=out_of_range,
            between=ranges(between),
        )
    exported: list[Path] = []
    if export:
        from reconcile.reports.exports import write_exports

        with progress_line("Exporting"):
            exported, omitted = write_exports(result, export, [*protected, *destinations.files])
        warn(omitted)
    deliver(result, destinations, exported, details)
    sys.exit(NOT_CONVERGED if not result.converged else TEST_FAILED if strict and not result.passed else 0)
