"""Does a run's count break from the runs before it? That is usually a broken feed or a linkage change."""

import datetime
import math
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

from crr_spark.outputs.formatting import people
from crr_spark.outputs.history.protection import is_public, rounding_slack
from crr_spark.schema import Notice
from crr_spark.text.wording import listing

_WINDOW = 7  # Runs. A lasting change becomes the norm once it fills half of them.
# A break passes all three of these.
_RATIO = 1.2
_ROOT_GAP = 3.0  # Between the square roots of two Poisson counts, about four standard deviations.
_SCATTERS = 6.0  # Median absolute residuals of the earlier runs, also about four standard deviations.

Run = Mapping[str, Any]


def break_codes(run: Run) -> list[str]:
    """The codes of the breaks that the entry `run` was warned of."""
    return [code for code in dict.fromkeys(run["warning_codes"]) if code.endswith("_break")]


def breaks(run: Run, earlier: Sequence[Run]) -> list[Notice]:
    """Warnings of the counts in `run` that break from `earlier`, the earlier runs of its series, oldest first.

    Under --min-cell or --round they show no figure, since the earlier runs may be private.
    """
    if not (earlier := earlier[-_WINDOW:]):
        return []
    notices: list[Notice] = []
    public = is_public(run)
    slack = 2 * rounding_slack([run, *earlier])  # Carrying a trend on doubles it.
    last_is_sound = not {"list_size_break", "overlap_break"} & set(earlier[-1]["warning_codes"])
    # --min-cell can withhold a count in any run.
    known = {}
    for name, size in run["lists"].items():
        sizes_by_day = _known({_day(past, run): past["lists"][name] for past in earlier})
        if size is not None and sizes_by_day:
            known[name] = sizes_by_day
    growth = {name: run["lists"][name] / max(sizes[max(sizes)], 1) for name, sizes in known.items()}
    for name, sizes in known.items():
        others = median([factor for other, factor in growth.items() if other != name] or [1])
        if change := _change(run["lists"][name], sizes, others, last_is_sound, public, slack):
            message = f"The list {name} holds {change}. Check that its feed is whole and was loaded once."
            notices.append({"code": "list_size_break", "message": message})
    overlaps = _known({_day(past, run): past["overlap"] for past in earlier if {*past["pair"]} == {*run["pair"]}})
    if run["overlap"] is None or not overlaps:
        return notices
    fastest = math.prod(max(growth.get(name, 1), 1) for name in run["pair"])
    fastest **= 2 if len(run["pair"]) == 1 else 1  # One list's repeats are its overlap with itself.
    if change := _change(run["overlap"], overlaps, fastest, last_is_sound, public, slack):
        advice = "A list's size broke too, so look there first" if notices else "Check for a change in linkage"
        message = f"The overlap of {listing(run['pair'])} is {change}. {advice}."
        notices.append({"code": "overlap_break", "message": message})
    return notices


def _known(counts: Mapping[int, int | None]) -> dict[int, int]:
    return {day: count for day, count in counts.items() if count is not None}


def _day(past: Run, run: Run) -> int:
    return (datetime.date.fromisoformat(past["as_of"]) - datetime.date.fromisoformat(run["as_of"])).days


def _trend(counts: Mapping[int, int]) -> tuple[float, float]:
    """The slope, and the value at day 0, by Siegel's repeated medians: one broken run does not tilt the line."""
    from scipy.stats import siegelslopes  # Slow to import, and a small run has no other use for it.

    slope, intercept = siegelslopes([float(count) for count in counts.values()], [float(day) for day in counts])
    return float(slope), float(intercept)


def _change(
    count: int, counts: Mapping[int, int], growth: float, last_is_sound: bool, public: bool, slack: int
) -> str | None:
    """The break in words, if any. `counts` are by day, with the new run at day 0.

    Anything from standing still to following the trend is ordinary. One earlier run shows no trend, so
    there `growth`, taken from the other counts, stands in for it. `public` words have no figure.
    A gap of up to `slack` may come from rounding.
    """
    latest = max(counts)
    last = counts[latest]
    if len(counts) == 1:
        ends = [float(last), last * max(growth, 1)]
        scatter = 0.0
    else:
        slope, today = _trend(counts)
        ends = [today + slope * latest, today]
        if last_is_sound:  # Trends bend, so it is also ordinary to carry on from the last run.
            ends += [last, last - slope * latest]
        scatter = median(abs(past - today - slope * day) for day, past in counts.items())
    nearest_ordinary = min(max(count, min(ends)), max(ends))
    expected = max(nearest_ordinary, 0)
    small, large = sorted((count, expected))
    is_large = large - slack > _RATIO * small
    is_beyond_chance = large**0.5 - small**0.5 > _ROOT_GAP
    is_beyond_scatter = large - small > _SCATTERS * scatter
    if not (is_large and is_beyond_chance and is_beyond_scatter):
        return None
    side = "fewer" if count < expected else "more"
    if public:
        return f"far {side} people than earlier runs point to"
    share = f"{abs(count / expected - 1):.0%} " if expected >= 1 else ""
    return f"{people(count)} people, {share}{side} than the {people(expected)} that earlier runs point to"
