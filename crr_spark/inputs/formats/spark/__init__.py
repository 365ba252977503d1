"""Reading a source on Spark: lazily where Spark can do so faithfully, and else on the driver."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias
from urllib.parse import unquote

import pyarrow as pa

from crr_spark.engines.spark_setup import WITHOUT_SPARK
from crr_spark.engines.uris import disk_uri, is_uri, literal
from crr_spark.errors import Fault, InputError
from crr_spark.inputs.formats.delta import read_delta
from crr_spark.inputs.formats.faults import empty
from crr_spark.inputs.formats.files import data_files, head, is_delta, is_hidden, local_path, missing, partitions
from crr_spark.inputs.formats.headers import Keep, header_names
from crr_spark.inputs.formats.memory import unpacked_size
from crr_spark.inputs.formats.on_driver import read_files, read_local
from crr_spark.inputs.formats.read_options import ReadOptions
from crr_spark.inputs.formats.registry import format_by_name, format_of, shared_format
from crr_spark.inputs.formats.several_tables import Tables
from crr_spark.inputs.formats.spark import parquet_files
from crr_spark.inputs.formats.spark.explaining import explain_spark_error
from crr_spark.inputs.formats.spark.paths import spark_path
from crr_spark.inputs.formats.spark.survey import first_lines, survey_disk, survey_remote
from crr_spark.inputs.formats.spark.tables import (
    Snapshot,
    is_delta_uri,
    read_catalog_table,
    read_delta_path,
    refuse_part_of_remote_table,
    refuse_remote_table,
)
from crr_spark.inputs.formats.spark.text_files import read_text
from crr_spark.settings import Settings
from crr_spark.text.privacy import without_credentials

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

DRIVER_BYTES = 64 * 2**20

Opened: TypeAlias = "DataFrame | Snapshot | Tables"


def read_spark(spark: "SparkSession", source: str, settings: Settings, keep: Keep) -> Opened:
    """The columns and values of `read_local`.

    A frame reads files, a snapshot reads a Delta or catalog table, and an Arrow table was read by the driver.
    """
    options = ReadOptions.of(settings)
    try:
        if source.startswith("table:"):
            frame, version = read_catalog_table(spark, source.removeprefix("table:").strip(), keep)
            return Snapshot(_trimmed(source, frame), version)
        if is_uri(source) or not os.path.exists(local_path(source)):
            return _read_remote(spark, source, options, keep)
        if is_delta(path := local_path(source)):
            return _read_delta(spark, source, disk_uri(path), keep)
        lazy = _read_disk(spark, path, options)
        return read_local(source, settings, keep) if lazy is None else lazy
    except InputError:
        raise
    except Exception as error:
        if "PATH_NOT_FOUND" in str(error):
            raise _not_found(source) from None
        if explained := explain_spark_error(error):
            raise explained from None
        if not type(error).__module__.startswith(("pyspark", "py4j")):
            raise
        reason = " ".join(str(error).partition("\n\tat ")[0].partition("JVM stacktrace")[0].split())[:500]
        message = f"Spark cannot read {source}. Check its name and your access. {reason}"
        raise InputError(without_credentials(message)) from None


def _not_found(source: str) -> InputError:
    if is_uri(source) or not os.path.exists(local_path(source)):
        return missing(source)
    finding = f"Spark cannot see {source}, which is on this machine only. Copy it to storage that the cluster reads."
    return InputError(Fault(finding, WITHOUT_SPARK))


def _trimmed(source: str, frame: "DataFrame") -> "DataFrame":
    names = header_names(source, frame.columns)
    return frame if names == frame.columns else frame.toDF(*names)


def _read_disk(spark: "SparkSession", path: Path, options: ReadOptions) -> "DataFrame | None":
    uri = disk_uri(path)
    files = data_files(path)
    # Hadoop cannot open a pipe or a name with a colon, and passes over one that starts with _ or a dot.
    if not all(file.is_file() and ":" not in file.name and not is_hidden(file.name) for file in files):
        return None
    kind = shared_format({str(file): format_of(str(file), head(file)) for file in files})
    inner = [file.relative_to(path) for file in files]
    if kind == "parquet":
        frame = parquet_files.read_from_disk(spark, path, files)
        return None if frame is None else _trimmed(uri, frame)
    if kind not in ("delimited", "json") or sum(map(unpacked_size, files)) <= DRIVER_BYTES:
        return None
    if (survey := survey_disk(files, kind, options)) is None:
        return None
    paths = [literal(f"{uri}/{file.as_posix()}" if file.parts else uri) for file in inner]
    folders = list(partitions(str(path), str(files[0])))
    return read_text(spark, paths, uri if folders else None, folders, survey)


def _read_delta(spark: "SparkSession", source: str, uri: str, keep: Keep) -> Snapshot | pa.Table:
    snapshot = read_delta_path(spark, uri)
    return read_delta(source, keep) if snapshot is None else snapshot._replace(frame=_trimmed(source, snapshot.frame))


def _read_remote(spark: "SparkSession", source: str, options: ReadOptions, keep: Keep) -> Opened:
    if source.startswith(("http:", "https:")):
        raise InputError(f"{source} is a web address. Download the file, and give its path.")
    uri = spark_path(source)
    if is_delta_uri(spark, uri):
        return _read_delta(spark, source, uri, keep)
    if format_by_name(uri) == "parquet":
        return _trimmed(source, parquet_files.read_from_uri(spark, source, uri, keep))
    if not format_by_name(uri):
        refuse_remote_table(spark, uri, source)
    listing = spark.read.format("binaryFile").load(uri)
    files = sorted(map(unquote, listing.inputFiles()))
    below = spark.read.format("binaryFile").option("recursiveFileLookup", True).load(uri).inputFiles()
    if unseen := sorted(set(map(unquote, below)) - set(files)):
        refuse_part_of_remote_table(spark, min(below), source)
        raise InputError(f"Spark would pass over {unseen[0]}. Move it up, or name its folder like year=2024.")
    if not files:
        raise empty(source)
    named = {file: kind for file in files if (kind := format_by_name(file))}
    kind = shared_format(named) if named else None
    if kind in (None, "delimited", "json"):
        start = first_lines(spark, literal(files[0]))
        kind = format_of(files[0], start)
    if kind == "parquet":
        return _trimmed(source, parquet_files.read_from_uri(spark, source, uri, keep))
    folders = [name for name in listing.columns if name in partitions("", files[0])]
    if kind in ("delimited", "json") and (survey := survey_remote(files, start, kind, options)):
        return read_text(spark, [uri], None, folders, survey)
    fetched = sorted((unquote(row[0]), bytes(row[1])) for row in listing.select("path", "content").collect())
    root = fetched[0][0].partition(f"/{folders[0]}=")[0] if folders else None
    return read_files(root, fetched, options, keep)
