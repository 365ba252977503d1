"""People who share one log-linear model: the same lists operate for them, and depend on each other alike."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crr_spark.assumptions.loglinear.selection import Selection
from crr_spark.crossfit.listed_people import ListedPeople
from crr_spark.inference.loglinear.influence_values import unseen_weights, without_noise_bias
from crr_spark.inference.loglinear.information import unseen_per_seen
from crr_spark.inference.loglinear.model import Model
from crr_spark.inference.loglinear.poisson import Fit, fit_model, sufficient_statistics
from crr_spark.inference.loglinear.uncertainty import Borrowing
from crr_spark.inference.loglinear.unions import Unions, on_unions

_LEAST_COUNT = 0.5
_PIECES = 100_000  # Design rows at once: a bound on memory.


class GroupFits(NamedTuple):
    """The Poisson fit of each group that has someone in a part."""

    groups: np.ndarray  # Ascending.
    fit: Fit

    @classmethod
    def of(cls, model: Model, people: ListedPeople, together: bool) -> "GroupFits":
        """`together` gives one fit to all the groups, for where covariates let them share it."""
        patterns, _, record = people.corrected
        cells = np.column_stack([people.group[record] * (not together), patterns])
        cells, cell = np.unique(cells, axis=0, return_inverse=True)
        counts = np.bincount(cell.ravel(), people.true_people)
        groups, table = np.unique(cells[:, 0], return_inverse=True)
        # A correction empties no pattern here. The influence value is linear in the counts, and makes up for that.
        as_linked = patterns == on_unions(people.linked, people.listing.unions)[record]
        counts = np.maximum(counts, _LEAST_COUNT * (np.bincount(cell.ravel(), as_linked) > 0))
        return cls(groups, fit_model(model, sufficient_statistics(model, cells[:, 1], counts, table, len(groups))))


class Weights(NamedTuple):
    """What gives some records their influence values."""

    weights: np.ndarray  # [record, coefficient]: its product with a design row is u − 1.
    expected: np.ndarray  # [record]: the mean of u − 1.


@dataclass(frozen=True)
class Part:
    positions: tuple[int, ...]  # Its lists, among those that the run models.
    unions: Unions  # The same as the table's lists.
    where: str  # In words, or empty for everyone who is in no other part.
    observed: float
    overlap: float  # Its people on two lists or more.
    selection: Selection | None  # None where its lists give no estimate by themselves.
    fits: GroupFits | None  # With no covariates, each group has a fit of its own.
    ratio: float = 1.0  # On its unseen, for the dependence that it borrows.
    borrowing: Borrowing | None = None
    ratio_slopes: np.ndarray | None = None  # [measure]: of the log of that ratio, by each rate of a correction.

    @property
    def model(self) -> Model:
        return self.selection.model if self.selection else Model(len(self.positions))

    @property
    def factor(self) -> float:
        return self.ratio * (self.selection.choice.factor if self.selection else 1.0)

    def coefficients(self, group: np.ndarray, halves: np.ndarray) -> list[np.ndarray]:
        """For each half, [record, coefficient]. `halves` holds the log odds of this part's lists."""
        if self.fits:
            return [self.fits.fit.coefficients[self._position(group)]] * 2
        conditional = self.selection and self.selection.conditional
        assert conditional
        return conditional.of_halves(halves)

    def weights(self, group: np.ndarray, halves: np.ndarray) -> Weights:
        model = self.model
        if not self.selection:  # Each person stands for as many unseen as the ratio says.
            return Weights(np.tile(self.ratio * np.eye(model.parameters)[0], (len(group), 1)), self.ratio + 0.0 * group)
        if self.fits:
            positions, position = np.unique(self._position(group), return_inverse=True)
            finite = self.fits.fit.finite[positions]
            coefficients = np.where(finite[:, None], self.fits.fit.coefficients[positions], 0)
            weights = (finite[:, None] * unseen_weights(model, coefficients))[position]
            expected = (finite * unseen_per_seen(model, coefficients))[position]
        else:
            one, other = self.coefficients(group, halves)
            weights = without_noise_bias(lambda coefficients: unseen_weights(model, coefficients), one, other)
            expected = unseen_per_seen(model, (one + other) / 2)
        return Weights(self.factor * weights, self.factor * expected)

    def unseen(self, weights: Weights, patterns: np.ndarray, record: np.ndarray) -> np.ndarray:
        """`u − 1` for each pattern of the table's lists, if that record had it."""
        unseen = np.empty(len(patterns))
        for rows in (slice(start, start + _PIECES) for start in range(0, len(patterns), _PIECES)):
            design = self.model.design(on_unions(patterns[rows], self.unions))
            unseen[rows] = (design * weights.weights[record[rows]]).sum(axis=1)
        return unseen

    def _position(self, group: np.ndarray) -> np.ndarray:
        assert self.fits
        return np.searchsorted(self.fits.groups, group).clip(max=len(self.fits.groups) - 1)
