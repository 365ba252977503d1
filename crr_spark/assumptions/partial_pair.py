"""The pair, where --covers says that one of its lists does not operate everywhere.

Where both operate nothing changes. Where only the first does, its chance π1 is borrowed from like people where both do,
and each of its records stands for 1/π1 people. The doubly robust estimate of that place adds, over the lenders,

    w·Y2·(1 − Y1/π1)

where w is the number of the place's records for each person on both lists, among like people. Neither π1 nor w knows
the place. The same holds with the lists exchanged, and arrays have a `side` for each: 0 where the first list is alone.

Corrections for linkage and erroneous records apply to the borrowed chance too, and every record in the skipped place
counts as unlinked. --odds-ratios also multiply the odds of being missed there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from crr_spark.assumptions.lenders import ALONE, Lenders, pair_cells
from crr_spark.assumptions.pair import TINY, Pair
from crr_spark.capture import CaptureTable, cell_of
from crr_spark.crossfit.assumption import Influence, Predictions, Records, Target
from crr_spark.errors import Fault, InputError
from crr_spark.inference.influence import BOTH, FIRST, NEITHER, SECOND, Chances
from crr_spark.inference.linkage import Correction
from crr_spark.settings import Settings
from crr_spark.settings.conditions import parse_covers
from crr_spark.settings.conflicts import borrowing_conflict
from crr_spark.text.cures import Also, Cure, ToFillIn
from crr_spark.text.wording import folded, listing


class Loan(NamedTuple):
    """The borrowed models' values for some records, as [side, record]."""

    chance: np.ndarray  # π1 and π2.
    weight: np.ndarray  # w, and 0 for a record that lends to no one.
    lends: np.ndarray  # Whether the record is on the other list, where both operate, and someone borrows from it.


