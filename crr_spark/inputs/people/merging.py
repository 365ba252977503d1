"""From one row per record to one row per person."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import pyarrow as pa

from crr_spark.capture import PLACE, Variable
from crr_spark.engines.summing import Columns, NamedTotals, sum_over
from crr_spark.engines.table import Constant, Table, extend, keep
from crr_spark.inference.sums import Totals
from crr_spark.inputs.columns.rankings import Ranking
from crr_spark.inputs.columns.tally import on_driver
from crr_spark.inputs.covering import ABSENT
from crr_spark.inputs.people.choosing import Records, is_known, rank_columns
from crr_spark.inputs.people.ties import Lots
from crr_spark.inputs.shapes.shape import Lists

_ROWS_PER_TASK = 500_000
_MOST_REPEATS = 10_000  # That are told apart.


@dataclass(frozen=True)
class Merged:
    people: Table  # Each with the number of their records that are `repeats` within a source.
    cells: Table  # Their `count`, by all that is not a number.
    repeats: int  # Records that repeat a person within a source.
    by_repeats: np.ndarray  # In the first copy, the people with 0, 1, 2, ... repeats. The last entry takes the rest.
    disputed: dict[Variable, int]  # For each variable on which someone's records disagree: how many people's do.
    recorded: dict[Variable, np.ndarray]  # As [list]: the share of its people to whom the list gives a value.


def merge_records(
    records: Table,
    rows: int,
    variables: Sequence[Variable],
    lists: Lists,
    person: Sequence[str],
    codes: Sequence[str],
    rankings: Mapping[Variable, Ranking],
    lots: Lots,
) -> Merged:
    """`records` has `id`, `copy`, `source`, `pattern`, `count` and the variables. A person is on each record's list.

    `rows` is about how many records there are. The columns in `person` tell people apart: the id, and any period and
    copy. The cells go by those in `codes`. If ABSENT is among them, a person's records agree on it, and
    their lowest PLACE wins.

    Where a person's records disagree on a variable, `choosing.py` says which value wins.
    """
    own_columns = ["id", "copy", "source", "pattern", "count", *([ABSENT, PLACE] if ABSENT in codes else [])]
    records = keep(records, [*own_columns, *(variable.column for variable in variables)])
    own_fields = [field for field in records.schema if field.name != "source"]
    records = extend(records, rank_columns(rankings))
    tallies = ["repeats", *(f"{variable.column}_{kind}" for variable in variables for kind in ("disputed", "lists"))]
    identity = list(person)
    tasks = math.ceil(rows / _ROWS_PER_TASK) | 1  # Odd, as ids are often all even.

    def cells_of(people: Table, *more: str) -> Table:
        return on_driver(extend(people, {"ids": Constant(1)}).collapse([*codes, *tallies, *more], ["count", "ids"]))

    if records.engine == "spark":
        from crr_spark.inputs.people.merging_on_spark import merge_on_spark

        assert lists.source
        sources = max(lists.source.results) + 1
        people, cells = merge_on_spark(
            cast(Any, records), variables, identity, sources, tasks, rankings, lots, cells_of
        )
    else:
        schema = pa.schema([*own_fields, *((name, pa.int64()) for name in tallies)])
        kernel = partial(_merge, variables, identity, rankings, lots.seed)
        people = extend(records, lots.marks(variables)).map_groups("id", tasks, kernel, schema)
        cells = cells_of(people)
    sums = sum_over(cells, partial(_count, variables, len(lists.names)))
    if not sums["more_than_one",].dense()[0]:  # Spark can then tell from an id alone whether it is in a sample.
        people = extend(people, {"count": Constant(1)})
    counts = {name: sums[name,].dense().astype(int) for name in ("repeats", "by_repeats", "disputed", "recorded")}
    list_sizes, *recorded = counts["recorded"]
    return Merged(
        people,
        cells,
        repeats=int(counts["repeats"][0]),
        by_repeats=counts["by_repeats"],
        disputed={variable: int(count) for variable, count in zip(variables, counts["disputed"], strict=True) if count},
        recorded={
            variable: known / np.maximum(list_sizes, 1) for variable, known in zip(variables, recorded, strict=True)
        },
    )


def _merge(
    variables: Sequence[Variable],
    identity: list[str],
    rankings: Mapping[Variable, Ranking],
    seed: int,
    frame: pd.DataFrame,
) -> pd.DataFrame:
    records = Records.of(frame, identity)
    columns = records.columns
    starts = records.starts
    pattern = columns["pattern"]
    is_repeat = np.append(False, (np.diff(records.person) == 0) & (np.diff(columns["source"]) == 0))
    people = {name: columns[name][starts] for name in ("id", "copy", "count", ABSENT) if name in columns} | {
        "pattern": np.bitwise_or.reduceat(pattern, starts),
        "repeats": np.add.reduceat(is_repeat, starts, dtype=np.int64),
    }
    if PLACE in columns:
        people[PLACE] = np.minimum.reduceat(columns[PLACE], starts)
    for variable in variables:
        known = is_known(variable, columns[variable.column])
        chosen, disputed = records.choose(variable, rankings.get(variable), seed)
        people[variable.column] = chosen
        people[f"{variable.column}_disputed"] = 1 * disputed
        people[f"{variable.column}_lists"] = np.bitwise_or.reduceat(pattern * known, starts)
    return pd.DataFrame(people)


def _count(variables: Sequence[Variable], lists: int, cells: Columns) -> NamedTotals:
    def by_list(patterns: np.ndarray) -> np.ndarray:
        return np.array([(patterns >> position & 1) @ cells["count"] for position in range(lists)], float)

    ids = cells["ids"]
    repeats = np.minimum(cells["repeats"], _MOST_REPEATS)
    yield ("more_than_one",), Totals.of(np.array([np.count_nonzero(cells["count"] != ids)]))
    yield ("repeats",), Totals.of(np.array([cells["repeats"] @ ids]))
    yield ("by_repeats",), Totals.of(np.bincount(repeats, ids * (cells["copy"] == 0), _MOST_REPEATS + 1))
    yield ("disputed",), Totals.of(np.array([cells[f"{variable.column}_disputed"] @ ids for variable in variables]))
    patterns = [cells["pattern"], *(cells[f"{variable.column}_lists"] for variable in variables)]
    yield ("recorded",), Totals.of(np.array([by_list(pattern) for pattern in patterns]))
