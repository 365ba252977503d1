"""The Spark engine. It uses the DataFrame API only, so that it also runs under Spark Connect."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property, reduce
from typing import Any

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from crr_spark.engines import table as t
from crr_spark.engines.hashing import one_for_each_partition
from crr_spark.engines.progress import log
from crr_spark.engines.spark_types import (
    arrow_schema,
    spark_schema,
    to_arrow,
    to_spark,
    without_collations,
    zoned_column,
)
from crr_spark.engines.spark_ui import named_jobs
from crr_spark.engines.zones import is_zoned

_INLINE_LOOKUP = 64  # Values. A longer look-up is a broadcast join, as is one on times: a literal has a zone.
_PARTITION_ROWS = 500_000
_CLUSTER = 64  # Taken as the cores of any Spark that is not local.


class SparkTable:
    engine = "spark"

    def __init__(self, frame: DataFrame, cached: list[DataFrame] | None = None) -> None:
        self.frame = frame
        self._cached = [] if cached is None else cached  # Shared by all tables that derive from this one.

    @classmethod
    def from_arrow(cls, spark: SparkSession, data: pa.Table) -> "SparkTable":
        return cls(to_spark(spark, data))

    @classmethod
    def from_frame(cls, frame: DataFrame, positions: Mapping[str, int]) -> "SparkTable":
        """The columns at these positions, under these plain names."""
        numbered = frame.toDF(*(f"c{position}" for position in range(len(frame.columns))))
        chosen = numbered.select(*(f"c{position}" for position in positions.values()))
        return cls(without_collations(chosen.toDF(*positions)))

    def derive(self, frame: DataFrame) -> "SparkTable":
        return SparkTable(frame, self._cached)

    @cached_property
    def schema(self) -> pa.Schema:
        return arrow_schema(self.frame)

    @property
    def workers(self) -> int:
        return self._threads() or _CLUSTER

    def _threads(self) -> int | None:
        """Of a local master."""
        try:
            threads = re.fullmatch(r"local\[(\d+|\*).*", self.frame.sparkSession.conf.get("spark.master") or "")
        except PySparkException:  # Spark Connect may keep its settings to itself.
            threads = None
        if not threads:
            return None
        return (os.cpu_count() or 1) if threads[1] == "*" else int(threads[1])

    def stage(self, name: str) -> AbstractContextManager[None]:
        return named_jobs(self.frame.sparkSession, name)

    def select(self, columns: Mapping[str, t.Expression]) -> "SparkTable":
        frame = self.frame

        def evaluate(expression: t.Expression, name: str) -> Column:
            nonlocal frame
            match expression:
                case str():
                    return F.col(expression)
                case t.Constant(value):
                    return F.lit(value).cast("long" if isinstance(value, int) else "string")
                case t.Integer(column):
                    return F.col(column).cast("long")
                case t.Number(column):
                    return _number(F.col(column), self.schema.field(column).type)
                case t.InZone(column, zone):
                    return zoned_column(column, name, zone)
                case t.Text(column) if is_zoned(kind := self.schema.field(column).type):
                    return _wall_clock(F.col(column), kind.tz).cast("string")
                case t.Text(column) if pa.types.is_floating(self.schema.field(column).type):
                    return _float_text(F.col(column))
                case t.Text(column):
                    return F.col(column).cast("string")
                case t.Filled(column, value):
                    return F.coalesce(column, F.lit(value).cast("long"))
                case t.Lookup(column, values, results) if _fits_inline(values):
                    return _case(F.col(column), values.to_pylist(), results)
                case t.Lookup(column, values, results):
                    found = f"{name}_value"
                    result = f"{name}_result"
                    lookup = pa.table({found: values, result: pa.array(results, pa.int64())})
                    pairs = to_spark(frame.sparkSession, lookup)
                    frame = frame.join(F.broadcast(pairs), F.col(column).eqNullSafe(F.col(found)), "left")
                    return F.coalesce(result, F.lit(0).cast("long"))
                case t.Replaced(column, values, results, otherwise):
                    rest = evaluate(otherwise, f"{name}_rest") if otherwise else F.lit(None)
                    frame, replaced = _replaced(frame, column, values, results, rest, name)
                    return replaced
                case t.Step(column, edges):
                    return _step(F.col(column), edges)
                case t.EndsIn(column, ending):
                    return _ends_in(F.col(column), self.schema.field(column).type, ending)
                case t.Bits(parts):
                    operands = [evaluate(part, f"{name}_{number}") for number, part in enumerate(parts)]
                    return reduce(lambda left, right: left.bitwiseOR(right), operands)
                case t.Hash(names, seed):
                    return F.xxhash64(F.lit(seed).cast("long"), *names)
                case t.Checksum(names):
                    # The hash passes over a null, so it is told where they are.
                    return F.shiftright(F.xxhash64(*names, *map(F.isnull, names)), 32)
                case t.Product(left, right, over):
                    product = F.col(left) * F.col(right)
                    return F.coalesce(product / F.col(over) if over else product, F.lit(0))

        if all(name == value for name, value in columns.items()):
            return self.derive(frame.select(*columns))
        selected = [evaluate(value, name).alias(name) for name, value in columns.items()]
        return self.derive(frame.select(*selected))

    def between(self, column: str, low: int, high: int | None = None) -> "SparkTable":
        return self.derive(self.frame.where(F.col(column) >= low if high is None else F.col(column).between(low, high)))

    def sample(self, key: str, share: str, count: str) -> "SparkTable":
        return self.derive(self.frame.where(F.pmod(key, F.lit(t.DRAWS)) < F.col(share).cast("double") * F.col(count)))

    def collapse(self, keys: Sequence[str], totals: Sequence[str]) -> "SparkTable":
        return self.derive(self.frame.groupBy(*keys).agg(*(F.sum(name).alias(name) for name in totals)))

    def join(self, other: "SparkTable", keys: Sequence[str]) -> "SparkTable":
        return self.derive(self.frame.join(other.frame, list(keys), "left"))

    def union(self, other: "SparkTable") -> "SparkTable":
        return self.derive(self.frame.unionByName(other.frame))

    def in_few_tasks(self) -> "SparkTable":
        return self.derive(self.frame.coalesce(threads)) if (threads := self._threads()) else self

    def map(self, kernel: t.PartitionKernel, schema: pa.Schema) -> "SparkTable":
        return self.derive(self.frame.mapInArrow(kernel, spark_schema(schema)))

    def map_groups(self, key: str, groups: int, kernel: t.GroupKernel, schema: pa.Schema) -> "SparkTable":
        def apply(rows):  # type: ignore[no-untyped-def]  # PySpark reads type hints to choose a kind of UDF.
            return kernel(rows.drop(columns="task_"))

        # A stated number of partitions keeps Spark from merging small groups that are slow to compute.
        # Plain group numbers could hash to one partition, and then run one after the other.
        labels = F.lit(one_for_each_partition(groups))
        tasks = self.frame.withColumn("task_", labels[F.pmod(key, F.lit(groups))]).repartition(groups, "task_")
        return self.derive(tasks.groupBy("task_").applyInPandas(apply, spark_schema(schema)))

    def cache(self, rows: int | None = None) -> "SparkTable":
        # Spark does not merge a cached shuffle's partitions, and each costs a Python task on every pass.
        frame = self.frame if rows is None else self.frame.coalesce(rows // _PARTITION_ROWS + 1)
        try:
            self._cached.append(frame.persist())
        except PySparkException as error:  # Serverless compute refuses. The table is then computed again.
            log.debug("Not cached: %s", error)
        return self.derive(frame)

    def release(self) -> None:
        while self._cached:
            self._cached.pop().unpersist()

    def collect(self, limit: int | None = None) -> pa.Table:
        return to_arrow(self.frame if limit is None else self.frame.limit(limit), self.schema)

    def repeated(self, column: str, within: Sequence[str]) -> list[int | None]:
        # Ids mostly come in runs. A bitmap of each 64 then shrinks the shuffle 64 times over.
        blocks = self.frame.groupBy(F.shiftright(column, 6).alias("block"), *within).agg(
            F.expr(f"count(1) > coalesce(bit_count(bit_or(shiftleft(1L, int({column} & 63)))), 0)").alias("bad")
        )
        suspects = [row.block for row in blocks.where("bad").sort("block").limit(100).collect()]
        if not suspects or suspects[0] is None:
            return suspects[:1]
        counts = self.frame.where(F.shiftright(column, 6).isin(suspects)).groupBy(column, *within).count()
        return [row[column] for row in counts.where("count > 1").sort(column).limit(100).collect()]

    def find(self, flags: Sequence[str]) -> tuple[int, int]:
        # The id holds the partition above bit 33, and the row's position in that partition below.
        positions = self.frame.withColumn("position", F.monotonically_increasing_id())
        position = F.when(F.expr(" and ".join(f"{flag} != 0" for flag in flags)), F.col("position") % (1 << 33))
        parts = positions.groupBy(F.shiftright("position", 33)).agg(F.count("*"), F.count(position), F.min(position))
        rows_before = 0
        firsts = []
        found = 0
        for _, rows, flagged, first in sorted(parts.collect()):
            if flagged:
                firsts.append(rows_before + first + 1)
            rows_before += rows
            found += flagged
        return min(firsts, default=0), found

    def export(self, names: Mapping[str, str]) -> DataFrame:
        return self.frame.select(*names).toDF(*names.values())


def _fits_inline(values: pa.Array) -> bool:
    return len(values) <= _INLINE_LOOKUP and not pa.types.is_timestamp(values.type)


def _replaced(
    frame: DataFrame, column: str, values: pa.Array, results: pa.Array, rest: Column, name: str
) -> tuple[DataFrame, Column]:
    """The frame with whatever must be joined to it, and the new column. `name` is unique in the selection."""
    if _fits_inline(values) and not pa.types.is_float32(values.type):
        kind = spark_schema(pa.schema([("result", results.type)]))["result"].dataType
        case: Any = F
        for value, result in zip(values.to_pylist(), results.to_pylist(), strict=True):
            case = case.when(F.col(column).eqNullSafe(F.lit(value)), F.lit(result).cast(kind))
        return frame, rest.cast(kind) if case is F else case.otherwise(rest.cast(kind))
    old, new, known = (f"{name}_{part}" for part in ("old", "new", "known"))
    pairs = to_spark(frame.sparkSession, pa.table({old: values, new: results, known: [True] * len(values)}))
    joined = frame.join(F.broadcast(pairs), F.col(column).eqNullSafe(F.col(old)), "left")
    return joined, F.when(F.col(known), F.col(new)).otherwise(rest)


def _step(numbers: Column, edges: Sequence[float]) -> Column:
    case = F.when(F.isnan(numbers), 0)  # Spark sorts NaN above every number.
    for reached, edge in enumerate(edges):
        case = case.when(numbers < float(edge), reached)
    return case.otherwise(len(edges)).cast("long")


def _ends_in(values: Column, kind: pa.DataType, ending: str) -> Column:
    if pa.types.is_string(kind):
        return F.when(values.endswith(ending), 1).otherwise(0).cast("long")
    return F.when(F.abs(values % 10 ** len(ending)) == int(ending), 1).otherwise(0).cast("long")


def _wall_clock(times: Column, zone: str) -> Column:
    """As a TIMESTAMP_NTZ. A cast would go by the session's zone, and be ambiguous when its clocks go back."""
    micros = F.unix_micros(F.from_utc_timestamp(times, zone))
    return F.expr("timestamp_ntz '1970-01-01 00:00:00'") + F.expr("interval '0.000001' second") * micros


def _float_text(values: Column) -> Column:
    whole = (F.rint(values) == values) & (F.abs(values) < float(t.EXACT))
    return F.when(whole, values.cast("long").cast("string")).otherwise(values.cast("string"))


def _number(column: Column, kind: pa.DataType) -> Column:
    if is_zoned(kind):
        column = _wall_clock(column, kind.tz)
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        column = F.unix_date(column.cast("date"))
    return F.coalesce(column.cast("double") + 0.0, F.lit(float("nan")))


def _case(column: Column, values: list[Any], results: Sequence[int]) -> Column:
    case: Any = F
    for value, result in zip(values, results, strict=True):
        if result:
            case = case.when(column.isNull() if value is None else column == value, result)
    return (F.lit(0) if case is F else case.otherwise(0)).cast("long")
