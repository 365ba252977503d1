"""The people in the rows that --where leaves out. Faults there stop no run, so these counts are read leniently."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pyarrow as pa

from crr_spark.engines.table import Table
from crr_spark.errors import Faults
from crr_spark.inputs.columns.by_name import finder
from crr_spark.inputs.columns.missing_marks import present
from crr_spark.inputs.columns.numbers_and_dates import Hints, parse
from crr_spark.inputs.source import Source
from crr_spark.settings import Settings, limits

_PEOPLE = pa.schema([("people", pa.float64())])


def counting_columns(source: Source, settings: Settings) -> dict[str, int]:
    """The columns that add up to a row's people, each with its sign. There are none where a row is one person."""
    columns = finder(source, Faults())("", *(settings.totals or [settings.count]))  # Their faults are reported later.
    return dict(zip(columns, (1, 1, -1), strict=False))


def people_in(cells: Table, signs: Mapping[str, int], hints: Hints) -> int:
    """`cells` has those columns, and the `rows` with each combination. What is no count stands for no one."""
    return int(sum(cells.map(partial(_sum, signs, hints), _PEOPLE).collect()["people"].to_pylist()))


def _sum(signs: Mapping[str, int], hints: Hints, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        people = sum(
            (sign * lenient_counts(batch[column], hints) for column, sign in signs.items()), np.zeros(len(batch))
        )
        total = np.maximum(np.nan_to_num(people), 0) @ batch["rows"].to_numpy()
        yield pa.RecordBatch.from_pydict({"people": [total]}, _PEOPLE)


def lenient_counts(values: pa.Array, hints: Hints) -> np.ndarray:
    """Each by the likeliest decimal mark that makes it a whole number, or else NaN."""
    is_text = pa.types.is_string(values.type)
    ways = ["."] if not is_text else hints.numbers[::-1] if hints.semicolons else hints.numbers
    counts = np.full(len(values), np.nan)
    for way in ways:
        read = parse(present(values), way)
        is_count = (read >= 0) & (read <= limits.PEOPLE) & (np.floor(read) == read)
        counts = np.where(np.isnan(counts) & is_count, read, counts)
    return counts
