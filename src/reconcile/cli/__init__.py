"""The command line: a thin layer over the Python API."""

import gc
import io
import os
import sys

import click

from reconcile.cli.check import check
from reconcile.cli.common import BAD_INPUT
from reconcile.cli.run import run
from reconcile.cli.template import template
from reconcile.cli.validate import validate
from reconcile.errors import ReconcileError

_COMMANDS = {"template": template, "check": check, "validate": validate}


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    gc.set_threshold(100_000, 50, 50)  # A large model makes millions of objects that all stay alive.
    command, name = run, "reconcile"
    if arguments and arguments[0] in _COMMANDS:
        command, name, arguments = _COMMANDS[arguments[0]], f"reconcile {arguments[0]}", arguments[1:]
    try:
        command.main(arguments, prog_name=name)
    except ReconcileError as error:
        click.echo(f"Error: {error}", err=True)
    except Exception as error:
        if os.environ.get("RECONCILE_DEBUG"):
            raise
        advice = "Please report it, with the output of the same command under RECONCILE_DEBUG=1."
        click.echo(f"Internal error: {error!r}. {advice}", err=True)
    sys.exit(BAD_INPUT)
