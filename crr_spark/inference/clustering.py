"""What it costs in information that records are listed together."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from crr_spark.inference.covariance import Component, scaled_rows


class Dependence(NamedTuple):
    """Among the records that share a cluster, or a person."""

    excess: np.ndarray  # [row]: the design effect, less 1.
    correlations: csr_array  # [row, shared error]: the product of two groups' rows is their correlation.

    def component(self, sampling_variance: np.ndarray) -> Component:
        """What it adds to the covariance of estimates that would otherwise have this variance, as [row]."""
        se = np.sqrt(sampling_variance * (1 + self.excess))
        return Component(sampling_variance * self.excess, scaled_rows(self.correlations, se))


def design_effect(values: np.ndarray, people: np.ndarray, cluster: np.ndarray) -> float:
    """How many people in clusters tell as much about the mean of `values` as one alone. It is at least 1.

    All arrays are [record]. Cluster 0 stands for people who are alone.
    """
    if not cluster.any():
        return 1.0
    residual = values - np.average(values, weights=people)
    inside = cluster != 0
    by_cluster = np.bincount(np.unique(cluster[inside], return_inverse=True)[1], (people * residual)[inside])
    squares = people * residual**2
    return 1 + max((by_cluster**2).sum() - squares[inside].sum(), 0) / max(squares.sum(), 1e-9)


def information_scale(outcome: np.ndarray, weight: np.ndarray, people: np.ndarray) -> float:
    """What to divide these weights by, so that as counts of people they tell as much as the sample does.

    It is the variance of the weighted score over the variance that a binomial model would take it to have. For a
    yes-or-no outcome that is about Kish's Σw²/Σw. All arrays are [record], and `outcome` lies between 0 and 1.
    """
    rate = np.average(outcome, weights=people * weight)
    binomial = rate * (1 - rate) * (people @ weight)
    actual = people @ (weight * (outcome - rate)) ** 2
    return float(actual / binomial if min(actual, binomial) > 1e-12 * (people @ weight) else weight.max())
