"""The step of the Gibbs sampler that shares out the observed people among the classes. It is most of the work."""

from collections.abc import Sequence

import numpy as np

from crr_spark.inference.loglinear.model import indicators

# A multinomial draw for a pattern costs about as much as drawing so many people one by one. Among many lists most
# patterns hold fewer.
_COST_OF_A_PATTERN = 4
_MANY_PATTERNS = 100  # With fewer, a second way to draw costs more than it saves.


class Allocation:
    """The observed people, as design rows: a 1, and then an indicator for each list."""

    def __init__(self, lists: int, patterns: Sequence[np.ndarray], counts: Sequence[np.ndarray]) -> None:
        """`patterns` and `counts` have an array for each group."""
        self.lists = lists
        self.observed = np.array([people.sum() for people in counts])
        fewest = _COST_OF_A_PATTERN if sum(map(len, counts)) >= _MANY_PATTERNS else 0
        designs = [np.column_stack([np.ones(len(own)), indicators(own, lists)]) for own in patterns]
        groups = list(zip(designs, counts, strict=True))
        self.common = _padded([design[people >= fewest] for design, people in groups])  # [group, pattern, design]
        self.counts = _padded([people[people >= fewest] for people in counts])  # [group, pattern]
        # [group, person, design]
        self.rare = _padded([design.repeat(people * (people < fewest), axis=0) for design, people in groups])

    @property
    def cost(self) -> int:
        """Of one chain's draw, in people drawn one by one."""
        return _COST_OF_A_PATTERN * self.counts.size + self.rare[..., 0].size

    def draw(self, coefficients: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The sum of each class's design rows. This and the `coefficients` are [group, chain, class, design].

        A design row times a class's coefficients is the log chance of that class and pattern. Some class holds each
        pattern's people already, so the sum of those chances cannot underflow.
        """
        sums = self._by_pattern(coefficients, random)
        return sums + self._by_person(coefficients, random) if self.rare.size else sums

    def _by_pattern(self, coefficients: np.ndarray, random: np.random.Generator) -> np.ndarray:
        groups, chains, classes, _ = coefficients.shape
        patterns = self.counts.shape[1]
        logs = self.common @ coefficients.reshape(groups, chains * classes, -1).transpose(0, 2, 1)
        chances = np.exp(logs, out=logs).reshape(groups, patterns, chains, classes)
        chances /= (chances @ np.ones(classes))[..., None]
        people = random.multinomial(self.counts[:, :, None], chances)
        by_class = people.reshape(groups, patterns, chains * classes).astype(float).transpose(0, 2, 1)
        return (by_class @ self.common).reshape(coefficients.shape)

    def _by_person(self, coefficients: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Each person goes to the first class at which the running sum of their chances passes a uniform draw."""
        groups, chains, classes, _ = coefficients.shape
        logs = coefficients.reshape(groups, chains * classes, -1) @ self.rare.transpose(0, 2, 1)
        running = np.exp(logs, out=logs).reshape(groups, chains, classes, -1)
        for later in range(1, classes):
            running[:, :, later] += running[:, :, later - 1]
        drawn = running[:, :, -1:] * random.random(running[:, :, -1:].shape)
        in_this_or_earlier = np.greater_equal(running, drawn, out=running).reshape(logs.shape)
        return np.diff((in_this_or_earlier @ self.rare).reshape(coefficients.shape), axis=2, prepend=0)


def _padded(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Stacked, with rows of zeros after the shorter ones. Those add nothing to any sum."""
    stacked = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]), arrays[0].dtype)
    for rows, own in zip(stacked, arrays, strict=True):
        rows[: len(own)] = own
    return stacked
