"""The engine for one process: Arrow tables in memory."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import cache, reduce
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from threadpoolctl import ThreadpoolController

from crr_spark.engines import table as t
from crr_spark.engines.hashing import xxhash64
from crr_spark.engines.zones import in_zone, is_zoned, wall_clock

_BATCH = 1 << 17
_PARTITION = 4 * _BATCH
_WORTH_THREADS = 4 << 20  # Bytes. On less, threads only contend for the interpreter.
_MOST_THREADS = 8
_HASH_BLOCK = 1 << 14  # Rows. The hash's many steps then run in the processor's cache.
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class LocalTable:
    engine = "local"

    def __init__(self, data: pa.Table) -> None:
        self.data = data

    @property
    def schema(self) -> pa.Schema:
        return self.data.schema

    @property
    def workers(self) -> int:
        return min(os.cpu_count() or 1, _MOST_THREADS) if self.data.nbytes >= _WORTH_THREADS else 1

    def stage(self, name: str) -> AbstractContextManager[None]:
        return nullcontext()

    def select(self, columns: Mapping[str, t.Expression]) -> "LocalTable":
        return LocalTable(pa.table({name: self._evaluate(value) for name, value in columns.items()}))

    def between(self, column: str, low: int, high: int | None = None) -> "LocalTable":
        values = self.data[column].to_numpy()
        return self._filter(values >= low if high is None else (values >= low) & (values <= high))

    def sample(self, key: str, share: str, count: str) -> "LocalTable":
        draws = self.data[key].to_numpy() % t.DRAWS
        thresholds = self.data[share].to_numpy().astype(float) * self.data[count].to_numpy()
        return self._filter(draws < thresholds)

    def collapse(self, keys: Sequence[str], totals: Sequence[str]) -> "LocalTable":
        grouped = self.data.group_by(list(keys)).aggregate([(name, "sum") for name in totals])
        sums = {name: grouped[f"{name}_sum"] for name in totals}
        return LocalTable(pa.table({key: grouped[key] for key in keys} | sums))

    def join(self, other: "LocalTable", keys: Sequence[str]) -> "LocalTable":
        # Arrow's join reorders rows and refuses nested columns, so it joins row numbers only.
        left = self.data.select(keys).append_column("left", pa.array(np.arange(len(self.data))))
        right = other.data.select(keys).append_column("right", pa.array(np.arange(len(other.data))))
        pairs = left.join(right, list(keys)).sort_by([("left", "ascending"), ("right", "ascending")])
        joined = self.data.take(pairs["left"])
        added = other.data.drop_columns(list(keys)).take(pairs["right"])
        return LocalTable(pa.table(joined.columns + added.columns, joined.column_names + added.column_names))

    def union(self, other: "LocalTable") -> "LocalTable":
        return LocalTable(pa.concat_tables([self.data, other.data]))

    def in_few_tasks(self) -> "LocalTable":
        return self

    def map(self, kernel: t.PartitionKernel, schema: pa.Schema) -> "LocalTable":
        def run(start: int) -> list[pa.RecordBatch]:
            return list(kernel(iter(self.data.slice(start, _PARTITION).combine_chunks().to_batches(_BATCH))))

        parts = self._each(run, range(0, len(self.data), _PARTITION))
        return LocalTable(pa.Table.from_batches([batch for part in parts for batch in part], schema))

    def map_groups(self, key: str, groups: int, kernel: t.GroupKernel, schema: pa.Schema) -> "LocalTable":
        group = self.data[key].to_numpy() % groups
        order = np.argsort(group, kind="stable")

        def run(rows: np.ndarray) -> pa.Table:
            return pa.Table.from_pandas(kernel(self.data.take(rows).to_pandas()), schema, False, nthreads=1)

        group_starts = np.flatnonzero(np.diff(group[order])) + 1
        parts = [rows for rows in np.split(order, group_starts) if len(rows)]
        return LocalTable(pa.concat_tables([schema.empty_table(), *self._each(run, parts)]))

    def cache(self, rows: int | None = None) -> "LocalTable":
        return self

    def release(self) -> None:
        """Memory is freed with the last reference."""

    def collect(self, limit: int | None = None) -> pa.Table:
        return self.data.slice(0, limit)

    def repeated(self, column: str, within: Sequence[str]) -> list[int | None]:
        if self.data[column].null_count:
            return [None]
        keys = self.data.select([column, *within]).to_pandas()
        twice = keys.duplicated() if within else pd.Index(keys[column]).duplicated()
        return keys[column][twice].unique()[:100].tolist()

    def find(self, flags: Sequence[str]) -> tuple[int, int]:
        found = np.all([self.data[flag].to_numpy() != 0 for flag in flags], axis=0)
        return int(found.argmax()) + 1, int(found.sum())

    def export(self, names: Mapping[str, str]) -> pa.Table:
        return self.data.select(list(names)).rename_columns(list(names.values())).replace_schema_metadata()

    def _filter(self, mask: np.ndarray) -> "LocalTable":
        return self if mask.all() else LocalTable(self.data.filter(mask))

    def _each(self, job: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        # One BLAS thread, as on an executor: sums then add in the same order on both engines.
        with _thread_pools().limit(limits=1):
            if min(self.workers, len(items)) <= 1:
                return [job(item) for item in items]
            with ThreadPoolExecutor(self.workers) as pool:
                return list(pool.map(job, items))

    def _evaluate(self, expression: t.Expression) -> Any:
        match expression:
            case str():
                return self.data[expression]
            case t.Constant(value):
                return pa.repeat(
                    pa.scalar(value, pa.int64() if isinstance(value, int) else pa.string()), len(self.data)
                )
            case t.Integer(column):
                return self.data[column].cast(pa.int64(), safe=False)
            case t.Number(column):
                return _number(self.data[column])
            case t.InZone(column, zone):
                return in_zone(self.data[column], zone)
            case t.Text(column) if is_zoned(self.data[column].type):
                return wall_clock(self.data[column]).cast(pa.string())
            case t.Text(column) if pa.types.is_floating(self.data[column].type):
                return float_text(self.data[column], t.EXACT)
            case t.Text(column):
                return self.data[column].cast(pa.string())
            case t.Filled(column, value):
                return self.data[column].fill_null(value)
            case t.Lookup(column, values, results):
                found = pc.index_in(self.data[column], value_set=values).fill_null(len(values))
                return np.array([*results, 0], np.int64)[found.to_numpy()]
            case t.Replaced(column, values, results, otherwise):
                found = pc.index_in(self.data[column], value_set=values)
                replaced = results.take(found)
                return pc.if_else(found.is_null(), self._evaluate(otherwise), replaced) if otherwise else replaced
            case t.Step(column, edges):
                numbers = self.data[column].to_numpy()
                return np.where(np.isnan(numbers), 0, np.searchsorted(edges, numbers, side="right")).astype(np.int64)
            case t.EndsIn(column, ending):
                return _ends_in(self.data[column], ending).fill_null(False).cast(pa.int64())
            case t.Bits(parts):
                return reduce(pc.bit_wise_or, map(self._evaluate, parts))
            case t.Hash(columns, seed):
                return _hashed([self.data[name].to_numpy() for name in columns], seed)
            case t.Product(left, right, over):
                product = pc.multiply_checked(self.data[left], self.data[right])
                return (pc.divide(product, self.data[over]) if over else product).fill_null(0)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()  # Slow to make: it inspects every loaded library.


def _hashed(columns: list[np.ndarray], seed: int) -> np.ndarray:
    starts = range(0, max([1, *map(len, columns)]), _HASH_BLOCK)
    return np.concatenate([xxhash64([column[at : at + _HASH_BLOCK] for column in columns], seed) for at in starts])


def _ends_in(values: pa.ChunkedArray, ending: str) -> pa.ChunkedArray:
    if pa.types.is_string(values.type):
        return pc.ends_with(values, ending)
    whole = pc.abs(values.cast(pa.int64(), safe=False))
    modulus = 10 ** len(ending)
    return pc.equal(pc.subtract(whole, pc.multiply(pc.divide(whole, modulus), modulus)), int(ending))


def float_text(values: pa.Array | pa.ChunkedArray, below: int) -> pa.Array | pa.ChunkedArray:
    """As text, with every digit of a whole number below the bound. Arrow alone would write 4e+10."""
    whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), float(below)))
    integers = pc.if_else(whole, values, 0).cast(pa.int64(), safe=False)
    return pc.if_else(whole, integers.cast(pa.string()), pc.if_else(whole, None, values).cast(pa.string()))


def _number(column: pa.ChunkedArray) -> np.ndarray:
    if is_zoned(column.type):
        column = wall_clock(column)
    if pa.types.is_date(column.type):
        column = column.cast(pa.date32()).cast(pa.int32())
    elif pa.types.is_timestamp(column.type):
        ticks_per_day = 86_400 * _TICKS_PER_SECOND[column.type.unit]
        ticks = column.cast(pa.int64())
        # In whole numbers, since a float rounds the last moment of 9999-12-31 up to the next day.
        days = ticks.fill_null(0).to_numpy() // ticks_per_day
        return np.where(ticks.is_null().to_numpy(), np.nan, days)
    elif pa.types.is_decimal(column.type):
        column = column.cast(pa.string())  # Arrow's direct cast can be a last digit off Spark's.
    return column.cast(pa.float64(), safe=False).to_numpy() + 0.0
