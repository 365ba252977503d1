"""Schnabel's table under --totals. Its rows are one population's occasions, so they must not be added up."""

from collections.abc import Sequence

import numpy as np

from crr_spark.settings.conditions import quoted
from crr_spark.text.cures import Also, Cure, ToFillIn
from crr_spark.text.notices import InputNotice

MOST_OCCASIONS = 10_000
_FEWEST_LINKS = 2
_RELEASED = 0.8  # The least share of an occasion's unmarked catch that is marked and let go.
_ODDS = 1000  # Against as many links by chance.


def running_totals(rows: np.ndarray, names: Sequence[str]) -> list[InputNotice]:
    """`rows` is [row, column], with the three columns that `names` has. Either size may be the number marked."""
    for position in (0, 1):
        marked = rows[:, position]
        unmarked = rows[:, 1 - position] - rows[:, 2]
        is_one_series = _is_one_series(marked, unmarked)
        if is_one_series or _has_several_series(marked, unmarked):
            message = (
                f"{names[position]!r} grows by each row's unmarked catch, as in Schnabel's table. The rows are then "
                "occasions in one population, and their sum counts it several times over."
            )
            when = "To estimate from the last occasion"
            any_last = [Cure({"where": ToFillIn("CONDITIONS")}, when)]
            last = [Cure({"where": Also(f"{quoted(names[position])} = {marked.max()}")}, when)]
            cures = last if is_one_series else any_last
            return [InputNotice("running_totals", message, message, weakens=True, cures=cures, public_cures=any_last)]
    return []


def _is_one_series(marked: np.ndarray, unmarked: np.ndarray) -> bool:
    """In the order of the marked, each row has those of the last and its unmarked catch, less a few losses."""
    order = np.lexsort((unmarked, marked))
    gained = np.diff(marked[order])
    expected = unmarked[order][:-1]
    if not len(gained) or not expected.any():
        return False
    is_exact = (gained == expected).all()
    is_close = ((gained <= expected) & (gained >= np.floor(_RELEASED * expected) - 1)).all()
    return bool((is_exact and len(gained) >= _FEWEST_LINKS) or (is_close and len(gained) > _FEWEST_LINKS))


def _has_several_series(marked: np.ndarray, unmarked: np.ndarray) -> bool:
    """Many rows lead exactly to another's marked, and far fewer would if their catch were a little different."""
    from scipy.stats import binom

    links = np.isin((marked + unmarked)[unmarked > 0], marked).sum()
    trials = int((unmarked > 0).sum())
    near = [np.isin((marked + unmarked + shift)[unmarked > 0], marked).sum() for shift in (-3, -2, -1, 1, 2, 3)]
    chance = (sum(near) + 1) / (len(near) * trials + 2)
    return bool(2 * links >= trials and binom.sf(links - 1, trials, chance) < 1 / _ODDS)
