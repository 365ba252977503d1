"""Pooling the groups, and the steps of a curve, that hold a small count."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array, csr_matrix

from crr_spark.capture import CaptureTable, cell_of, lists_per_pattern, zone_of
from crr_spark.errors import InputError

if TYPE_CHECKING:
    from crr_spark.crossfit.assumption import Assumption


def small(counts: np.ndarray, min_cell: int) -> np.ndarray:
    """Which counts are not to be shown. A mean over imputed copies can fall short of a whole number by rounding."""
    return (counts > 0) & (counts < min_cell - 1e-9)


def revealed_cells(table: CaptureTable, assumptions: Sequence["Assumption"]) -> np.ndarray:
    """For each row of the profile, which of its group's counts it adds to, of those that the estimates give away."""
    cell = _revealed_in_zone(table, assumptions)
    if not table.coverage:
        return cell
    # Each zone has counts of its own in the estimate, unless only lists that it does not use tell the zones apart.
    absent = cell_of(table.absent, sorted({position for each in assumptions for position in each.lists}))
    return np.unique(np.column_stack([cell, absent[zone_of(table.profile)]]), axis=0, return_inverse=True)[1].ravel()


def _revealed_in_zone(table: CaptureTable, assumptions: Sequence["Assumption"]) -> np.ndarray:
    pattern = table.profile["pattern"].to_numpy()
    if len(assumptions) > 1:  # The pairs' tables and their test of agreement rest on every pattern.
        return pattern
    cell = assumptions[0].revealed_cell(pattern)
    if table.quality:  # The corrected count of people depends on how many lists each is on.
        return cell * (len(table.lists) + 1) + lists_per_pattern(pattern, len(table.lists))
    return cell


def pool_groups(table: CaptureTable, cell: np.ndarray, min_cell: int) -> CaptureTable:
    """The table with one pool for the groups that hold a small count. `cell` is from `revealed_cells`."""
    position = table.profile["group"].to_numpy(), np.unique(cell, return_inverse=True)[1]
    shape = len(table.groups), position[1].max() + 1
    counts = csr_array((table.profile["count"].to_numpy(float), position), shape)  # [group, cell]
    counts.data /= table.copies
    if small(counts.sum(axis=0), min_cell).any():
        raise InputError(
            f"--min-cell {min_cell} cannot be met: even in the whole population, some combination of the lists "
            "holds fewer people, and the estimate would give that count away. With three or more lists, merge "
            "some with + or name just two in --lists. Otherwise add more data, or keep the result private and "
            "leave out --min-cell."
        )
    entries = counts.tocoo()
    pooled = np.bincount(entries.row, small(entries.data, min_cell), len(table.groups)) > 0
    observed = counts.sum(axis=1)
    # The whole less the published groups is the pool, so it takes in the smallest groups that fill its small cells.
    while (lacking := small(pooled @ counts, min_cell)).any():
        candidates = np.flatnonzero(~pooled & (counts @ lacking > 0))
        pooled[candidates[observed[candidates].argmin()]] = True
    return replace(table, groups=replace(table.groups, pooled=tuple(np.flatnonzero(pooled).tolist())))


def pool_steps(counts: np.ndarray, min_cell: int) -> list[int]:
    """The first step of each run of neighbouring steps to report as one. `counts` is [step, group, cell]."""
    starts = list(range(len(counts)))
    while len(starts) > 1:
        runs = np.add.reduceat(counts, starts)
        exposed = [run for cell in runs.transpose(2, 0, 1) for run in _exposed(cell, min_cell)]
        if not exposed:
            break
        people = np.append(runs.sum(axis=(1, 2)), np.inf)  # Neither end has a neighbour beyond it.
        run = min(exposed, key=lambda run: people[run])
        starts.pop(run if people[run - 1] <= people[run + 1] else run + 1)
    return starts


def _exposed(counts: np.ndarray, min_cell: int) -> list[int]:
    """The steps that hold a small count, or from which groups could be subtracted to leave one.

    `counts` is [step, group]. Some steps less the groups inside them leave the people who link those steps to the
    rest. That is a cut in the graph of steps and groups, so the least of them is a maximum flow.
    """
    totals = counts.sum(axis=1)
    if small(totals, min_cell).any() or not small(counts, min_cell).any():
        return np.flatnonzero(small(totals, min_cell)).tolist()
    from scipy.sparse.csgraph import connected_components, maximum_flow

    step, group = np.nonzero(counts)
    nodes = sum(counts.shape)
    capacity = np.clip(counts[step, group], 1, min(min_cell, 2**20)).astype(np.int32)
    links = csr_matrix((capacity, (step, len(counts) + group)), (nodes, nodes))
    graph = links + links.T
    component = connected_components(graph)[1][: len(counts)]
    largest = [int((totals * (component == own)).argmax()) for own in component]
    linked = [step for step, source in enumerate(largest) if totals[step] and step != source]
    return [step for step in linked if maximum_flow(graph, largest[step], step).flow_value < min_cell]
