"""Where a result goes: files, and the terminal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import click

from reconcile.cli.common import PATH, Command, warn
from reconcile.cli.progress_display import progress_line
from reconcile.errors import ReconcileError
from reconcile.estimators.result import Result
from reconcile.files import check_output, same_file, write_whole
from reconcile.reports.json_report import to_json
from reconcile.reports.workbook.result import write_workbook

_NOT_WORKBOOKS = (".csv", ".json", ".html", ".xls", ".xlsm", ".ods", ".mo", ".txt", ".fmu")


def output_options(command: Command) -> Command:
    option = click.option("-o", "--output", metavar="OUT.xlsx", type=PATH, help="The result workbook.")
    return option(summary_options(command))


def summary_options(command: Command) -> Command:
    for option in (
        click.option("--html", metavar="FILE", type=PATH, help="Also write a self-contained page."),
        click.option(
            "--json",
            "json_file",
            metavar="FILE",
            help="Also write JSON; '-' prints it in place of the table.",
        ),
    ):
        command = option(command)
    return command


@dataclass(frozen=True)
class Destinations:
    workbook: Path
    json: str | None = None
    html: Path | None = None
    sheet: Path | None = None

    @property
    def json_path(self) -> Path | None:
        return Path(self.json) if self.json and self.json != "-" else None

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.workbook, self.json_path, self.html, self.sheet) if path]

    def check(self, inputs: Sequence[Path], is_workbook: bool = True) -> None:
        for path in self.files:
            check_output(path, inputs)
        if is_workbook and self.workbook.suffix.lower() in _NOT_WORKBOOKS:
            raise ReconcileError(
                "the result is an Excel workbook, so its name should end in .xlsx.", str(self.workbook)
            )
        for first, second in combinations(self.files, 2):
            if same_file(first, second):
                raise ReconcileError("two outputs cannot share one file.", str(first))

    def write_summaries(self, as_json: Callable[[], str], as_page: Callable[[], str]) -> None:
        """Each is made only if it has a file to go to."""
        for path, make in ((self.json_path, as_json), (self.html, as_page)):
            if path:
                write_whole(path, make().encode())


def deliver(
    result: Result, destinations: Destinations, also_written: Sequence[Path] = (), details: bool = False
) -> None:
    def page() -> str:
        from reconcile.reports.page.result import to_html

        return to_html(result, details=details)

    with progress_line("Writing"):
        write_workbook(result, destinations.workbook, details=details)
        destinations.write_summaries(lambda: to_json(result, details=details), page)
        printed = to_json(result, details=details) if destinations.json == "-" else None
    if printed:
        click.echo(printed, nl=False)
    else:
        from reconcile.reports.terminal import Terminal, print_result

        terminal = Terminal(result.provenance)
        print_result(terminal, result)
        terminal.say(f"Written: {', '.join(map(str, (*destinations.files, *also_written)))}")
    warn(result.warnings, result.provenance)
