"""The log-linear assumption as cross-fitting sees it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from crr_spark.assumptions.loglinear.coarse_cells import (
    BORROWING,
    ON_ONE,
    ON_SEVERAL,
    UNUSABLE,
    CoarseCells,
    column_of,
)
from crr_spark.assumptions.loglinear.part import Part
from crr_spark.assumptions.loglinear.partition import Partition, partition
from crr_spark.assumptions.loglinear.terms import check_correctable, lists_to_model, named_model, with_test_of_many
from crr_spark.assumptions.no_interaction import NoInteraction
from crr_spark.capture import CaptureTable, zone_of
from crr_spark.crossfit.assumption import Assumption, Influence, ListTarget, Predictions, Records, Target
from crr_spark.crossfit.list_odds import floored_log_odds, list_odds, list_targets
from crr_spark.crossfit.listed_people import ListedPeople, Listing
from crr_spark.crossfit.subsample import sampling_rate
from crr_spark.inference.loglinear.averaging import Choice
from crr_spark.inference.loglinear.summed import SummedTable
from crr_spark.inference.loglinear.uncertainty import Uncertainty
from crr_spark.inference.loglinear.unions import union_names
from crr_spark.inference.population import PartShares, PopulationEstimate
from crr_spark.inference.true_patterns import CorrectedValues, TruePatterns
from crr_spark.settings import Settings, limits
from crr_spark.settings.conflicts import CORRECTIONS
from crr_spark.text.wording import listing

ENLARGED = 3.0  # The sample that settles the model, against a cross-check's. More sees weaker terms, more slowly.


@dataclass(frozen=True)
class LogLinear(Assumption):
    """As it stands, this estimates no one unseen. `fitted_to` gives the form that does, where the data allow one."""

    parts: Sequence[Part]

    name = "loglinear"
    borrows_by_model = True
    supports = frozenset({"interactions", "covers", *CORRECTIONS})

    @classmethod
    def label(cls, names: Sequence[str]) -> str:
        return "log-linear"

    @classmethod
    def about(cls, lists: tuple[int, ...], table: CaptureTable, settings: Settings) -> "LogLinear":
        return cls(lists, list(table.lists), CoarseCells.of(table), ())

    @classmethod
    def table_for(cls, table: CaptureTable) -> CaptureTable:
        """Each zone has main effects of its own, so the zone is a covariate where there are others."""
        if not (table.coverage and table.covariates) or table.coverage.variable in table.covariates:
            return table
        return replace(table, covariates=(*table.covariates, table.coverage.variable))

    def fitted_to(self, table: CaptureTable, settings: Settings) -> "LogLinear":
        if not self.cells.overlap.any():
            return self
        sample = list_odds(table, settings, sampling_rate(table, ENLARGED), unions=lists_to_model(table, settings))
        return self.chosen_on(sample, table, settings)

    def chosen_on(self, sample: ListedPeople, table: CaptureTable, settings: Settings) -> "LogLinear":
        """`fitted_to`, with the terms settled on this sample of the table's people."""
        if not self.cells.overlap.any():
            return self
        check_correctable(table)
        named = named_model(self.names, settings)
        parts, part_of, lost = found = partition(table, sample, named)
        parts[0] = with_test_of_many(parts[0], sample, table, settings)
        counts = _settled_counts(self.cells.counts, found, table)
        unseen, variance = _poisson_moments(parts, len(table.groups))
        # The log of the unseen is about unbiased, so its noise inflates the unseen themselves.
        inflation = ~lost * variance / np.maximum(2 * unseen, 1e-12)
        settled = self.lists, self.names, CoarseCells(counts, self.cells.needed, inflation), parts
        if lost.all():
            return LogLinear(*settled[:-1], parts[:1])
        is_plain = table.covariates and not (table.quality or table.coverage)
        is_free = named and named.saturated and len(self.lists) <= limits.LISTS_FOR_NO_INTERACTION
        if is_plain and is_free and len(table.pattern_counts()[0]) == 2 ** len(self.lists) - 1:
            return _Saturated(*settled, NoInteraction.about(self.lists, table, settings))
        if table.covariates:
            return _Fitted(*settled, part_of, sample.listing, _rates(table, sample.listing), None)
        unseen, variance = map(table.groups.by_row, (unseen, variance))
        return _Fitted(*settled, part_of, sample.listing, None, variance / np.maximum(unseen, 1e-12) ** 2)

    @staticmethod
    def choose_lists(names: Sequence[str], settings: Settings) -> list[tuple[int, ...]]:
        named_model(names, settings)
        return [tuple(range(len(names)))]

    @staticmethod
    def statement(names: Sequence[str]) -> str:
        return f"the lists {listing(names, most=12)} depend on each other only through the terms of a log-linear model."

    @staticmethod
    def needed_cells(lists: int) -> np.ndarray:
        return np.array([ON_SEVERAL])

    @property
    def uncertainty(self) -> Uncertainty:
        choices = [part.selection.choice if part.selection else Choice() for part in self.parts]
        return Uncertainty(choices, [part.borrowing for part in self.parts])

    def summed_table(self) -> SummedTable:
        """Of the first part."""
        assert self.parts[0].selection
        return self.parts[0].selection.table

    def cell(self, pattern: np.ndarray) -> np.ndarray:
        return pattern

    def column(self, cell: np.ndarray) -> np.ndarray:
        return column_of(cell)

    def scarcest_name(self, counts: np.ndarray) -> str:
        lacks_an_estimate = counts[UNUSABLE] and not counts[ON_SEVERAL]
        return "in a pattern that would give the model a finite estimate" if lacks_an_estimate else "on two lists"

    @property
    def targets(self) -> Sequence[Target | ListTarget]:
        return []

    def proportions(self) -> np.ndarray:
        return np.zeros((1, len(self.cells.counts)))

    def influence(self, records: Records, predictions: Predictions, floor: float) -> Influence:
        return Influence(np.zeros(len(records.cell)), np.zeros(len(records.cell)))

    def binding_floor(self, predictions: Predictions) -> np.ndarray:
        return np.ones(len(predictions[0]))


