"""The command line: a thin layer over the Python API."""

import atexit
import gc
import importlib
import io
import os
import sys

import click

from reconcile.cli.interruption import INTERRUPTED, is_pressed, say_so, watch
from reconcile.cli.progress_display import progress_line
from reconcile.errors import ReconcileError, printable

NOT_CONVERGED, BAD_INPUT, TEST_FAILED = 1, 2, 3
"""The command's exit statuses, with `INTERRUPTED`."""

_COMMANDS = ("template", "check", "validate", "series", "design", "omedit")


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        arguments = sys.argv[1:]
        _prepare_process(arguments)
    module, name = "run", "reconcile"
    if arguments and arguments[0] in _COMMANDS:
        module, name, arguments = arguments[0], f"reconcile {arguments[0]}", arguments[1:]
    try:
        try:
            with progress_line("Starting"):
                command = getattr(importlib.import_module(f"{__name__}.{module}"), module)
            sys.exit(command.main(arguments, prog_name=name, standalone_mode=False) or 0)
        finally:
            if is_pressed.is_set():  # Whatever a library has made of it.
                raise KeyboardInterrupt
    except (click.Abort, KeyboardInterrupt):
        say_so()
        sys.exit(INTERRUPTED)
    except click.ClickException as error:
        error.show()
    except ReconcileError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
    except MemoryError:
        print("Error: there is not enough memory for this model and these files.", file=sys.stderr)
    except Exception as error:
        if os.environ.get("RECONCILE_DEBUG"):
            raise
        advice = "Please report it, with the output of the same command under RECONCILE_DEBUG=1."
        print(f"Internal error: {error!r}. {advice}", file=sys.stderr)
    sys.exit(BAD_INPUT)


def _prepare_process(arguments: list[str]) -> None:
    watch()
    # Nearly every object lives until the end, so searching for garbage only costs time.
    gc.set_threshold(1_000_000 if arguments[:1] in (["series"], ["design"]) else 20_000_000, 50, 50)
    atexit.register(gc.freeze)
    # Our dense blocks are too small for threads to pay.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if arguments[:1] == ["design"]:
        # What the integer solver prints must not land in the middle of --json -.
        sys.stdout = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
