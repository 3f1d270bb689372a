"""`reconcile omedit`."""

import sys
from pathlib import Path

import click

from reconcile.cli.common import HELP, PATH
from reconcile.cli.delivery import Destinations, deliver, output_options
from reconcile.cli.run import run
from reconcile.jobs.snapshot.omedit_folder import find_job
from reconcile.jobs.snapshot.openmodelica_outputs import read_outputs


@click.command(context_settings=HELP)
@click.argument("place", metavar="[FOLDER | NAME_Outputs.csv]", type=PATH, required=False)
@output_options
@click.option("--correlations", metavar="FILE", type=PATH, help="The matrix that OpenModelica was given.")
@click.pass_context
def omedit(
    context: click.Context,
    place: Path | None,
    output: Path | None,
    json_file: str | None,
    html: Path | None,
    correlations: Path | None,
) -> None:
    """Reconcile the model that OMEdit has just built. Set this as its "Post compilation command".

    It does nothing if the model has no readings. Given the _Outputs.csv of OpenModelica's own
    reconciliation, it writes those numbers as a workbook.
    """
    place = place or Path.cwd()
    if (
        place.is_dir()
        and not any(place.glob("*_init.xml"))
        and len(found := list(place.glob("*_Outputs.csv"))) == 1
    ):
        place = found[0]
    if not place.is_dir():
        destinations = Destinations(
            output or place.with_name(f"{place.stem}_reconciled.xlsx"), json_file, html
        )
        destinations.check([place, *filter(None, [correlations])])
        deliver(read_outputs(place, correlations), destinations)
    elif job := find_job(place):
        context.invoke(
            run,
            model_path=job.source,
            inputs=job.inputs,
            class_name=job.class_name,
            libraries=job.libraries,
            output=output,
            json_file=json_file,
            html=html,
            correlations=correlations,
        )
    sys.exit(0)
