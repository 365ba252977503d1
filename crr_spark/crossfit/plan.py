"""What a run will fit and score. A plan travels to the executors in each kernel's closure."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from crr_spark.capture import SUPPLIED, CaptureTable, Groups, Variable
from crr_spark.crossfit.assumption import Assumption
from crr_spark.crossfit.folds import Split, unsplit
from crr_spark.crossfit.predictions import FoldModels, Proportions, TableColumns
from crr_spark.crossfit.steps import Steps
from crr_spark.engines.summing import Columns
from crr_spark.inference.linkage import Correction
from crr_spark.nuisance.encoding import Feature
from crr_spark.settings import Settings
from crr_spark.text.wording import column_named

_REPEATS = ((300, 10), (1_500, 5), (15_000, 3))  # Below this overlap, this many repeats.
_SCORED = 2_000_000  # People times repeats, past which there are fewer repeats.


@dataclass(frozen=True)
class Analysis:
    """One assumption's part in a run. There are several under --pair all."""

    number: int
    assumption: Assumption
    source: Proportions | TableColumns | FoldModels
    floor: float = 0.0
    correction: Correction | None = None

    @property
    def modelled(self) -> bool:
        """False where plain proportions stand in for models, so that all methods agree."""
        return not isinstance(self.source, Proportions)

    @property
    def bias_allowance(self) -> float:
        """As a share of the unseen."""
        return self.source.bias_allowance if isinstance(self.source, FoldModels) else 0.0

    @cached_property
    def estimable(self) -> np.ndarray:
        """By group. One with no overlap, and no model to lean on, adds only its observed count."""
        return self.assumption.cells.identified | self.modelled


@dataclass(frozen=True)
class Plan:
    settings: Settings
    analyses: tuple[Analysis, ...]
    covariates: tuple[Variable, ...]
    groups: Groups
    observed: int
    lists: int  # In the table.
    # Fitting fills in the rest.
    features: Sequence[Feature] = ()  # Each covariate's encoding.
    split: Callable[[Columns, int, int], Split] = unsplit
    steps: Steps | None = None  # Of the curve.
    only: Sequence[tuple[int, int]] = ()  # The repeats and folds that this pass scores, if not all.

    @property
    def folds(self) -> int:
        return self.settings.folds

    @property
    def repeats(self) -> int:
        return self.settings.repeats or 1

    @property
    def separate(self) -> bool:
        """Whether each group gets a fit of its own. With no covariates each has its own proportions anyway."""
        fits_groups = self.covariates and self.groups.variables and not self.settings.probabilities
        return bool(self.settings.separate and fits_groups)

    @property
    def area(self) -> str | None:
        """The name of the --by column that the models leave out, if there is one."""
        if not (self.settings.small_areas and (self.covariates or self.settings.probabilities)):
            return None
        return column_named(self.settings.small_areas, [variable.name for variable in self.groups.variables])

    @property
    def to_fit(self) -> list[Analysis]:
        return [analysis for analysis in self.analyses if isinstance(analysis.source, FoldModels)]

    def with_sources(self, sources: Mapping[int, TableColumns | FoldModels]) -> "Plan":
        """The plan with new sources of predictions for the analyses with these numbers."""
        return replace(self, analyses=tuple(replace(a, source=sources.get(a.number, a.source)) for a in self.analyses))


def default_repeats(assumption: Assumption, copies: int) -> int:
    """The luck of the folds matters where the models have little to learn from, and that is the overlap."""
    overlap = assumption.cells.overlap.sum() / copies
    observed = assumption.cells.observed.sum() / copies
    repeats = next((repeats for below, repeats in _REPEATS if overlap < below), 1)
    return max(1, min(repeats, int(_SCORED / observed)))


def make_plan(table: CaptureTable, assumptions: Sequence[Assumption], settings: Settings) -> Plan:
    analyses = tuple(_analysis(number, assumption, table, settings) for number, assumption in enumerate(assumptions))
    if quality := table.quality:
        analyses = tuple(
            replace(a, correction=quality.correction(a.assumption.names, len(table.groups))) for a in analyses
        )
    return Plan(settings, analyses, table.covariates, table.groups, table.observed, len(table.lists))


def _analysis(number: int, assumption: Assumption, table: CaptureTable, settings: Settings) -> Analysis:
    identified = replace(assumption.cells, counts=assumption.counts[None]).identified[0]
    if not (identified and (table.covariates or settings.probabilities)):
        return Analysis(number, assumption, Proportions(assumption.proportions()))
    if settings.probabilities:
        return Analysis(number, assumption.with_models(settings), TableColumns(SUPPLIED), settings.margin or 0.0)
    return Analysis(number, assumption.with_models(settings), FoldModels(), settings.margin or settings.floor)
