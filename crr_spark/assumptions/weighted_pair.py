"""A register, and a survey whose records have weights w. The two are independent, given the covariates.

With W = w·Y2, π1 is a weighted regression among the survey's people, and π2 = E[W | Y1 = 1, X] is a rate. Then

    u = Y1/π1 + (W/π2)·(1 − Y1/π1)

That is the pair's u, with π2/w as a person's own chance of being in the survey. So whatever follows from a pair's
chances, such as a correction, holds as it is.

Where the register too holds only the sampled clusters, u is the pair's own, and each record stands for w like it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from crr_spark.assumptions.pair import TINY, Pair
from crr_spark.capture import WEIGHTED, CaptureTable
from crr_spark.crossfit.assumption import Influence, Predictions, Records
from crr_spark.errors import Fault, Faults, InputError, suggest
from crr_spark.inference.cells import Cells
from crr_spark.inference.influence import BOTH, FIRST, SECOND, Chances
from crr_spark.inference.sample_design import SampleDesign
from crr_spark.settings import Settings
from crr_spark.settings.weights import weighted_lists
from crr_spark.text.cures import Cure
from crr_spark.text.wording import folded


@dataclass(frozen=True)
class WeightedPair(Pair):
    """The register comes first. The second model gives π2 over the largest weight, which is a probability."""

    sample: SampleDesign = field(kw_only=True)
    weighted: np.ndarray = field(kw_only=True)  # The sum of the weights, as [group, cell].

    @classmethod
    def of_sample(cls, lists: tuple[int, ...], table: CaptureTable, sample: SampleDesign) -> "WeightedPair":
        cells = Cells(table.cells(lists), cls.needed_cells(2))
        names = [table.lists[position] for position in lists]
        return cls(lists, names, cells, sample=sample, weighted=table.cells(lists, WEIGHTED))

    def with_models(self, settings: Settings) -> "Pair":
        return replace(self, halves=(0, 1))

    def weighed(self, target: int, outcome: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        relative = weight / self.sample.largest_weight
        is_rate = target == 1 and not self.sample.of_both_lists
        return (outcome * relative, np.ones(len(outcome))) if is_rate else (outcome, relative)

    def proportions(self) -> np.ndarray:
        return np.where(self.cells.identified, self._rates(self.weighted, self.cells.counts), 0.5)

    def influence(self, records: Records, predictions: Predictions, floor: float) -> Influence:
        of_pair = super().influence(records, predictions, floor)
        if self.sample.of_both_lists:
            return of_pair
        assert of_pair.chances
        # Someone who is not in the survey has no weight of their own, and their u does not depend on it.
        mean_weight = max(self.weighted[:, BOTH].sum(), TINY) / max(self.counts[BOTH], TINY)
        weight = np.where(records.cell & SECOND, records.weight, mean_weight)
        chances = Chances(of_pair.chances.first, of_pair.chances.second * (self.sample.largest_weight / weight))
        return Influence(chances.unseen(records.cell), np.maximum(chances.odds_of_neither(), 0), chances)

    def _overall_rates(self) -> tuple[float, float]:
        first, second = self._rates(self.weighted.sum(axis=0, keepdims=True), self.counts[None])[:, 0]
        return first, second

    def _rates(self, weighted: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """What the models would give with no covariates, as [target, row]. The arguments are [row, cell]."""
        both = np.maximum(weighted[:, BOTH], TINY)
        register = both + weighted[:, FIRST]
        if not self.sample.of_both_lists:
            register = self.sample.largest_weight * np.maximum(counts[:, BOTH] + counts[:, FIRST], 1)
        return np.array([both / (both + weighted[:, SECOND]), both / register])


def register_and_survey(names: Sequence[str], settings: Settings) -> tuple[int, int]:
    """Their positions among the lists. Raises `InputError` unless those are the only two."""
    known = [folded(name) for name in names]
    named = weighted_lists(settings)
    Faults(
        f"--weights names {name!r}, which is not one of the lists. {suggest(name, names, harmless=not settings.source)}"
        for name in named
        if folded(name) not in known
    ).check()
    survey = known.index(folded(named[0]))
    if len(names) == 1:
        raise InputError("--weights needs a register beside the sample, and the table has one list. Add its records.")
    if len(names) > 2:
        others = "+".join(name for position, name in enumerate(names) if position != survey)
        changes = {"lists": [others, names[survey]], "weights": settings.weights[:1], "pair": None}
        finding = f"--weights takes one register beside the sample, and there are {len(names)} lists."
        raise InputError(Fault(finding, Cure(changes, when="To take the others as one")))
    return 1 - survey, survey
