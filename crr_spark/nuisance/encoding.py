"""Covariates as small integers. Each is binned once, so that an additive model is a few table look-ups."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

_BINS = 250  # For a number. More follow a steep curve more closely, and slow the search for jumps.
_TAILS = np.array([0.0005, 0.001, 0.002])  # Bins of equal share are too wide where values thin out.
_ONE_HOT_LEVELS = 100  # More would let general classifiers see rare levels, at a dense column each.
_GRID = 8192  # Even cells over a number's edges. Most then hold no edge.


@dataclass(frozen=True)
class Feature:
    """One covariate's codes. A number's last code stands for missing; a category's missing is a level."""

    shares: np.ndarray  # Of the people, by code.
    edges: np.ndarray | None = None  # Code i is edges[i − 1] <= value < edges[i]. None for a category.
    centres: np.ndarray | None = None  # The median value in each bin.

    @classmethod
    def of_category(cls, codes: np.ndarray, weight: np.ndarray, levels: int) -> "Feature":
        """From each record's level, below `levels`, and the people that it stands for. Both are [record]."""
        return cls(np.bincount(codes, weight, minlength=levels) / weight.sum())

    @classmethod
    def of_number(cls, values: np.ndarray, weight: np.ndarray) -> "Feature":
        """Bins of about equal weight, from each record's value and the people that it stands for."""
        known = np.isfinite(values)
        if not known.any():
            return cls(np.array([0.0, 1.0]), np.zeros(0), np.zeros(1))
        distinct, code = np.unique(values[known], return_inverse=True)
        below = np.concatenate([[0], np.cumsum(np.bincount(code, weight[known]))])
        starts = np.arange(len(distinct))
        if len(distinct) > _BINS:
            cuts = np.concatenate([np.arange(_BINS) / _BINS, _TAILS, 1 - _TAILS]) * below[-1]
            starts = np.unique(np.searchsorted(below, cuts, side="right") - 1)
        bounds = below[np.append(starts, len(distinct))]
        centres = distinct[np.searchsorted(below, (bounds[:-1] + bounds[1:]) / 2, side="right") - 1]
        people = np.append(np.diff(bounds), weight[~known].sum())
        return cls(people / weight.sum(), distinct[starts[1:]], centres)

    @property
    def is_number(self) -> bool:
        return self.edges is not None

    @property
    def size(self) -> int:
        return len(self.shares)

    def codes(self, values: np.ndarray) -> np.ndarray:
        """Each record's bin or level."""
        if self.edges is None:
            return values.astype(np.intp)
        codes = _edges_reached(self.edges, values)
        codes[np.isnan(values)] = self.size - 1
        return codes

    def ranks(self) -> np.ndarray:
        """The mid-quantile of each bin of a number."""
        shares = self.shares[:-1]
        return (np.cumsum(shares) - shares / 2) / max(shares.sum(), 1e-300)

    def quantiles(self, *shares: float) -> np.ndarray:
        """A number's quantiles, to the nearest bin."""
        assert self.centres is not None
        return self.centres[np.minimum(np.searchsorted(self.ranks(), shares), len(self.centres) - 1)]

    def positions(self) -> np.ndarray:
        """Each bin's position in [0, 1]: by value, or by normal score where a long tail would crowd the rest."""
        low, lower, upper, high = self.quantiles(0.001, 0.25, 0.75, 0.999)
        if self.centres is None or len(self.centres) < 2:
            return np.zeros(1)
        crowded = high - low > 6 * (upper - lower) or high == low
        position = ndtri(self.ranks().clip(1e-4, 1 - 1e-4)) if crowded else self.centres.clip(low, high)
        return (position - position[0]) / (position[-1] - position[0])

    def coarse(self, ranges: int, levels: int) -> np.ndarray:
        """From each code to one of a few: ranges of a number then missing, or common levels then the rest."""
        if self.is_number:
            return self.cut(np.arange(1, ranges) / ranges)
        rank_by_share = np.argsort(np.argsort(-self.shares, kind="stable"))
        return np.minimum(rank_by_share, levels)

    def cut(self, quantiles: np.ndarray) -> np.ndarray:
        """From each code of a number to its range between these quantiles. Missing comes last."""
        ranges = np.unique(np.searchsorted(quantiles, self.ranks()), return_inverse=True)[1]
        return np.append(ranges, ranges[-1] + 1)


def _edges_reached(edges: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How many of the ascending edges each value has reached. It is undefined for NaN.

    A binary search for each of many values is slow, so only those that share a cell of a grid with an edge get one.
    """
    if len(values) < _GRID or len(edges) < 2:
        return np.searchsorted(edges, values, side="right")

    def cell(numbers: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            position = (numbers - edges[0]) * (_GRID / (edges[-1] - edges[0])) + 1
        return np.fmin(np.fmax(position, 0), _GRID + 2).astype(np.intp)

    edges_in_cell = np.bincount(cell(edges), minlength=_GRID + 3)
    reached = np.where(edges_in_cell, -1, edges_in_cell.cumsum())[cell(values)]
    unsure = np.flatnonzero(reached < 0)
    reached[unsure] = np.searchsorted(edges, values[unsure], side="right")
    return reached


@dataclass(frozen=True)
class Covariates:
    """Some records' covariates, both as given and as codes."""

    features: Sequence[Feature]
    values: Sequence[np.ndarray]
    codes: Sequence[np.ndarray]

    @classmethod
    def encode(cls, features: Sequence[Feature], values: Sequence[np.ndarray]) -> "Covariates":
        """`values` is [covariate, record]."""
        return cls(features, values, [feature.codes(column) for feature, column in zip(features, values, strict=True)])

    def take(self, rows: np.ndarray) -> "Covariates":
        return Covariates(
            self.features, _Taken(self.values, rows), [codes[rows].astype(np.intp, copy=False) for codes in self.codes]
        )

    def without(self, hidden: Sequence[int]) -> "Covariates":
        """All but the covariates at these positions."""
        kept = [number for number in range(len(self.features)) if number not in hidden]
        values = [self.values[number] for number in kept] if len(self.values) else []
        return Covariates([self.features[number] for number in kept], values, [self.codes[number] for number in kept])

    def matrix(self) -> np.ndarray:
        """As [record, column]: numbers as given, with the median and a flag for missing; levels one-hot."""
        columns = []
        for feature, values, codes in zip(self.features, self.values, self.codes, strict=True):
            if feature.is_number:
                known = np.isfinite(values)
                columns.append(np.where(known, values, feature.quantiles(0.5)[0]))
                columns += [~known] if feature.shares[-1] else []
            else:
                level = feature.coarse(0, _ONE_HOT_LEVELS)[codes]
                columns += [level == i for i in range(min(feature.size, _ONE_HOT_LEVELS + 1))]
        return np.stack(columns, axis=1).astype(np.float64)


@dataclass(frozen=True)
class _Taken(Sequence[np.ndarray]):
    """Rows of some columns, copied only if asked for: the default learner needs the codes alone."""

    columns: Sequence[np.ndarray]
    rows: np.ndarray

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, column: int) -> np.ndarray:  # type: ignore[override]
        return self.columns[column][self.rows]
