"""`reconcile validate`."""

import sys
from pathlib import Path

import click

from reconcile.cli import TEST_FAILED
from reconcile.cli.common import HELP, PATH
from reconcile.cli.progress_display import progress_line
from reconcile.cli.validation_cases import TOLERANCE, Figure, run_cases
from reconcile.files import bundled
from reconcile.reports.terminal import Terminal


@click.command(context_settings=HELP)
@click.argument("folder", type=PATH, required=False)
@click.option("--all", "show_all", is_flag=True, help="Also show half-widths and local tests that agree.")
def validate(folder: Path | None, show_all: bool) -> None:
    """Run the tests of EDF's report on its OpenProd prototype, or the cases in FOLDER.

    The exit status is 3 if a figure differs from its reference.
    """
    terminal, verdicts = Terminal(), []
    with progress_line():
        cases = list(run_cases(folder or bundled("testcases")))
    for case in cases:
        terminal.say(f"{case.name}: {case.about}", "bold")
        shown = [figure for figure in case.figures if show_all or not figure.agrees or " " not in figure.name]
        terminal.table(["", "Report", "Ours", "Reference", ""], map(_row, shown), left=(0, 4))
        terminal.say(f"\n{case.note}\n" if case.note else "")
        verdicts.append(case.agrees)
    terminal.say(
        f"{sum(verdicts)} of {len(verdicts)} cases agree with the reference to {TOLERANCE:g} in every value, "
        "half-width and test.",
        "bold",
    )
    sys.exit(0 if all(verdicts) else TEST_FAILED)


def _row(figure: Figure) -> list[str]:
    ours, expected = ("none" if value is None else f"{value:.8g}" for value in (figure.ours, figure.expected))
    printed = "" if figure.printed is None else f"{figure.printed:.8g}"
    return [figure.name, printed, ours, expected, "OK" if figure.agrees else "DIFFERS"]
