"""One method's estimate from one cross-fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from crr_spark.crossfit.plan import Analysis, Plan
from crr_spark.crossfit.score import CrossFit, Sums
from crr_spark.inference.borrowing_error import with_borrowed_error
from crr_spark.inference.cells import Cells
from crr_spark.inference.clustering import Dependence
from crr_spark.inference.correction_error import CorrectionError
from crr_spark.inference.covariance import Component
from crr_spark.inference.intervals import normal_quantile
from crr_spark.inference.population import Moments, PartShares, PopulationEstimate, population_from, with_bias_allowance
from crr_spark.inference.sample_design import AreasError, SurveyError
from crr_spark.inference.sums import Totals


@dataclass(frozen=True)
class Estimate:
    """Arrays have one value for each row: the whole population and then each group, or each step of a curve."""

    fit: CrossFit
    analysis: Analysis
    method: str
    cells: Cells
    robust: Moments  # Of the doubly robust estimate, whatever the method.
    fourth_powers: np.ndarray  # [repeat, row]: its Σ(u − 1)⁴.
    moments: Moments  # Those that give this method's variance.
    unseen: np.ndarray  # [repeat, row]: this method's estimate of the people on neither list.
    converged: np.ndarray
    first_subtotals: Sequence[int] = ()  # For a curve: the key of each row's first step. See `HeldOut.subtotals`.
    dependence: Mapping[str, Dependence] = field(default_factory=dict)  # By the name of its component.
    correction_error: CorrectionError | None = None
    design_error: SurveyError | AreasError | None = None  # Under --weights.
    parts: PartShares | None = None  # Where the assumption has several.
    borrowed: Mapping[str, Component] = field(default_factory=dict)  # The errors of a coverage under --covers.

    @property
    def plan(self) -> Plan:
        return self.fit.plan

    @property
    def has_groups(self) -> bool:
        """Whether the first row is the sum of the others."""
        return len(self.cells.counts) > 1 and not self.first_subtotals

    def sums(self, kind: type[Sums]) -> list[Sums]:
        """The sums of this type, for each repeat in which any were measured."""
        return self.fit.sums(kind, self.analysis)

    def row_of(self, key: np.ndarray) -> np.ndarray:
        """The row that each key of `HeldOut.subtotals` belongs to, or −1 if it is none of this estimate's."""
        if self.first_subtotals:
            return np.searchsorted(self.first_subtotals, key, side="right") - 1
        return np.where(key < len(self.cells.counts), key, -1)

    def by_row(self, totals: Totals) -> np.ndarray:
        """From sums by subtotal."""
        return np.bincount(self.row_of(totals.index) + 1, totals.values, len(self.cells.counts) + 1)[1:]

    def by_row_and_key(self, totals: Totals) -> csr_array:
        """From sums by subtotal and one further key."""
        subtotal, key = totals.keys
        row = self.row_of(subtotal)
        own = row >= 0
        return csr_array((totals.values[own], (row[own], key[own])), (len(self.cells.counts), totals.shape[1]))

    @property
    def part_shares(self) -> PartShares:
        return self.parts or PartShares.of_one(len(self.cells.counts))

    @cached_property
    def size(self) -> PopulationEstimate:
        return self.size_at(1.0)

    @cached_property
    def robust_size(self) -> PopulationEstimate:
        return self._size_from(self.robust, None)

    def in_whole(self, found: bool | np.bool_) -> np.ndarray:
        """The rows of a finding that concerns only the whole population."""
        return (np.arange(len(self.cells.counts)) == 0) & found

    def size_at(self, odds_ratio: float) -> PopulationEstimate:
        """If the odds ratio that the assumption takes as 1 is this. It multiplies the unseen."""
        population = self.moments.on_pair + odds_ratio * self.unseen
        size = self._size_from(self.moments.with_odds_ratio(odds_ratio), population, odds_ratio)
        if self.correction_error:
            size = size.adding(self.correction_error.components(odds_ratio, normal_quantile(self.plan.settings.level)))
        return with_borrowed_error(size, self.borrowed, odds_ratio) if self.borrowed else size

    def _size_from(
        self, moments: Moments, population: np.ndarray | None, odds_ratio: float = 1.0
    ) -> PopulationEstimate:
        design_effect = sum((each.excess for each in self.dependence.values()), np.ones(len(moments.observed)))
        size = population_from(moments, population, design_effect)
        size = self.analysis.assumption.with_own_uncertainty(size, self.part_shares)
        size = size.adding({name: each.component(size.sampling_variance) for name, each in self.dependence.items()})
        size = self.design_error.added_to(size, odds_ratio) if self.design_error else size
        return with_bias_allowance(size, self.analysis.bias_allowance)
