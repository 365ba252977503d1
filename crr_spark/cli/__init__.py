"""The `crr` command: argument parsing, and nothing else."""

import atexit
import gc
import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from crr_spark.cli.commands import crr
from crr_spark.cli.console import showing_progress
from crr_spark.errors import FitError, InputError
from crr_spark.text.streams import escaping_output

_FULL_COLLECTION = 1000  # Partial collections of garbage between two full ones. Python's own is 10.


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """A full collection visits every object of every library. That would be a third of a small table's time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(*thresholds[:2], _FULL_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@escaping_output()
def main(arguments: Sequence[str] | None = None) -> None:
    """Returns on success and raises SystemExit otherwise: a Databricks wheel task fails even on exit 0."""
    if arguments is None:  # The process is ours, and its memory goes back at the exit without a last collection.
        atexit.register(gc.freeze)
    try:
        with showing_progress(), _seldom_collecting():
            status = crr.main(arguments, prog_name="crr", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        status = error.exit_code
    except click.Abort:
        status = 130
    except (InputError, FitError, OSError) as error:
        if os.environ.get("CRR_DEBUG"):
            traceback.print_exc()
        click.echo(f"Error: {error}", err=True)
        status = 2 if isinstance(error, InputError) else 1
    if status:
        sys.exit(status)
