"""Choosing the engine, and opening each frame or path on it."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from crr_spark.engines import session
from crr_spark.engines.spark_setup import explaining_setup
from crr_spark.engines.spark_ui import named_jobs
from crr_spark.errors import Faults
from crr_spark.inputs import formats, frames
from crr_spark.inputs.changes import RowWatch
from crr_spark.inputs.columns.bands import with_bands
from crr_spark.inputs.columns.numbers_and_dates import Hints
from crr_spark.inputs.columns.recoding import recoded
from crr_spark.inputs.columns.serial_dates import with_serial_dates
from crr_spark.inputs.formats.headers import Keep, told_apart
from crr_spark.inputs.renaming import check_keys, renamed
from crr_spark.inputs.repeated_names import refuse_repeated_names
from crr_spark.inputs.source import Source
from crr_spark.inputs.spare_columns import read_with_spare, spare_positions
from crr_spark.inputs.stacking import stacked
from crr_spark.inputs.whole_names import NAMING_COLUMNS, NAMING_LISTS, check_whole_names
from crr_spark.settings import Settings
from crr_spark.settings.column_rules import parse_bands, parse_rename
from crr_spark.text.wording import folded

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def choose_spark(inputs: Sequence[Any], settings: Settings) -> "SparkSession | None":
    """The session to run on, or None for the local engine."""
    if settings.engine == "local":
        return None
    frames = [data for data in inputs if session.is_spark_frame(data)]
    if frames:
        return frames[0].sparkSession
    paths = [data for data in inputs if isinstance(data, str)]
    wanted = settings.engine == "spark" or settings.uses_mllib or session.under_spark_submit()
    if wanted or any(map(formats.needs_spark, paths)) or formats.too_large_for_memory(*paths, keep=_needed(settings)):
        return session.spark_session()
    return None


@explaining_setup()
def open_inputs(inputs: Mapping[str, Any], settings: Settings, spark: "SparkSession | None") -> Source:
    """Several inputs become one table, with each column that any of them has.

    `inputs` has each path or frame under its name. Without `spark` the table is in this process.
    """
    settings = settings.model_copy(update={"input": tuple(inputs)})  # So a reader knows if its file is alone.
    needed = _needed(settings)
    faults = Faults()
    sources: dict[str, Source] = {}
    for name, data in inputs.items():
        with faults.gather(), named_jobs(spark, "read") if spark else nullcontext():
            for part, source in _open(data, settings, spark, needed).items():
                title = part or name
                if title in sources or (part and len(inputs) > 1 and title in inputs):
                    title = f"{name} {part}"
                sources[title] = source
    faults.check()
    headers = [name for source in sources.values() for name in source.header]
    made = [*(rule.new for rule in parse_rename(settings.rename)), *(rule.name for rule in parse_bands(settings.bands))]
    check_whole_names([*headers, *made, *sources], settings, NAMING_COLUMNS + NAMING_LISTS)
    refuse_repeated_names(sources, settings)
    sources = renamed(sources, settings)
    check_keys(sources, settings)
    source = stacked(sources, settings) if settings.key or len(sources) > 1 else next(iter(sources.values()))
    with named_jobs(spark, "read") if spark else nullcontext():
        copies = formats.find_copies([data for data in inputs.values() if isinstance(data, str)], settings, spark)
    return replace(source, inputs=list(sources), copy_notices=formats.copy_notices(copies))


def with_column_rules(source: Source, settings: Settings) -> Source:
    """After --serial-dates, --recode and then --bands. These are the first to read the rows."""
    hints = Hints(settings.decimal, settings.date_order, source.semicolons)
    with source.table.stage("read"):
        source = recoded(with_serial_dates(source, settings, hints), settings, hints)
        return with_bands(source, settings, hints)


def _needed(settings: Settings) -> Keep:
    """Whether the run reads a column of this name."""
    wanted = set(map(folded, settings.columns))
    return lambda name: bool(settings.records) or folded(name) in wanted


def _open(data: Any, settings: Settings, spark: "SparkSession | None", needed: Keep) -> dict[str, Source]:
    """An input's table under the name '', or each of the lists that it holds under its own."""
    if not isinstance(data, str):
        source = _of_frame(frames.with_plain_columns(data, settings), spark, needed, settings)
        return {"": replace(source, row_watch=RowWatch()) if spark and session.is_spark_frame(data) else source}
    read = partial(formats.read_spark, spark, data, settings) if spark else partial(formats.read_local, data, settings)
    opened = read_with_spare(read, data, settings, needed)
    parts = opened if isinstance(opened, dict) else {"": opened}
    return {title: _of_file(data, part, spark, needed, settings) for title, part in parts.items()}


def _of_file(path: str, opened: Any, spark: "SparkSession | None", needed: Keep, settings: Settings) -> Source:
    if isinstance(opened, formats.Snapshot):
        watch = RowWatch() if opened.version is None else None
        source = replace(_of_frame(opened.frame, spark, needed, settings), version=opened.version, row_watch=watch)
    elif isinstance(opened, pa.Table):
        version = frames.notes(opened).get("version")
        source = _of_frame(frames.with_session_zone(opened, spark), spark, needed, settings)
        source = replace(source, version=int(version) if version else None, file_notices=formats.notices_of(opened))
    else:
        # For the first rows Spark would open every file, unless one task reads them all in turn.
        source = _of_frame(opened, spark, needed, settings, in_order=opened.coalesce(1))
        source = replace(source, file_watches=[formats.FileWatch(path, opened)])
    kinds = [source.table.schema.field(column).type for column, name in source.names.items() if needed(name)]
    return replace(source, untyped=all(map(pa.types.is_string, kinds)))


def _of_frame(
    data: Any, spark: "SparkSession | None", needed: Keep, settings: Settings, in_order: Any = None
) -> Source:
    header = told_apart(frames.header(data))
    spare = spare_positions(data if in_order is None else in_order, header, settings, needed)
    positions = {f"c{at}": at for at, name in enumerate(header) if needed(name) or at in spare} or {"c0": 0}
    noted = frames.notes(data)
    return Source(
        frames.on_engine(data, positions, spark),
        names={column: header[position] for column, position in positions.items()},
        unread=[name for at, name in enumerate(header) if not (needed(name) or at in spare)],
        semicolons=noted.get("delimiter") == ";",
        encoding=noted.get("encoding"),
    )
