"""Has a list stopped gaining people? Its size then stands still, which no comparison of sizes can call a break."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc, stdtrit

from crr_spark.outputs.formatting import people
from crr_spark.outputs.history.protection import is_public, rounding_slack
from crr_spark.schema import Notice

# A stop is reported for this many days or this many runs, whichever is longer.
_LONGEST_DAYS = 366
_LONGEST_RUNS = 6
_BASELINE_RUNS = 120  # Before a stop, the runs that show what is usual. Nightly, that is four monthly batches.
_DELIVERIES = 20  # Of those, the latest in which the list gained.
_SHARE = 0.25  # A list has all but stopped when it gains less than this share of what is expected.
_CHANCE = 1e-4  # And when a list that is fed as usual would gain so little as seldom as this.
_LEAST_SPREAD = 0.25  # The coefficient of variation that any list's rate is taken to have.
# A stop must outlast the list's usual pause, such as a weekend, by this factor and these days.
_PAUSE_FACTOR = 1.25
_PAUSE_DAYS = 2
_LEAST_LOSS = 0.05  # The share of a list in a rolling window that must be gone.
_MAD_TO_SD = 1.4826

Run = Mapping[str, Any]


class _Steps(NamedTuple):
    """What happened from each run to the next, oldest first."""

    days: np.ndarray  # [step]
    gains: np.ndarray  # [step, list]
    sizes: np.ndarray  # [step, list], before the step.
    slack: int  # The gain that rounding can hide.

    def during(self, steps: slice) -> "_Steps":
        return _Steps(self.days[steps], self.gains[steps], self.sizes[steps], self.slack)


class _Habit(NamedTuple):
    """How a growing list is fed."""

    rate: float  # People a day.
    spread: float  # The rate's squared coefficient of variation, with the error in measuring it.
    pause: float  # The days that it can go without gaining.


class _Stop(NamedTuple):
    days: int
    gained: int
    expected: float


def gain_breaks(run: Run, earlier: Sequence[Run]) -> list[Notice]:
    """Warnings of the feeds that have stopped by `run`. `earlier` has the earlier runs of its series, oldest first."""
    public = is_public(run)
    names = [name for name, size in run["lists"].items() if size is not None]
    # --min-cell can withhold a size. Such a run is passed over, unless the list is withheld in most.
    names = [name for name in names if 2 * sum(past["lists"][name] is None for past in earlier) <= len(earlier)]
    runs = [past for past in (*earlier, run) if all(past["lists"][name] is not None for name in names)]
    if len(runs) < 3 or not names:
        return []
    dates = np.array([past["as_of"] for past in runs], "datetime64[D]")
    sizes = np.array([[past["lists"][name] for name in names] for past in runs], float)
    steps = _Steps(
        np.diff(dates).astype(float), np.diff(sizes, axis=0), sizes[:-1], rounding_slack(runs[-_BASELINE_RUNS:])
    )
    if _all_stopped(steps):
        message = "No list has gained anyone lately, though they used to. Check that the input is still refreshed."
        return [{"code": "input_stalled", "message": message}]
    stops = {name: _stopped_growing(steps, own) or _began_shrinking(steps, own) for own, name in enumerate(names)}
    return [_notice(name, stop, run["as_of"], public) for name, stop in stops.items() if stop]


def _notice(name: str, stop: _Stop, as_of: str, public: bool) -> Notice:
    change = "has fallen behind what it used to gain"
    if not public:
        since = datetime.date.fromisoformat(as_of) - datetime.timedelta(stop.days)
        moved = f"{'lost' if stop.gained < 0 else 'gained'} {people(abs(stop.gained))} people"
        usual = f"a gain of {people(stop.expected)}" if stop.expected >= 1 else "no loss"
        change = f"has {moved} since {since}, where earlier runs point to {usual}"
    return {"code": "list_gain_break", "message": f"The list {name} {change}. Check that its feed has not stopped."}


def _splits(steps: _Steps, most: int) -> Iterator[tuple[_Steps, _Steps]]:
    """Each way to cut off up to `most` of the latest steps, as those before and those since. The longest is first."""
    days_back = np.cumsum(steps.days[::-1])
    limit = max(_LONGEST_RUNS, int((days_back <= _LONGEST_DAYS).sum()))
    for length in range(min(most, limit, len(steps.days) - 1), 0, -1):
        yield steps.during(slice(-length - _BASELINE_RUNS, -length)), steps.during(slice(-length, None))


def _trailing(flags: np.ndarray) -> int:
    """The number of true `flags` at the end."""
    return int(np.cumprod(flags[::-1]).sum())


def _all_stopped(steps: _Steps) -> bool:
    gains, sizes = (each.sum(axis=1, keepdims=True) for each in (steps.gains, steps.sizes))
    total = _Steps(steps.days, gains, sizes, steps.slack * steps.gains.shape[1])
    return not steps.gains[-1].any() and bool(_stopped_growing(total, 0))


def _stopped_growing(steps: _Steps, own: int) -> _Stop | None:
    """For a list that grows, as in a cumulative registry. `own` is its column in the `steps`."""
    rates = np.abs(steps.gains[:, own]) / steps.days
    # A list that gains a person every few days can do so once more and still have all but stopped.
    slow = (rates <= _SHARE * rates.max()) | (np.abs(steps.gains[:, own]) <= 1)
    for before, since in _splits(steps, _trailing(slow)):
        gains = np.abs(since.gains[:, own])
        days = since.days.sum()
        if gains.sum() / days > _SHARE * before.gains[:, own].sum() / before.days.sum():
            continue
        habit = _habit(before, own)
        if not habit or days <= _PAUSE_FACTOR * habit.pause + _PAUSE_DAYS:
            continue
        if (gains > np.maximum(_SHARE * habit.rate * since.days, 1)).any():
            continue
        expected = habit.rate * days * _pace_of_others(before, since, own)
        at_most = gains.sum() + steps.slack
        if at_most <= _SHARE * expected and _chance_of_so_few(at_most, expected, habit.spread) < _CHANCE:
            return _Stop(round(days), round(since.gains[:, own].sum()), expected)
    return None


def _habit(steps: _Steps, own: int) -> _Habit | None:
    """None for a list that was not growing."""
    gains = steps.gains[:, own]
    delivered = np.flatnonzero(gains > 0)
    if gains.sum() <= 0 or 4 * (gains < 0).sum() > len(delivered):
        return None
    # One gain may be a batch or a rolling window's noise, unless it is the only step, a month long, and large.
    if len(delivered) == 1 and (len(gains) > 1 or steps.days[0] < 28 or gains[0] < 3 * np.sqrt(steps.sizes[0, own])):
        return None
    waits = np.diff(np.cumsum(steps.days)[delivered], prepend=0)[-_DELIVERIES:]
    others = np.diff(np.cumsum(steps.gains.sum(axis=1) - gains)[delivered], prepend=0)[-_DELIVERIES:]
    delivered = delivered[-_DELIVERIES:]
    rates = gains[delivered] / waits
    # The median resists a backlog that was loaded at once, and the mean is the lower where there are pauses.
    rate = min(float(np.quantile(rates, 0.5, method="lower")), gains[delivered].sum() / waits.sum())
    # Seasons move all the lists, so its gain against the others' can be steadier than its gain a day.
    deviation = min(_variation(rates), _variation(gains[delivered] / np.maximum(others, 1)))
    beyond_poisson = max(deviation**2 - 1 / np.median(gains[delivered]), _LEAST_SPREAD**2)
    spread = beyond_poisson * (1 + 1 / len(rates)) + 1 / gains[delivered].sum()
    # With enough pauses to go by, the longest is taken for an outage.
    pauses = np.sort(waits - steps.days[delivered])
    return _Habit(rate, spread, pauses[-2 if len(pauses) > 4 else -1])


def _variation(values: np.ndarray) -> float:
    """A robust coefficient of variation of positive `values`."""
    return _MAD_TO_SD * float(np.median(np.abs(values / np.median(values) - 1)))


def _pace_of_others(before: _Steps, since: _Steps, own: int) -> float:
    """What the other growing lists gained, as a share of their usual gain and at most 1. A quiet season slows all."""
    paces = [
        since.gains[:, other].sum() / (habit.rate * since.days.sum())
        for other in range(since.gains.shape[1])
        if other != own and (habit := _habit(before, other))
    ]
    return float(np.clip(max(paces, default=1), 0, 1))


def _chance_of_so_few(gained: float, expected: float, spread: float) -> float:
    """The lower tail of the negative binomial whose variance is expected + spread × expected²."""
    return float(betainc(1 / spread, gained + 1, 1 / (1 + spread * expected)))


def _began_shrinking(steps: _Steps, own: int) -> _Stop | None:
    """For a list in a rolling window, which loses its oldest people and gets no new ones. The others must not."""
    growth = steps.gains / np.maximum(steps.sizes, 1)
    if growth.shape[1] < 2:
        return None
    lead = growth[:, own] - np.delete(growth, own, axis=1).max(axis=1)
    for before, since in _splits(steps, _trailing(steps.gains[:, own] <= 0)):
        count = len(before.days)
        length = len(since.days)
        lost = -since.gains[:, own].sum()
        # Both the list's own fall and its lag behind the others must stand out from their earlier random walks.
        enough = (
            count >= 3
            and since.days.sum() > _PAUSE_DAYS
            and lost - steps.slack >= max(10, _LEAST_LOSS * since.sizes[0, own])
        )
        if enough and all(
            _falls(walk[-length - count : -length], before.days, walk[-length:], since.days)
            for walk in (lead, np.minimum(growth[:, own], 0))
        ):
            return _Stop(round(since.days.sum()), -round(lost), 0.0)
    return None


def _falls(usual: np.ndarray, usual_days: np.ndarray, latest: np.ndarray, latest_days: np.ndarray) -> bool:
    """A one-sided t test of the sum of the `latest` changes, against the `usual` changes' drift and scatter."""
    days = latest_days.sum()
    drift = min(usual.sum() / usual_days.sum(), 0)
    variance = np.mean((usual - drift * usual_days) ** 2 / usual_days) * days
    return bool(latest.sum() - drift * days < stdtrit(len(usual), _CHANCE) * np.sqrt(variance))
