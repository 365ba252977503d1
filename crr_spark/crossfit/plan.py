"""What a run will fit and score. A plan is small, and travels to the executors in each kernel's closure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from crr_spark.capture import CaptureTable, Groups, Variable
from crr_spark.crossfit.designs import Design, PairDesign, PatternDesign
from crr_spark.inference.cells import Cells

if TYPE_CHECKING:
    from crr_spark.settings import Settings

_FLOORS = (0.01, 0.025, 0.05, 0.1, 0.2)
_REPEATS = ((300, 10), (1_500, 5), (15_000, 3))  # Below this overlap, this many repeats.
_SCORED = 2_000_000  # People times repeats, past which there are fewer repeats.


@dataclass(frozen=True)
class Analysis:
    """One design's part in a run."""

    design: Design
    # With no covariates or no overlap nothing is fitted. These are then the predictions, [target, group].
    proportions: np.ndarray | None
    identified: np.ndarray  # By group.
    floor: float
    floors: tuple[float, ...]  # Others to try, this one among them. Empty where no floor applies.


@dataclass(frozen=True)
class Plan:
    analyses: tuple[Analysis, ...]
    covariates: tuple[Variable, ...]
    groups: Groups
    observed: int
    methods: tuple[str, ...]
    curve: Variable | None
    supplied: bool
    learner: Any
    paper: bool
    folds: int
    repeats: int
    seed: int

    @property
    def fitted(self) -> list[int]:
        """The analyses that need models."""
        return [] if self.supplied else [i for i, a in enumerate(self.analyses) if a.proportions is None]


def default_repeats(table: CaptureTable, lists: tuple[int, ...]) -> int:
    """The luck of the folds matters where the models have little to learn from, and that is the overlap."""
    cells = Cells(table.cells(lists).sum(axis=0, keepdims=True) / table.copies)
    repeats = next((repeats for below, repeats in _REPEATS if cells.overlap[0] < below), 1)
    return max(1, min(repeats, int(_SCORED / cells.observed[0])))


def make_plan(table: CaptureTable, chosen: Sequence[tuple[int, ...]], settings: "Settings") -> Plan:
    """`chosen` holds the lists of each analysis: pairs, or all lists under no-interaction."""
    analyses = tuple(_analysis(table, lists, settings) for lists in chosen)
    return Plan(
        analyses,
        table.covariates,
        table.groups,
        table.observed,
        settings.method,
        next((v for v in table.covariates if v.name.casefold() == (settings.curve or "").casefold()), None),
        bool(settings.probabilities),
        settings.learner,
        settings.preset == "paper",
        settings.folds,
        settings.repeats or 1,
        settings.seed,
    )


def _analysis(table: CaptureTable, lists: tuple[int, ...], settings: "Settings") -> Analysis:
    counts = table.cells(lists)
    whole, identified = counts.sum(axis=0), Cells(counts).identified
    modelled = bool(table.covariates or settings.probabilities) and Cells(whole[None]).identified[0]
    design: Design
    if len(lists) > 2:
        design = PatternDesign(lists, whole)
    elif not modelled:
        design = PairDesign(lists, whole, "shared", margin=False)
    elif settings.probabilities:
        design = PairDesign(lists, whole, "supplied", settings.margin is not None)
    elif settings.learner == "multinomial":
        design = PairDesign(lists, whole, "shared", settings.margin is not None)
    else:
        design = PairDesign(lists, whole, "q" if settings.preset else "halves", settings.margin is not None)

    if not modelled:
        yes = np.array([counts[:, target.yes].sum(axis=1) for target in design.targets])
        no = np.array([counts[:, target.no].sum(axis=1) for target in design.targets])
        return Analysis(design, np.where(identified, yes / np.maximum(yes + no, 1), 0.5), identified, 0.0, ())
    if settings.margin is not None:
        floor, grid = settings.margin, (settings.margin / 4, settings.margin * 4)
    elif settings.probabilities:
        return Analysis(design, None, identified, 0.0, ())
    else:
        floor, grid = settings.floor, _FLOORS  # type: ignore[assignment]
    floors = sorted({value for value in (*grid, floor / 2, floor, floor * 2) if value < 1})
    return Analysis(design, None, identified, floor, tuple(floors))


def training_cap(plan: Plan) -> float:
    """The most people of one outcome to sample for a fold's models.

    The standard error shrinks as the table grows and a fixed sample's bias would not, so the sample grows
    as √N. Each level of a category needs people too. The last bound keeps a task within an executor.
    """
    levels = sum(len(variable.labels) for variable in plan.covariates)
    wanted = max(125 * math.sqrt(plan.observed), 100_000, 300 * levels)
    return min(wanted, 4e7 / (len(plan.covariates) + 4))
