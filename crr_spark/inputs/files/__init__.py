"""Files, folders and catalog tables, read into Arrow or Spark with their values as they stand."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from crr_spark.errors import InputError
from crr_spark.settings import Settings

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

__all__ = ["explain_spark_error", "needs_spark", "read_local", "read_spark", "too_large_for_memory"]


def read_local(source: str, settings: Settings, keep: Callable[[str], bool]) -> pa.Table:
    from pyarrow import csv, parquet

    if not Path(source).exists():
        raise InputError(f"There is no file or folder {source}. Check the path.")
    if _is_parquet(source):
        return parquet.read_table(source)
    types = dict.fromkeys(csv.open_csv(source).schema.names, pa.string())
    return csv.read_csv(source, convert_options=csv.ConvertOptions(column_types=types))


def read_spark(
    spark: "SparkSession", source: str, settings: Settings, keep: Callable[[str], bool]
) -> "DataFrame | pa.Table":
    return spark.read.parquet(source) if _is_parquet(source) else read_local(source, settings, keep)


def _is_parquet(source: str) -> bool:
    return source.endswith(".parquet") or Path(source).is_dir()


def explain_spark_error(error: Exception) -> InputError | None:
    return None


def too_large_for_memory(source: str) -> bool:
    return False


def needs_spark(source: str) -> bool:
    return source.startswith("table:") or "://" in source
