"""Numbers and dates written as text. A column is read one way throughout, or not at all."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.errors import Fault, InputError
from crr_spark.inputs.columns.missing_marks import present
from crr_spark.inputs.columns.row_numbers import Row, RowFault
from crr_spark.inputs.columns.serials import serials_cures
from crr_spark.text.cures import Adding, Cure, ToFillIn
from crr_spark.text.privacy import is_harmless

Role = Literal["covariate", "count", "number", "date"]  # What a column must hold. A covariate can hold anything.

# The ways to read a value: a number by its decimal mark, and a date by the order of its parts.
NUMBERS = (".", ",")
DATES = ("ymd", "dmy", "mdy")
SURVEY = pa.schema([("way", pa.string()), ("rows", pa.int64()), ("example", pa.string())])

_SPACES = " '’\u00a0\u202f"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = r"(?:[T ]\d{1,2}:\d\d.*)?$"
_DATE = {
    # East of Greenwich, the last moment of 9999-12-31 is in the year 10000.
    "ymd": r"^(?P<y>\d{4}|10000)[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)" + _TIME,
    "dmy": r"^(?P<d>\d\d?)[-/.](?P<m>\d\d?)[-/.](?P<y>\d{4})" + _TIME,
    "mdy": r"^(?P<m>\d\d?)[-/.](?P<d>\d\d?)[-/.](?P<y>\d{4})" + _TIME,
}
_MONTH = r"(?:\d\d?|\pL{3,10}\.?)"
_SHORT_YEAR = rf"^(?:\d\d?[-/. ]{_MONTH}[-/. ]|\d\d?\pL{{3}}|\pL{{3,10}}\.? \d\d?, )\d\d" + _TIME


@dataclass(frozen=True)
class Hints:
    """What the settings and the file say of how numbers and dates are written."""

    decimal: str | None
    date_order: str | None
    semicolons: bool  # Spreadsheets separate fields so where the comma is the decimal mark.

    @property
    def numbers(self) -> list[str]:
        """The ways to read a number that these hints leave open."""
        return [way for way in NUMBERS if self.decimal in (None, way)]

    @property
    def dates(self) -> list[str]:
        return [way for way in DATES if way == "ymd" or self.date_order in (None, way)]


def parse(text: pa.Array, way: str) -> np.ndarray:
    """Numbers, or days since 1970. NaN where a value is missing or cannot be read this way."""
    if way in DATES:
        return _days(text, way)
    if way == ".":
        try:
            return text.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            pass  # Not all are plain numbers, so look at each.
    thousands = _SPACES + ("," if way == "." else ".")
    digits = rf"(\d+|[1-9]\d{{0,2}}([{thousands}]\d{{3}})+)"
    valid = pc.match_substring_regex(text, rf"^[-+−]?({digits}([{way}]\d*)?|[{way}]\d+)([eE][-+]?\d+)?$")
    plain = pc.replace_substring_regex(pc.if_else(valid, text, None), f"[{thousands}]|^[+]", "")
    plain = pc.replace_substring(pc.replace_substring(plain, ",", "."), "−", "-")
    return plain.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _days(text: pa.Array, way: str) -> np.ndarray:
    if pc.any(pc.match_substring_regex(text, "[A-Za-z]{3}")).as_py():
        text = _without_month_names(text)
    found = pc.extract_regex(text, _DATE[way])
    parts = dict(zip(way, found.flatten(), strict=True))
    year, month, day = (parts[name].fill_null("0").cast(pa.int64()).to_numpy() for name in "ymd")
    start, end = ((12 * (year - 1970) + month - back).astype("M8[M]").astype("M8[D]").astype(int) for back in (1, 0))
    return np.where((month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start), start + day - 1, np.nan)


def _without_month_names(text: pa.Array) -> pa.Array:
    """15 Jan 2024, January 15, 2024 and Stata's 15jan2024, all as 2024-1-15, less any time of day."""
    year = r"(\d{4})(?:(?:,? |[T:]| at )\d\d?:\d\d.*)?$"
    for number, name in enumerate(_MONTHS, 1):
        month = f"(?i:{name}[a-z]*)\\.?"
        for pattern in (rf"^(\d\d?)[ -]?{month}[ ,-]*{year}", rf"^{month} (\d\d?),? {year}"):
            text = pc.replace_substring_regex(text, pattern, rf"\2-{number}-\1")
    return text


def has_short_years(values: pa.Array, rows: np.ndarray) -> bool:
    """Whether most of the rows that have a value hold a date such as 31/01/24 or 31-Jan-24."""
    if not pa.types.is_string(values.type):
        return False
    text = present(values)
    short = pc.match_substring_regex(text, _SHORT_YEAR).fill_null(False).to_numpy(zero_copy_only=False)
    return bool(rows[short].sum() > rows[text.is_valid().to_numpy(zero_copy_only=False)].sum() / 2)


