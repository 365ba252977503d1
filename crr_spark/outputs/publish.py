"""Sending a result wherever its settings ask: a folder, a workbook, a history, a catalog table, MLflow."""

import datetime
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING

from crr_spark.diagnostics.advice import advisor_for
from crr_spark.engines.session import spark_session
from crr_spark.errors import InputError
from crr_spark.outputs import history
from crr_spark.outputs.destinations import ownership
from crr_spark.outputs.destinations.catalog_table import CatalogTable
from crr_spark.outputs.destinations.locations import locate
from crr_spark.outputs.destinations.replacing import writing_to
from crr_spark.outputs.destinations.result_folder import ResultFolder
from crr_spark.outputs.destinations.whole_files import json_bytes
from crr_spark.outputs.flat_table import spreadsheet
from crr_spark.outputs.tracking import Sender, log_run
from crr_spark.schema import Document
from crr_spark.settings import Settings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# result.json goes last: whoever sees a new one can rely on the other two.
_FILES = {
    "estimates.csv": ownership.is_estimates_csv,
    "report.html": ownership.is_report,
    "result.json": ownership.is_result_json,
}


def output_folder(output: str, spark: "SparkSession | None") -> ResultFolder:
    return ResultFolder(locate(output, "--output", spark), _FILES)


def workbook_folder(workbook: str, spark: "SparkSession | None") -> ResultFolder:
    """The folder that the workbook lies in, with that as its one file."""
    location = locate(workbook, "--workbook", spark)
    if not location.name.lower().endswith(".xlsx"):
        raise InputError("--workbook needs a file whose name ends in .xlsx, such as tables.xlsx.")
    return ResultFolder(location.parent, {location.name: ownership.is_workbook}, "--workbook")


def publish(
    document: Document,
    settings: Settings,
    spark: "SparkSession | None",
    before_logging: Callable[[], object] | None = None,
    send: Sender | None = None,
) -> None:
    """Sends the result `document` to each destination in `settings`. `spark` is the run's session, if it has one.

    Warnings that arise on the way are added to the document, and so is the id of the MLflow run.
    `before_logging` is called if every other destination has its result and only MLflow, the slowest, is left.
    `send` is as `log_run` takes it.
    """
    as_of = settings.as_of or datetime.date.today()
    # A place that cannot be reached fails the run, but must not keep the result from the others.
    # These run last to first, since the history and the table add warnings that the files show.
    with ExitStack() as afterwards:
        attachments: dict[str, bytes] = {}
        if settings.output or settings.mlflow:
            deliver = partial(_deliver, document, settings, spark, attachments, send)
            afterwards.push(lambda failure, *_: deliver(None if failure else before_logging))
        if settings.workbook:
            afterwards.callback(_write_workbook, document, settings.workbook, spark, attachments)
        if settings.output_table:
            afterwards.callback(_tabulate, document, settings.output_table, as_of, spark)
        if settings.history:
            document["warnings"] += history.record(document, settings.history, as_of, spark)


def _tabulate(document: Document, table: str, as_of: datetime.date, spark: "SparkSession | None") -> None:
    document["warnings"] += CatalogTable(table, spark or spark_session()).write(document, as_of)


def _write_workbook(document: Document, path: str, spark: "SparkSession | None", attachments: dict[str, bytes]) -> None:
    """It is also put among the `attachments`, which MLflow gets beside the folder's files."""
    from crr_spark.outputs.workbook import workbook

    folder = workbook_folder(path, spark)
    with writing_to(path):  # Its sheets pass through temporary files.
        attachments["workbook.xlsx"] = content = workbook(document)
    folder.write(dict.fromkeys(folder.recognisers, content))


def _deliver(
    document: Document,
    settings: Settings,
    spark: "SparkSession | None",
    attachments: dict[str, bytes],
    send: Sender | None,
    before_logging: Callable[[], object] | None,
) -> None:
    folder = output_folder(settings.output, spark) if settings.output else None
    files = _contents(document) if folder else {}
    if folder:  # The folder comes first, so that it never waits for MLflow.
        folder.write(files)
    if not settings.mlflow:
        return
    try:
        if before_logging:
            before_logging()
    finally:  # The run is logged even if whoever read the answer has closed the pipe.
        files = (files or _contents(document)) | attachments
        if failure := log_run(document, files, settings.experiment, advisor_for(settings), send):
            document["warnings"].append(failure)
        if folder and (failure or "mlflow_run_id" in document["run"]):
            folder.write(_contents(document))


def _contents(document: Document) -> dict[str, bytes]:
    from crr_spark.outputs.report.html import report

    contents = spreadsheet(document), report(document).encode(), json_bytes(document)
    return dict(zip(_FILES, contents, strict=True))
