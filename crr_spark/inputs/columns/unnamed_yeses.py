"""The values that --yes reads as no, though they may be a second way to say yes."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from crr_spark.inputs.columns.list_marks import Marks
from crr_spark.inputs.columns.membership import is_plain_yes, membership
from crr_spark.inputs.columns.missing_marks import means_unknown

MOST_CODES = 10  # A list column with more distinct values holds dates, record numbers or counts.

_WHOLE = re.compile(r"[1-9][0-9]{0,17}")
_CODES_FOR_UNKNOWN = {"7", "8", "9", "77", "88"}  # Besides those of `means_unknown`. They can be counts too.
_EXPECTED = 3  # People. Where fewer are expected, it says nothing that there are none.


class Doubt(NamedTuple):
    column: str
    values: list[str]
    sign: str  # A clause on why they may mean yes.
    is_clear: bool  # Whether the values themselves show it, so that a cure can name them.


class _Column(NamedTuple):
    name: str
    counts: pd.Series  # The people with each value.
    yes: list[str]
    no: list[str]  # Those that plainly say so.
    blank: list[str]
    others: list[str]  # The rest that are read as no, the commonest first, less any that the user has called missing.

    @property
    def usual_no(self) -> list[str]:
        return self.no + self.blank or self.others[:1]

    @property
    def unexplained(self) -> list[str]:
        """The others, less the codes for unknown."""
        codes = means_unknown(pa.array(self.others, pa.string()))
        return [v for v, is_code in zip(self.others, codes, strict=True) if not is_code and v not in _CODES_FOR_UNKNOWN]


def unnamed_yeses(marks: Marks, yes: Sequence[str], missing: Sequence[str] = ()) -> list[Doubt]:
    """At most one doubt for each column, if the values in `yes` mean 'on the list' and all others mean not."""
    columns = [_sorted(marks, name, yes, missing) for name in marks.texts]
    unlisted = ~np.any([marks.texts[column.name].isin(column.yes) for column in columns], axis=0)
    doubts = [_by_its_values(column, set(marks.texts[column.name][unlisted])) for column in columns]
    return list(filter(None, doubts)) or _by_who_is_left_out(marks, columns, unlisted)


def _sorted(marks: Marks, name: str, yes: Sequence[str], missing: Sequence[str]) -> _Column:
    counts = marks.counts(name)
    values = list(counts.index)
    named = dict(zip(values, membership(values, yes), strict=True))
    usual = {value: "yes" if named[value] == "yes" else _usual_no(value) for value in values}
    is_missing = dict(zip(values, membership(values, missing) if missing else ["no"] * len(values), strict=True))
    yeses, noes, blanks, others = ([v for v in values if usual[v] == kind] for kind in ("yes", "no", "blank", "other"))
    others = [value for value in others if is_missing[value] == "no" and not _is_the_columns_sum(value, counts)]
    return _Column(name, counts, yeses, noes, blanks, others)


def _usual_no(value: str) -> str:
    (meaning,) = membership([value])
    return meaning if meaning in ("no", "blank") else "other"


def _is_the_columns_sum(value: str, counts: pd.Series) -> bool:
    """As in a spreadsheet's last row, which is then on no list."""
    if counts[value] > 1 or not _WHOLE.fullmatch(value) or len(value) < 2 or len(counts) > 10 * MOST_CODES:
        return False
    return bool(2 * int(value) == sum(int(text) * count for text, count in counts.items() if _WHOLE.fullmatch(text)))


def _by_its_values(column: _Column, unlisted: set[str]) -> Doubt | None:
    """`unlisted` has the column's values in the rows that are on no list."""
    if len(column.unexplained) > MOST_CODES:
        return Doubt(column.name, column.unexplained, "they are too many to be codes for no", is_clear=False)
    is_reversed = "no" in membership(column.yes)  # The column says who is absent.
    # A 1, a cross or an initial can be a code for no, unless the column has a plain no.
    words = [v for v in column.others if is_plain_yes(v) or (column.no and membership([v]) == ["yes"])]
    words = [] if is_reversed else words
    counts = _counts_of_visits(column, unlisted)
    if not (words or counts):
        return None
    sign = "the column seems to count each person's records" if counts else "that is a usual way to say yes"
    return Doubt(column.name, list(dict.fromkeys(words + counts)), sign, is_clear=True)


def _counts_of_visits(column: _Column, unlisted: set[str]) -> list[str]:
    """Numbers past 1, in a column where 0 or a blank stands for none."""
    numbers = [value for value in column.unexplained if _WHOLE.fullmatch(value)]
    if "1" not in column.yes or not numbers:
        return []
    # Beside a few blanks, a 2 is the code for no.
    is_blank_usual = column.counts[column.blank].sum() >= column.counts[numbers].max()
    if not ("0" in column.no or (is_blank_usual and unlisted.intersection(numbers))):
        return []
    largest = max(map(int, numbers))
    among = [value for value in column.others if value in _CODES_FOR_UNKNOWN and int(value) <= 2 * largest]
    return sorted(numbers + among, key=int)


def _by_who_is_left_out(marks: Marks, columns: list[_Column], unlisted: np.ndarray) -> list[Doubt]:
    """If no one has the usual no in every column, the table holds only listed people, and no row should be left out."""
    says_no = np.array([marks.texts[column.name].isin(column.usual_no) for column in columns])
    people = marks.people.to_numpy()
    expected = people.sum() * np.prod(says_no @ people / people.sum())
    if says_no.all(axis=0).any() or expected < _EXPECTED:
        return []
    doubts = []
    for column in columns:
        left_out = set(marks.texts[column.name][unlisted]).difference(column.usual_no)
        if values := [value for value in column.unexplained if value in left_out]:
            sign = "that leaves people on no list, in a table where no one has the usual no in every column"
            doubts.append(Doubt(column.name, values, sign, is_clear=False))
    return doubts
