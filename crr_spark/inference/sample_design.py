"""A list that is a stratified sample of clusters, and the variance of an estimate from it.

The variance is the usual one for clusters drawn within strata: over the strata, n/(n − 1) times the sum of squares of
the clusters' totals about their mean (Särndal, Swensson and Wretman 1992, section 4.6).
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from crr_spark.inference.covariance import SAMPLE_DESIGN, SAMPLING, Component, squared_lengths
from crr_spark.inference.population import PopulationEstimate


class SampleDesign(NamedTuple):
    """Clusters and strata go by their hashes. A sampled person who is in no cluster was drawn alone."""

    of_both_lists: bool  # True if the register too holds only the sampled clusters. Everyone then has a weight.
    clusters: np.ndarray  # Those that were sampled, ascending.
    strata: np.ndarray  # Ascending.
    stratum_of: np.ndarray  # [cluster]: its position in `strata`.
    least_weight: float
    largest_weight: float

    @property
    def is_simple(self) -> bool:
        """Whether people were drawn one by one from one stratum, so that the plain variance is the design's."""
        return not len(self.clusters) and len(self.strata) == 1

    @property
    def is_everyone(self) -> bool:
        """Whether every weight is 1, so that the list is no sample after all."""
        return self.least_weight == self.largest_weight == 1 and not self.of_both_lists

    @property
    def units(self) -> int:
        """One for each cluster, and then one for each stratum's people who were drawn alone."""
        return len(self.clusters) + len(self.strata)

    def unit(self, cluster: np.ndarray, stratum: np.ndarray) -> np.ndarray:
        """Each sampled record's unit, from its hashes."""
        alone = len(self.clusters) + np.searchsorted(self.strata, stratum)
        return np.where(cluster != 0, np.searchsorted(self.clusters, cluster), alone)


def stratum_contrasts(stratum: np.ndarray, draws: np.ndarray) -> csr_array:
    """As [unit, contrast]. The squares of `totals @ contrasts` add up to the variance between the units' totals.

    Both arguments are [unit]. A unit can hold several `draws`, and their spread within it is then left out. Taking
    off a stratum's mean would give every group an entry for each of its clusters. These are Haar's contrasts, of one
    half against the other at each scale, which give the same sum of squares from log₂(n) entries for a unit.
    """
    units = len(stratum)
    order = np.argsort(stratum, kind="stable")
    start = np.searchsorted(stratum[order], stratum[order])
    place = np.arange(units) - start
    sizes = draws[order]
    contrasts = csr_array((units, units))
    for level in range(int(place.max(initial=0)).bit_length()):
        in_second_half = place >> level & 1
        middle = start + ((place >> level | 1) << level)  # A contrast is numbered by its second half's first unit.
        _, block = np.unique(start + (place >> level + 1), return_inverse=True)
        first, second = (np.bincount(block, sizes * (in_second_half == half))[block] for half in (0, 1))
        split = second > 0
        own_half = np.where(in_second_half, -second, first)
        values = np.sqrt(first * second / (first + second)) / own_half
        contrasts += csr_array((values[split], (order[split], middle[split])), (units, units))
    return csr_array(contrasts.multiply(np.sqrt(draws_factor(stratum, draws))[:, None]))


def draws_factor(stratum: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """For each unit, n/(n − 1) for its stratum's n draws."""
    in_stratum = np.bincount(stratum, draws)[stratum]
    return in_stratum / np.maximum(in_stratum - 1, 1)


class SurveyError(NamedTuple):
    """The design's error where the register is whole. Only the survey's term of u depends on the sample.

    The plain variance holds that term's as if people were drawn one by one, and the design's takes its place.
    """

    loadings: csr_array  # [row, contrast]
    own: np.ndarray  # [row]: the part of the design's variance that no other row shares.
    one_by_one: np.ndarray  # [row]: the term's variance, were people drawn one by one.
    linking: np.ndarray  # [row]: what a correction counts of that, as chance in the linkage.

    def added_to(self, size: PopulationEstimate, odds_ratio: float) -> PopulationEstimate:
        """The odds ratio multiplies the unseen."""
        plain = size.sampling_variance
        by_design = odds_ratio**2 * (self.own + squared_lengths(self.loadings))
        rest = np.maximum(plain - odds_ratio**2 * self.one_by_one, -(odds_ratio**2) * self.linking)
        variance = np.maximum(by_design + rest, 0)
        sampling = np.minimum(plain, variance)
        design = Component(variance - sampling, odds_ratio * self.loadings)
        size = size._replace(design_effect=np.where(plain > 0, variance / np.maximum(plain, 1e-300), 1))
        return size.adding({SAMPLING: Component(sampling), SAMPLE_DESIGN: design})


class AreasError(NamedTuple):
    """The design's error where both lists hold only the sampled clusters, so that the count of people has one too.

    The plain variance is then that of a study of every cluster, and the design's is added to it.
    """

    listed: np.ndarray  # [row]: the weighted count of people, as the lists were linked.
    of_people: csr_array  # [row, contrast]: the loadings of the count of people,
    of_unseen: csr_array  # and of the unseen.

    def added_to(self, size: PopulationEstimate, odds_ratio: float) -> PopulationEstimate:
        """The odds ratio multiplies the unseen."""
        return size.adding({SAMPLE_DESIGN: moving_the_count(self.of_people + odds_ratio * self.of_unseen)})


def moving_the_count(loadings: csr_array) -> Component:
    """A shared error that is as large at both ends of the interval, and is not confined to the unseen."""
    variance = squared_lengths(loadings)
    return Component(variance, csr_array(loadings), np.array([variance, variance]))
