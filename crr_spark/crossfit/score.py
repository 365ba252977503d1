"""The scoring pass. It turns people into sums, and serves every method, pair, floor and group at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crr_spark.crossfit.predict import HeldOut, Predictor, Scored
from crr_spark.crossfit.steps import Steps
from crr_spark.engines.hashing import bits, scramble
from crr_spark.engines.summing import Columns
from crr_spark.inference import tmle
from crr_spark.inference.cells import overlapping
from crr_spark.inference.sums import Sums
from crr_spark.nuisance.encoding import Feature
from crr_spark.nuisance.protocol import log_loss
from crr_spark.nuisance.terms import Grid

_RANGES = np.array([0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.98])
_CALIBRATION_BINS = 20  # For each unit of log-odds.


def levels_of(feature: Feature) -> np.ndarray:
    """From a code to what diagnostics count by: a category's level, or a range of a number."""
    return feature.cut(_RANGES) if feature.is_number else np.arange(feature.size)


def joint_grid(features: Sequence[Feature], observed: int) -> Grid | None:
    """All covariates at once, as finely as the records allow; None if even halves make too many cells."""
    room = min(observed / 25, 2000) / math.prod(feature.size for feature in features if not feature.is_number)
    ranges = int(room ** (1 / max(sum(feature.is_number for feature in features), 1)))
    if ranges < 2 or not features:
        return None
    return Grid.over(range(len(features)), [feature.coarse(ranges, feature.size) for feature in features])


@dataclass(frozen=True)
class Scorer:
    predictor: Predictor
    steps: Steps | None

    def __call__(self, batch: Columns, sums: Sums) -> None:
        plan = self.predictor.plan
        self._content(batch, sums)
        for part in self.predictor.held_out(batch):
            for place, scored in enumerate(part.scored):
                moments = self._moments(part, scored)
                sums.add(f"moments/{place}", part.repeat * len(plan.groups) + scored.group, *moments)
                if place == 0 and self.steps:
                    step = self.steps.index(batch[self.steps.variable.column][part.rows])
                    sums.add("steps", step * plan.repeats + part.repeat, *moments)
                    sums.add("step cells", step * len(scored.analysis.design.counts) + scored.cell, part.people)
                if scored.analysis.proportions is None:
                    self._modelled(place, part, scored, sums)
            if len(part.scored) > 1:
                self._disagreement(part, sums)

    def _moments(self, part: HeldOut, scored: Scored) -> list[np.ndarray]:
        """The first, second and fourth powers of u − 1, then the plug-in's term if it is asked for."""
        unseen, chances = scored.values.unseen, scored.values.chances
        weighted = part.people * unseen
        squares = weighted * unseen
        moments = [weighted, squares, squares * unseen**2]
        if chances and "plugin" in self.predictor.plan.methods:
            moments.append(part.people * chances.plug_in(scored.cell))
        return moments

    def _modelled(self, place: int, part: HeldOut, scored: Scored, sums: Sums) -> None:
        plan, chances = self.predictor.plan, scored.values.chances
        if scored.analysis.floors:
            self._floors(place, part, scored, sums)
        if chances and "tmle" in plan.methods:
            key = tmle.pack(scored.group, scored.cell, chances, tmle.bin_width(plan.observed))
            described = scored.cell != 0 if chances.on_pair is None else slice(None)
            sums.add(f"targeting/{place}/{part.repeat}", key[described], part.people[described])
        if part.repeat == 0:
            self._calibration(place, part, scored, sums)
        self._levels(place, part, scored, sums)

    def _floors(self, place: int, part: HeldOut, scored: Scored, sums: Sums) -> None:
        """The people at the floor, then the change in the estimate under each other floor."""
        plan, analysis = self.predictor.plan, scored.analysis
        headroom = analysis.design.headroom(scored.predictions)
        near = np.flatnonzero(headroom < analysis.floors[-1])
        if not near.size:
            return
        cell, predictions, people = (scored.cell[near], [p[near] for p in scored.predictions], part.people[near])
        totals = {}
        for floor in analysis.floors:
            values = analysis.design.values(cell, predictions, floor)
            plug_in = values.chances if plan.methods[0] == "plugin" else None
            totals[floor] = people * (plug_in.plug_in(cell) if plug_in else values.unseen)
        changes = [total - totals[analysis.floor] for total in totals.values()]
        sums.add(f"floors/{place}", scored.group[near], people * (headroom[near] < analysis.floor), *changes)

    def _calibration(self, place: int, part: HeldOut, scored: Scored, sums: Sums) -> None:
        for number, target in enumerate(scored.analysis.design.targets):
            if target.description:
                outcome = target.outcomes(scored.cell)
                rows = np.flatnonzero(outcome >= 0)
                outcome, people = outcome[rows], part.people[rows]
                chance = scored.predictions[number][rows].clip(1e-9, 1 - 1e-9)
                bins = ((np.log(chance / (1 - chance)) + 21) * _CALIBRATION_BINS).astype(np.int64)
                columns = (people, people * chance, people * outcome, people * log_loss(outcome, chance))
                sums.add(f"calibration/{place}/{number}", bins, *columns)

    def _levels(self, place: int, part: HeldOut, scored: Scored, sums: Sums) -> None:
        """For each covariate: the overlap by group and level, and what both models miss in each level."""
        overlap, chances = overlapping(scored.cell), scored.values.chances
        misfit = []
        if chances:
            first, second = (scored.cell & 1) / chances.first, (scored.cell >> 1) / chances.second
            both = first * second
            first, second = part.people * (first - both), second - both
            misfit = [first, part.people * second, first * second, part.people * chances.plug_in(scored.cell)]
        held = part.repeat * self.predictor.plan.folds + part.fold
        for number, feature in enumerate(part.covariates.features):
            codes = part.covariates.codes[number]
            level = levels_of(feature)[codes] if feature.is_number else codes
            if part.repeat == 0:
                index = (scored.group * feature.size + level) * 2 + overlap
                sums.add(f"levels/{place}/{number}", index, part.people)
            if misfit:
                sums.add(f"misfit/{place}/{number}", level + held * feature.size, *misfit)
        if misfit and (grid := self._joint):
            sums.add(f"misfit/{place}/joint", grid.cells(part.covariates.codes) + held * grid.size, *misfit)

    @cached_property
    def _joint(self) -> Grid | None:
        return joint_grid(self.predictor.fitted.features, self.predictor.plan.observed)

    def _disagreement(self, part: HeldOut, sums: Sums) -> None:
        """Sums and cross-products of u over the pairs, where u is 0 off a pair."""
        u = np.stack([(scored.values.unseen + 1) * (scored.cell != 0) for scored in part.scored])
        weighted = u * part.people
        sums.add("pairs", np.arange(len(u)), weighted.sum(axis=1), *(weighted @ u.T))

    def _content(self, batch: Columns, sums: Sums) -> None:
        """A checksum of the people that ignores their order, and a count of infinite covariates."""
        plan = self.predictor.plan
        state = bits(batch["pattern"])
        for variable in dict.fromkeys(plan.covariates + plan.groups.variables):
            state = scramble(state + np.uint64(1)) ^ bits(batch[variable.column])
        pieces = scramble(state).view(np.uint16).reshape(-1, 4)  # Short enough for exact sums in float64.
        once = batch["count"] * (batch.get("repeat", 0) == 0)
        sums.add("checksum", np.arange(4), once.astype(float) @ pieces)
        for variable in plan.covariates:
            if infinite := np.isinf(batch[variable.column]).sum():
                sums.add(f"infinite/{variable.column}", np.zeros(1, np.int64), np.array([infinite], float))
