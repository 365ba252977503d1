"""Does the estimate come from the data, or from the floor?"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crr_spark.crossfit.plan import Analysis
from crr_spark.disclosure.pooling import small
from crr_spark.estimation.statistic import (
    Estimate,
    Figures,
    Finding,
    GroupBy,
    HeldOut,
    PooledEstimate,
    Problem,
    Statistic,
    Totals,
)
from crr_spark.settings import Settings

DEPENDS_ON_FLOOR = Problem(
    "depends_on_floor",
    80,
    "the estimate depends on the truncation of small probabilities",
    "The lists barely overlap for some kind of people, so the data say little about how many of those are unseen. "
    "Use coarser covariates, or report the estimate as one that may be too low.",
)

_FLOORS = (0.01, 0.025, 0.05, 0.1, 0.2)
_AT_FLOOR = 0.01  # Share of the records.
_SWING = 1.0  # Standard errors between half the floor and twice the floor.


class FloorSums(NamedTuple):
    at_floor: Totals  # People, by group.
    changes: Totals  # In the estimate, by group and floor.
    moved: Totals  # The people whose values change from each floor to the next, by floor and cell.


class FloorDependence(Statistic):
    public = True

    def measure(self, held_out: HeldOut) -> Iterator[FloorSums]:
        analysis = held_out.analysis
        plan = held_out.plan
        if not (floors := _floors(analysis, plan.settings)):
            return
        binding = analysis.assumption.binding_floor(held_out.predictions)
        near = np.flatnonzero(binding < floors[-1])
        records = held_out.records.take(near)
        cell = records.cell
        predictions = [p[near] for p in held_out.predictions]
        people = held_out.people[near]

        def terms(floor: float) -> np.ndarray:
            unseen, _, chances, corrected = analysis.assumption.influence(records, predictions, floor)
            unseen = corrected.unseen if corrected else unseen
            if analysis.correction and chances:
                unseen = analysis.correction.apply(cell, held_out.group[near], chances).unseen
            is_plug_in = plan.settings.method[0] == "plugin"
            return held_out.represented[near] * (chances.plug_in(cell) if chances and is_plug_in else unseen)

        changes = np.zeros((len(floors), 0))
        if near.size:
            changes = np.array([terms(floor) for floor in floors]) - terms(analysis.floor)
        moved = people * (np.diff(changes, axis=0, prepend=changes[:1]) != 0)
        group = held_out.group[near]
        groups = len(plan.groups)
        each_floor = np.arange(len(floors)).repeat(len(near)), len(floors)
        each_cell = (
            np.tile(analysis.assumption.column_of(records), len(floors)),
            analysis.assumption.cells.counts.shape[1],
        )
        yield FloorSums(
            at_floor=GroupBy((group, groups)).sum(people * (binding[near] < analysis.floor)),
            changes=GroupBy((np.tile(group, len(floors)), groups), each_floor).sum(changes.ravel()),
            moved=GroupBy(each_floor, each_cell).sum(moved.ravel()),
        )

    def judge(self, estimate: Estimate) -> Iterator[Finding]:
        if not (changes := self._changes(estimate)):
            return
        floor = estimate.analysis.floor
        word = "margin" if estimate.plan.settings.margin else "floor"
        size = estimate.size
        observed = estimate.cells.observed
        at_floor = estimate.plan.groups.by_row(
            np.mean([sums.at_floor.dense() for sums in estimate.sums(FloorSums)], axis=0)
        )
        swing = np.abs(changes[floor / 2] - changes.get(floor * 2, changes[floor]))
        span = np.maximum(size.raw + np.array(list(changes.values())), observed)

        def detail(row: int) -> str:
            share = f"{at_floor[row] / observed[row]:.1%} of the records are at the {word}"
            low = f"{span[:, row].min():,.0f}"
            high = f"{span[:, row].max():,.0f}"
            tried = f"{word}s from {min(changes):g} to {max(changes):g}"
            return share if low == high else f"{share}, and {tried} give estimates from {low} to {high}"

        yield Finding(DEPENDS_ON_FLOOR, (at_floor > _AT_FLOOR * observed) | (swing > _SWING * size.se), detail)

    def figures(self, pooled: PooledEstimate) -> Figures:
        if (min_cell := pooled.settings.min_cell) and small(_moved(pooled), min_cell).any():
            return {}  # People below two floors each add a known amount between them, so the rise would count them.
        copies = list(map(self._changes, pooled.wholes))
        points = []
        for floor in copies[0]:
            raw = pooled.size.raw[0] + np.mean([changes.get(floor, [0.0])[0] for changes in copies])
            points.append({"floor": floor, "population": float(max(raw, pooled.size.observed[0]))})
        return {"floor_curve": points}

    def _changes(self, estimate: Estimate) -> dict[float, np.ndarray]:
        """How each row's estimate would move under each floor."""
        if not (sums := estimate.sums(FloorSums)):
            return {}
        by_row = estimate.plan.groups.by_row(np.mean([repeat.changes.dense() for repeat in sums], axis=0))
        return dict(zip(_floors(estimate.analysis, estimate.plan.settings), by_row.T, strict=True))


def _moved(pooled: PooledEstimate) -> np.ndarray:
    """`FloorSums.moved`, in the mean over repeats and imputed copies."""
    moved = [sums.moved.dense() for whole in pooled.wholes for sums in whole.sums(FloorSums)]
    return np.mean(moved, axis=0) if moved else np.zeros(0)


def _floors(analysis: Analysis, settings: Settings) -> list[float]:
    """The floors to try, ascending, with the run's own among them. None where no floor applies."""
    if not analysis.modelled or (settings.probabilities and not settings.margin):
        return []
    floor = analysis.floor
    others = (floor / 4, floor * 4) if settings.margin else _FLOORS
    return sorted({value for value in (*others, floor / 2, floor, floor * 2) if value < 1})
