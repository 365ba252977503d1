"""Each input row's folds, probabilities and influence values, for the first pair."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from crr_spark.crossfit.predict import Predictor
from crr_spark.engines.summing import as_arrays
from crr_spark.engines.table import Constant, Product, Table, extend, keep

ADDED = ("repeat", "fold", "weight", "q1", "q2", "q12", "influence")
_KEYS = ["key", "repeat", "fold"]
_SCORED = pa.schema([(name, pa.int64()) for name in _KEYS] + [(name, pa.float64()) for name in ADDED[2:]])


def scored_people(people: Table, predictor: Predictor) -> Table:
    """One row for each key, repeat and fold. The weights of a key add up to its count."""
    return people.map(partial(_score, predictor), _SCORED)


def _score(predictor: Predictor, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in as_arrays(batches):
        for part in predictor.held_out(batch):
            scored = part.scored[0]
            rows, first, which = np.unique(part.rows, return_index=True, return_inverse=True)
            counted = scored.cell != 0
            chances = scored.values.chances
            q = np.stack(chances.q()) if chances else np.full((3, len(which)), np.nan)
            if scored.analysis.proportions is not None:
                unknown = ~scored.analysis.identified[scored.group]
                counted, q = counted | unknown, np.where(unknown, np.nan, q)
            columns = [
                batch["key"][rows],
                np.full(len(rows), part.repeat),
                np.full(len(rows), part.fold),
                np.bincount(which, part.people) / predictor.plan.repeats,
                *q[:, first],
                ((scored.values.unseen + 1) * counted)[first],
            ]
            yield pa.RecordBatch.from_arrays([pa.array(c, from_pandas=True) for c in columns], schema=_SCORED)


def spread_over_rows(rows: Table, scored: Table, columns: Sequence[str]) -> Table:
    """Share each key's weights among its input rows. A row that holds no one stays, with a weight of 0."""
    rows = keep(rows, [*columns, "key", "count", "pattern"])
    listed = extend(rows.between("pattern", 1).between("count", 1), {"listed": Constant(1)})
    rest = rows.between("pattern", 0, 0).union(rows.between("pattern", 1).between("count", 0, 0))
    totals = extend(listed, {"total": "count"}).collapse(["key", "listed"], ["total"])
    joined = listed.union(extend(rest, {"listed": Constant(0)})).join(totals.join(scored, ["key"]), ["key", "listed"])
    weights = {"weight": Product("weight", "count", "total"), "influence": Product("influence", "listed")}
    return keep(extend(joined, weights), [*columns, *ADDED])