@dataclass(frozen=True)
class PartialPair(Pair):
    lenders: Lenders = field(kw_only=True)
    modelled: bool = field(default=False, kw_only=True)  # Whether the borrowed chances have models of their own.

    @classmethod
    def where_operating(cls, lists: tuple[int, ...], table: CaptureTable) -> "PartialPair":
        lenders = Lenders.of(table, lists)
        return cls(lists, [table.lists[i] for i in lists], pair_cells(lenders), lenders=lenders)

    @property
    def has_hole(self) -> bool:
        """True if neither list operates somewhere, so that the pair cannot estimate the whole."""
        return bool((self.lenders.operating == NEITHER).any())

    def fitted_to(self, table: CaptureTable, settings: Settings) -> Pair:
        if self.has_hole and not settings.all_pairs:
            raise InputError(self._hole(table, settings))
        if conflict := borrowing_conflict(settings):
            raise InputError(conflict)
        if table.quality and not self.lenders.share_rates(table.quality.correction(self.names, len(table.groups))):
            finding = (
                "Under --covers a group borrows the overlap of other groups, so they need the same rates of linkage "
                "and of erroneous records, and the reviews give them different ones."
            )
            raise InputError(Fault(finding, Cure({"quality": None, "recall": ToFillIn("RATE")}, when="For one rate")))
        return super().fitted_to(table, settings)

    def _hole(self, table: CaptureTable, settings: Settings) -> Fault:
        assert table.coverage
        finding = (
            f"By --covers, neither {listing(self.names, word='nor')} operates for some values of "
            f"{listing(self.lenders.places)}, so that pair says nothing of the people there."
        )
        patterns, counts = table.pattern_counts()
        pairs = (pair for pair in combinations(range(len(table.lists)), 2) if BOTH not in cell_of(table.absent, pair))
        overlaps = {pair: counts[cell_of(patterns, pair) == BOTH].sum() for pair in pairs}
        best = max(overlaps, key=lambda pair: overlaps[pair], default=None)
        own = {folded(part) for name in self.names for part in (name, *name.split("+"))}
        either = " or ".join(cover.text for cover in parse_covers(settings.covers) if folded(cover.name) in own)
        cures = [Cure({"pair": [table.lists[i] for i in best]})] if best and overlaps[best] else []
        cures.append(Cure({"assumption": "loglinear", "pair": None}, when="To use all the lists"))
        return Fault(finding, *cures, Cure({"where": Also(either)}, when="To leave that place out"))

    def scarcest_name(self, counts: np.ndarray) -> str:
        if self.has_hole:
            return f"usable, since in some place neither {listing(self.names, word='nor')} operates"
        lent = ", here or among like people where both operate" if counts[ALONE:].any() and not counts[BOTH] else ""
        return super().scarcest_name(counts) + lent

    def with_models(self, settings: Settings) -> "PartialPair":
        return replace(self, halves=(0, 1), modelled=self.lenders.has_covariates)

    def can_overlap(self, records: Records) -> np.ndarray:
        return self.lenders.operating[records.zone] == BOTH

    def column_of(self, records: Records) -> np.ndarray:
        return self.lenders.column(records.cell, records.group, records.zone)

    def proportions(self) -> np.ndarray:
        counts = self.lenders.paired
        both = counts[:, BOTH]
        return np.where(both > 0, both / np.maximum(both + counts[:, [SECOND, FIRST]].T, 1), 0.5)

    @property
    def targets(self) -> Sequence[Target]:
        """The pair's own two, and then for each side that borrows, its π and the chance that gives its w."""
        zones = self.lenders.zones
        own = super().targets
        targets = [target._replace(no_in=zones(BOTH)) for target in own]
        hidden = self.lenders.hidden
        for side in self.lenders.sides if self.modelled else ():
            placeless = f"{own[side].description}, whatever their {listing(self.lenders.places)}" if hidden else ""
            alone = 1 << side
            targets.append(targets[side]._replace(half=0, description=placeless, without=hidden))
            targets.append(Target((BOTH,), (alone,), 1, "", no_in=zones(alone), without=hidden))
        return targets

    def loan(self, records: Records, predictions: Predictions, floor: float) -> Loan:
        lenders = self.lenders
        stratum = lenders.stratum[records.group]
        chance = lenders.chance[:, stratum]
        weight = lenders.weight[:, stratum]
        on_other = np.array([records.cell >> 1, records.cell & 1], bool)
        lends = on_other & self.can_overlap(records) & (weight > 0)
        for position, side in enumerate(lenders.sides if self.modelled else (), 1):
            listed, on_both = predictions[2 * position : 2 * position + 2]
            chance[side] = np.maximum(listed, max(floor * self._overall_rates()[side], TINY))
            weight[side] = 1 / np.maximum(on_both, max(floor / (1 + lenders.overall_weight[side]), TINY)) - 1
        return Loan(chance, weight * lends, lends)

    def influence(self, records: Records, predictions: Predictions, floor: float) -> Influence:
        own = self._chances(predictions[:2]).floored(*(floor * rate for rate in self._overall_rates()))
        borrowed = self.loan(records, predictions, floor).chance
        operating = self.lenders.operating[records.zone]
        chances = Chances(
            np.select([operating == FIRST, operating == SECOND], [borrowed[0], TINY], own.first),
            np.select([operating == SECOND, operating == FIRST], [borrowed[1], TINY], own.second),
        )
        return Influence(chances.unseen(records.cell), chances.odds_of_neither() * (records.cell != NEITHER), chances)

    def lent(
        self, records: Records, predictions: Predictions, floor: float, correction: Correction | None
    ) -> np.ndarray:
        loan = self.loan(records, predictions, floor)
        terms = loan.weight * (1 - (records.cell == BOTH) / loan.chance)
        if not correction:
            return terms
        recall, precision, *erroneous = correction.values(records.group)
        return terms * np.prod(1 - np.array(erroneous), axis=0) * recall / precision

    def binding_floor(self, predictions: Predictions) -> np.ndarray:
        rates = self._overall_rates()
        sides = self.lenders.sides if self.modelled else ()
        borrowed = [predictions[2 * position] / rates[side] for position, side in enumerate(sides, 1)]
        return np.min([super().binding_floor(predictions[:2]), *borrowed], axis=0)

    def _overall_rates(self) -> tuple[float, float]:
        counts = self.lenders.paired.sum(axis=0)
        both = max(counts[BOTH], TINY)
        return both / (both + counts[SECOND]), both / (both + counts[FIRST])
