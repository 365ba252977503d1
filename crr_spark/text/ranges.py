"""Labels that stand for a range of numbers, such as age bands, and the order of any column's labels."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from crr_spark.text.wording import unaccented

_NUMBER = r"(\d+(?:\.\d+)?)"
_UNIT = re.compile(r"(?<![a-z])(ages?d?|years?|yrs?|y|old|of|ans?|anos?|anni|jahren?|jaar|ar|de|von|from)(?![a-z])\.?")
_TO = r"(?:[-‐‑‒–—−_]+|to|a|bis|al|tot|thru|through|\.\.)"
_OVER = (
    r"(?:\+|plus|(?:and|or|&|et|ou|und|e|o|i) ?(?:over|older|above|more|up|plus|mas|mais|mehr|alter|oltre|piu)|mas|-)"
)
_UNDER = r"(?:<|under|less than|below|lt|moins|menos|menor(?:es)?|unter)"
_INCLUSIVE = re.compile(rf"{_NUMBER} ?{_TO} ?{_NUMBER}")
# Each has the start and the end as its two groups. The end is excluded, and an empty one is open.
_HALF_OPEN = [
    re.compile(pattern)
    for pattern in (
        rf"\[{_NUMBER} ?[,;] ?(?:{_NUMBER}|inf)[)\[\]]",
        rf"{_NUMBER} ?{_TO} ?{_UNDER} ?{_NUMBER}",
        rf"(){_UNDER} ?{_NUMBER}",
        rf"{_NUMBER} ?{_OVER}()",
        rf"(?:>=|≥|ge) ?{_NUMBER}()",
    )
]


class Range(NamedTuple):
    """From `start` up to, and not including, `end`. Ages 0-4 are from 0 to 5."""

    start: float
    end: float

    def holds(self, other: "Range") -> bool:
        return self.start <= other.start and other.end <= self.end

    def meets(self, other: "Range") -> bool:
        return self.start < other.end and other.start < self.end


def range_of(label: object) -> Range | None:
    """What 0-4, 00–04, 0 to 4 years, [0,5), <5, 85+ or a whole number stand for. None for any other label."""
    text = " ".join(_UNIT.sub(" ", unaccented(str(label)).replace("_ge", " ge").replace("_lt", " lt")).split())
    if text.isdecimal():
        return Range(int(text), int(text) + 1)
    found = None
    if match := _INCLUSIVE.fullmatch(text):
        found = Range(float(match[1]), float(match[2]) + 1)
    elif match := re.fullmatch(rf"(?:<=|≤) ?{_NUMBER}", text):
        found = Range(0, float(match[1]) + 1)
    elif match := re.fullmatch(rf"(?:>|over) ?{_NUMBER}", text):
        found = Range(float(match[1]) + 1, math.inf)
    elif match := next(filter(None, (pattern.fullmatch(text) for pattern in _HALF_OPEN)), None):
        found = Range(float(match[1] or 0), float(match[2] or math.inf))
    return found if found and found.start < found.end else None


def ranges_of(labels: Sequence[object]) -> list[Range | None]:
    """One column's labels together: in 0-5, 5-10 each band ends where the next starts, and so does 'over 85'."""
    ranges = [range_of(label) for label in labels]
    starts = {each.start for each in ranges if each}
    wide = [each for each in ranges if each and 1 < each.end - each.start < math.inf]
    if wide and sum(each.end - 1 in starts for each in wide) >= max(len(wide) - 1, 1):
        ranges = [each._replace(end=each.end - 1) if each and each in wide else each for each in ranges]
    ends = {each.end for each in ranges if each}
    return [
        each._replace(start=each.start - 1)
        if each and math.isinf(each.end) and each.start not in ends and each.start - 1 in ends - starts
        else each
        for each in ranges
    ]


def natural_order(label: object) -> tuple[int, float, list[tuple[str, float]]]:
    """The key that sorts numbers and ranges by value, then text with its numbers by value, and a blank last."""
    if label is None:
        return 2, 0, []
    if isinstance(label, int | float):
        return 0, label, []
    words = [(text, float(number or -1)) for text, number in re.findall(r"(\D*)(\d*)", str(label).casefold())]
    found = range_of(label) if not re.match(r"\d{4}\D", str(label)) else None
    return (0, found.start, words) if found else (1, 0, words)
