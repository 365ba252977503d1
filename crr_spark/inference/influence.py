"""One number per record: how many people it stands for.

That number is the paper's uncentred influence function `u`. The code carries `u − 1`, the record's
share of the unseen people, which keeps sums of squares exact when the lists are nearly complete.
"""

from dataclasses import dataclass

import numpy as np

# Where a record lies with respect to a pair of lists.
NEITHER, FIRST, SECOND, BOTH = range(4)


@dataclass(frozen=True)
class Chances:
    """The nuisance probabilities of some records, for one pair of lists."""

    first: np.ndarray  # π1, the chance of the first list among those on the second.
    second: np.ndarray  # π2
    on_pair: np.ndarray | None = None  # q1 + q2 − q12; None if the q describe only records on the pair.

    @classmethod
    def from_q(cls, q1: np.ndarray, q2: np.ndarray, q12: np.ndarray) -> "Chances":
        return cls(q12 / q2, q12 / q1, q1 + q2 - q12)

    def q(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        q12 = (1.0 if self.on_pair is None else self.on_pair) / (1 / self.first + 1 / self.second - 1)
        return q12 / self.second, q12 / self.first, q12

    def take(self, rows: np.ndarray) -> "Chances":
        return Chances(self.first[rows], self.second[rows], None if self.on_pair is None else self.on_pair[rows])

    def floored(self, first: float, second: float) -> "Chances":
        return Chances(np.maximum(self.first, first), np.maximum(self.second, second), self.on_pair)

    def truncated(self, margin: float) -> "Chances":
        chances = Chances.from_q(*truncate(*self.q(), margin))
        return chances if self.on_pair is not None else Chances(chances.first, chances.second)

    def unseen(self, cell: np.ndarray) -> np.ndarray:
        """`u − 1` on the pair and 0 off it: Y1/π1 + Y2/π2 − Y1·Y2/(π1·π2) − 1, factorised."""
        on_first = cell & 1
        on_second = cell >> 1
        return (on_first / self.first - 1) * (1 - on_second / self.second) * (cell != NEITHER)

    def odds_of_neither(self) -> np.ndarray:
        """The people on neither list for each one on the pair: 1/γ − 1."""
        neither = (1 - self.first) * (1 - self.second)
        return neither / (1 - neither)

    def noise_variance(self) -> np.ndarray:
        """The variance of `u` among the people on the pair."""
        odds = self.odds_of_neither()
        return np.maximum(odds * (1 / (self.first * self.second) - 1 - odds), 0)

    def plug_in(self, cell: np.ndarray) -> np.ndarray:
        """q1·q2/q12 for the records that the q describe, and 0 for the others."""
        described = cell != NEITHER if self.on_pair is None else self.on_pair
        return described / (self.first + self.second - self.first * self.second)


def truncate(
    q1: np.ndarray, q2: np.ndarray, q12: np.ndarray, margin: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The paper's margin, which also makes three separately fitted q coherent."""
    q12 = np.maximum(q12, margin)
    q1 = np.minimum(np.maximum(q1, q12), 1)
    return q1, np.maximum(np.minimum(np.maximum(q2, q12), 1 + q12 - q1), q12 / q1), q12


def parity(cells: int) -> np.ndarray:
    """+1 for each pattern on an odd number of lists, −1 for an even one, and 0 for the empty pattern."""
    return np.array([0] + [1 if cell.bit_count() % 2 else -1 for cell in range(1, cells)])


def unseen_without_interaction(cell: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """`u − 1` when the highest-order interaction is absent (Dulce Rubio and Kennedy, arXiv:2407.03539).

    `one` and `other` are log pattern chances as [pattern, record], from fits on disjoint halves. The
    bias of a single fit is a quadratic form in its errors, so noise alone shifts it. Twice the value at
    the mean fit, less the mean of the two values, leaves only products of one half's errors with the
    other's, whose noise cancels.
    """
    sign = parity(len(one))

    def unseen(log_q: np.ndarray) -> np.ndarray:
        return sign[cell] * np.exp(sign[1:] @ log_q[1:] - log_q[cell, np.arange(len(cell))])

    return 2 * unseen((one + other) / 2) - (unseen(one) + unseen(other)) / 2


def unseen_despite_noise(cell: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """`unseen_without_interaction`, from the same arguments, with the noise cancelled to every order.

    That function is the value at the mean fit times 2 − cosh(b), where b is half the difference between the fits'
    log values. It runs high by about V²/16 of the unseen, where V is the mean of `noise_variance`. The mean fit's noise
    is distributed as b is. So if it is normal, the factor cos(b) undoes it exactly, and the two agree up to b⁴/12.
    """
    sign = parity(len(one))
    record = np.arange(len(cell))
    first, second = (sign[1:] @ log_q[1:] - log_q[cell, record] for log_q in (one, other))
    return sign[cell] * np.exp((first + second) / 2) * np.cos((first - second) / 2)


def noise_variance(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each record, an unbiased estimate of the variance of one half's log of the unseen per person seen.

    `one` and `other` are log pattern chances as [pattern, record], from fits on disjoint halves.
    """
    return (parity(len(one))[1:] @ (one - other)[1:]) ** 2 / 2