@dataclass(frozen=True)
class _Fitted(LogLinear):
    """With covariates, each list is modelled among the people on another, once on each half of the training folds.

    With none, each group has a Poisson fit of its own, with that fit's classical variance.
    """

    part_of: np.ndarray  # [group, zone]
    listing: Listing
    rates: np.ndarray | None  # With covariates: each list's share of the people on another.
    relative_variances: np.ndarray | None  # With none: for each row, that of the expected number unseen.

    @property
    def targets(self) -> Sequence[Target | ListTarget]:
        targets = list_targets(self.listing.absent, self.listing.unions)
        return [
            target._replace(half=half, description="" if half else f"on {name}, among those on another list")
            for half in (0, 1)
            for target, name in zip(targets, union_names(self.listing.unions, self.names), strict=True)
        ]

    def part(self, records: Records) -> tuple[np.ndarray, int]:
        return self.part_of[records.group, records.zone], len(self.parts)

    def influence(self, records: Records, predictions: Predictions, floor: float) -> Influence:
        halves = np.zeros((2, len(records.cell), len(self.listing.unions)))
        if self.rates is not None:
            chances = np.reshape(predictions, (2, len(self.rates), -1)).transpose(0, 2, 1)
            halves = self.listing.true_odds(floored_log_odds(chances, floor * self.rates), records.group, records.zone)
        if len(self.parts) == 1:
            return self._in_part(self.parts[0], records, halves)
        number, _ = self.part(records)
        rows = [np.flatnonzero(number == own) for own in np.unique(number)]
        found = [self._in_part(self.parts[number[own[0]]], records.take(own), halves[:, own]) for own in rows]
        order = np.argsort(np.concatenate(rows))

        def joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
            return np.concatenate(arrays, axis=-1)[..., order]

        unseen, expected, _, corrected = zip(*found, strict=True)
        values = CorrectedValues(*map(joined, zip(*corrected, strict=True))) if self.listing.correction else None
        return Influence(joined(unseen), joined(expected), None, values)

    def binding_floor(self, predictions: Predictions) -> np.ndarray:
        assert self.rates is not None
        return (np.asarray(predictions) / np.tile(self.rates, 2)[:, None]).min(axis=0)

    def with_own_uncertainty(self, size: PopulationEstimate, shares: PartShares) -> PopulationEstimate:
        sampling = size.sampling_variance
        if self.relative_variances is not None:
            unseen = np.maximum(size.raw - size.observed, 0)
            sampling = unseen + unseen**2 * self.relative_variances
        return self.uncertainty.applied_to(size, sampling, shares)

    def _in_part(self, part: Part, records: Records, halves: np.ndarray) -> Influence:
        weights = part.weights(records.group, halves[:, :, list(part.positions)])
        unseen = part.unseen(weights, records.cell, np.arange(len(records.cell)))
        if not self.listing.correction:
            return Influence(unseen, weights.expected)
        true = TruePatterns.of(records.cell, self.listing.correction.values(records.group))
        uncorrected = part.selection.uncorrected if part.selection else 1.0
        values = true.values(part.unseen(weights, true.pattern, true.record), uncorrected)
        if part.ratio_slopes is not None:
            slopes = values.population_slopes + np.outer(part.ratio_slopes, values.unseen)
            values = values._replace(population_slopes=slopes)
        return Influence(unseen, weights.expected, None, values)


