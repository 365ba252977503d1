"""The columns that no option names, and that are read all the same, for the checks to look at.

A table that ends within its first rows keeps them all. A longer one keeps only a few that could be ids.
No fault in such a column stops a run: it is then left unread.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from crr_spark.engines.progress import log
from crr_spark.engines.session import is_spark_frame
from crr_spark.engines.table import Text
from crr_spark.inputs import frames
from crr_spark.inputs.columns.glance import Glance
from crr_spark.inputs.formats.delimited import read_delimited
from crr_spark.inputs.formats.files import data_files, head, local_path, needs_spark
from crr_spark.inputs.formats.headers import Keep
from crr_spark.inputs.formats.memory import unpacked_size
from crr_spark.inputs.formats.read_options import ReadOptions
from crr_spark.inputs.formats.registry import format_of
from crr_spark.settings import Settings
from crr_spark.text.wording import folded

MOST_ROWS = 50_000  # That are looked at in every column,
_MOST_VALUES = 2_000_000  # unless they would hold more than this.
_MOST_COLUMNS = 200
_FIRST_ROWS = 5_000  # Of a longer table, in which its ids are recognised.
_MOST_IDS = 2
_SMALL_FILE = 2**24  # Bytes, unpacked. Such a file is read in full.
_FIRST_BYTES = 2**20


def looks_at_spare(settings: Settings) -> bool:
    """Where each record has its key and its source, the other columns have nothing to add."""
    return not (settings.key or settings.source)


def read_with_spare(read: Callable[[Keep], Any], path: str, settings: Settings, needed: Keep) -> Any:
    """What `read` gives for the needed columns of a file or folder, and for those that `spare_positions` may choose."""
    if looks_at_spare(settings) and not needs_spark(path):
        try:
            if wanted := _worth_reading(data_files(local_path(path)), settings, needed):
                return read(lambda name: needed(name) or wanted(name))
        except Exception as error:
            log.debug("The unused columns were not read: %s", type(error).__name__)
    return read(needed)


def spare_positions(data: Any, header: Sequence[str], settings: Settings, needed: Keep) -> list[int]:
    """The spare columns of a frame of any kind. On Spark this takes one job, which reads only the first rows."""
    times = Counter(map(folded, header))
    unused = [at for at, name in enumerate(header) if not needed(name) and times[folded(name)] == 1][:_MOST_COLUMNS]
    if not (unused and looks_at_spare(settings)):
        return []
    most = min(MOST_ROWS, _MOST_VALUES // len(unused))
    try:
        first = _first_rows(data, unused, most + 1)
        if len(first) <= most:
            return [int(column[1:]) for column in first.column_names if first[column].null_count < len(first)]
        return [] if settings.count or settings.totals else [int(column[1:]) for column in likely_ids(first)]
    except Exception as error:
        log.debug("The unused columns were not read: %s", type(error).__name__)
        return []


def likely_ids(first: pa.Table) -> list[str]:
    """Of a long table, by its first rows. Exports put their ids on the left, and an id has digits."""
    found: list[str] = []
    for name, column in zip(first.column_names, first.slice(0, _FIRST_ROWS).columns, strict=True):
        if len(found) < _MOST_IDS and is_plain(column.type):
            glance = Glance.of(name, column)
            found += [name] if glance.could_be_id and glance.has_digits.mean() > 1 / 2 else []
    return found


def is_plain(kind: pa.DataType) -> bool:
    types = pa.types
    is_number = types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind)
    return is_number or types.is_boolean(kind) or types.is_string(kind) or types.is_temporal(kind)


def _first_rows(data: Any, positions: Sequence[int], rows: int) -> pa.Table:
    """The plain columns among these, with dates as text, since Python cannot hold every date that Spark can."""
    spark = data.sparkSession if is_spark_frame(data) else None
    if not spark:
        data = data.iloc[:rows] if isinstance(data, pd.DataFrame) else data.slice(0, rows)
    table = frames.on_engine(data, {f"c{position}": position for position in positions}, spark)
    kinds = {field.name: field.type for field in table.schema if is_plain(field.type)}
    columns = {name: Text(name) if pa.types.is_temporal(kind) else name for name, kind in kinds.items()}
    return table.select(columns).collect(rows) if columns else pa.table({})


def _worth_reading(files: list[Path], settings: Settings, needed: Keep) -> Keep | None:
    if not all(file.is_file() for file in files):  # A pipe can be read only once.
        return None
    if sum(map(unpacked_size, files)) <= _SMALL_FILE:
        return lambda _: True
    if settings.count or settings.totals or (first := _start_of(files[0], settings)) is None:
        return None
    return set(likely_ids(first.select([name for name in first.column_names if not needed(name)]))).__contains__


def _start_of(file: Path, settings: Settings) -> pa.Table | None:
    """The first rows, in the formats whose readers pass over unused columns."""
    match format_of(str(file), head(file)):
        case "parquet":
            from pyarrow import parquet

            with parquet.ParquetFile(file, buffer_size=2**16, pre_buffer=False) as opened:
                names = opened.schema_arrow.names[:_MOST_COLUMNS]
                first = pa.Table.from_batches([next(opened.iter_batches(_FIRST_ROWS, columns=names))])
            every = {f"c{position}": position for position in range(first.num_columns)}
            return frames.on_engine(first, every, None).collect().rename_columns(list(map(str.strip, names)))
        case "delimited":
            lines = head(file, _FIRST_BYTES).rpartition(b"\n")[0]
            return read_delimited(str(file), lines, ReadOptions.of(settings), lambda _: True)
    return None
