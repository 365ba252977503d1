"""The Python call, which the command line also goes through."""

import os
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import pandas as pd

from crr_spark import pipeline
from crr_spark.assumptions.support import resolve_with_assumption
from crr_spark.crossfit.records import ADDED
from crr_spark.diagnostics.advice import advising, advisor_for
from crr_spark.engines.progress import Timings
from crr_spark.engines.session import is_spark_frame
from crr_spark.engines.table import Table
from crr_spark.errors import InputError
from crr_spark.inputs import formats, frames
from crr_spark.inputs.opening import choose_spark, open_inputs, with_column_rules
from crr_spark.inputs.source import Source
from crr_spark.inputs.whole_names import mending_split_names
from crr_spark.outputs.destinations.records_file import write_records
from crr_spark.outputs.preflight import check_destinations
from crr_spark.outputs.publish import publish
from crr_spark.outputs.tracking import Sender, autolog_off
from crr_spark.result import Result
from crr_spark.settings import NAMES, Settings
from crr_spark.settings.keywords import with_keywords


@with_keywords
def estimate(frame: Any = None, **options: Any) -> Result:
    """Estimate how many people there are, counting those that no list caught.

    `frame` is a pandas, polars, Arrow or Spark table, or a path. With `key`, it is a list of paths, or a dict
    from each list's name to its table. The keywords are the options of `crr estimate`, with underscores for hyphens:

        estimate(frame, lists=["clinic", "lab"], covariates=["age", "sex"], by=["region"])

    `learner` may also be a scikit-learn classifier, and `records=True` returns each record's values in
    `Result.records`. Nothing is printed, and nothing is written or logged unless an option asks for it.
    Bad input raises `InputError`.
    """
    return run(*settings_and_frame(frame, options))


def settings_and_frame(frame: Any, options: Mapping[str, Any]) -> tuple[Settings, Any]:
    """Paths go into the settings, as on the command line. Only a table in memory stays a frame."""
    given = list(frame) if isinstance(frame, list | tuple) else [frame]
    if given and all(isinstance(item, str | os.PathLike) for item in given):
        return resolve_with_assumption({**options, "input": given}), None
    settings = resolve_with_assumption(options)
    return (settings if frame is None else settings.model_copy(update={"input": ()})), frame


@mending_split_names
def run(
    settings: Settings,
    frame: Any = None,
    offered: Collection[str] = NAMES,
    before_logging: Callable[[Result], object] | None = None,
    send: Sender | None = None,
) -> Result:
    """Estimate from the settings' `input`, or from a table in memory, and publish where they say.

    `offered` names the settings that the caller's command has. No cure that needs another is advised.
    `before_logging` gets the result just before it goes to MLflow, if it does, and `send` takes it there.
    """
    start = time.perf_counter()
    timings = Timings()
    only_on_spark = is_spark_frame(frame) or any(path.startswith("table:") for path in settings.input)
    if only_on_spark and settings.engine != "local":  # Its rows would come through Spark all the same.
        offered = [name for name in offered if name != "engine"]
    advisor = advisor_for(settings, offered)
    with advising(advisor), opened(settings, frame, timings) as (source, names, spark):
        with autolog_off():
            document, rows = pipeline.run(source, names, settings, timings, advisor)
        records = None
        if rows:
            with timings.stage("records", "Writing the records"):
                records = _deliver(rows, source, frame, settings)
    document["run"]["timings"] = {**timings, "total": time.perf_counter() - start}
    result = Result(document, records)
    publish(document, settings, spark, partial(before_logging, result) if before_logging else None, send)
    return result


@contextmanager
def opened(settings: Settings, frame: Any, timings: Timings) -> Iterator[tuple[Source, list[str], Any]]:
    """The input's rows, the inputs' names, and the Spark session if there is one."""
    inputs = _inputs(settings, frame)
    with timings.stage("read", "Opening the input"):
        spark = choose_spark(list(inputs.values()), settings)
        check_destinations(settings, spark, [*inputs.values(), *settings.input])
        source = open_inputs(inputs, settings, spark)
    try:
        if settings.serial_dates or settings.recode or settings.bands:
            with timings.stage("read", "Recoding the columns and making their bands"):
                source = with_column_rules(source, settings)
        yield source, list(source.inputs), spark
    except Exception as error:
        # Spark reads lazily, so a broken file shows only once a stage reaches it.
        if spark and not isinstance(error, InputError) and (explained := formats.explain_spark_error(error)):
            raise explained from None
        raise
    finally:
        source.table.release()


def _inputs(settings: Settings, frame: Any) -> dict[str, Any]:
    """Each input under its name, which is its list's name under --key."""
    if frame is None and not settings.input:
        raise InputError("There is no input. Name a file, a folder or table:NAME, or set 'input' in the config.")
    if frame is None:
        paths = _paths(settings)
        inputs = {formats.list_name(path) if settings.key else path: path for path in paths}
        if len(inputs) < len(paths):
            raise InputError(f"Two of the inputs {', '.join(paths)} have the same name. Rename one.")
        return inputs
    if isinstance(frame, list | tuple):
        frame = {str(number): table for number, table in enumerate(frame, 1)}
    elif not (isinstance(frame, Mapping) and settings.key):
        frame = {"frame": frame}
    return {str(name): os.fspath(t) if isinstance(t, os.PathLike) else t for name, t in frame.items()}


def _paths(settings: Settings) -> list[str]:
    """Under --key, a folder that is the only input holds a file for each list."""
    return formats.list_files(settings.input[0]) if settings.key and len(settings.input) == 1 else list(settings.input)


def _deliver(rows: Table, source: Source, frame: Any, settings: Settings) -> Any:
    """Write the records if a path was given, and return them as the kind of table that came in."""
    # The names of the added columns are fixed, so an input column with one of them gives way.
    names = {c: f"{name}_input" if name.casefold() in ADDED else name for c, name in source.names.items()}
    names |= {name: name for name in ADDED}
    if isinstance(settings.records, str):
        write_records(rows.export(names), settings.records, source.check_unchanged)
    if is_spark_frame(frame) or (frame is None and rows.engine == "spark"):
        records = rows.export(names)
        return records if is_spark_frame(records) else frame.sparkSession.createDataFrame(records.to_pandas())
    records = rows.collect().select(list(names)).rename_columns(list(names.values()))
    if frames.is_polars_frame(frame):
        return frames.like_polars(frame, records)
    return records.to_pandas() if frame is None or isinstance(frame, pd.DataFrame | pd.Series) else records
