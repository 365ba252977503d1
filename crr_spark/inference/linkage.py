"""A pair's influence values, corrected for linkage error and erroneous records. Nothing is refitted.

With recall r and precision p, each link stands for v = p/r true matches (Ding and Fienberg 1994). A record that is
not linked stands for k = 1 − e members, where e is its list's share of erroneous records. These weights turn the
table as it was linked into the table as it should be, and the usual formulas then apply to that.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crr_spark.inference.influence import BOTH, FIRST, SECOND, Chances
from crr_spark.inference.rates import Rate
from crr_spark.inference.true_patterns import CorrectedValues


class Corrected(NamedTuple):
    """Arrays are [record], and 0 off the pair."""

    by_cell: np.ndarray  # [3, record]: what it adds to the true table, on the first only, the second only, and both.
    unseen: np.ndarray  # And to the estimate of those on neither list.
    squares: np.ndarray  # And to Σ(u − 1)² over the true table.
    per_match: np.ndarray  # 1/(π1·π2) on a link: how far the estimate falls for one more true match.

    @property
    def people(self) -> np.ndarray:
        """What each record adds to the true count of people on the pair. With `unseen`, that makes u."""
        return self.by_cell.sum(axis=0)


@dataclass(frozen=True)
class Correction:
    """The measures are recall, precision, and each list's erroneous share. The methods but `values` are a pair's."""

    rates: Sequence[Rate]
    rate_of: np.ndarray  # [measure, group]: which of the rates applies. Groups can share one.

    def values(self, group: np.ndarray) -> np.ndarray:
        """[measure, record]"""
        return np.array([rate.value for rate in self.rates])[self.rate_of][:, group]

    def true_odds(self, group: np.ndarray, linked: Chances) -> np.ndarray:
        """The true odds against each list, 1/π − 1, as [list, record]."""
        recall, precision, *erroneous = self.values(group)
        kept = 1 - np.array(erroneous)
        return (1 + kept[::-1] * (1 / np.array([linked.first, linked.second]) - 1)) / (precision / recall) - 1

    def apply(self, cell: np.ndarray, group: np.ndarray, linked: Chances) -> Corrected:
        """`linked` holds the chances of a link, which models of the table as it stands give."""
        recall, precision, *erroneous = self.values(group)
        matches = precision / recall
        kept_first, kept_second = 1 - np.array(erroneous)
        only_first, only_second, link = (cell == own for own in (FIRST, SECOND, BOTH))
        first, second = self.true_odds(group, linked)
        # The record as people in the true table. A missed match takes one from each list's own.
        on_first = kept_first * only_first + (1 - matches) * link
        on_second = kept_second * only_second + (1 - matches) * link
        on_both = matches * link
        return Corrected(
            by_cell=np.array([on_first, on_second, on_both]),
            unseen=on_first * first + on_second * second - on_both * first * second,
            squares=on_first * first**2 + on_second * second**2 + on_both * (first * second) ** 2,
            per_match=link * (1 + first) * (1 + second),
        )

    def in_full(self, pair: Corrected, cell: np.ndarray, group: np.ndarray, unseen: np.ndarray) -> CorrectedValues:
        """With the variances and derivatives too. `unseen` is uncorrected."""
        by_chance = self.match_variance(group) * (cell == BOTH)
        variances = by_chance, by_chance * pair.per_match**2
        alone = pair.by_cell[:2]
        return CorrectedValues(
            pair.people, pair.unseen, pair.squares, alone, unseen, *variances, *self.slopes(cell, group, unseen)
        )

    def slopes(self, cell: np.ndarray, group: np.ndarray, unseen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of `people` and of u by each rate, as [measure, record]. `unseen` is uncorrected.

        They follow from v·u = w + k1·k2·unseen, where w is 1 on a link and k on any other record of the pair.
        """
        recall, precision, *erroneous = self.values(group)
        matches = precision / recall
        kept_first, kept_second = 1 - np.array(erroneous)
        only_first, only_second, link = (1.0 * (cell == own) for own in (FIRST, SECOND, BOTH))
        u = (link + kept_first * only_first + kept_second * only_second + kept_first * kept_second * unseen) / matches
        by_erroneous = -np.array([only_first + kept_second * unseen, only_second + kept_first * unseen]) / matches
        of_people = [link * matches / recall, -link * matches / precision, -only_first, -only_second]
        return np.array(of_people), np.array([u / recall, -u / precision, *by_erroneous])

    def match_variance(self, group: np.ndarray) -> np.ndarray:
        """What each link adds to the variance of the number of matches, as matches are missed and made by chance.

        Where recall was measured on a large part of these very matches, its own variance covers the missed ones.
        """
        recall, precision, *_ = self.values(group)
        by_chance = np.array([not rate.realised for rate in self.rates])[self.rate_of[0, group]]
        return precision / recall**2 * (by_chance * (1 - recall) + (1 - precision))
