"""The population along a number or a date. Under TMLE the steps are doubly robust, so that they add up."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crr_spark.capture import lists_per_pattern
from crr_spark.crossfit.steps import MISSING, Steps
from crr_spark.diagnostics.few_clusters import FewClusters
from crr_spark.diagnostics.imputation import Imputation
from crr_spark.diagnostics.overlap import Overlap
from crr_spark.diagnostics.plausibility import BelowObserved, MethodGap
from crr_spark.diagnostics.stability import Stability
from crr_spark.disclosure.pooling import pool_steps, small
from crr_spark.estimation.assembly import adjusted
from crr_spark.estimation.moments import estimate_from, moment_sums
from crr_spark.estimation.pooled import FitRows, PooledEstimate
from crr_spark.estimation.statistic import Estimate, Figures, GroupBy, HeldOut, Statistic, Totals
from crr_spark.inference.sums import merged
from crr_spark.tables.margin_status import concerns_every_part


class CurveSums(NamedTuple):
    """By step, with outliers in the first and last step and the missing values after those."""

    unseen: Totals
    squares: Totals
    fourth_powers: Totals
    plug_in: Totals
    people: Totals  # By step, group, cell and, if there is a correction, the number of lists that they are on.
    extent: Totals  # People by their own step plus MISSING, however far out.


class Curve(Statistic):
    public = True

    def measure(self, held_out: HeldOut) -> Iterator[CurveSums]:
        if not (steps := held_out.plan.steps) or held_out.analysis.number:
            return
        values = held_out.column(steps.variable.column)
        people = held_out.people
        own = steps.index(values)
        step = (steps.position(values), steps.count + 1)
        known = own != MISSING
        assumption = held_out.analysis.assumption
        cell = assumption.column_of(held_out.records), assumption.cells.counts.shape[1]
        lists = held_out.plan.lists if held_out.analysis.correction else 0
        on_lists = lists_per_pattern(held_out.column("pattern"), lists), lists + 1
        by_step = GroupBy(step)
        by_cell = GroupBy(step, (held_out.group, len(held_out.plan.groups)), cell, on_lists)
        extent = GroupBy((own[known] + MISSING, 2 * MISSING)).sum(people[known])
        yield CurveSums(*moment_sums(held_out, by_step), by_cell.sum(people), extent)

    def figures(self, pooled: PooledEstimate) -> Figures:
        if not (steps := pooled.first.plan.steps):
            return {}
        starts = _starts(pooled, steps.count + 1)
        rows = np.arange(len(starts))
        curve = PooledEstimate([[FitRows(_by_step(whole, starts), rows)] for whole in pooled.wholes], [{}] * len(rows))
        curve.judge([Overlap(), BelowObserved(), MethodGap(), Stability(), FewClusters(), Imputation()])
        is_in_doubt = concerns_every_part(pooled.codes(0))
        size = curve.size
        low, high = curve.bounds(size)
        # By Šidák's inequality, the band holds all steps if each holds at the root of the level, however they covary.
        level = pooled.settings.level ** (1 / max(curve.identified.sum(), 1))
        # A step that happens to lack its rarest overlaps is high, with too small an error. So far out in the tail,
        # the log interval's lower end is then too near.
        band_low = curve.bounds(size, level, "wald")[0]
        band_high = curve.bounds(size, level)[1]

        extent = merged([whole.sums(CurveSums)[0].extent for whole in pooled.wholes])
        edges = _edges(steps, extent.index - MISSING, extent.values / len(pooled.copies), pooled.settings.min_cell)
        ends = [min(end, steps.count) for end in (*starts[1:], steps.count)]
        known = np.array(starts) < steps.count
        entries = [
            {
                "from": edges[starts[row]] if known[row] else None,
                "to": edges[ends[row]] if known[row] else None,
                "status": "weak" if is_in_doubt and curve.identified[row] else curve.status(row),
                "observed": round(curve.observed[row]),
                "overlap": round(curve.overlap[row]),
                "population": curve.known(size.population)[row],
                "population_raw": float(size.raw[row]),
                "population_low": float(low[row]),
                "population_high": curve.known(high)[row],
                "band_low": float(band_low[row]),
                "band_high": curve.known(band_high)[row],
            }
            for row in rows.tolist()
            if size.observed[row] or (known[row] and len(extent.index))
        ]
        if known[-1]:
            entries[-1]["with_missing"] = True
        if entries[0]["from"] is None and entries[0]["to"] is None and known[0] and len(extent.index):
            return {}  # One step with two open ends is no curve.
        return {"curve": entries}


def _edges(steps: Steps, occupied: np.ndarray, people: np.ndarray, min_cell: int | None) -> list[float | str | None]:
    """The start of each step, and the end of the last. `people` is for each of the `occupied` steps, ascending.

    An outer edge tells how far out the furthest people lie. Under `min_cell` it is left open if they are few.
    """
    inner = range(steps.first + 1, steps.last + 1)
    outer = occupied.min(initial=steps.first), occupied.max(initial=steps.last) + 1
    edges: list[float | str | None] = list(map(steps.start, (outer[0], *inner, outer[1])))
    for end in (0, -1):
        if min_cell and len(people) and small(people, min_cell)[end]:
            edges[end] = None
    return edges


def _starts(pooled: PooledEstimate, steps: int) -> list[int]:
    """The first step of each reported row. Only --min-cell puts several in a row."""
    if not pooled.settings.min_cell:
        return list(range(steps))
    people = np.mean([whole.sums(CurveSums)[0].people.dense() for whole in pooled.wholes], axis=0)
    people = people.reshape(*people.shape[:2], -1)
    by_row = pooled.first.plan.groups.by_row(people.swapaxes(0, 1))
    return pool_steps((by_row[1:] if len(by_row) > 1 else by_row).swapaxes(0, 1), pooled.settings.min_cell)


def _by_step(whole: Estimate, starts: list[int]) -> Estimate:
    sums = whole.sums(CurveSums)
    cells = whole.cells.of_columns(np.add.reduceat(sums[0].people.dense().sum(axis=(1, 3)), starts))
    moments = [[t.dense() for t in (s.unseen, s.squares, s.fourth_powers, s.plug_in)] for s in sums]
    by_row = np.add.reduceat(moments, starts, axis=2)
    estimate = estimate_from(whole.fit, whole.analysis, whole.method, cells, cells.on_pair, by_row)
    return adjusted(replace(estimate, first_subtotals=[len(whole.cells.counts) + step for step in starts]))
