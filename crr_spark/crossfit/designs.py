"""For each identifying assumption: which models to fit, and how their predictions become influence values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from crr_spark.inference.influence import BOTH, FIRST, NEITHER, SECOND, Chances, truncate, unseen_without_interaction

Predictions = Sequence[np.ndarray]  # One for each target of a design.
_TINY = 1e-9


@dataclass(frozen=True)
class Target:
    """One yes-or-no model: these cells against those, trained on one half of the other folds or on both."""

    yes: tuple[int, ...]
    no: tuple[int, ...]
    half: int | None
    description: str  # With {0}, {1}, ... for the design's lists. Empty for a model that repeats another.

    def outcomes(self, cell: np.ndarray) -> np.ndarray:
        """1 or 0, and −1 for records that the model is not about."""
        table = np.full(max(*self.yes, *self.no, cell.max(initial=0)) + 1, -1, np.int8)
        table[list(self.yes)], table[list(self.no)] = 1, 0
        return table[cell]


@dataclass(frozen=True)
class Values:
    unseen: np.ndarray  # u − 1
    chances: Chances | None = None


@dataclass(frozen=True)
class PairDesign:
    """Two lists are independent, given the covariates."""

    lists: tuple[int, ...]
    counts: np.ndarray  # People by cell.
    # π1 and π2 on disjoint halves or on the same records; or q1, q2 and q12, fitted or given.
    models: Literal["halves", "shared", "q", "supplied"]
    margin: bool  # Whether a floor is the paper's margin.

    @property
    def targets(self) -> tuple[Target, ...]:
        if self.models in ("q", "supplied"):
            return (
                Target((FIRST, BOTH), (NEITHER, SECOND), None, "on {0}"),
                Target((SECOND, BOTH), (NEITHER, FIRST), None, "on {1}"),
                Target((BOTH,), (NEITHER, FIRST, SECOND), None, "on both {0} and {1}"),
            )
        halves = (0, 1) if self.models == "halves" else (None, None)
        return (
            Target((BOTH,), (SECOND,), halves[0], "on {0}, among those on {1}"),
            Target((BOTH,), (FIRST,), halves[1], "on {1}, among those on {0}"),
        )

    def values(self, cell: np.ndarray, predictions: Predictions, floor: float) -> Values:
        if self.margin and len(predictions) == 3:
            chances = Chances.from_q(*truncate(predictions[0], predictions[1], predictions[2], max(floor, _TINY)))
        elif self.margin:
            chances = self._chances(predictions).truncated(floor)
        else:
            first, second = self._rates()
            chances = self._chances(predictions).floored(floor * first, floor * second)
        return Values(chances.unseen(cell), chances)

    def headroom(self, predictions: Predictions) -> np.ndarray:
        """The floor above which each record's probabilities would be raised."""
        chances = self._chances(predictions)
        first, second = self._rates()
        return chances.q()[2] if self.margin else np.minimum(chances.first / first, chances.second / second)

    def _rates(self) -> tuple[float, float]:
        both = max(self.counts[BOTH], _TINY)
        return both / (both + self.counts[SECOND]), both / (both + self.counts[FIRST])

    def _chances(self, predictions: Predictions) -> Chances:
        if len(predictions) == 2:
            return Chances(*(np.maximum(chance, _TINY) for chance in predictions))
        q1, q2, q12 = predictions
        return (
            Chances.from_q(q1, q2, q12) if self.models == "supplied" else Chances.from_q(*truncate(q1, q2, q12, _TINY))
        )


@dataclass(frozen=True)
class PatternDesign:
    """Three or more lists lack their highest-order interaction. Each pattern is set against the commonest."""

    lists: tuple[int, ...]
    counts: np.ndarray

    @property
    def targets(self) -> tuple[Target, ...]:
        def named(cell: int) -> str:
            return " and ".join(f"{{{i}}}" for i in range(len(self.lists)) if cell >> i & 1)

        base = int(self.counts.argmax())
        return tuple(
            Target((cell,), (base,), half, "" if half else f"on {named(cell)} only, against {named(base)} only")
            for half in (0, 1)
            for cell in self._others()
        )

    def values(self, cell: np.ndarray, predictions: Predictions, floor: float) -> Values:
        least = np.maximum(floor * self._shares(), _TINY**2)
        one, other = (np.log(np.maximum(q, least)) for q in self._q(predictions))
        return Values(unseen_without_interaction(cell, one, other))

    def headroom(self, predictions: Predictions) -> np.ndarray:
        return (self._q(predictions) / self._shares())[:, 1:].min(axis=(0, 1))

    def _others(self) -> list[int]:
        return [cell for cell in range(1, len(self.counts)) if cell != self.counts.argmax()]

    def _shares(self) -> np.ndarray:
        return np.maximum(self.counts / self.counts.sum(), _TINY**2)[:, None]

    def _q(self, predictions: Predictions) -> np.ndarray:
        """[half, pattern, record]"""
        chance = np.clip(predictions, _TINY**2, 1 - 1e-15).reshape(2, len(self.counts) - 2, -1)
        odds = np.ones((2, len(self.counts), chance.shape[2]))
        odds[:, self._others()] = chance / (1 - chance)
        return odds / odds[:, 1:].sum(axis=1, keepdims=True)


Design = PairDesign | PatternDesign
