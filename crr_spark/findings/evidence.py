"""One analysis's sums, arranged by reported row: the whole population first, then each group."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from crr_spark.crossfit.run import CrossFit
from crr_spark.findings.levels import Misfit, Sparse, misfit_of, small_levels_of, sparse_levels
from crr_spark.inference import tmle
from crr_spark.inference.cells import Cells
from crr_spark.inference.size import Moments, Size, size_from


@dataclass(frozen=True)
class Evidence:
    cells: Cells
    on_pair: np.ndarray
    modelled: np.ndarray  # False where plain proportions stand in for models, and all methods agree.
    moments: np.ndarray  # [repeat, row, (unseen, squares, fourth powers, plug-in)]
    targeted: np.ndarray  # [repeat, row, (unseen, squares, converged, population)]
    at_floor: np.ndarray
    floor_changes: dict[float, np.ndarray]  # How the estimate would move under each floor.
    sparse: list[list[Sparse]]
    misfit: list[Misfit | None]
    small_levels: list[Misfit | None]

    def size(self, method: str, odds_ratio: float = 1.0) -> Size:
        own = self.moments if method != "tmle" else np.where(self.modelled[:, None], self.targeted, self.moments)
        moments = Moments(self.cells.observed, self.on_pair, own[..., 0], own[..., 1])
        unseen = own[..., 0] if method == "dr" else np.where(self.modelled, own[..., 3] - self.on_pair, own[..., 0])
        return size_from(moments.with_odds_ratio(odds_ratio), self.on_pair + odds_ratio * unseen)

    @property
    def converged(self) -> np.ndarray:
        return ~self.modelled | self.targeted[..., 2].all(axis=0)


def of_counts(counts: np.ndarray, moments: np.ndarray, modelled: bool) -> Evidence:
    """Evidence that holds only counts and moments, by row."""
    cells, rows = Cells(counts), len(counts)
    flags, zeros = np.full(rows, modelled), np.zeros(rows)
    none: list[Misfit | None] = [None] * rows
    return Evidence(cells, cells.on_pair, flags, moments, np.zeros_like(moments), zeros, {}, [[]] * rows, none, none)


def evidence_of(run: CrossFit, place: int) -> Evidence:
    plan, analysis = run.plan, run.plan.analyses[place]
    counts = run.table.cells(analysis.design.lists)
    moments = run.sums.dense(f"moments/{place}", [plan.repeats, len(counts)], 4)
    evidence = of_counts(_with_whole(counts), _with_whole(moments, axis=1), analysis.proportions is None)
    if analysis.proportions is not None:
        # A group that cannot be estimated adds its observed count, records on other lists included.
        cells = Cells(counts)
        return replace(evidence, on_pair=_with_whole(np.where(cells.identified, cells.on_pair, cells.observed)))
    floors = _with_whole(run.sums.dense(f"floors/{place}", [len(counts)], 1 + len(analysis.floors))) / plan.repeats
    return replace(
        evidence,
        targeted=np.stack([_target(run, place, r) for r in range(plan.repeats)])
        if "tmle" in plan.methods
        else evidence.targeted,
        at_floor=floors[:, 0],
        floor_changes=dict(zip(analysis.floors, floors.T[1:], strict=True)),
        sparse=sparse_levels(run, place, evidence.cells, evidence.size("dr").se),
        misfit=[misfit_of(run, place), *evidence.misfit[1:]],
        small_levels=[small_levels_of(run, place, evidence.size("dr").raw[0]), *evidence.misfit[1:]],
    )


def from_separate(parts: Sequence[Evidence]) -> Evidence:
    """Each part's whole population becomes a row."""
    floors = parts[0].floor_changes
    return Evidence(
        Cells(np.array([part.cells.counts[0] for part in parts])),
        np.array([part.on_pair[0] for part in parts]),
        np.array([part.modelled[0] for part in parts]),
        np.stack([part.moments[:, 0] for part in parts], axis=1),
        np.stack([part.targeted[:, 0] for part in parts], axis=1),
        np.array([part.at_floor[0] for part in parts]),
        {floor: np.array([part.floor_changes.get(floor, [0.0])[0] for part in parts]) for floor in floors},
        [part.sparse[0] for part in parts],
        [part.misfit[0] for part in parts],
        [part.small_levels[0] for part in parts],
    )


def _with_whole(groups: np.ndarray, axis: int = 0) -> np.ndarray:
    return np.concatenate([groups.sum(axis=axis, keepdims=True), groups], axis=axis)


def _target(run: CrossFit, place: int, repeat: int) -> np.ndarray:
    """The whole and each group are targeted separately, so they need not add up."""
    key, weight = run.sums.sparse(f"targeting/{place}/{repeat}")
    width, groups = tmle.bin_width(run.plan.observed), len(run.plan.groups)
    whole = tmle.target_bins(*tmle.merge_groups(key, weight[:, 0]), 1, width)
    each = tmle.target_bins(key, weight[:, 0], groups, width) if groups > 1 else whole
    return np.concatenate([np.column_stack([t.unseen, t.squares, t.converged, t.population]) for t in (whole, each)])
