"""`reconcile template`."""

from pathlib import Path
from typing import Any

import click

from reconcile.api import loaded_of
from reconcile.cli.common import HELP, PATH, beside_model, equation_options, load_model, warn
from reconcile.cli.progress_display import progress_line
from reconcile.cli.studies import StudyCommand, current_study, key_of
from reconcile.errors import ReconcileError
from reconcile.files import check_output, read_bytes, write_whole
from reconcile.jobs.check.suggestions import suggestions_for
from reconcile.reports.workbook.template import write_template
from reconcile.study.writing import study_text


@click.command(cls=StudyCommand, context_settings=HELP)
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("workbook", type=PATH, required=False)
@click.option("-o", "--output", metavar="WORKBOOK", type=PATH, help="Another way to give WORKBOOK.")
@equation_options
def template(model_path: Path, workbook: Path | None, output: Path | None, **model_choices: Any) -> None:
    """Write the input workbook, by default <model>_inputs.xlsx beside MODEL.

    If WORKBOOK exists, the missing labels are added and all that was typed is kept.
    Options of the model are written to a study file, <model>.toml, beside it.
    """
    if workbook and output:
        raise click.UsageError("give WORKBOOK or -o, not both.")
    model = load_model(model_path, **model_choices)
    flat, stem = loaded_of(model).flat, beside_model(model_path, model, model_choices["class_name"])
    path = workbook or output or Path(f"{stem}_inputs.xlsx")
    check_output(path, flat.sources)
    if path.suffix.lower() != ".xlsx" and not (path.suffix.lower() == ".xlsm" and path.exists()):
        raise ReconcileError("the template is an Excel workbook, so its name should end in .xlsx.", str(path))
    with progress_line("Choosing meters"):
        outcome = write_template(flat, path, lambda: suggestions_for(loaded_of(model)))
    click.echo(
        f"{path}: {outcome.added} labels added" + (f", {outcome.kept} rows kept" if outcome.kept else "")
    )
    warn(outcome.warnings)
    if any(model_choices.values()) and not current_study():
        _write_study(path.with_name(f"{stem.name}.toml"), model_path, path)


def _write_study(path: Path, source: Path, inputs: Path) -> None:
    context = click.get_current_context()
    given = {
        key: context.params[str(option.name)]
        for option in context.command.params
        if (key := key_of(option)) and option.expose_value
    }
    options = {key: value for key, value in given.items() if value and key not in ("inputs", "output")}
    text = study_text({"source": source, "inputs": inputs, **options}, path.parent)
    if not path.exists():
        write_whole(path, text.encode())
        click.echo(f"{path}: these options, for 'reconcile {path}'")
    elif read_bytes(path) != text.encode():
        warn([f"{path} exists, and is kept. With these options it would read:\n{text}"])
