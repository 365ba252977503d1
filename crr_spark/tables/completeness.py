"""The share of the population that each list holds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crr_spark import schema
from crr_spark.tables.rows import Rows, counted, shown


class ListSizes(NamedTuple):
    """Arrays are [list, row]."""

    names: Sequence[str]
    records: np.ndarray
    members: np.ndarray  # The records, less those that stand for no member of the population.


def completeness(rows: Rows, sizes: ListSizes, observed: np.ndarray) -> list[schema.Completeness]:
    """One entry for each row and list. `observed` is the rows' count before any rounding."""
    names, records, members = sizes
    is_shown = np.broadcast_to(~rows.withheld, records.shape)
    if rounding := rows.rounding:
        is_shown = is_shown & ~rounding.is_small(records) & ~rounding.is_small(observed - records)
        records = np.where(is_shown, rounding.nearest(records), np.nan)
        members = rounding.nearest(members)

    def shares(population: np.ndarray, where: np.ndarray | bool) -> list[list[float | None]]:
        # Records with no key count toward a list and not the estimate, which can so fall short of a full list.
        share = np.minimum(members / np.maximum(population, 1), 1)
        return [shown(own, ok & where) for own, ok in zip(share, is_shown, strict=True)]

    listed = list(map(counted, records))
    share = shares(rows.size.population, rows.identified)
    least = shares(rows.high, rows.identified & np.isfinite(rows.high))
    most = shares(rows.low, True)
    return [
        {
            "list": name,
            "group": group,
            "observed": listed[i][row],
            "completeness": share[i][row],
            "completeness_low": least[i][row],
            "completeness_high": most[i][row],
        }
        for row, group in enumerate(rows.groups)
        for i, name in enumerate(names)
    ]
