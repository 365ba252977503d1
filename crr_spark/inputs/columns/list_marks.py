"""The values of the list columns side by side, and those among them that mark a total."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from crr_spark.inputs.columns.levels import spelled
from crr_spark.inputs.columns.membership import is_plain_yes, membership
from crr_spark.settings.conditions import quoted
from crr_spark.text.cures import Also, Cure, ToFillIn

_FEWEST_PEOPLE = 30  # Under a marker. Smaller counts can add up by chance.
_ROUNDING = 5  # People by whom a total can differ from its parts,
_SLACK = 0.05  # or this share of them.
_MINOR = 0.1  # The share of a total's parts that lies outside the largest, below which one part could pass for it.


@dataclass(frozen=True)
class Marks:
    """Each combination of values that occurs, with the people who have it."""

    texts: pd.DataFrame  # Under each column's name, its value as text. A blank is empty.
    people: pd.Series

    @classmethod
    def of(cls, values: Mapping[str, Sequence[Any]], people: Sequence[float] | np.ndarray) -> Self:
        """`values` has each column's value in each of some rows, and `people` those whom each row stands for."""

        def as_texts(own: Sequence[Any]) -> list[str]:
            spellings = {value: spelled(value) or "" for value in set(own)}
            return [spellings[value] for value in own]

        texts = pd.DataFrame({name: as_texts(own) for name, own in values.items()})
        counts = pd.Series(people, dtype=float)
        return cls(texts[counts > 0], counts[counts > 0])

    def counts(self, column: str) -> pd.Series:
        """The people with each of the column's values, the commonest first."""
        return self.people.groupby(self.texts[column]).sum().sort_values(ascending=False, kind="stable")


def total_markers(marks: Marks) -> dict[str, str]:
    """For each column that has one, the value whose rows are about the sum of the others, whatever it is called.

    Such rows come from R's addmargins, SQL's ROLLUP and a spreadsheet's pivot table.
    """
    found = {}
    for column in marks.texts if len(marks.texts.columns) > 1 else []:
        counts = marks.counts(column)
        for value in counts.index[:3] if len(counts) > 2 else []:  # A total is as large as any of its parts.
            is_plain = value == "1" or is_plain_yes(value) or membership([value]) == ["no"]
            if counts[value] >= _FEWEST_PEOPLE and not is_plain and _is_a_total(marks, column, value):
                found[column] = value
                break
    return found


def without_total_rows(cells: pa.Table, columns: Sequence[str], people: str) -> pa.Table:
    """The cells that hold someone, and have no marker of a total in these list columns."""
    marks = Marks.of({column: cells[column].to_pylist() for column in columns}, cells[people].to_numpy())
    texts = marks.texts
    for column, marker in total_markers(marks).items():
        texts = texts[texts[column] != marker]
    return cells.take(texts.index.to_numpy())


def leaving_out_totals(markers: Mapping[str, str], where: str | None, is_private: bool) -> Cure:
    """The cure that leaves their rows out. If `is_private`, the user fills the values in."""
    conditions = [f"{quoted(name)} != {'VALUE' if is_private else quoted(value)}" for name, value in markers.items()]
    condition = Also(" and ".join(conditions))
    return Cure({"where": ToFillIn(condition.applied_to(where)) if is_private else condition}, when="To leave them out")


def _is_a_total(marks: Marks, column: str, value: str) -> bool:
    is_marked = marks.texts[column] == value
    pattern = marks.texts.groupby([other for other in marks.texts if other != column]).ngroup()
    totals = (marks.people * is_marked).groupby(pattern).sum()
    parts = (marks.people * ~is_marked).groupby(pattern).sum()
    compared = (totals > 0) & (parts > 0)
    if not compared.any():  # A grand total has a pattern of its own.
        return bool((totals > 0).sum() == 1 and _are_close(totals.sum(), parts.sum()))
    is_everywhere = compared.sum() > 1 and (totals[parts > 0] > 0).all()
    if (totals == parts)[compared].all():
        return bool(is_everywhere or (not value.isdecimal() and totals[compared].sum() >= _FEWEST_PEOPLE))
    # Where a list holds half of everyone, its one value for no is about the sum of the others too.
    others = marks.counts(column).drop(value)
    has_two_parts = others.iloc[1:].sum() >= _MINOR * others.sum()
    return bool(is_everywhere and has_two_parts and _are_close(totals[compared], parts[compared]))


def _are_close(totals: Any, parts: Any) -> bool:
    gaps = np.abs(totals - parts)
    return bool(np.all(gaps <= np.maximum(_ROUNDING, _SLACK * parts)) and np.sum(gaps) <= 2 * _SLACK * np.sum(parts))
