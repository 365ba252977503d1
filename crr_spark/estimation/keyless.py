"""The records that --skip-blank-keys set aside, by reported row.

A record that is also blank in a --by column could be any group's, so it widens the intervals of them all.
"""

from collections.abc import Sequence

import numpy as np

from crr_spark.capture import CaptureTable
from crr_spark.estimation.estimate import Estimate
from crr_spark.inference.second_reading import Keyless, keyless_of


def keyless_in(wholes: Sequence[Estimate], population: np.ndarray, published: np.ndarray) -> Keyless | None:
    """None if no record was set aside. `wholes` are the estimates from each imputed copy.

    By row, `population` has the estimate, and `published` the observed count plus the overlap.
    """
    tables = [whole.fit.table for whole in wholes]
    records = np.mean([table.keyless_records().sum(axis=1) for table in tables], axis=0)
    if not records.any():
        return None
    keyed = np.mean([(table.list_sizes() - table.set_aside()).sum(axis=1) for table in tables], axis=0)
    unplaced = float(np.mean([_unplaced(table) for table in tables]))
    is_curve = bool(wholes[0].first_subtotals)
    if min_cell := wholes[0].plan.settings.min_cell:
        # An interval's end would give away the counts behind it, so it rests on rounded and published ones.
        records = np.ceil(records / min_cell) * min_cell
        unplaced = float(np.ceil(unplaced / min_cell) * min_cell)
        keyed = published.sum(keepdims=True) if is_curve else published
    if is_curve:  # The steps of those records are not known, so each step gets the whole's share.
        return Keyless(records[0] * published / max(published.sum(), 1), np.full(len(published), records[0] / keyed[0]))
    # What rounding adds to each group would add up, so the whole is then taken by itself.
    return keyless_of(records, keyed, unplaced, population, add_up=not min_cell)


def _unplaced(table: CaptureTable) -> float:
    """The records with no key that are also blank in a column of the groups."""
    if table.keyless is None or not table.groups.variables:
        return 0.0
    blanks = [table.keyless[variable.column] == variable.missing for variable in table.groups.variables]
    return float(table.keyless["count"][np.any(blanks, axis=0)].sum())
