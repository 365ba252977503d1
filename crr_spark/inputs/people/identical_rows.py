"""Without ids, identical rows become one row with a count, so that their people can be dealt among the folds.

Collapsing shuffles every column of every row. Where few rows repeat, as with a measured number among the covariates, it
is quicker to find those few from a hash of each row, and to leave the others where they are.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from crr_spark.engines.summing import as_arrays
from crr_spark.engines.table import Hash, Lookup, Table, extend, keep

FEWEST_ROWS = 1_000_000  # A smaller table is collapsed in less time than the search takes to start.
MOST_REPEATED = 200_000  # Distinct rows. More would be slow to send to every task.
_FIRST_ROWS = 50_000
_HASHES_AT_ONCE = 4_000_000  # In a task's memory.
_PARCELS = pa.schema([("task", pa.int64()), ("hashes", pa.binary())])
_HASHES = pa.schema([("hash", pa.int64())])


def collapse_identical(people: Table, columns: Sequence[str], rows: int) -> Table:
    """One row for each combination of the `columns`, with its `count`. `rows` is about how many the table has."""
    kept = [*columns, "count"]
    hashed = extend(keep(people, kept), {"hash": Hash(columns, 0)})
    repeated = _few_repeated(keep(hashed, ["hash"]), rows) if rows >= FEWEST_ROWS else None
    if repeated is None:
        return people.collapse(columns, ["count"]).cache(rows)
    if not len(repeated):
        return keep(people, kept)
    flagged = extend(hashed, {"repeats": Lookup("hash", repeated, [1] * len(repeated))})
    collapsed = flagged.between("repeats", 1).collapse(columns, ["count"]).cache(len(repeated))
    return keep(flagged.between("repeats", 0, 0), kept).union(collapsed)


def _few_repeated(hashes: Table, rows: int) -> pa.Array | None:
    """The hashes that occur more than once, or None if they are many."""
    first = hashes.collect(_FIRST_ROWS)["hash"].to_numpy()
    # Both rows of a pair lie among the first with the square of the chance that one does.
    if len(_twice(first)) * (rows / _FIRST_ROWS) ** 2 > MOST_REPEATED:
        return None
    tasks = rows // _HASHES_AT_ONCE + 1
    parcels = hashes.in_few_tasks().map(partial(_to_tasks, tasks), _PARCELS)
    found = parcels.map_groups("task", tasks, _repeated_in_task, _HASHES).collect(MOST_REPEATED + 1)
    return found["hash"].combine_chunks() if len(found) <= MOST_REPEATED else None


def _to_tasks(tasks: int, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Each task's range of the hashes as a single value, which crosses the shuffle far faster than rows would."""
    starts = np.array([2**64 * task // tasks - 2**63 for task in range(1, tasks)], np.int64)
    for batch in as_arrays(batches, _HASHES_AT_ONCE):
        hashes = np.sort(batch["hash"])
        parcels = [own.tobytes() for own in np.split(hashes, np.searchsorted(hashes, starts))]
        yield pa.RecordBatch.from_pydict({"task": np.arange(tasks), "hashes": parcels}, _PARCELS)


def _repeated_in_task(received: pd.DataFrame) -> pd.DataFrame:
    hashes = np.frombuffer(b"".join(received["hashes"]), np.int64)
    return pd.DataFrame({"hash": _twice(hashes)[: MOST_REPEATED + 1]})


def _twice(hashes: np.ndarray) -> np.ndarray:
    ordered = np.sort(hashes)
    return np.unique(ordered[1:][ordered[1:] == ordered[:-1]])
