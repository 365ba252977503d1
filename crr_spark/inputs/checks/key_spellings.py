"""Keys that differ only in spelling. They may be one person's, who is then counted twice, or different people's.

A source that holds both spellings, and does not otherwise repeat people, tells them apart. So do numbers that are
grouped differently, as in 1-12 and 11-2.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.checks.key_sample import Sample, codes_of, matches
from crr_spark.inputs.columns.loose_keys import date_orders, decimal_places, loose_text, plain_text, with_last_zeros
from crr_spark.text.cures import Cure
from crr_spark.text.notices import InputNotice

_MATERIAL = 0.005  # Missed or false matches as a share of all matches, which is about the error in the estimate.
_EVIDENCE = 3  # Standard deviations.
_KINDS = "letter case, accents, punctuation, leading zeros or date spelling"
_LOST_LETTER = r"\x{FFFD}|\pL\?|\?\pL"


class _Merges(NamedTuple):
    """What matching on a coarser spelling does to the sample."""

    matches: int  # Without it.
    repeats: int  # Within a source, without it.
    across: int  # The matches that it adds.
    within: int  # Keys that it merges with another of the same source.
    regrouped: int  # Keys that it merges though their numbers differ. They are in neither count above.

    @property
    def are_matches(self) -> bool:
        """Where spelling does tell people apart, such keys meet within a source about as often as across."""
        return self.across > self.within + _EVIDENCE * math.sqrt(self.within)

    @property
    def strangers(self) -> int:
        """The keys that it merges with another person's. A source's repeats may vary as much as the matches do."""
        varied_repeats = self.repeats * self.across / max(self.matches, 1) if self.are_matches else 0
        is_explained = self.within <= varied_repeats + _EVIDENCE * math.sqrt(varied_repeats)
        return self.regrouped + (0 if is_explained else self.within)


def keys_alike(evidence: Evidence) -> list[InputNotice]:
    """Without --loose-keys, the matches that it would add. With it, the people whom it confuses."""
    settings = evidence.settings
    sample = evidence.sample
    if not (sample.has_text or settings.loose_keys):
        return []
    places = set().union(*map(decimal_places, sample.parts))
    padded = [with_last_zeros(part, places) for part in sample.parts]
    orders = [min(date_orders(part) - {"either"}, default=settings.date_order or "dmy") for part in padded]
    loose = _merges(sample, list(map(loose_text, padded, orders)), list(map(plain_text, padded, orders)))
    drawn = 1 if settings.loose_keys else 2  # The sample is of ids, and under --loose-keys two spellings have one.
    least = max(_MATERIAL * loose.matches * sample.share ** (drawn - 1), 1)
    if settings.loose_keys:
        return [_merged_strangers(loose, sample)] if loose.strangers >= least else _lost_letters(sample)
    if not loose.are_matches or loose.across < least:
        return _lost_letters(sample)

    lost_zeros = any(not part.equals(own) for part, own in zip(padded, sample.parts, strict=True))
    kinds = f"the last zeros of a decimal, which a column of numbers drops, or in {_KINDS}" if lost_zeros else _KINDS
    if loose.strangers < least:
        # With one list, nothing shows whether spelling tells people apart.
        when = "To match them" if len(evidence.table.lists) > 1 else "If each pair is one person"
        return [_missed(loose, kinds, "", [Cure({"loose_keys": True}, when=when)], sample)]
    advice = " Other such keys are different people's, so no option can match these: spell them alike at their origin."
    return [_missed(loose, kinds, advice, [], sample)]


def _lost_letters(sample: Sample) -> list[InputNotice]:
    """Mu?oz beside Muñoz."""
    if not any(matches(part, _LOST_LETTER).any() for part in sample.parts):
        return []
    masked = [pc.replace_substring_regex(part, r"([^ -~]|\?)+", "?") for part in sample.parts]
    found = _merges(sample, masked, masked)
    if not found.are_matches or found.across < _MATERIAL * found.matches * sample.share:
        return []
    advice = " No option brings the letters back: export the keys again from their origin, in UTF-8."
    return [_missed(found, "letters that a change of encoding turned into question marks", advice, [], sample)]


def _merges(sample: Sample, coarse: Sequence[pa.Array], punctuated: Sequence[pa.Array]) -> _Merges:
    """`coarse` has the parts of each key in the coarser spelling. `punctuated` still parts their numbers."""
    period = {column: sample.records[column] for column in sample.person[1:]}
    columns = {"exact": codes_of(sample.parts), "coarse": codes_of(coarse), "source": sample.records["source"]}
    records = pd.DataFrame(columns | period)[sample.records["pattern"] > 0]
    listings = records.drop_duplicates()
    keys = listings.drop_duplicates(["exact", *period])
    alike = ["coarse", *period]
    keys_alike = keys[keys.duplicated(alike, keep=False)]
    numbers = _numbers([part.take(keys_alike.index.to_numpy()) for part in punctuated]).set_axis(keys_alike.index)
    keys_alike = keys_alike.join(numbers)
    # 12.045.678 is 12045678 without its marks. Only as many numbers, with other values, are another key.
    groupings = keys_alike.groupby([*alike, "count"])["numbers"].transform("nunique")
    own_numbers = keys_alike["numbers"].where(groupings > 1, "")
    keys_alike = keys_alike.assign(numbers=own_numbers)
    theirs = listings.merge(keys_alike[["exact", *period, "numbers"]])
    merged = int(keys_alike.duplicated([*alike, "numbers"]).sum())
    within = int(theirs.duplicated([*alike, "numbers", "source"]).sum())
    regrouped = int(keys_alike.duplicated(alike).sum()) - merged
    if records["source"].nunique() == 1:  # With one list, its repeats are the matches.
        return _Merges(matches=len(records) - len(listings), repeats=0, across=merged, within=0, regrouped=regrouped)
    return _Merges(
        matches=len(listings) - len(keys),
        repeats=len(records) - len(listings),
        across=max(merged - within, 0),
        within=within,
        regrouped=regrouped,
    )


def _numbers(parts: Sequence[pa.Array]) -> pd.DataFrame:
    """For each key, its runs of digits without their leading zeros, and their `count`."""
    numbers = pc.replace_substring_regex(pc.binary_join_element_wise(*parts, " "), r"(^\D*|\D+)0*(\d)|\D+$", r" \2")
    numbers = pc.utf8_trim_whitespace(numbers)
    return pd.DataFrame({"numbers": np.array(numbers, object), "count": np.array(pc.count_substring(numbers, " "))})


def _missed(found: _Merges, kinds: str, advice: str, cures: list[Cure], sample: Sample) -> InputNotice:
    keys = "keys on different lists" if len(sample.source_names) > 1 else "keys"
    message = (
        f"In {sample.key_name}, {sample.in_all(found.across, drawn=2)} pair(s) of {keys} differ only "
        f"in {kinds}, beside {sample.in_all(found.matches)} exact match(es). Each pair counts as two people, which "
        f"raises the estimate.{advice}"
    )
    public_message = f"Some {keys} differ only in {kinds}.{advice}"
    return InputNotice("keys_nearly_match", message, public_message, weakens=True, cures=cures)


def _merged_strangers(found: _Merges, sample: Sample) -> InputNotice:
    reason = "their numbers differ, as in 1-12 and 11-2" if found.regrouped else "one source holds both spellings"
    finding = f"with others that seem to be different people's: {reason}. False matches lower the estimate."
    return InputNotice(
        "loose_keys_merge_people",
        f"In {sample.key_name}, --loose-keys merges {sample.in_all(found.strangers)} key(s) {finding}",
        f"--loose-keys merges some keys {finding}",
        weakens=True,
        cures=[Cure({"loose_keys": None}, when="To match keys exactly")],
    )
