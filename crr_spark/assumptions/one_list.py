"""One list with repeats: among people with the same covariates, the number of times listed is Poisson (Chao 1987).

People who differ in ways that no covariate shows leave more unseen than that, so the estimate is a lower bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crr_spark.capture import CaptureTable
from crr_spark.crossfit.assumption import Assumption, Influence, Predictions, Records, Target
from crr_spark.errors import Fault, InputError
from crr_spark.inference.cells import Cells
from crr_spark.inference.repeats import ONCE, TWICE, times_of, unseen_for_each_seen, unseen_from_repeats
from crr_spark.settings import Settings
from crr_spark.text.cures import Cure, ToFillIn

_TINY = 1e-9
_MORE = 3  # The column for three times or more. Those before it are the numbers of times.


@dataclass(frozen=True)
class RepeatCells(Cells):
    """People by whether they are listed once, twice or more often."""

    @property
    def overlap(self) -> np.ndarray:
        return self.counts[:, 2:].sum(axis=1)

    @property
    def nested(self) -> np.ndarray:
        return np.zeros(len(self.counts), bool)

    @property
    def unseen(self) -> np.ndarray:
        """Chao's estimate."""
        return self.identified * self.counts[:, 1] ** 2 / (2 * np.maximum(self.counts[:, 2], 1))

    @property
    def unseen_bias(self) -> np.ndarray:
        return self.unseen * (1 / np.maximum(self.counts[:, 1:3], 1)).sum(axis=1)


@dataclass(frozen=True)
class OneList(Assumption):
    """Being listed twice is modelled against being listed once, on each half of the training folds."""

    name = "one-list"
    supports = frozenset({"times"})
    refuses = frozenset({"odds_ratios", "records"})
    overlap_name = "the list more than once"
    overlap_cure = "Check that a person's records share one key. Merge groups, or use a longer period or a second list."

    @classmethod
    def about(cls, lists: tuple[int, ...], table: CaptureTable, settings: Settings) -> "OneList":
        by_times = frequencies(table)
        counts = np.column_stack([by_times[:, :_MORE], by_times[:, _MORE:].sum(axis=1)])
        return cls(lists, list(table.lists), RepeatCells(counts, cls.needed_cells(1)))

    @staticmethod
    def choose_lists(names: Sequence[str], settings: Settings) -> list[tuple[int, ...]]:
        if len(names) > 1:
            finding = f"--assumption one-list counts the repeats within one source, and there are {len(names)}."
            every = Cure({"assumption": None}, when="To use them all")
            raise InputError(Fault(finding, every, Cure({"lists": ToFillIn("SOURCE")}, when="To pick one")))
        return [(0,)]

    @staticmethod
    def statement(names: Sequence[str]) -> str:
        return (
            "everyone is listed at the same rate, and being listed does not change it. "
            "If people differ in other ways too, the estimate is a lower bound."
        )

    @staticmethod
    def needed_cells(lists: int) -> np.ndarray:
        return np.array([1, 2])

    def scarcest_name(self, counts: np.ndarray) -> str:
        return "of someone listed exactly once" if counts[1] < counts[2] else "of someone listed exactly twice"

    def cell(self, pattern: np.ndarray) -> np.ndarray:
        """The pattern, up to four times."""
        return pattern & 0b1111

    def column(self, cell: np.ndarray) -> np.ndarray:
        return np.minimum(times_of(cell), _MORE)

    def revealed_cell(self, pattern: np.ndarray) -> np.ndarray:
        return self.column(pattern)

    @property
    def targets(self) -> Sequence[Target]:
        description = "listed twice, among those listed once or twice"
        return [Target((TWICE,), (ONCE,), half, "" if half else description) for half in (0, 1)]

    def proportions(self) -> np.ndarray:
        once, twice = self.cells.counts[:, 1:3].T
        return np.tile(np.where(self.cells.identified, twice / np.maximum(once + twice, 1), 0.5), (2, 1))

    def influence(self, records: Records, predictions: Predictions, floor: float) -> Influence:
        odds = self.odds(predictions, floor)
        return Influence(unseen_from_repeats(records.cell, odds), unseen_for_each_seen(2 / odds.mean(axis=0)))

    def noise_variance(self, records: Records, influence: Influence) -> np.ndarray:
        """That of Poisson counts, at the rate that leaves the expected number unseen."""
        expected = np.maximum(influence.expected, _TINY)
        rate = np.log1p(1 / expected)
        return expected * (4 / rate + 2 / rate**2 - expected)

    def odds(self, predictions: Predictions, floor: float) -> np.ndarray:
        """Of being listed once against twice, as [half, record]."""
        return 1 / np.clip(predictions, max(floor * self._overall_rate(), _TINY), 1 - _TINY) - 1

    def binding_floor(self, predictions: Predictions) -> np.ndarray:
        return np.min(predictions, axis=0) / self._overall_rate()

    def _overall_rate(self) -> float:
        once, twice = np.maximum(self.counts[1:3], _TINY)
        return float(twice / (once + twice))


def frequencies(table: CaptureTable) -> np.ndarray:
    """People as [group, times listed], from 0 times to the most, and at least to three."""
    group, pattern, count = (table.profile[name].to_numpy() for name in ("group", "pattern", "count"))
    times = times_of(pattern)
    counts = np.zeros((len(table.groups), times.max(initial=_MORE) + 1))
    np.add.at(counts, (group, times), count)
    return counts
