"""How many trees a run keeps, from what all its folds found.

One fold can hardly tell a faint shared error from noise. The folds of several repeats together often can.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

STAGES = (5, 10, 20, 40, 80)  # The numbers of trees to choose among. More cut bias, and slow the scoring.
# What each stage needs, in standard errors of one fold. The mean of fifteen folds varies by about 0.4 of one.
# Less catches fainter patterns, and adds noise where there are none.
_NEEDED = np.array([0.2, 0.35, 0.6, 1.2, 3.0])
# In a large table a pattern that matters shows clearly, so each stage needs at least this much for each unit of the
# information's root, up to the evidence that counts as clear.
_PER_ROOT = 0.005
_CLEAR = 1.9
_NOISE = 0.2  # Standard errors. So much of what the last trees found is put down to chance.


class Evidence(NamedTuple):
    """What the trees of a fold found, as covariances of the two logits."""

    shared: np.ndarray  # By stage: the error that one model's trees predict in the other.
    noise: np.ndarray  # Its standard error.
    information: float
    alike: float  # Of the models before trees. What they leave nearly always has the same sign.

    def stages(self, doubt: float = 0.0) -> int:
        """How many stages this is evidence for, given the benefit of a doubt in standard errors.

        The folds of a large table differ less, so there the benefit shrinks.
        """
        expected_sign = -1 if self.alike < 0 else 1
        found = self.shared[0] / max(self.noise[0], 1e-300) * expected_sign  # In standard errors.
        needed = np.maximum(_NEEDED, min(_PER_ROOT * self.information**0.5, _CLEAR))
        doubts = doubt * (_NEEDED / needed if doubt > 0 else 1)
        reached = (doubts + found > needed) | (doubts - found > np.maximum(needed, _CLEAR))
        return int(np.flatnonzero(reached).max(initial=-1)) + 1


class Verdict(NamedTuple):
    trees: int = 0  # The most that any model keeps.
    unfinished: float = 0.0  # The shared error that their last two stages found, which shows that more is left.


def verdict(folds: Sequence[Evidence]) -> Verdict:
    """A fold that stopped early counts with what it had then found."""
    if not folds:
        return Verdict()
    grown = max(len(fold.shared) for fold in folds)

    def mean(field: str) -> np.ndarray:
        padded = [np.pad(getattr(fold, field), (0, grown - len(fold.shared)), "edge") for fold in folds]
        return np.mean(padded, axis=0)

    information, alike = np.mean([(fold.information, fold.alike) for fold in folds], axis=0)
    pooled = Evidence(mean("shared"), mean("noise"), information, alike)
    if not (stages := min(pooled.stages(), grown)):
        return Verdict()
    found = np.append([0, 0], pooled.shared * np.sign(pooled.shared[0]))
    still_finding = found[stages + 1] - found[stages - 1] - _NOISE * pooled.noise[stages - 1]
    return Verdict(STAGES[stages - 1], max(float(still_finding), 0))
