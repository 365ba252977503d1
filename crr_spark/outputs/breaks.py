"""Does a run's count break from the runs before it? That is usually a broken feed or a linkage change."""

import datetime
import math
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

from crr_spark.outputs.text import listing, people
from crr_spark.schema import Notice

_WINDOW = 7  # Runs. A lasting change becomes the norm once it fills half of them.
# A break passes all three of these.
_RATIO = 1.2
_ROOT_GAP = 3.0  # Between the square roots of two Poisson counts, about four standard deviations.
_SCATTERS = 6.0  # Median absolute residuals of the earlier runs, also about four standard deviations.

Run = Mapping[str, Any]


def breaks(run: Run, earlier: Sequence[Run]) -> list[Notice]:
    """`earlier` holds the earlier runs of the same series, oldest first."""
    if not (earlier := earlier[-_WINDOW:]):
        return []
    notices: list[Notice] = []
    growth = {name: size / max(earlier[-1]["lists"][name], 1) for name, size in run["lists"].items()}
    for name, size in run["lists"].items():
        sizes = {_day(past, run): past["lists"][name] for past in earlier}
        others = median(factor for other, factor in growth.items() if other != name)
        if change := _change(size, sizes, others):
            message = f"The list {name} holds {change}. Check that its feed is whole and was loaded once."
            notices.append({"code": "list_size_break", "message": message})
    overlaps = {_day(past, run): past["overlap"] for past in earlier if {*past["pair"]} == {*run["pair"]}}
    fastest = math.prod(max(growth[name], 1) for name in run["pair"])
    if overlaps and (change := _change(run["overlap"], overlaps, fastest)):
        cure = "A list's size broke too, so look there first" if notices else "Check for a change in linkage"
        message = f"The overlap of {listing(run['pair'])} is {change}. {cure}."
        notices.append({"code": "overlap_break", "message": message})
    return notices


def _day(past: Run, run: Run) -> int:
    return (datetime.date.fromisoformat(past["as_of"]) - datetime.date.fromisoformat(run["as_of"])).days


def _change(count: int, counts: Mapping[int, int], growth: float) -> str | None:
    """The break in words, if any. `counts` are by day, with the new run at day 0.

    Anything from standing still to following the trend is ordinary. One earlier run shows no trend, so
    there `growth`, taken from the other counts, stands in for it.
    """
    if len(counts) == 1:
        [last] = counts.values()
        ends, scatter = [float(last), last * max(growth, 1)], 0.0
    else:
        # Siegel's repeated medians: one broken run among the earlier ones does not tilt the line.
        slope = median(median((counts[j] - counts[i]) / (j - i) for j in counts if j != i) for i in counts)
        today = median(past - slope * day for day, past in counts.items())
        ends = [max(today + slope * max(counts), 0), max(today, 0)]
        scatter = median(abs(past - today - slope * day) for day, past in counts.items())
    expected = min(max(count, min(ends)), max(ends))
    small, large = sorted((count, expected))
    if (
        large <= _RATIO * small
        or large**0.5 - small**0.5 <= _ROOT_GAP
        or large - small <= _SCATTERS * scatter
    ):
        return None
    share = f"{abs(count / expected - 1):.0%} " if expected >= 1 else ""
    side = "fewer" if count < expected else "more"
    return f"{people(count)} people, {share}{side} than the {people(expected)} that earlier runs point to"
