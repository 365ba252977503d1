"""Reading a source in this process."""

from collections.abc import Sequence

import pyarrow as pa

from crr_spark.errors import Fault, InputError
from crr_spark.inputs.formats.delta import read_delta, refuse_part_of_delta
from crr_spark.inputs.formats.files import data_files, head, is_delta, local_path, needs_spark, opened, partitions
from crr_spark.inputs.formats.headers import Keep, check_same_columns, stack
from crr_spark.inputs.formats.notes import notices_of, with_notices
from crr_spark.inputs.formats.parquet import read_parquet, repeats_a_name
from crr_spark.inputs.formats.read_options import ReadOptions
from crr_spark.inputs.formats.registry import FORMATS, format_of, shared_format
from crr_spark.inputs.formats.several_tables import Tables
from crr_spark.settings import Settings
from crr_spark.text.cures import Cure


def read_local(source: str, settings: Settings, keep: Keep) -> Tables:
    """Every column of the file or folder `source`. One whose name `keep` refuses may be left as nulls."""
    if needs_spark(source):
        cure = Cure({"engine": "spark"}, when="To read it where it is")
        raise InputError(Fault(f"Only Spark reads {source}. Copy the data to a local file.", cure))
    path = local_path(source)
    if is_delta(path):
        return read_delta(str(path), keep)
    files = data_files(path)
    # A pipe can be read only once, so its format is found from its bytes.
    if files[0].is_file():
        kind = shared_format({str(file): format_of(str(file), head(file)) for file in files})
        if kind == "parquet":
            refuse_part_of_delta(files, source)
            if not repeats_a_name(files[0]):
                return read_parquet(path, files, keep)
    return read_files(str(path), [(str(file), None) for file in files], ReadOptions.of(settings), keep)


def read_files(
    folder: str | None, files: Sequence[tuple[str, bytes | None]], options: ReadOptions, keep: Keep
) -> Tables:
    """Stack files, each given by its name and, unless it is on this disk, its content.

    Under `folder`, a subfolder such as site=north adds a column. None adds none.
    """
    tables = []
    headers = {}
    for name, content in files:
        with opened(name, content) as stream:
            data = stream.read()
        kind = format_of(name, data[:64])
        table = FORMATS[kind].read(name, data, options, keep)
        if isinstance(table, dict):
            if len(files) > 1:
                raise InputError(f"{name} holds several lists, so it cannot be stacked. Give it as an input by itself.")
            return table
        added = partitions(folder, name) if folder else {}
        for column, value in added.items():
            if column not in table.column_names:
                table = table.append_column(column, pa.repeat(pa.scalar(value, pa.string()), len(table)))
        tables.append(table)
        if kind != "json":  # JSON writers leave out a field that is null.
            headers[name] = table.column_names
    if headers:
        check_same_columns(headers)
    return with_notices(stack(tables), [notice for table in tables for notice in notices_of(table)])
