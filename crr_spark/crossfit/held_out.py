"""The people of one fold, with their predictions and influence values: what every statistic measures."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from crr_spark.capture import ZONE
from crr_spark.crossfit.assumption import Influence, Predictions, Records
from crr_spark.crossfit.plan import Analysis, Plan
from crr_spark.engines.summing import Columns
from crr_spark.inference.influence import SECOND
from crr_spark.inference.linkage import Corrected
from crr_spark.inference.sums import GroupBy
from crr_spark.inference.true_patterns import CorrectedValues
from crr_spark.nuisance.encoding import Covariates
from crr_spark.settings.record_values import WEIGHT


@dataclass(frozen=True)
class HeldOut:
    """The records of a batch that are in one fold of one repeat, under one analysis. Arrays are [record]."""

    plan: Plan
    repeat: int
    fold: int
    batch: Columns
    rows: np.ndarray  # In the batch.
    people: np.ndarray  # How many each record stands for in this fold.
    group: np.ndarray
    covariates: Covariates
    peers: list["HeldOut"]  # The same records under each analysis, this one included.
    analysis: Analysis
    _columns: Columns = field(default_factory=dict, init=False)

    def column(self, name: str) -> np.ndarray:
        """One of the capture table's columns. The statistics share it, so it is read-only."""
        if name not in self._columns:
            self._columns[name] = self.batch[name][self.rows]
            self._columns[name].flags.writeable = False
        return self._columns[name]

    @cached_property
    def cell(self) -> np.ndarray:
        return self.analysis.assumption.cell(self.column("pattern"))

    @cached_property
    def records(self) -> Records:
        weight = self.column(WEIGHT.column) if WEIGHT.column in self.batch else np.ones(len(self.rows))
        zone = self.column(ZONE) if ZONE in self.batch else np.zeros(len(self.rows), np.int64)
        return Records(self.cell, self.group, zone, weight)

    @cached_property
    def sampled(self) -> np.ndarray:
        """The positions of the records that were drawn in a sample. Without --weights, all count as such."""
        sample = self.analysis.assumption.sample
        return np.flatnonzero(self.cell & SECOND) if sample and not sample.of_both_lists else np.arange(len(self.rows))

    @cached_property
    def represented(self) -> np.ndarray:
        """How many times each record's u counts. That is `people`, unless both lists hold only some sampled areas."""
        sample = self.analysis.assumption.sample
        return self.people * self.records.weight if sample and sample.of_both_lists else self.people

    @cached_property
    def predictions(self) -> Predictions:
        return self.analysis.source.predict(self)

    @cached_property
    def influence(self) -> Influence:
        return self.uncorrected._replace(unseen=self.corrected.unseen) if self.corrected else self.uncorrected

    @property
    def counts_as(self) -> np.ndarray | float:
        """The observed people that each record on the assumption's lists stands for. With `unseen`, that makes u."""
        return np.where(self.cell, self.corrected.people, 1) if self.corrected else 1.0

    @cached_property
    def corrected(self) -> Corrected | CorrectedValues | None:
        """For linkage error and erroneous records, if the run corrects for those."""
        corrected: Corrected | CorrectedValues | None = self.uncorrected.corrected
        if self.analysis.correction and self.uncorrected.chances:
            corrected = self.analysis.correction.apply(self.cell, self.group, self.uncorrected.chances)
        if not corrected:
            return None
        estimable = self.analysis.estimable[self.group]
        return corrected._replace(unseen=corrected.unseen * estimable, squares=corrected.squares * estimable)

    @cached_property
    def uncorrected(self) -> Influence:
        influence = self.analysis.assumption.influence(self.records, self.predictions, self.analysis.floor)
        return influence._replace(unseen=influence.unseen * self.analysis.estimable[self.group])

    @cached_property
    def lent(self) -> np.ndarray:
        """Under --covers, what each record adds to the estimates of other places, as [part, record]."""
        analysis = self.analysis
        return analysis.assumption.lent(self.records, self.predictions, analysis.floor, analysis.correction)

    @cached_property
    def able_to_overlap(self) -> np.ndarray:
        """`people`, and 0 where --covers leaves them no two lists to be on."""
        return self.people * self.analysis.assumption.can_overlap(self.records)

    @cached_property
    def plug_in(self) -> np.ndarray:
        """Each record's term of the plug-in estimate, or 0 under an assumption that has none."""
        chances = self.influence.chances
        return self.people * (chances.plug_in(self.cell) if chances else 0)

    @cached_property
    def by_group(self) -> GroupBy:
        return GroupBy((self.group, len(self.plan.groups)))

    @cached_property
    def subtotals(self) -> list[tuple[np.ndarray, int]]:
        """Axes for sums that do not add up over groups: each record's key in the whole, its group and its step.

        The keys number the result's rows and then the curve's steps. `Estimate.by_row` picks out its own.
        """
        partitions = self.plan.groups.subtotals(self.group)
        steps = self.plan.steps
        if steps:
            partitions.append((steps.position(self.column(steps.variable.column)), steps.count + 1))
        *starts, keys = np.cumsum([0, *(size for _, size in partitions)])
        return [(start + key, keys) for start, (key, _) in zip(starts, partitions, strict=True)]


def hold_out(plan: Plan, batch: Columns) -> Iterator[HeldOut]:
    """Each fold of each repeat, under each analysis."""
    covariates = Covariates.encode(plan.features, [batch[variable.column] for variable in plan.covariates])
    group = plan.groups.index(batch).clip(0)  # Only a changed source has an unknown group, and the recount tells.
    for repeat in range(plan.repeats):
        split = plan.split(batch, repeat, plan.folds)
        for fold in range(plan.folds):
            parts = np.flatnonzero(split.fold == fold)
            if not parts.size or (plan.only and (repeat, fold) not in plan.only):
                continue
            rows = split.row[parts]
            people = split.people[parts].astype(float)
            peers: list[HeldOut] = []
            under = partial(HeldOut, plan, repeat, fold, batch, rows, people, group[rows], covariates.take(rows), peers)
            peers.extend(map(under, plan.analyses))
            yield from peers
            peers.clear()  # They refer to each other, which would keep the batch in memory.
