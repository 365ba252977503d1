"""One pass over a table that leaves only sums, merged on the executors."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyarrow as pa

from crr_spark.engines.table import Table
from crr_spark.inference.sums import Totals, merged

Columns = dict[str, np.ndarray]
Name = tuple[str | int, ...]
NamedTotals = Iterable[tuple[Name, Totals]]

_SCHEMA = pa.schema([("label", pa.string()), ("index", pa.int64()), ("total", pa.float64())])
ROWS = 100_000  # Spark's batches can be far smaller, and a kernel has a cost per call.
_KEPT_BYTES = 60 * 2**20  # The allocator takes no note of a block over 32 MiB.
_PENDING = 32  # Parts kept apart before they are merged.


def sum_over(
    table: Table, kernel: Callable[[Columns], NamedTotals], squares: bool = False, rows: int = ROWS
) -> dict[Name, Totals]:
    """Apply the kernel to each batch of rows, and add up the totals that it gives under each name.

    `squares` says that some are `squared_when_whole`, which takes a further stage. `rows` is a batch's usual size.
    """

    def sum_partition(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        _reuse_freed_memory()
        parts: dict[Name, list[Totals]] = defaultdict(list)
        for columns in as_arrays(batches, rows):
            for name, totals in kernel(columns):
                parts[name].append(totals)
                if len(parts[name]) > _PENDING:
                    parts[name] = [merged(parts[name])]
        for name, pending in parts.items():
            totals = merged(pending)
            # An entry at −1 carries the label of totals that are empty.
            index = np.append(-1, totals.index)
            values = np.append(0.0, totals.values)
            label = pa.repeat(json.dumps([name, totals.shape, totals.to_square]), len(index))
            yield pa.RecordBatch.from_arrays([label, index, values], schema=_SCHEMA)

    summed = table.in_few_tasks().map(sum_partition, _SCHEMA).collapse(["label", "index"], ["total"])
    if squares:
        summed = summed.map(_squared, _SCHEMA).collapse(["label", "index"], ["total"])
    return _by_name(summed.collect())


def _reuse_freed_memory() -> None:
    """A kernel frees many large arrays, and to get their memory anew from the system can take a third of its time.

    Linux's allocator keeps up to twice the largest block that it has freed. This block is never written, so it is free.
    """
    np.empty(_KEPT_BYTES // 2, np.uint8)


def _by_name(entries: pa.Table) -> dict[Name, Totals]:
    """From a row for each label and index, in any order."""
    labels = entries["label"].combine_chunks().dictionary_encode()
    index = entries["index"].to_numpy()
    total = entries["total"].to_numpy()
    order = np.lexsort([index, labels.indices.to_numpy()])
    rows_by_label = np.split(order, np.flatnonzero(index[order] == -1))[1:]
    by_name = {}
    for label, rows in zip(labels.dictionary.to_pylist(), rows_by_label, strict=True):
        name, shape, squared = json.loads(label)
        filled = rows[1:]  # Without the entry at −1.
        by_name[tuple(name)] = Totals(tuple(shape[:-1] if squared else shape), index[filled], total[filled])
    return by_name


def _squared(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        labels = batch["label"].dictionary_encode()
        last_axes = [shape[-1] * squared for _, shape, squared in map(json.loads, labels.dictionary.to_pylist())]
        last_axis = np.array(last_axes, np.int64)[labels.indices.to_numpy()]
        index = batch["index"].to_numpy() // np.maximum(last_axis, 1)
        total = batch["total"].to_numpy()
        yield pa.RecordBatch.from_arrays([batch["label"], index, np.where(last_axis, total**2, total)], schema=_SCHEMA)


def as_arrays(batches: Iterator[pa.RecordBatch], rows: int = ROWS) -> Iterator[Columns]:
    """The batches as numpy columns, in pieces of about so many rows. Null numbers become NaN."""
    waiting: list[pa.RecordBatch] = []
    for batch in batches:
        waiting.append(batch)
        if sum(map(len, waiting)) >= rows:
            yield _joined(waiting)
            waiting = []
    if any(map(len, waiting)):
        yield _joined(waiting)


def _joined(batches: list[pa.RecordBatch]) -> Columns:
    table = pa.Table.from_batches(batches)
    return {name: table[name].to_numpy() for name in table.column_names}