@dataclass(frozen=True)
class _Saturated(LogLinear):
    """Every term but the highest is the no-interaction assumption, under which the terms too follow the covariates."""

    same: Assumption

    @property
    def targets(self) -> Sequence[Target | ListTarget]:
        return self.same.targets

    def influence(self, records: Records, predictions: Predictions, floor: float) -> Influence:
        return self.same.influence(records, predictions, floor)

    def binding_floor(self, predictions: Predictions) -> np.ndarray:
        return self.same.binding_floor(predictions)


def _settled_counts(counts: np.ndarray, found: Partition, table: CaptureTable) -> np.ndarray:
    """The coarse cells' counts, once it is known who has no estimate and who borrows one."""
    group, pattern, people = (table.profile[name].to_numpy() for name in ("group", "pattern", "count"))
    borrows = np.array([bool(part.borrowing and not part.selection) for part in found.parts])
    moves = borrows[found.part_of[group, zone_of(table.profile)]] & (column_of(pattern) == ON_ONE) & ~found.lost[group]
    counts = counts.copy()
    counts[:, BORROWING] = np.bincount(group, people * moves, len(counts))
    counts[:, ON_ONE] -= counts[:, BORROWING]
    counts[found.lost, UNUSABLE] = counts[found.lost, ON_SEVERAL]
    counts[found.lost, ON_SEVERAL] = 0
    return counts


def _rates(table: CaptureTable, listing: Listing) -> np.ndarray:
    pattern, people = (table.profile[name].to_numpy() for name in ("pattern", "count"))
    targets = list_targets(listing.absent, listing.unions)
    outcomes = np.array([target.outcomes(pattern, zone_of(table.profile)) for target in targets])
    return np.maximum((outcomes == 1) @ people, 0.5) / np.maximum((outcomes >= 0) @ people, 1)


def _poisson_moments(parts: Sequence[Part], groups: int) -> np.ndarray:
    """For each group, the number unseen that its own fits expect, and the variance of that, as [2, group]."""
    moments = np.zeros((2, groups))
    for part in parts:
        if fits := part.fits:
            unseen = np.where(fits.fit.finite, part.factor * np.exp(fits.fit.log_unseen), 0)
            moments[:, fits.groups] += [unseen, unseen**2 * fits.fit.variance]
    return moments
