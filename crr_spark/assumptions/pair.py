"""Two lists are independent, given the covariates (Das, Kennedy and Jewell)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from crr_spark.capture import CaptureTable, cell_of
from crr_spark.crossfit.assumption import Assumption, Influence, Predictions, Records, Target
from crr_spark.errors import Faults, suggest
from crr_spark.inference.influence import BOTH, FIRST, NEITHER, SECOND, Chances, truncate
from crr_spark.settings import Settings, limits
from crr_spark.settings.conflicts import CORRECTIONS
from crr_spark.settings.weights import SAMPLE_OPTIONS
from crr_spark.text.cures import Cure
from crr_spark.text.wording import folded, listing

TINY = 1e-9


@dataclass(frozen=True)
class Pair(Assumption):
    """Two models give π1 and π2: the chance of each list among the people on the other."""

    halves: tuple[int | None, int | None] = (None, None)  # The half of the training folds for each model.
    margin: bool = False  # Whether the floor is the paper's margin on the q, and not a share of each π's rate.
    others: tuple[tuple[str, str], ...] = ()  # Where this pair has no overlap: those that have, largest first.

    name = "pair"
    supports = frozenset(
        {"pair", "method", "preset", "margin", "probabilities", "learner=multinomial", "covers", *CORRECTIONS}
    ).union(SAMPLE_OPTIONS)
    overlap_name = "both lists"

    @classmethod
    def about(cls, lists: tuple[int, ...], table: CaptureTable, settings: Settings) -> Assumption:
        if table.sample:
            from crr_spark.assumptions.weighted_pair import WeightedPair  # It is a form of this class.

            return WeightedPair.of_sample(lists, table, table.sample)
        if not cell_of(table.absent, lists).any():
            return super().about(lists, table, settings)
        from crr_spark.assumptions.partial_pair import PartialPair  # It is a form of this class.

        return PartialPair.where_operating(lists, table)

    @classmethod
    def label(cls, names: Sequence[str]) -> str:
        return f"pair {', '.join(names)}"

    @staticmethod
    def choose_lists(names: Sequence[str], settings: Settings) -> list[tuple[int, ...]]:
        if settings.weights:
            from crr_spark.assumptions.weighted_pair import register_and_survey

            return [register_and_survey(names, settings)]
        if settings.all_pairs:
            limits.check_lists(names, limits.LISTS_FOR_ALL_PAIRS, "--pair all fits every pair")
            return list(combinations(range(len(names)), 2))
        known = [folded(name) for name in names]
        Faults(
            f"--pair names {name!r}, which is not one of the lists. "
            + suggest(name, names, harmless=not settings.source)
            for name in settings.pair
            if folded(name) not in known
        ).check()
        return [tuple(known.index(folded(name)) for name in settings.pair) or (0, 1)]

    @staticmethod
    def statement(names: Sequence[str]) -> str:
        return f"being on list {names[0]} makes someone neither more nor less likely to be on {names[1]}."

    @staticmethod
    def needed_cells(lists: int) -> np.ndarray:
        return np.array([BOTH])

    def scarcest_name(self, counts: np.ndarray) -> str:
        return f"on both {listing(self.names)}"

    def fitted_to(self, table: CaptureTable, settings: Settings) -> "Pair":
        if self.counts[BOTH]:
            return self
        patterns, counts = table.pattern_counts()
        pairs = combinations(range(len(table.lists)), 2)
        overlaps = {pair: counts[cell_of(patterns, pair) == BOTH].sum() for pair in pairs}
        others = sorted((pair for pair in overlaps if overlaps[pair]), key=lambda pair: -overlaps[pair])
        return replace(self, others=tuple((table.lists[a], table.lists[b]) for a, b in others))

    def cures_for_empty_cell(self, counts: np.ndarray, settings: Settings) -> list[Cure]:
        if not self.others or settings.probabilities or settings.erroneous:  # Those describe this pair.
            return []
        pairs = listing([f"({','.join(pair)})" for pair in self.others], most=15)
        return [Cure({"pair": self.others[0]}, when=f"Since the pairs that do overlap are {pairs}")]

    def with_models(self, settings: Settings) -> "Pair":
        joint = settings.learner == "multinomial"  # One regression gives both π, so it needs both halves.
        form = SuppliedPair if settings.probabilities else PaperPair if settings.preset and not joint else Pair
        return form(self.lists, self.names, self.cells, (None, None) if joint else (0, 1), settings.margin is not None)

    @property
    def targets(self) -> Sequence[Target]:
        first, second = self.names
        return (
            Target((BOTH,), (SECOND,), self.halves[0], f"on {first}, among those on {second}"),
            Target((BOTH,), (FIRST,), self.halves[1], f"on {second}, among those on {first}"),
        )

    def influence(self, records: Records, predictions: Predictions, floor: float) -> Influence:
        cell = records.cell
        if self.margin:
            chances = self._truncated(predictions, floor)
        else:
            chances = self._chances(predictions).floored(*(floor * rate for rate in self._overall_rates()))
        return Influence(chances.unseen(cell), chances.odds_of_neither() * (cell != NEITHER), chances)

    def binding_floor(self, predictions: Predictions) -> np.ndarray:
        chances = self._chances(predictions)
        first, second = self._overall_rates()
        return chances.q()[2] if self.margin else np.minimum(chances.first / first, chances.second / second)

    def _overall_rates(self) -> tuple[float, float]:
        counts = self.counts
        both = max(counts[BOTH], TINY)
        return both / (both + counts[SECOND]), both / (both + counts[FIRST])

    def _chances(self, predictions: Predictions) -> Chances:
        return Chances(*(np.maximum(chance, TINY) for chance in predictions))

    def _truncated(self, predictions: Predictions, margin: float) -> Chances:
        return self._chances(predictions).truncated(margin)


class PaperPair(Pair):
    """The paper's three regressions, of q1, q2 and q12, on the same records."""

    @property
    def targets(self) -> Sequence[Target]:
        first, second = self.names
        return (
            Target((FIRST, BOTH), (NEITHER, SECOND), None, f"on {first}"),
            Target((SECOND, BOTH), (NEITHER, FIRST), None, f"on {second}"),
            Target((BOTH,), (NEITHER, FIRST, SECOND), None, f"on both {first} and {second}"),
        )

    def _chances(self, predictions: Predictions) -> Chances:
        return self._truncated(predictions, 0)

    def _truncated(self, predictions: Predictions, margin: float) -> Chances:
        q1, q2, q12 = predictions
        return Chances.from_q(*truncate(q1, q2, q12, max(margin, TINY)))


class SuppliedPair(PaperPair):
    """The user's q1, q2 and q12, which were checked for coherence and are used as they are."""

    def _chances(self, predictions: Predictions) -> Chances:
        return Chances.from_q(*predictions)
