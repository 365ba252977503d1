"""What cross-fitting needs of an identifying assumption. The assumptions themselves are in `assumptions`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from crr_spark.capture import CaptureTable, cell_of
from crr_spark.inference.cells import Cells
from crr_spark.inference.influence import Chances
from crr_spark.inference.linkage import Correction
from crr_spark.inference.loglinear.model import Model, terms_among
from crr_spark.inference.loglinear.summed import SummedTable
from crr_spark.inference.population import PartShares, PopulationEstimate
from crr_spark.inference.sample_design import SampleDesign
from crr_spark.inference.true_patterns import CorrectedValues
from crr_spark.settings import Settings
from crr_spark.text.cures import Cure

Predictions = Sequence[np.ndarray]  # [target, record]


class Records(NamedTuple):
    """What an assumption knows of some records, besides their predictions. Arrays are [record]."""

    cell: np.ndarray
    group: np.ndarray
    zone: np.ndarray
    weight: np.ndarray  # In a sample, under --weights. It is otherwise 1.

    def take(self, rows: np.ndarray) -> "Records":
        return Records(*(values[rows] for values in self))


class Target(NamedTuple):
    """One yes-or-no nuisance model: these cells against those."""

    yes: tuple[int, ...]
    no: tuple[int, ...]
    half: int | None  # The half of the training folds that it learns from, or None for both.
    description: str  # For the report. Empty for a model that repeats another.
    left_out: tuple[int, ...] = ()  # The zones that it does not learn from.
    no_in: tuple[int, ...] | None = None  # The zones in which the `no` cells count, if not all.
    # If not None, the covariates that it is not shown. Such targets come last, in twos that are fitted together.
    without: tuple[int, ...] | None = None

    def outcomes(self, cell: np.ndarray, zone: np.ndarray | None = None) -> np.ndarray:
        """For each record 1 or 0, or −1 if the model is not about it."""
        table = np.full(max(*self.yes, *self.no, cell.max(initial=0)) + 1, -1, np.int8)
        table[list(self.yes)] = 1
        table[list(self.no)] = 0
        outcomes = table[cell]
        if self.no_in is not None and zone is not None:
            outcomes[(outcomes == 0) & ~np.isin(zone, self.no_in)] = -1
        return _outside(self.left_out, zone, outcomes)


class ListTarget(NamedTuple):
    """The model of being on one list, among the people on some other. Its cells are too many to name."""

    bit: int  # The list as a cell, or several lists that are taken as one.
    half: int | None
    description: str
    left_out: tuple[int, ...] = ()

    def outcomes(self, cell: np.ndarray, zone: np.ndarray | None = None) -> np.ndarray:
        """For each record 1 or 0, or −1 if the model is not about it."""
        return _outside(self.left_out, zone, np.where(cell & ~self.bit, cell & self.bit != 0, -1).astype(np.int8))


def _outside(left_out: tuple[int, ...], zone: np.ndarray | None, outcomes: np.ndarray) -> np.ndarray:
    return np.where(np.isin(zone, left_out), np.int8(-1), outcomes) if left_out and zone is not None else outcomes


class Influence(NamedTuple):
    unseen: np.ndarray  # [record]: u − 1, and 0 for a record on none of the assumption's lists.
    expected: np.ndarray  # [record]: the mean of `unseen` among those on the lists who have the same covariates.
    chances: Chances | None = None  # A pair's probabilities, which the plug-in and TMLE need.
    corrected: CorrectedValues | None = None  # Under a correction, from an assumption that has no such probabilities.


@dataclass(frozen=True)
class Assumption(ABC):
    """An assumption about some lists: the models that it needs, and the influence value that they give."""

    lists: tuple[int, ...]  # Their positions among the table's.
    names: list[str]
    cells: Cells  # By group.
    sample: SampleDesign | None = field(default=None, kw_only=True)  # If a list is a weighted sample.

    name: ClassVar[str]  # As --assumption takes it.
    # The settings that it takes, of those that not every assumption does. "learner=NAME" stands for one value.
    supports: ClassVar[frozenset[str]] = frozenset()
    refuses: ClassVar[frozenset[str]] = frozenset()  # The settings that it does not take, of those that most do.
    # Whether a person's value under --covers needs no counts by group, so that imputed copies can share its models.
    borrows_by_model: ClassVar[bool] = False
    overlap_name: ClassVar[str] = "two lists"  # Completes "people who are on ...".
    overlap_cure: ClassVar[str] = ""  # What to do about too little overlap, if not to merge lists.

    @classmethod
    def about(cls, lists: tuple[int, ...], table: CaptureTable, settings: Settings) -> "Assumption":
        return cls(lists, [table.lists[i] for i in lists], Cells(table.cells(lists), cls.needed_cells(len(lists))))

    @classmethod
    def table_for(cls, table: CaptureTable) -> CaptureTable:
        """The table with the covariates that the assumption's models take."""
        return table

    @classmethod
    def label(cls, names: Sequence[str]) -> str:
        """What a table or a plot calls the estimate from these lists."""
        return cls.name.replace("-", " ")

    @property
    def counts(self) -> np.ndarray:
        """People by cell, over all groups."""
        return self.cells.counts.sum(axis=0)

    def cell(self, pattern: np.ndarray) -> np.ndarray:
        """Each record's pattern on the assumption's lists, from its pattern on all the table's."""
        return cell_of(pattern, self.lists)

    def revealed_cell(self, pattern: np.ndarray) -> np.ndarray:
        """Each pattern's cell in the table of counts that a reader could work out from an estimate."""
        return self.cell(pattern)

    def column(self, cell: np.ndarray) -> np.ndarray:
        """Where each record is counted in `cells`."""
        return cell

    def column_of(self, records: Records) -> np.ndarray:
        """`column`, for an assumption in which that depends on more than the cell."""
        return self.column(records.cell)

    def can_overlap(self, records: Records) -> np.ndarray:
        """For each record, whether two of the assumption's lists operate there. Checks of the overlap skip the rest."""
        return np.ones(len(records.cell), bool)

    def noise_variance(self, records: Records, influence: Influence) -> np.ndarray:
        """For each record, the variance of `unseen` among like people on the lists, up to one factor for all records.

        It comes from the models and not from the record's own pattern. It is 0 where no pattern could tell on them.
        """
        if influence.chances:
            return influence.chances.noise_variance() * (records.cell != 0) * self.can_overlap(records)
        # The odds of being unseen set it, roughly so whether the lists are poor or nearly complete.
        odds = np.maximum(influence.expected, 0)
        return (odds * (1 + odds)) ** 1.5 * (np.abs(influence.unseen - odds) > 1e-9 * odds)

    def lent(
        self, records: Records, predictions: Predictions, floor: float, correction: Correction | None
    ) -> np.ndarray:
        """What each record adds to the estimates of other places than its own, as [part, record]."""
        return np.zeros((0, len(records.cell)))

    def fitted_to(self, table: CaptureTable, settings: Settings) -> "Assumption":
        """The assumption with whatever it takes from the table as a whole, before any fold's models are fitted."""
        return self

    def part(self, records: Records) -> tuple[np.ndarray | int, int]:
        """Where people are in parts that each have a model of their own: each record's part, and how many there are."""
        return 0, 1

    def summed_table(self) -> SummedTable:
        """The people by cell, under the log-linear model that comes nearest to the assumption."""
        lists = len(self.lists)
        model = Model.hierarchical(lists, terms_among(range(lists), lists - 1) if lists > 2 else ())
        return SummedTable(model, np.arange(1, 1 << lists), self.counts[1:])

    def with_own_uncertainty(self, size: PopulationEstimate, shares: PartShares) -> PopulationEstimate:
        """A size whose variance also has what the influence values leave out."""
        return size

    def unseen_draws(self) -> np.ndarray | None:
        """Where the interval comes from a posterior: its draws of the number unseen, as [row, draw]."""
        return None

    def with_models(self, settings: Settings) -> "Assumption":
        """The form to use where predictions come from models, fitted or supplied."""
        return self

    def weighed(self, target: int, outcome: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What this target's model learns from records with these weights: each one's outcome, and its importance."""
        return outcome, np.ones(len(outcome))

    def proportions(self) -> np.ndarray:
        """The predictions without covariates, as [target, group]."""
        counts = self.cells.counts
        outcomes = np.array([target.outcomes(np.arange(counts.shape[1])) for target in self.targets])
        yes = (outcomes == 1) @ counts.T
        no = (outcomes == 0) @ counts.T
        return np.where(self.cells.identified, yes / np.maximum(yes + no, 1), 0.5)

    def cures_for_empty_cell(self, counts: np.ndarray, settings: Settings) -> list[Cure]:
        """What to try where a needed cell is empty, given a row's counts by cell."""
        return []

    @staticmethod
    @abstractmethod
    def choose_lists(names: Sequence[str], settings: Settings) -> list[tuple[int, ...]]:
        """The lists of each analysis that the settings ask for. Raises `InputError`."""

    @staticmethod
    @abstractmethod
    def statement(names: Sequence[str]) -> str:
        """The assumption in words, to follow "Among people of the same age, "."""

    @staticmethod
    @abstractmethod
    def needed_cells(lists: int) -> np.ndarray:
        """The cells that must hold someone for the population to be identified."""

    @abstractmethod
    def scarcest_name(self, counts: np.ndarray) -> str:
        """The smallest of the needed cells in words, such as "on both a and b", given a row's counts by cell."""

    @property
    @abstractmethod
    def targets(self) -> Sequence[Target | ListTarget]:
        """The models to fit."""

    @abstractmethod
    def influence(self, records: Records, predictions: Predictions, floor: float) -> Influence:
        """The influence values of these records, with small probabilities raised to the floor."""

    @abstractmethod
    def binding_floor(self, predictions: Predictions) -> np.ndarray:
        """For each record, the floor above which its probabilities would be raised."""
