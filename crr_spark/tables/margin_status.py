"""The status of a sum of groups. It outgrows the faults of small groups, and inherits the others."""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from crr_spark import schema
from crr_spark.diagnostics.few_clusters import FEW, FEW_SAMPLED
from crr_spark.inference.cells import FEW_RECORDS
from crr_spark.tables.basis import Basis

_NESTED = "list_inside_another"
# A sum is judged afresh on these, from its own counts.
_RECOUNTED = ("no_overlap", "few_overlaps", "group_without_overlap", "extrapolated_groups", "small_groups", _NESTED)
# These come from a group's own noise. A sum has them if the whole has, or if one such group makes most of its variance.
_OF_SMALL_GROUPS = (
    *("below_observed", "contradicted_by_other_lists", "few_records_dominate", "unstable_across_repeats"),
    *("few_copies", "wide_interval", "seems_complete", "methods_disagree", "few_clusters"),
)
_OF_UNSAMPLED_AREAS = ("extrapolated_groups", "level_without_overlap")
_INHERITED = 0.1  # The share of a sum's people, or of its unseen, whose other faults are the sum's.
_SMALL_COUNT_BIAS = 0.5  # Standard errors.


def concerns_every_part(codes: Iterable[str]) -> bool:
    """Whether the whole's faults include one that any part of its people shares, whatever that part's own counts."""
    return any(code not in (*_RECOUNTED, *_OF_SMALL_GROUPS) for code in codes)


class Judgement(NamedTuple):
    """Each has one value for each sum."""

    identified: np.ndarray
    unbounded: np.ndarray
    codes: list[list[str]]


def judge_sums(basis: Basis, weights: csr_array, se: np.ndarray) -> Judgement:
    """`weights` is [sum, row of the basis], and `se` is each sum's standard error."""
    rows = basis.rows
    size = rows.size
    among = csr_array((weights != 0).astype(float))
    unseen = np.abs(size.raw - size.observed)
    has = {code: np.array([code in own for own in rows.codes]) for code in dict.fromkeys(chain(*rows.codes))}
    no_row = np.zeros(len(unseen), bool)
    nested = has.get(_NESTED, no_row)

    scarcest = among @ basis.scarcest
    identified = (among @ rows.identified > 0) | (scarcest > 0)
    without_overlap = ~rows.identified & (rows.observed > 0)
    only_counted = among @ without_overlap * (not basis.modelled or bool(np.isinf(rows.high[0]))) > 0
    is_nested = identified & (among @ (~nested & (rows.observed > 0)) == 0)
    found = {
        "no_overlap": ~identified,
        "group_without_overlap": identified & only_counted,
        _NESTED: is_nested | (identified & nested[0]),
        "few_overlaps": identified & (scarcest < FEW_RECORDS),
        "extrapolated_groups": identified & ~only_counted & (weights @ (unseen * without_overlap) > se),
        "small_groups": identified & ~only_counted & (weights @ basis.inflation > _SMALL_COUNT_BIAS * se),
    }
    found["small_groups"] &= among @ ~no_row > 1
    variance = size.covariance.variance()
    for code, flagged in has.items():
        if code in _OF_SMALL_GROUPS:
            leading = weights.power(4) @ (flagged * variance**2)
            found[code] = identified & (flagged[0] | (leading > (weights.power(2) @ variance / 2) ** 2))
        elif code not in _RECOUNTED:
            shares = [weights @ (flagged * n) / np.maximum(weights @ n, 1e-9) for n in (unseen, size.observed)]
            as_the_whole = flagged[0] & ((among @ flagged > 0) | ~flagged[1:].any())
            found[code] = identified & (as_the_whole | (np.maximum(*shares) > _INHERITED))

    # With no models, each group's own rates hide how its few clusters differ.
    if basis.clusters and basis.modelled and basis.columns:
        # A sum outgrows its groups' lack of clusters. Its sampled areas then stand for its others, by design.
        has_enough = _effective_clusters(basis.clusters, csr_array(among[:, 1:])) >= FEW
        for code in (FEW_SAMPLED.code, *(_OF_UNSAMPLED_AREAS if basis.settings.small_areas else ())):
            if code in found and code not in rows.codes[0]:
                found[code] &= ~has_enough

    by_chance = nested | has.get("contradicted_by_other_lists", no_row) | (variance == 0)
    has_no_end = among @ (np.isinf(rows.high) & rows.identified & ~by_chance) > 0
    as_the_whole = np.isinf(rows.high[0]) and not (without_overlap.any() or has_no_end.any())
    unbounded = ~identified | only_counted | found[_NESTED] | has_no_end | as_the_whole
    names = list(found)
    flags = np.column_stack(list(found.values()))
    kinds, kind = np.unique(flags, axis=0, return_inverse=True)
    codes = [[name for name, flag in zip(names, each, strict=True) if flag] for each in kinds]
    return Judgement(identified, unbounded, [list(codes[number]) for number in kind.ravel()])


def _effective_clusters(stored: schema.SampledClusters, among: csr_array) -> np.ndarray:
    """Kish's number for each sum, as `few_clusters.py` has it for a group. `among` is [sum, group]."""
    shape = among.shape[1], max(stored["cluster"], default=0) + 1
    sizes = among @ csr_array((stored["weight"], (stored["group"], stored["cluster"])), shape)
    people = np.ravel(sizes.sum(axis=1)) + among @ np.array(stored["alone"])
    squares = np.ravel(sizes.power(2).sum(axis=1)) + among @ np.array(stored["squares_alone"])
    return np.asarray(people**2 / np.maximum(squares, 1e-300))
