"""Are there clusters enough to measure the design effect? Under --weights only those in the sample count."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crr_spark import schema
from crr_spark.estimation.dependence import by_unit
from crr_spark.estimation.sampling import DesignSums
from crr_spark.estimation.statistic import (
    Estimate,
    Figures,
    Finding,
    GroupBy,
    HeldOut,
    PooledEstimate,
    Problem,
    Statistic,
    Totals,
)
from crr_spark.inference.sample_design import SurveyError
from crr_spark.settings.record_values import CLUSTER

FEW_CLUSTERS = Problem(
    "few_clusters",
    65,
    "the people lie in too few clusters",
    "The widening of the interval is then itself uncertain, and often too small. Use larger groups, or smaller "
    "clusters if people are listed together only within those.",
)
FEW_SAMPLED = Problem(
    "few_sampled_clusters",
    65,
    "the sample has too few clusters",
    "The standard error is then itself uncertain, and often too small. Use larger groups.",
)

FEW = 30  # Clusters of equal size, in effect. Their design effect is then known to about a quarter.
_HIDDEN = 0.1  # The share of the whole's variance that the groups' own proportions may absorb.


class ClusterSizeSums(NamedTuple):
    """By subtotal. A sampled person counts by their weight."""

    people: Totals
    squares_alone: Totals  # The squared sizes of the people who are in no cluster,
    squared_sizes: Totals  # and of the clusters.


class FewClusters(Statistic):
    def measure(self, held_out: HeldOut) -> Iterator[ClusterSizeSums]:
        if held_out.repeat or not held_out.plan.settings.together:
            return
        rows = held_out.sampled
        weight = held_out.records.weight[rows]
        people = held_out.people[rows] * weight
        cluster = held_out.column(CLUSTER.column)[rows]
        inside = np.flatnonzero(cluster)
        for key, keys in held_out.subtotals:
            by_subtotal = GroupBy((key[rows], keys))
            yield ClusterSizeSums(
                by_subtotal.sum(people),
                by_subtotal.sum(people * weight * (cluster == 0)),
                by_unit(key[rows][inside], keys, cluster[inside]).sum(people[inside]).squared_when_whole(),
            )

    def judge(self, estimate: Estimate) -> Iterator[Finding]:
        if not (sums := estimate.sums(ClusterSizeSums)):
            return
        people, squares_alone, squared_sizes = map(estimate.by_row, sums[0])
        clusters = people**2 / np.maximum(squared_sizes + squares_alone, 1e-300)
        few = (clusters < FEW) & (squared_sizes > 0)
        is_sample = bool(estimate.analysis.assumption.sample)

        def detail(row: int) -> str:
            who = "the sampled people" if is_sample else f"the {people[row]:,.0f} people"
            return f"{who} lie in the equivalent of only {clusters[row]:,.0f} cluster(s)"

        if not is_sample:
            yield Finding(FEW_CLUSTERS, few & (squared_sizes + squares_alone > people), detail)
            return
        yield Finding(FEW_SAMPLED, few, detail)
        if not few[0] and _groups_hide_the_variance(estimate, clusters):
            absorbed = "each group's own rates are fitted to so few clusters that they hide how the clusters differ"
            yield Finding(FEW_SAMPLED, estimate.in_whole(True), lambda row: absorbed)

    def figures(self, pooled: PooledEstimate) -> Figures:
        """What a margin's clusters are counted from, in the first copy."""
        whole = pooled.first
        sample = whole.analysis.assumption.sample
        if not (sample and len(sample.clusters) and whole.has_groups):
            return {}
        weights = whole.by_row_and_key(whole.sums(DesignSums)[0].weighted)[1:]
        in_clusters = weights[:, : len(sample.clusters)].tocoo()
        stored: schema.SampledClusters = {
            "group": in_clusters.row.tolist(),
            "cluster": in_clusters.col.tolist(),
            "weight": in_clusters.data.tolist(),
            "alone": np.ravel(weights[:, len(sample.clusters) :].sum(axis=1)).tolist(),
            "squares_alone": whole.by_row(whole.sums(ClusterSizeSums)[0].squares_alone)[1:].tolist(),
        }
        return {"sampled_clusters": stored}


def _groups_hide_the_variance(estimate: Estimate, clusters: np.ndarray) -> bool:
    """With no covariates, a group's residuals add up to 0. Over m clusters, they show 1 − 1/m of their variance."""
    error = estimate.design_error
    if estimate.analysis.modelled or not (estimate.has_groups and isinstance(error, SurveyError)):
        return False
    return bool((error.one_by_one / np.maximum(clusters, 1))[1:].sum() > _HIDDEN * error.one_by_one[0])
