"""Parquet, scanned by Spark, with the time zones that Spark itself would drop.

A folder takes its zones from its first file. If a remote one is too large to fetch, the session's zone is used.
"""

import re
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

import pyarrow as pa

from crr_spark.engines.progress import log
from crr_spark.engines.uris import disk_uri, literal
from crr_spark.engines.zones import is_zoned
from crr_spark.inputs.formats.delta import refuse_part_of_delta
from crr_spark.inputs.formats.faults import reading
from crr_spark.inputs.formats.headers import Keep, arrow_stream
from crr_spark.inputs.formats.parquet import parquet_schemas, zoneless_instants
from crr_spark.inputs.formats.spark.tables import refuse_part_of_remote_table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_LARGEST_FETCHED = 256 * 2**20  # Bytes. To give a file's end, an executor must hold all of it.
_FOOTER = 16 * 2**20


def read_from_disk(spark: "SparkSession", path: Path, files: list[Path]) -> "DataFrame | None":
    """None if the files have a type that Spark lacks."""
    from crr_spark.engines.spark_types import with_zones

    refuse_part_of_delta(files, str(path))
    parquet_schemas(files)
    nested = any("=" not in folder for file in files for folder in file.relative_to(path).parts[:-1])
    try:
        frame = spark.read.option("recursiveFileLookup", nested).parquet(literal(disk_uri(path)))
        return with_zones(frame, _own_zones(str(files[0])))
    except Exception as error:
        # Such as the nanosecond times that pandas writes, which Arrow reads.
        if re.search("Illegal Parquet type|PARQUET_TYPE_|COLUMN_ALREADY_EXISTS", str(error)):
            return None
        raise


def read_from_uri(spark: "SparkSession", source: str, uri: str, keep: Keep) -> "DataFrame":
    from crr_spark.engines.spark_types import with_zones

    frame = spark.read.parquet(uri)
    if not (files := sorted(frame.inputFiles())):
        return frame
    refuse_part_of_remote_table(spark, files[0], source)
    if not any(kind == "timestamp" and keep(name.strip()) for name, kind in frame.dtypes):
        return frame
    file = unquote(files[0])
    listing = spark.read.format("binaryFile").load(literal(file)).where(f"length <= {_LARGEST_FETCHED}")
    if not (ends := listing.selectExpr(f"substring(content, -int(least(length, {_FOOTER})))").collect()):
        log.warning("%s is too large to look up its time zones. Its times are taken in the session's zone.", file)
        return frame
    with reading(file, "Parquet"):
        return with_zones(frame, _own_zones(arrow_stream(bytes(ends[0][0]))))


def _own_zones(file: str | pa.NativeFile) -> dict[str, str]:
    """From the footer, so the end of a file is enough."""
    from pyarrow import parquet

    footer = parquet.read_metadata(file)
    zoned = {field.name: field.type.tz for field in footer.schema.to_arrow_schema() if is_zoned(field.type)}
    return {name: zone for name, zone in zoned.items() if name not in zoneless_instants(footer)}
