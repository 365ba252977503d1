"""Parquet files and folders."""

import json
from pathlib import Path
from typing import Any

import pyarrow as pa

from crr_spark.engines.zones import is_zoned
from crr_spark.errors import InputError
from crr_spark.inputs.formats.faults import reading
from crr_spark.inputs.formats.headers import Keep, arrow_stream, check_same_columns, header_names, with_unread
from crr_spark.inputs.formats.notes import noting
from crr_spark.inputs.formats.read_options import ReadOptions

# Spark's timestamps. In Arrow's default of nanoseconds a day past 2262 wraps round, and 9999-12-31 is read as 1816.
INT96_AS_MICROSECONDS = {"coerce_int96_timestamp_unit": "us"}


def parquet_schemas(files: list[Path]) -> dict[str, pa.Schema]:
    """Readers take a folder's columns from one file, and fill those that another lacks with nulls."""
    from pyarrow import parquet

    schemas = {}
    for file in map(str, files):
        with reading(file, "Parquet"), parquet.ParquetFile(file, **INT96_AS_MICROSECONDS) as opened:
            schemas[file] = opened.schema_arrow
        header_names(file, schemas[file].names)
    check_same_columns({file: schema.names for file, schema in schemas.items()})
    return schemas


def read_parquet(source: Path, files: list[Path], keep: Keep) -> pa.Table:
    from pyarrow import dataset, parquet

    schemas = parquet_schemas(files)
    times = {(f.name, f.type) for schema in schemas.values() for f in schema if pa.types.is_timestamp(f.type)}
    if len(times) > len(dict(times)):
        schemas = {file: pa.schema(map(_in_microseconds, schema)) for file, schema in schemas.items()}
    try:
        shared = pa.unify_schemas(list(schemas.values()), promote_options="permissive")
    except pa.ArrowException as error:
        raise InputError(f"The files in {source} differ in type ({error}). Write them alike.") from None
    with reading(str(source), "Parquet"):
        layout = {"partitioning": "hive", "partition_base_dir": str(source)} if source.is_dir() else {}
        reader = dataset.ParquetFileFormat(read_options=dataset.ParquetReadOptions(**INT96_AS_MICROSECONDS))
        found = dataset.dataset(list(schemas), format=reader, **layout).schema
        schema = pa.schema([*shared, *(field for field in found if field.name not in shared.names)])
        table = scan(str(source), dataset.dataset(list(schemas), schema, reader, **layout), keep)
        return noting_instants(table, zoneless_instants(parquet.read_metadata(files[0])))


def _in_microseconds(field: pa.Field) -> pa.Field:
    """Files that differ in a time's unit would otherwise all take the finest, which holds no far date."""
    return field.with_type(pa.timestamp("us", field.type.tz)) if pa.types.is_timestamp(field.type) else field


def repeats_a_name(file: Path) -> bool:
    """Arrow's datasets find a column by its name, so such a file must be read whole."""
    (schema,) = parquet_schemas([file]).values()
    return len(set(schema.names)) < len(schema)


def read_parquet_bytes(name: str, data: bytes, options: ReadOptions, keep: Keep) -> pa.Table:
    from pyarrow import parquet

    with reading(name, "Parquet"):
        file = parquet.ParquetFile(arrow_stream(data), **INT96_AS_MICROSECONDS)
        table = file.read()
    table = table.rename_columns(header_names(name, table.column_names))
    return noting_instants(table, zoneless_instants(file.metadata))


def zoneless_instants(footer: Any) -> list[str]:
    """A Parquet file's columns of instants with no zone of their own. Only writers built on Arrow record one."""
    if b"ARROW:schema" in (footer.metadata or {}):
        return []
    old_style = {column.path for column in footer.schema if column.physical_type == "INT96"}
    return [f.name for f in footer.schema.to_arrow_schema() if is_zoned(f.type) or f.name in old_style]


def noting_instants(table: pa.Table, columns: list[str]) -> pa.Table:
    """The table, with a note of the columns that are to be taken in the session's time zone."""
    return noting(table, instants=json.dumps([name.strip() for name in columns]))


def scan(name: str, data: Any, keep: Keep) -> pa.Table:
    """The columns of an Arrow dataset. Those that `keep` refuses are left as nulls."""
    header = data.schema.names
    names = header_names(name, header)
    kept = [cell for cell, title in zip(header, names, strict=True) if keep(title)]
    return with_unread(data.to_table(columns=kept), header, names)
