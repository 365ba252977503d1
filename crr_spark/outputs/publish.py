"""Sending a result wherever its settings ask: a folder, a history, MLflow."""

import datetime
from typing import TYPE_CHECKING

from crr_spark.errors import Faults, InputError
from crr_spark.outputs import history
from crr_spark.outputs.files import json_bytes, writable_folder, write_files
from crr_spark.outputs.table import spreadsheet
from crr_spark.outputs.tracking import log_run
from crr_spark.schema import Document
from crr_spark.settings import Settings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_FILES = ("estimates.csv", "report.html", "result.json")


def check_destinations(settings: Settings) -> None:
    """Refuses, before the work is done, a place that could not take the result."""
    faults = Faults()
    if settings.output:
        with faults.gather():
            folder = writable_folder(settings.output, "--output")
            if taken := [name for name in _FILES if (folder / name).is_dir()]:
                raise InputError(f"{folder / taken[0]} is a folder. Move it, or choose another --output.")
    if settings.history:
        with faults.gather():
            history.check(settings.history)
    faults.check()


def publish(document: Document, settings: Settings, spark: "SparkSession | None") -> None:
    """Warnings that arise on the way are added to the document."""
    try:
        if settings.history:
            as_of = settings.as_of or datetime.date.today()
            document["warnings"] += history.record(document, settings.history, as_of, spark)
    finally:
        # A history that cannot be reached fails the run, but must not cost it the result.
        if settings.output or settings.mlflow:
            _deliver(document, settings)


def _deliver(document: Document, settings: Settings) -> None:
    # The folder comes first, so that it never waits for MLflow.
    files = _write(document, settings.output)
    if settings.mlflow and (failure := log_run(document, files, settings.experiment)):
        document["warnings"].append(failure)
        if settings.output:
            _write(document, settings.output)


def _write(document: Document, output: str | None) -> dict[str, bytes]:
    from crr_spark.outputs.report import report

    # result.json goes last: whoever sees a new one can rely on the other two.
    contents = spreadsheet(document), report(document).encode(), json_bytes(document)
    files = dict(zip(_FILES, contents, strict=True))
    if output:
        write_files(writable_folder(output, "--output"), files)
    return files
