"""How alike the rows are that share a value of one column, beside strangers."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from scipy.special import bdtrc

from crr_spark.inputs.checks.row_sample import RowSample
from crr_spark.inputs.columns.glance import Glance
from crr_spark.inputs.columns.keys import UNMATCHED

_MOST_ROWS = 30  # Of one person. A value that has more says nothing.
_NEARLY_ALWAYS = 0.85  # Of the way from the agreement of strangers to full agreement.
_YEARS_APART = 2  # That one person's ages can be.
_SEXES = re.compile(r"[mfhwv]|(fe)?male|(wo)?m[ae]n|mas[ck].+|f[eé]m.+|hom(bre|me|em)|mu(jer|lher)|(männ|weib)lich")


class Agreement(NamedTuple):
    """Of the pairs of rows that share a value, on one other thing."""

    share: float
    of_strangers: float
    repeats: int  # The independent pairs among them.

    @property
    def holds(self) -> bool:
        return self.share - self.of_strangers >= _NEARLY_ALWAYS * (1 - self.of_strangers) > 0

    @property
    def chance(self) -> float:
        """That strangers would agree so often."""
        return float(bdtrc(round(self.share * self.repeats) - 1, self.repeats, self.of_strangers))


class Repeats:
    """The rows that share a value of one column."""

    def __init__(self, column: Glance, sample: RowSample, usable: np.ndarray) -> None:
        """`usable` has a flag for each of the column's values."""
        self.column = column
        self.known = np.append(usable & (column.sizes <= _MOST_ROWS), False)[column.codes]
        rows = pd.DataFrame({"value": column.codes, "group": sample.group})[self.known]
        if sample.person is not None:  # Rows that have been merged are no repeats.
            person = sample.person[self.known]
            rows = rows[~rows.assign(person=person).duplicated() | (person <= UNMATCHED)]
        # In a table of several periods, a person rightly has a row in each group.
        self.within_groups = int(rows.duplicated().sum())
        rows = rows[rows["value"].duplicated(keep=False)].sort_values("value")
        self.rows = rows.index.to_numpy()

    def on_values(self, column: Glance) -> Agreement | None:
        return self.agreement(np.where(column.codes < 0, np.nan, column.codes))

    def on_sex(self, columns: list[Glance]) -> list[Agreement]:
        """For each of these columns that looks like a sex."""
        return list(filter(None, (self.on_values(column) for column in columns if _holds_sexes(column))))

    def on_age(self, columns: list[Glance]) -> dict[Glance, Agreement]:
        """For each of these columns that looks like an age."""
        ages = {column: years for column in columns if (years := years_of(column)) is not None}
        return {column: found for column, years in ages.items() if (found := self.agreement(years, _YEARS_APART))}

    def agreement(self, values: np.ndarray, within: float = 0) -> Agreement | None:
        """On these values, as [row], of which NaN is unknown. None if no pair has both."""
        rows = self.rows[~np.isnan(values[self.rows])]
        owner = self.column.codes[rows]
        own = values[rows]
        lags = [lag for lag in range(1, _MOST_ROWS) if (owner[lag:] == owner[:-lag]).any()]
        if not lags:
            return None
        gaps = np.concatenate([(own[lag:] - own[:-lag])[owner[lag:] == owner[:-lag]] for lag in lags])
        everyone = np.sort(values[self.known & ~np.isnan(values)])
        near = np.searchsorted(everyone, everyone + within, "right") - np.searchsorted(everyone, everyone - within)
        repeats = int((owner[1:] == owner[:-1]).sum())
        return Agreement(float((abs(gaps) <= within).mean()), float(near.mean() / len(everyone)), repeats)


def _holds_sexes(column: Glance) -> bool:
    if not (column.is_text and 2 <= len(column.values) <= 6):
        return False
    named = np.array([bool(_SEXES.fullmatch(value)) for value in pc.utf8_lower(column.values).to_pylist()])
    return named.sum() >= 2 and column.sizes[named].sum() >= 0.8 * column.sizes.sum()


def years_of(column: Glance) -> np.ndarray | None:
    """As [row], if the column looks like ages, or like years or dates of birth."""
    if len(column.values) < 10:
        return None
    years = column.numbers if column.days is None else 1970 + column.days / 365.25
    if years is None:
        return None
    years = column.by_row(years)
    low, high = np.nanquantile(years, [0.02, 0.98])
    is_age = 0 <= low <= 30 and high <= 110
    return years if high - low >= 20 and (is_age or 1880 <= low < high <= 2100) else None