def survey(values: pa.Array, rows: np.ndarray | None = None) -> pa.RecordBatch:
    """For each way to read the values, how many rows it fails on, with an example. Surveys add up.

    Four more entries count the rows with any value, with a point, with a comma and with a leading zero.
    """
    text = present(values)
    rows = np.ones(len(text), np.int64) if rows is None else rows
    known = text.is_valid().to_numpy(zero_copy_only=False)
    text = text.drop_null()
    rows = rows[known]

    def matching(pattern: str) -> np.ndarray:
        return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)

    masks = {way: np.isnan(parse(text, way)) for way in NUMBERS}
    every = np.ones(len(text), bool)
    masks |= {way: np.isnan(parse(text, way)) if masks["."].any() else every for way in DATES}
    masks |= {"any": every, "point": matching(r"\."), "comma": matching(","), "code": matching(r"^0\d+$")}
    examples = [pc.min(text.filter(pa.array(mask))).as_py() for mask in masks.values()]
    totals = [int(rows[mask].sum()) for mask in masks.values()]
    return pa.RecordBatch.from_pydict({"way": list(masks), "rows": totals, "example": examples}, SURVEY)


def unreadable(way: str, batch: pa.RecordBatch) -> np.ndarray:
    """For a batch of one column: whether each row has a value that cannot be read this way."""
    text = present(batch.column(0))
    return np.isnan(parse(text, way)) & text.is_valid().to_numpy(zero_copy_only=False)


def choose_way(
    name: str,
    surveys: pd.DataFrame,
    hints: Hints,
    role: Role = "covariate",
    first_unreadable: Callable[[str], int] | None = None,
    could_be_category: bool = False,
) -> str | None:
    """How to read a column, or None if it is a category. Only a covariate may be one.

    `surveys` has the rows of `survey` for every part of the column. The last two arguments serve the error:
    `first_unreadable` finds the first row that cannot be read in a given way, and `could_be_category` says that
    --categorical would take the column.
    """
    rows: Mapping[str, int] = surveys.groupby("way")["rows"].sum().to_dict()
    is_covariate = role == "covariate"
    if not rows.get("any"):
        return None if is_covariate or role == "date" else "."
    if is_covariate and rows["code"] and not rows["point"] + rows["comma"]:
        return None
    ways = {"covariate": hints.numbers + hints.dates, "date": hints.dates}.get(role, hints.numbers)
    if fitting := [way for way in ways if not rows[way]]:
        return _one_of(fitting, name, rows, hints, role)
    best = min(ways, key=lambda way: rows[way])
    mostly_unreadable = rows[best] > rows["any"] / 2
    if is_covariate and mostly_unreadable:
        return None

    # Where most values cannot be read, this is the wrong column, and may be the id.
    example = surveys.loc[surveys["way"] == best, "example"].dropna().min()
    shown = f", such as {example!r}" if not mostly_unreadable and is_harmless(example) else ""
    finding = (
        f"Column {name!r} holds {'dates' if best in DATES else 'numbers'}, but {rows[best]:,} of its "
        f"{rows['any']:,} values cannot be read so{shown}. Correct or blank them."
    )
    cures = [Cure({"missing": Adding(ToFillIn("VALUES"))}, when="If they stand for 'unknown'")] if is_covariate else []
    cures = serials_cures(name, surveys) + cures
    if could_be_category:
        cures.append(Cure({"categorical": Adding(name)}, when="If the column holds categories"))
    if first_unreadable is None:
        raise InputError(Fault(finding, *cures))
    raise InputError(RowFault(f"{finding} The first is in ", Row(first_unreadable(best)), ".", cures=cures))


def ambiguous_dates(quoted_name: str) -> Fault:
    """The fault of a column in which no day is past 12."""
    return Fault(
        f"Column {quoted_name} has dates in which day and month cannot be told apart.",
        Cure({"date_order": "dmy"}, when="If the day comes first"),
        Cure({"date_order": "mdy"}, when="If the month does"),
    )


def _one_of(fitting: list[str], name: str, rows: Mapping[str, int], hints: Hints, role: Role) -> str:
    """Choose among the ways that read every value, or refuse to guess."""
    if fitting == ["dmy", "mdy"]:
        raise InputError(ambiguous_dates(repr(name)))
    if len(fitting) == 1 or not (rows["point"] or rows["comma"]):
        return fitting[0]
    # Every mark is followed by three digits, so it could be a decimal mark or could group thousands.
    if role == "count":  # Where commas part the fields, 2,000 is two thousand. But 2.000 may be two as well.
        if not (hints.semicolons or rows["point"]):
            return "."
    elif rows["comma" if hints.semicolons else "point"]:
        return "," if hints.semicolons else "."
    finding = (
        f"Column {name!r} has values of the form {'1,234' if rows['comma'] else '1.234'}, where the "
        "mark could be decimal or could group thousands."
    )
    by_comma = Cure({"decimal": ","}, when="If the comma is decimal, so that 1.234 is 1234")
    by_point = Cure({"decimal": "."}, when="If the point is decimal, so that 1,234 is 1234")
    # Whatever writes three decimals after a count writes them after every count.
    if role == "count" and rows["point"] + rows["comma"] < rows["any"]:
        raise InputError(Fault(finding, by_point if rows["comma"] else by_comma))
    raise InputError(Fault(finding, by_comma, by_point))
