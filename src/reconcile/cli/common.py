"""What the commands share."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click

from reconcile.api import Model, load, loaded_of, note_study
from reconcile.cli.interruption import is_pressed
from reconcile.cli.progress_display import progress_line
from reconcile.cli.studies import current_study
from reconcile.errors import ReconcileError, printable
from reconcile.estimators.serial_elimination import RANKINGS
from reconcile.files import same_file
from reconcile.models.provenance import Provenance
from reconcile.models.sources import FRONT_ENDS
from reconcile.readings.sheets.screening import OUT_OF_RANGE
from reconcile.reports.places import with_places
from reconcile.study.texts import assignments, balance_types

PATH = click.Path(path_type=Path, readable=False)
HELP = {"help_option_names": ["-h", "--help"], "max_content_width": 110}

Command = TypeVar("Command", bound=Callable[..., Any])


def model_options(command: Command) -> Command:
    """The options that say which model to flatten."""
    for option in (
        click.option(
            "--cache/--no-cache", default=None, help="Keep the compiled model for the next run. Default: on."
        ),
        click.option(
            "--frontend", type=click.Choice(FRONT_ENDS), help="Default: builtin, and omc where that fails."
        ),
        click.option(
            "--set",
            "settings",
            metavar="NAME=VALUE",
            multiple=True,
            help="Give a parameter, an input or a discrete state its value.",
        ),
        click.option(
            "--ignore", metavar="PATTERN", multiple=True, help="Drop the equations of these components."
        ),
        click.option(
            "-L",
            "--library",
            "libraries",
            metavar="DIR",
            type=PATH,
            multiple=True,
            help="A folder that holds libraries.",
        ),
        click.option("-m", "--model", "class_name", metavar="CLASS", help="The model, if there are several."),
    ):
        command = option(command)
    return command


def equation_options(command: Command) -> Command:
    """The options that say which equations hold."""
    for option in (
        click.option(
            "--free",
            metavar="PATTERN",
            multiple=True,
            help="Take these parameters as unknown; with 'der(PATTERN)', these rates.",
        ),
        click.option("--steady-state", is_flag=True, help="Take der() as zero, except of angles and totals."),
        click.option("--balances", metavar="LIST", help="The typed equations to keep: mass,energy,momentum."),
        click.option(
            "--atmosphere", metavar="PRESSURE", help="The zero of gauge pressures. Default: 101325 Pa."
        ),
    ):
        command = option(command)
    return model_options(command)


def problem_options(command: Command) -> Command:
    """Those, and how the readings are correlated."""
    option = click.option(
        "--correlations", metavar="FILE", type=PATH, help="A lower-triangle correlation matrix."
    )
    return equation_options(option(command))


def fault_options(command: Command) -> Command:
    """The options that deal with faulty meters."""
    for option in (
        click.option("--robust", is_flag=True, help="Discount readings that seem to have gross errors."),
        click.option(
            "--eliminate-by", type=click.Choice(RANKINGS), help="How suspects are ranked. Default: impact."
        ),
        click.option("--eliminate", is_flag=True, help="Take out faulty meters one at a time."),
    ):
        command = option(command)
    return command


range_option = click.option(
    "--out-of-range",
    type=click.Choice(list(OUT_OF_RANGE)),
    default="warn",
    help="For readings beyond Min or Max.",
)


def load_model(
    path: Path,
    class_name: str | None,
    libraries: tuple[Path, ...],
    settings: tuple[str, ...],
    frontend: str | None,
    free: tuple[str, ...] = (),
    balances: str | None = None,
    steady_state: bool = False,
    ignore: tuple[str, ...] = (),
    atmosphere: str | None = None,
    cache: bool | None = None,
) -> Model:
    if path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods", ".csv", ".parquet"):
        raise ReconcileError("the model comes first, and the measurements second.", str(path))
    with progress_line():
        model = load(
            path,
            class_name,
            libraries=libraries,
            settings=assignments(settings, "--set"),
            balances=balance_types(balances),
            steady_state=steady_state,
            frontend=frontend,
            free=free,
            ignore=ignore,
            atmosphere=atmosphere,
            cache=cache,
        )
    if context := click.get_current_context(silent=True):
        context.call_on_close(partial(_keep, model))
    if study := current_study():
        note_study(model, study)
    return model


def _keep(model: Model) -> None:
    """Writing the results may have taught it more."""
    if not is_pressed.is_set():
        loaded_of(model).keep()


def beside_model(path: Path, model: Model, class_name: str | None) -> Path:
    """How the name of a file that belongs to the model begins."""
    if study := current_study():
        return study.path.with_suffix("")
    is_package = path.is_dir() or path.name == "package.mo"
    return path.parent / (model.name.rpartition(".")[2] if is_package or class_name else path.stem)


def input_files(
    model: Model, inputs: Path | None, correlations: Path | None
) -> tuple[Path | None, Path | None]:
    """The files given, or else those that the model names for itself."""
    own_inputs, own_correlations = (
        loaded_of(model).flat.measurement_file,
        loaded_of(model).flat.correlation_file,
    )
    if inputs is None or (own_inputs and same_file(inputs, own_inputs)):
        return inputs or own_inputs, correlations or own_correlations
    if own_correlations and not correlations:
        warn([f"The model names the correlations {own_correlations}. To use them, give --correlations."])
    return inputs, correlations


def warn(warnings: Iterable[str], provenance: Provenance | None = None) -> None:
    for warning in warnings:
        click.echo(f"Warning: {printable(with_places(warning, provenance, for_terminal=True))}", err=True)
