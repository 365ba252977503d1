"""Formats that carry their own types: Parquet, Delta and Stata."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import pyarrow as pa

from crr_spark.errors import InputError
from crr_spark.inputs.files.columns import Keep, arrow_stream, check_same_columns, column_of, header_names, with_unread
from crr_spark.inputs.files.sources import damaged, local_path, needs_spark


@contextmanager
def _reading(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:  # On damaged bytes these libraries raise errors of almost any class.
        raise damaged(name, kind, error) from None


def parquet_schemas(files: list[Path]) -> dict[str, pa.Schema]:
    """Readers take a folder's columns from one file, and fill those that another lacks with nulls."""
    from pyarrow import parquet

    schemas = {}
    for file in map(str, files):
        with _reading(file, "Parquet"):
            schemas[file] = parquet.read_schema(file)
        header_names(file, schemas[file].names)
    check_same_columns({file: schema.names for file, schema in schemas.items()})
    return schemas


def read_parquet(source: Path, files: list[Path], keep: Keep) -> pa.Table:
    from pyarrow import dataset

    schemas = parquet_schemas(files)
    try:
        shared = pa.unify_schemas(list(schemas.values()), promote_options="permissive")
    except pa.ArrowException as error:
        raise InputError(f"The files in {source} differ in type ({error}). Write them alike.") from None
    with _reading(str(source), "Parquet"):
        options = {"partitioning": "hive", "partition_base_dir": str(source)} if source.is_dir() else {}
        found = dataset.dataset(list(schemas), format="parquet", **options).schema
        schema = pa.schema([*shared, *(field for field in found if field.name not in shared.names)])
        return _scan(str(source), dataset.dataset(list(schemas), schema, "parquet", **options), keep)


def read_parquet_bytes(name: str, data: bytes) -> pa.Table:
    from pyarrow import parquet

    with _reading(name, "Parquet"):
        table = parquet.ParquetFile(arrow_stream(data)).read()
    return table.rename_columns(header_names(name, table.column_names))


def read_delta(source: str, keep: Keep) -> pa.Table:
    from deltalake import DeltaTable
    from deltalake.exceptions import DeltaProtocolError
    from pyarrow import fs

    if int(pa.__version__.split(".")[0]) < 16 and not metadata.version("deltalake").startswith("0."):
        raise InputError(
            f"This deltalake cannot read {source} with pyarrow {pa.__version__}. "
            "Upgrade pyarrow, install 'deltalake<0.19', or use --engine spark on a cluster that has Delta."
        )
    # deltalake's own file system calls Python from Arrow's threads, which can abort the process at exit.
    disk = None
    if not needs_spark(source):
        source = str(local_path(source).resolve())
        disk = fs.SubTreeFileSystem(source, fs.LocalFileSystem())
    with _reading(source, "a Delta table"):
        try:
            return _scan(source, DeltaTable(source).to_pyarrow_dataset(filesystem=disk), keep)
        except DeltaProtocolError as error:
            raise InputError(
                f"The deltalake package cannot read {source} ({error}). "
                "Use --engine spark on a cluster that has Delta, or export the table as Parquet."
            ) from None


def _scan(name: str, data: Any, keep: Keep) -> pa.Table:
    header = data.schema.names
    names = header_names(name, header)
    kept = [cell for cell, title in zip(header, names, strict=True) if keep(title)]
    return with_unread(data.to_table(columns=kept), header, names)


def read_stata(name: str, data: bytes) -> pa.Table:
    import pandas as pd

    with _reading(name, "a Stata file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if data.startswith(b"<stata_dta>") and b"</stata_dta>" not in data[-64:]:
            raise EOFError("its end is missing")  # pandas would go on without the value labels.
        # pandas' own labelling refuses two codes with one label, which surveys often have.
        with pd.read_stata(io.BytesIO(data), convert_categoricals=False, iterator=True) as reader:
            frame, labels = reader.read(), reader.value_labels()
    label_sets = reader.lbllist if hasattr(reader, "lbllist") else reader._lbllist  # Renamed in pandas 2.
    columns = {}
    for title, label_set in zip(frame.columns, label_sets, strict=True):
        column = pa.array(frame[title], from_pandas=True)
        if texts := labels.get(label_set):
            # Labels may cover only some codes, such as 99 for an unknown age.
            codes = column.dictionary_encode()
            column = column_of([texts.get(code, code) for code in codes.dictionary.to_pylist()]).take(codes.indices)
        columns[title] = column
    return pa.table(columns)
