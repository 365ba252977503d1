"""The Gibbs sampler of Manrique-Vallier (Biometrics 72, 2016), on the counts of the patterns.

Each person is in one of some classes, and within a class the lists are independent. The classes' shares have a
stick-breaking prior, which leaves empty those that the data do not need. Each chance of being listed has a uniform
prior, and the population N has the prior 1/N. Every group is a population of its own.

All the groups and chains take each step together, so that a step costs a few calls to numpy however many they are.
"""

import numpy as np

from crr_spark.inference.latent_class.allocation import Allocation

CLASSES = 10
# The shape and the rate of the gamma prior on the stick-breaking's concentration, as in the paper.
_CONCENTRATION_PRIOR = 0.25
_MOST_UNSEEN = 1e15  # In a class. It keeps a draw within 64 bits.
_SETTLING = 100  # Steps, all within the warm-up, in which a draw past the bound is scaled down to it.


class Chains:
    """The state of some chains. Unless they say otherwise, arrays are [group, chain, class]."""

    def __init__(self, people: Allocation, chains: int, most_unseen: float, seed: int) -> None:
        """`most_unseen` bounds the sum over the groups."""
        self.people = people
        self.random = np.random.default_rng(seed)
        self.most_unseen = most_unseen
        self.steps = 0
        self.shape = len(people.observed), chains, CLASSES
        # The chains start far apart, from the prior, so that their agreement means something.
        self.unseen = np.zeros(self.shape, np.int64)
        self.concentration = np.ones(self.shape[:2])
        self._draw_parameters(np.zeros((*self.shape, 1 + people.lists)))

    def step(self) -> np.ndarray:
        """Update every chain, and give its number of unseen people as [group, chain]."""
        # The log of a class's share times its chance of no list, and then each list's log odds.
        log_unlisted = self.log_shares + self.log_missed.sum(axis=-1)
        coefficients = np.concatenate([log_unlisted[..., None], self.log_listed - self.log_missed], axis=-1)
        self._draw_unseen(np.exp(log_unlisted))
        self._draw_parameters(self.people.draw(coefficients, self.random))
        self.steps += 1
        return self.unseen.sum(axis=-1)

    def _draw_unseen(self, unlisted: np.ndarray) -> None:
        """The unseen are negative binomial, which is a Poisson number in each class with a gamma rate.

        A chain whose draw passes the bound keeps its last, which makes this a Metropolis step for the bounded model.
        """
        chance_seen = np.maximum(1 - unlisted.sum(axis=-1), 1e-15)
        rate = self.random.standard_gamma(self.people.observed[:, None], self.shape[:2]) / chance_seen
        proposed = self.random.poisson(np.minimum(rate[..., None] * unlisted, _MOST_UNSEEN))
        total = proposed.sum(axis=(0, 2), dtype=float)[:, None]
        if self.steps < _SETTLING:  # Under a tight bound, a chain that began far below it would never get there.
            self.unseen = (proposed * np.minimum(self.most_unseen / np.maximum(total, 1), 1)).astype(np.int64)
        else:
            self.unseen = np.where(total <= self.most_unseen, proposed, self.unseen)

    def _draw_parameters(self, sums: np.ndarray) -> None:
        """The chances of being listed, the shares and their concentration. `sums` is from `Allocation.draw`."""
        sizes = sums[..., 0] + self.unseen
        on_list = sums[..., 1:]
        listed = self.random.standard_gamma(1 + on_list)
        missed = self.random.standard_gamma(1 + sizes[..., None] - on_list)
        self.log_listed = np.log(listed / (listed + missed))
        self.log_missed = np.log(missed / (listed + missed))

        # Each class takes a beta share of what the earlier ones left. The last takes the rest.
        in_later = np.cumsum(sizes[..., :0:-1], axis=-1)[..., ::-1]
        taken = np.log(self.random.standard_gamma(1 + sizes[..., :-1]))
        left = self._log_gamma(self.concentration[..., None] + in_later)
        both = np.logaddexp(taken, left)
        self.log_shares = np.zeros(self.shape)
        self.log_shares[..., 1:] = np.cumsum(left - both, axis=-1)
        self.log_shares[..., :-1] += taken - both

        rate = _CONCENTRATION_PRIOR - self.log_shares[..., -1]
        self.concentration = self.random.standard_gamma(_CONCENTRATION_PRIOR + CLASSES - 1, rate.shape) / rate

    def _log_gamma(self, shape: np.ndarray) -> np.ndarray:
        """The logs of gamma draws. With a shape near 0, the draws themselves would underflow."""
        return np.log(self.random.standard_gamma(shape + 1)) - self.random.standard_exponential(shape.shape) / shape
