"""One list, on which people can appear several times. Among like people, the number of times is taken as Poisson.

A person's pattern then has a bit for each time that they were listed: 1 for once, 0b11 for twice, and so on. So being
listed again is an overlap, to everything that counts people by their patterns.
"""

from collections.abc import Callable

import numpy as np

MOST_TIMES = 60  # That a pattern tells apart. Anyone listed more often counts as listed so often.
ONCE, TWICE, THREE_TIMES = 0b1, 0b11, 0b111

# From people as [row, times listed] to each row's unseen, and the variance of its population.
Estimator = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def pattern_of(times: np.ndarray) -> np.ndarray:
    return (1 << np.minimum(times, MOST_TIMES).astype(np.int64)) - 1


def times_of(pattern: np.ndarray) -> np.ndarray:
    return np.searchsorted(pattern_of(np.arange(MOST_TIMES + 1)), pattern)


def unseen_from_repeats(pattern: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """`u − 1` of Chao's estimate. `odds` is [half, record]: of being listed once against twice, by two disjoint fits.

    With one fit it is o for someone listed once and −o²/2 for twice, and its bias is the square of the error in o.
    With two the bias is the product of their errors, in which noise cancels.
    """
    return (pattern == ONCE) * odds.mean(axis=0) - (pattern == TWICE) * odds.prod(axis=0) / 2


def unseen_for_each_seen(rate: np.ndarray) -> np.ndarray:
    """Among people whose number of times is Poisson with this mean."""
    return np.exp(-rate) / -np.expm1(-rate)


def excess_of_three_times(pattern: np.ndarray, odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each record's term in a test that counts are Poisson, and in that test's variance. `odds` is [half, record].

    Poisson counts have f3 = (2/3)·f2²/f1. The term is the influence value of the difference, weighted toward the
    people who are seldom listed, since the unseen are among them.
    """
    ratios = 1 / odds
    ratio = ratios.mean(axis=0)
    weight = 1 / (1 + ratio) ** 2
    expected = 2 / 3 * ((pattern == TWICE) * 2 * ratio - (pattern == ONCE) * ratios.prod(axis=0))
    # The people listed three times add their expected number to the variance, so that having none is no false alarm.
    variance = expected**2 + (pattern == TWICE) * 2 / 3 * ratio
    return weight * ((pattern == THREE_TIMES) - expected), weight**2 * variance


def chao(frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Chao's (1987) lower bound, f1²/(2·f2), with her variance."""
    once, twice = frequencies[:, 1], frequencies[:, 2]
    odds = once / twice
    return once * odds / 2, twice * (odds**4 / 4 + odds**3 + odds**2 / 2)


def zelterman(frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Zelterman's (1988) estimate, which takes the Poisson mean from those listed once and twice."""
    once, twice = frequencies[:, 1], frequencies[:, 2]
    rate = 2 * twice / once
    return _at_rate(frequencies.sum(axis=1), rate, rate**2 * (1 / once + 1 / twice))


def truncated_poisson(frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By maximum likelihood, were everyone's mean the same."""
    from scipy.special import lambertw

    observed = frequencies.sum(axis=1)
    mean = frequencies @ np.arange(frequencies.shape[1]) / observed
    rate = mean + lambertw(-mean * np.exp(-mean)).real  # It solves mean = rate / (1 − exp(−rate)).
    information = observed * mean * (1 + rate - mean) / rate**2
    return _at_rate(observed, rate, 1 / information)


def _at_rate(observed: np.ndarray, rate: np.ndarray, rate_variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variance is from chance in who is seen, and by the delta method from the rate (Böhning 2008)."""
    ratio = unseen_for_each_seen(rate)
    from_chance = observed * ratio * (1 + ratio)
    return observed * ratio, from_chance + from_chance**2 * rate_variance
