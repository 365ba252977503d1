"""Which of a result's values each value in a column of the denominators belongs to."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from crr_spark.errors import InputError
from crr_spark.inputs.columns.levels import caseless
from crr_spark.inputs.columns.missing_marks import is_missing_mark
from crr_spark.text.ranges import Range, ranges_of


class Matched(NamedTuple):
    labels: list[object]  # The result's, and then those that only the denominators have.
    code: dict[str | None, int]  # For each of the denominators' values, its position among those.
    are_bands: bool


def match_labels(column: str, labels: Sequence[object], values: Sequence[str | None], path: str) -> Matched:
    """By spelling, or else as a range that lies within one of the result's. Raises InputError for bands that cross."""
    by_spelling = {caseless(label): code for code, label in enumerate(labels)}
    own = ranges_of(labels)
    theirs = ranges_of(values)
    are_bands = any(band and band.end - band.start > 1 for band in (*own, *theirs)) and all(
        band or label is None for label, band in zip(labels, own, strict=True)
    )
    found = list(labels)
    code = {}
    within: dict[int, dict[Range, str | None]] = {}
    for value, band in zip(values, theirs, strict=True):
        key = caseless(value)
        if key not in by_spelling and is_missing_mark(key, na_is_code=True):
            key = ""
        if key in by_spelling:
            code[value] = by_spelling[key]
            band = own[code[value]] if code[value] < len(own) else band
        elif band and (meeting := [n for n, each in enumerate(own) if each and each.meets(band)]):
            if not (each := own[meeting[0]]) or not each.holds(band):
                raise InputError(
                    f"In {path}, the {column} {value!r} is not within the result's {labels[meeting[0]]!r}. "
                    "Cut the denominators at least as finely, or make the bands alike with --bands or --recode."
                )
            code[value] = meeting[0]
        else:
            code[value] = by_spelling[key] = len(found)
            found.append(value if key else None)
        if band and code[value] < len(own):
            within.setdefault(code[value], {})[band] = value
    for number, bands in within.items():
        _check_tiling(own[number], bands, f"In {path}, the rows for the {column} {labels[number]!r}")
    return Matched(found, code, are_bands)


def _check_tiling(whole: Range | None, bands: dict[Range, str | None], place: str) -> None:
    """Finer rows are summed, so they must make up the band, each part once."""
    ordered = sorted(bands)
    for first, second in pairwise(ordered):
        if first.end > second.start:
            raise InputError(f"{place} hold both {bands[first]!r} and {bands[second]!r}, which overlap. Delete one.")
    # An open band's last rows can end at the oldest person's age.
    is_open = whole and whole.end == float("inf")
    has_gap = any(first.end < second.start and not is_open for first, second in pairwise(ordered))
    if whole and (has_gap or ordered[0].start > whole.start or (ordered[-1].end < whole.end and not is_open)):
        raise InputError(f"{place} make up only a part of it. Add the rest, or write each band's two ends, as in 0-4.")
