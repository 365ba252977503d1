"""Delta and catalog tables on Spark, each held to the version that it has when the run starts."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import unquote

from crr_spark.engines.progress import log
from crr_spark.engines.uris import literal
from crr_spark.inputs.changes import same_rows
from crr_spark.inputs.formats.delta import part_of_delta
from crr_spark.inputs.formats.headers import Keep
from crr_spark.inputs.formats.managed_tables import managed_table, marks_to_look_for

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


class Snapshot(NamedTuple):
    frame: "DataFrame"
    version: int | None  # None if the table is not pinned, so that its rows can still change.


def read_catalog_table(spark: "SparkSession", name: str, keep: Keep) -> Snapshot:
    """The table or view `name`. `keep` says whether the run reads a column of a given name."""
    latest = spark.table(name)
    _ = latest.schema  # Spark Connect reports a wrong name only now.
    return _pinned(latest, lambda: _catalog_snapshot(spark, name, latest, keep))


def read_delta_path(spark: "SparkSession", uri: str) -> Snapshot | None:
    """None if this Spark lacks Delta."""
    try:
        latest = spark.read.format("delta").load(uri)
        _ = latest.schema
    except Exception as error:
        if re.search("DATA_SOURCE_NOT_FOUND|Failed to find (the )?data source", str(error)):
            return None
        raise
    return _pinned(latest, lambda: _delta_snapshot(spark, uri))


def _pinned(latest: "DataFrame", pin: Callable[[], Snapshot | None]) -> Snapshot:
    """The snapshot that `pin` gives, if it has the columns of `latest`. Otherwise `latest`, which must be watched."""
    try:
        if (snapshot := pin()) and snapshot.frame.dtypes == latest.dtypes:
            return snapshot
    except Exception as error:  # A catalog may refuse history or time travel, as Iceberg does on a branch.
        log.debug("The table's version was not pinned: %s", error)
    return Snapshot(latest, None)


def _catalog_snapshot(spark: "SparkSession", name: str, latest: "DataFrame", keep: Keep) -> Snapshot | None:
    """A Delta table at its latest version, or an Iceberg table at its current snapshot."""
    details = {row[0]: row[1] for row in spark.sql(f"DESCRIBE TABLE EXTENDED {name}").collect()}
    match (details.get("Provider") or "").lower():
        case "delta":  # A change of columns is a version of its own.
            return _as_of(spark, name, _delta_version(spark, name))
        case "iceberg":
            properties = {row[0]: row[1] for row in spark.sql(f"SHOW TBLPROPERTIES {name}").collect()}
            snapshot = _as_of(spark, name, int(properties["current-snapshot-id"]))
            return snapshot if _is_current(snapshot.frame, latest, keep) else None
    return None


def _is_current(pinned: "DataFrame", latest: "DataFrame", keep: Keep) -> bool:
    """Whether an Iceberg snapshot gives what the table itself does, in the columns that `keep` wants.

    A snapshot is read with the columns that it was written with, and ALTER TABLE makes no new one. A column that was
    dropped and added again has the same name and type in both, so only the values can tell.
    """
    from crr_spark.engines.spark import SparkTable

    if pinned.dtypes != latest.dtypes:
        return False
    positions = {f"c{position}": position for position, name in enumerate(latest.columns) if keep(name.strip())}
    return same_rows(SparkTable.from_frame(pinned, positions), SparkTable.from_frame(latest, positions))


def _as_of(spark: "SparkSession", name: str, version: int) -> Snapshot:
    return Snapshot(spark.sql(f"SELECT * FROM {name} VERSION AS OF {version}"), version)


def _delta_snapshot(spark: "SparkSession", uri: str) -> Snapshot:
    version = _delta_version(spark, "delta.`{}`".format(uri.replace("`", "``")))
    return Snapshot(spark.read.format("delta").option("versionAsOf", version).load(uri), version)


def _delta_version(spark: "SparkSession", name: str) -> int:
    return spark.sql(f"DESCRIBE HISTORY {name} LIMIT 1").collect()[0]["version"]


def is_delta_uri(spark: "SparkSession", uri: str) -> bool:
    """Read as plain Parquet, a Delta table would bring back its deleted rows."""
    from pyspark.errors import AnalysisException

    try:
        return bool(spark.read.format("binaryFile").load(f"{uri}/_delta_log/*.json").inputFiles())
    except AnalysisException as error:
        # Databricks refuses to open a Delta table's files under another format.
        return "PATH_NOT_FOUND" not in str(error) and "DELTA_" in str(error)


def _has_files(spark: "SparkSession", pattern: str) -> bool:
    from pyspark.errors import AnalysisException

    try:
        return bool(spark.read.format("binaryFile").load(pattern).inputFiles())
    except AnalysisException:
        return False


def refuse_remote_table(spark: "SparkSession", uri: str, source: str) -> None:
    """For the folder of an Iceberg or Hudi table itself."""
    for kind, mark in marks_to_look_for(None):
        if _has_files(spark, f"{uri}/{mark}"):
            raise managed_table(source, kind, source)


def refuse_part_of_remote_table(spark: "SparkSession", file: str, source: str) -> None:
    """Look for a Delta, Iceberg or Hudi table in each folder above one of the source's Parquet files."""
    scheme, root, path = re.split(r"(:(?://[^/]*)?)/", unquote(file), maxsplit=1)
    folders = path.split("/")[:-1]
    for depth in range(len(folders), -1, -1):
        folder = "/".join([scheme + root, *folders[:depth]])
        try:
            found = is_delta_uri(spark, literal(folder))
            marks = marks_to_look_for(folders[depth] if depth < len(folders) else "")
            others = [kind for kind, mark in marks if not found and _has_files(spark, f"{literal(folder)}/{mark}")]
        except Exception as error:  # Access is often granted only below some folder.
            log.debug("Did not look for a table's log in or above %s: %s", folder, error)
            return
        if found:
            raise part_of_delta(source, folder)
        if others:
            raise managed_table(source, others[0], folder)
