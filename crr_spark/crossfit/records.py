"""Each input row's folds, probabilities and influence values, for the first pair."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np
import pyarrow as pa

from crr_spark.crossfit.held_out import hold_out
from crr_spark.crossfit.passes import passes
from crr_spark.crossfit.plan import Plan
from crr_spark.crossfit.score import CrossFit
from crr_spark.engines.summing import as_arrays
from crr_spark.engines.table import Constant, Product, Table, extend, keep

ADDED = ("repeat", "fold", "weight", "q1", "q2", "q12", "influence")
_KEYS = ["key", "repeat", "fold"]
_SCORED = pa.schema([(name, pa.int64()) for name in _KEYS] + [(name, pa.float64()) for name in ADDED[2:]])


def _score(plan: Plan, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """One row for each key, repeat and fold. The weights of a key add up to its count."""
    for held_out in (held_out for batch in as_arrays(batches) for held_out in hold_out(plan, batch)):
        rows, first, which = np.unique(held_out.rows, return_index=True, return_inverse=True)
        unseen, _, chances, _ = held_out.influence
        estimable = held_out.analysis.estimable[held_out.group]
        q = np.where(estimable, np.stack(chances.q()) if chances else np.full((3, 1), np.nan), np.nan)
        counted = (held_out.cell != 0) | ~estimable
        columns = [
            held_out.batch["key"][rows],
            np.full(len(rows), held_out.repeat),
            np.full(len(rows), held_out.fold),
            np.bincount(which, held_out.represented) / plan.repeats,
            *q[:, first],
            ((unseen + held_out.counts_as) * counted + held_out.lent.sum(axis=0))[first],
        ]
        yield pa.RecordBatch.from_arrays([pa.array(c, from_pandas=True) for c in columns], schema=_SCORED)


def by_input_row(fit: CrossFit, rows: Table, columns: Sequence[str]) -> Table:
    """Share each key's weights among its input rows. A row that holds no one stays, with a weight of 0."""
    plans = [sent[0] for sent in passes([replace(fit.plan, analyses=fit.plan.analyses[:1])], fit.people)]
    scored = reduce(lambda a, b: a.union(b), (fit.people.map(partial(_score, plan), _SCORED) for plan in plans))
    rows = keep(rows, [*columns, "key", "count", "pattern"])
    listed = extend(rows.between("pattern", 1).between("count", 1), {"listed": Constant(1)})
    rest = rows.between("pattern", 0, 0).union(rows.between("pattern", 1).between("count", 0, 0))
    totals = extend(listed, {"total": "count"}).collapse(["key", "listed"], ["total"])
    joined = listed.union(extend(rest, {"listed": Constant(0)})).join(totals.join(scored, ["key"]), ["key", "listed"])
    weights = {"weight": Product("weight", "count", "total"), "influence": Product("influence", "listed")}
    return keep(extend(joined, weights), [*columns, *ADDED])
