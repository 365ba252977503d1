"""Missed matches that the data show: unlinked records that agree on all but one column of the key.

Different people also agree by chance. How often shows in the pairs within each list, which are never matches.
"""

import math
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from crr_spark.engines.summing import Columns, NamedTotals, sum_over
from crr_spark.inference.quality import Quality
from crr_spark.inference.sums import GroupBy
from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.checks.key_sample import Sample, codes_of, matches
from crr_spark.inputs.people.agreeing_records import people_by_value
from crr_spark.inputs.people.check_key import REVIEW_INSTEAD
from crr_spark.text.notices import InputNotice
from crr_spark.text.wording import listing

_RECORDS = 500_000  # Of more, a sample is looked at. It still shows one missed match in ten thousand.
_CROWD = 4  # A value that more others share is weighed down. Its pairs are mostly chance, and would drown the rest.
_THRONG = 50  # People to a value, on average. Columns that say so little, as a site does, are not worth a scan.
_EVIDENCE = 3.5  # Standard deviations above chance.
_TIMES = 4  # The pairs that chance gives, which those that agree only on a serial number must pass.
_MATERIAL = 0.25  # Standard errors of the estimate.


class Agreement(NamedTuple):
    """Among the records that agree on the key's other columns. Each array is by the column that is left out."""

    first: np.ndarray  # Unlinked people on each list,
    second: np.ndarray
    linked: np.ndarray
    across: np.ndarray  # and pairs of them that agree: across the lists, and within each.
    within_first: np.ndarray
    within_second: np.ndarray
    with_linked: np.ndarray  # Pairs of an unlinked person and a linked one.
    variance: np.ndarray  # Of the excess of pairs across the lists, were it all chance.


def near_matches(evidence: Evidence) -> list[InputNotice]:
    if len(evidence.settings.key) < 2 or len(evidence.table.lists) < 2:
        return []
    linkage = evidence.linkage
    key = {evidence.reading.source.column(name, "--key"): name for name in evidence.settings.key}
    is_telling = _leaves_enough(evidence.sample)
    left_out = list(compress(key, is_telling))
    if not left_out:
        return []
    subsets = [[column for column in key if column != omitted] for omitted in left_out]
    one_in = math.ceil(evidence.table.observed // evidence.table.copies / _RECORDS)
    comparison = linkage.comparison._replace(subsets=subsets, one_in=one_in)
    if not (sums := sum_over(people_by_value(linkage.records, comparison), partial(_count, len(subsets)))):
        return []
    found = Agreement(*(sums[name,].dense() for name in Agreement._fields))
    excess = _excess_pairs(found)
    clear = excess > _EVIDENCE * np.sqrt(found.variance)
    # Where each site numbers its own people, and the lists favour different sites, more pairs across them agree.
    clear &= ~_leaves_a_serial_number(evidence.sample)[is_telling] | (found.across > _TIMES * _chance_pairs(found))
    missed_per_link = (excess * clear / np.maximum(found.linked, 1)).sum()
    suggested = 1 / (1 + missed_per_link)
    if not _is_material(suggested, _corrected_recall(linkage.quality), found, one_in):
        return []

    columns = listing([key[column] for column in compress(left_out, clear)], word="or")
    finding = f"Unlinked records agree on the whole key but for {columns} far more often than chance allows."
    figures = (
        f"That suggests {excess[clear].sum() * one_in:,.0f} missed matches or more, and a recall of at "
        f"most {suggested:.3f}, so the estimate is too high."
    )
    advice = "Correct the key, or link with a tool that allows for errors."
    message = f"{finding} {figures} {advice}"
    return [InputNotice("missed_matches", message, f"{finding} {advice}", weakens=True, cures=[REVIEW_INSTEAD])]


def _excess_pairs(found: Agreement) -> np.ndarray:
    """Were the lists drawn from the same unrelated people, either list's own pairs would predict those across."""
    expected_from_first = found.within_first * found.second / np.maximum(found.first - 1, 1)
    expected_from_second = found.within_second * found.first / np.maximum(found.second - 1, 1)
    return found.across - expected_from_first - expected_from_second


def _chance_pairs(found: Agreement) -> np.ndarray:
    """The pairs across the lists that would agree: the more of what each list's own and the linked people show."""
    rate = found.with_linked / np.maximum(found.linked * (found.first + found.second), 1)
    return np.maximum(found.across - _excess_pairs(found), rate * found.first * found.second)


def _leaves_enough(sample: Sample) -> np.ndarray:
    """By the column that is left out: whether the others still sort people into small sets."""
    parts = sample.parts
    values = [codes_of(parts[:at] + parts[at + 1 :]).max(initial=0) + 1 for at in range(len(parts))]
    return np.array(values) * _THRONG > sample.records["id"].nunique()


def _leaves_a_serial_number(sample: Sample) -> np.ndarray:
    """By the column that is left out: whether a number remains, alone or as the key's most varied part."""
    variety = np.array([len(pc.unique(part)) for part in sample.parts])
    is_number = np.array([matches(part, r"^\D*\d+$").all() for part in sample.parts])
    if len(variety) == 2:
        return is_number[::-1]
    return is_number[variety.argmax()] & (np.arange(len(variety)) != variety.argmax())


def _corrected_recall(quality: Quality | None) -> float:
    """The lowest recall that the run already corrects for."""
    return min(rate.value for rate in quality.rates["recall"]) if quality and "recall" in quality.rates else 1


def _is_material(suggested: float, corrected: float, found: Agreement, one_in: int) -> bool:
    """Whether the suggested recall is enough below the corrected one to move the estimate, and is not so by chance."""
    unlinked_shares = [(side / np.maximum(side + found.linked, 1)).mean() for side in (found.first, found.second)]
    relative_error = math.sqrt(math.prod(unlinked_shares) / max(found.linked.mean() * one_in, 1))
    noise = _EVIDENCE * math.sqrt((1 - suggested) / max(found.linked.mean(), 1)) if corrected < 1 else 0
    return corrected - suggested > max(_MATERIAL * relative_error, noise)


def _count(subsets: int, people: Columns) -> NamedTotals:
    linked = people["linked"].astype(float)
    by_subset = GroupBy((people["subset"], subsets))
    first = people["first"] - linked
    second = people["second"] - linked
    weight = _CROWD / np.maximum(first + second - 1, _CROWD)
    pairs = weight * np.array([first * second, first * (first - 1) / 2, second * (second - 1) / 2])
    with_linked = weight * linked * (first + second)
    counts = Agreement._make([first, second, linked, *pairs, with_linked, weight * pairs.sum(axis=0)])
    return (((name,), by_subset.sum(values)) for name, values in counts._asdict().items())
