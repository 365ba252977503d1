"""Which levels of a column are totals of the others, going by their counts alone.

`people` is always as [level, pattern]. Levels that are in proportion to one another add up by chance quite often,
so a sum counts only where it is very unlikely, or where it accounts for the whole table.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import islice
from math import gcd
from typing import NamedTuple

import numpy as np

_FEWEST_PEOPLE = 50  # In a total. Smaller counts add up by chance.
_FEWEST_PATTERNS = 3
_MOST_UNKNOWN = 0.1  # Of a total: the people who are in none of its parts.
_LARGEST_PART = 0.85  # Of such a total. Otherwise the two are merely of one size, as the sexes are.
_MOST_TIERS = 4  # Below a grand total.
_MOST_SEARCHED = 20  # Levels, in all their subsets.
_MOST_LEVELS = 2000
_BY_CHANCE = 0.002


class Sums(NamedTuple):
    totals: list[int]  # Levels that hold others' people again.
    can_drop: bool = False  # Whether the other levels then hold everyone once.
    whole: int | None = None  # A level that by itself holds everyone once.
    is_exact: bool = True


def sums_among(people: np.ndarray, rows: np.ndarray) -> Sums | None:
    """`rows` has each level's number of rows. The levels are in the table's order."""
    sizes = people.sum(axis=1)
    top = int(sizes.argmax())
    if len(people) < 3 or (people[top] > 0).sum() < _FEWEST_PATTERNS or sizes[top] < _FEWEST_PEOPLE:
        return None
    parts = np.delete(people, top, axis=0)
    has_more_rows = rows[top] > np.delete(rows, top).max()
    # SQL's ROLLUP puts the subtotals of every other column under the same level.
    for times in (1, 2, 3) if has_more_rows else (1,):
        if _equal(people[top], times * parts.sum(axis=0), parts):
            return Sums([top], can_drop=True)
    subtotals = _subtotals(people) if len(people) <= _MOST_LEVELS else []
    leaves = np.delete(people, [*subtotals, top], axis=0)
    if _holds_the_unknown(people[top], parts) or (subtotals and _holds_the_unknown(people[top], leaves)):
        return Sums([top], whole=None if has_more_rows else top, is_exact=False)
    if _tiers(people[top], parts):
        can_drop = bool(subtotals) and _equal(people[top], leaves.sum(axis=0), leaves)
        return Sums(sorted({top, *subtotals}), can_drop, whole=top)
    if blocks := _two_tiers(people):
        return Sums(blocks, can_drop=True)
    if subtotals:
        leaves = np.delete(people, subtotals, axis=0)
        return Sums(subtotals, can_drop=_equal(people[subtotals].sum(axis=0), leaves.sum(axis=0), leaves))
    return None


def rounding(parts: np.ndarray) -> int:
    """How far a total can be from the sum of its parts, where each count has been rounded."""
    base = reduce(gcd, parts.ravel().tolist(), 0)
    return (10 if base % 10 == 0 else 5 if base % 5 == 0 else 1) * (1 + len(parts) // 4)


def _equal(total: np.ndarray, summed: np.ndarray, parts: np.ndarray) -> bool:
    gaps = total - summed
    if not gaps.any():
        return True
    return _has_several(parts) and abs(gaps).max() <= rounding(parts) and abs(gaps.sum()) <= 0.015 * total.sum()


def _has_several(parts: np.ndarray) -> bool:
    return len(parts) > 1 and parts.sum(axis=1).max() <= _LARGEST_PART * parts.sum()


def _holds_the_unknown(total: np.ndarray, parts: np.ndarray) -> bool:
    unknown = total - parts.sum(axis=0)
    in_each = (unknown >= 0) & (unknown <= 1.5 * _MOST_UNKNOWN * total + 1)
    return _has_several(parts) and in_each.all() and 0 < unknown.sum() <= _MOST_UNKNOWN * total.sum()


def _tiers(total: np.ndarray, parts: np.ndarray) -> bool:
    """Whether the parts hold the total several times over, as regions and their districts do."""
    tiers = round(parts.sum() / total.sum())
    if not 2 <= tiers <= _MOST_TIERS or parts.sum(axis=1).max() == total.sum():
        return False
    fewest = 2 ** (tiers + 1) - 2 if _in_proportion(parts) else 2 * tiers
    gaps = abs(tiers * total - parts.sum(axis=0))
    return len(parts) >= fewest and gaps.max() <= rounding(parts) and gaps.sum() < total.sum() / 500


def _in_proportion(people: np.ndarray) -> bool:
    return np.linalg.matrix_rank(people.astype(float)) < _FEWEST_PATTERNS


def _two_tiers(people: np.ndarray) -> list[int] | None:
    """The totals, if every level of a few is either a total or a part of one."""
    if not 6 <= len(people) <= _MOST_SEARCHED or (people.sum(axis=0) % 2).any():
        return None

    def totals_among(levels: list[int], tries: int) -> list[int] | None:
        if not levels:
            return []
        total, *rest = levels
        for parts in islice(_subsets(people, rest, total), tries):
            others = totals_among([level for level in rest if level not in parts], max(tries // 3, 1))
            if others is not None:
                return [total, *others]
        return None

    return totals_among(np.argsort(-people.sum(axis=1), kind="stable").tolist(), 27)


def _subtotals(people: np.ndarray) -> list[int]:
    """The levels that are exactly the sum of some others, where that is no accident.

    Among many levels, the parts are sought only in runs of neighbours, which is how tables list them.
    """
    if _in_proportion(people):
        return []
    sizes = people.sum(axis=1)
    found: list[int] = []
    for level in np.argsort(sizes, kind="stable").tolist():
        own = people[level]
        if sizes[level] < _FEWEST_PEOPLE or (own > 0).sum() < _FEWEST_PATTERNS:
            continue
        others = np.setdiff1d(np.arange(len(people)), [level, *found])
        smaller = others[(people[others] <= own).all(axis=1)]
        # Counts vary at least as Poisson's do, which bounds the chance that one sum hits another.
        hit = np.prod((4 * np.pi * own[own > 0]) ** -0.5) * len(people)
        spread = np.sqrt(np.pi * sizes[level])
        starts = np.append(0, np.cumsum(sizes[others]))
        ends = starts + sizes[level]
        near = (np.searchsorted(starts, ends + spread) - np.searchsorted(starts, ends - spread)).sum()
        if hit * near < _BY_CHANCE and _has_a_run(people[others], starts, own):
            found.append(level)
        elif len(smaller) <= _MOST_SEARCHED and next(_subsets(people, smaller.tolist(), level), None):
            near = (abs(_subset_sums(sizes[smaller]) - sizes[level]) <= spread).sum()
            found += [level] if hit * near < _BY_CHANCE else []
    return found


def _has_a_run(people: np.ndarray, starts: np.ndarray, total: np.ndarray) -> bool:
    """`starts` has the people before each level, and last of all everyone."""
    ends = np.minimum(np.searchsorted(starts, starts + total.sum()), len(people))
    runs = np.flatnonzero((starts[ends] - starts == total.sum()) & (ends - np.arange(len(starts)) > 1))
    return any((people[start : ends[start]].sum(axis=0) == total).all() for start in runs)


def _subsets(people: np.ndarray, levels: list[int], total: int) -> Iterator[list[int]]:
    """The sets of two or more of these levels that add up to the total. Their two halves are listed apart."""
    half = len(levels) // 2
    # One number stands for each level's counts, and sums of them wrap round alike.
    weights = np.random.default_rng(0).integers(1, 2**62, people.shape[1])
    keys = people[[*levels, total]] @ weights
    left = _subset_sums(keys[:half])
    wanted = keys[-1] - _subset_sums(keys[half:-1])
    for right in np.flatnonzero(np.isin(wanted, left)):
        for bits in np.flatnonzero(left == wanted[right]) | right << half:
            if len(chosen := [level for at, level in enumerate(levels) if bits >> at & 1]) > 1:
                yield chosen


def _subset_sums(values: np.ndarray) -> np.ndarray:
    """By the bits that stand for each subset."""
    return reduce(lambda sums, value: np.append(sums, sums + value), values, np.zeros(1, np.int64))
