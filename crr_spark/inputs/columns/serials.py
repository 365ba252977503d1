"""A spreadsheet's day numbers, such as 45123 for 2023-07-16, which a date becomes when its cell loses its format.

They are never taken for dates unasked, since R, SAS, Stata and old Macs count from other days.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.text.cures import Adding, Cure

DAY_ZERO = np.datetime64("1899-12-30")
LAST_SERIAL = 2_958_465  # 9999-12-31
_USUAL = (10_000, 73_051)  # From 1927 to 2099.


def as_serials(values: pa.Array) -> np.ndarray:
    """For values of any type: each plain number, with either decimal mark, and NaN for the others."""
    text = pc.utf8_trim_whitespace(values.cast(pa.string()))
    plain = pc.if_else(pc.match_substring_regex(text, r"^[1-9]\d{3,6}([.,]\d*)?$"), text, None)
    return pc.replace_substring(plain, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False)


def like_serials(values: pa.Array) -> np.ndarray:
    """For each value, whether it could be the number of a day of our time."""
    numbers = as_serials(values)
    return ((numbers >= _USUAL[0]) & (numbers < _USUAL[1])) | (np.floor(numbers) == LAST_SERIAL)


def serials_cure(name: str) -> Cure:
    return Cure({"serial_dates": Adding(name)}, when="If its numbers are a spreadsheet's dates")


def serials_cures(name: str, surveys: pd.DataFrame) -> list[Cure]:
    """The cure, if these rows of `survey` show a column that holds both dates and what could be days' numbers."""
    failures = surveys.groupby("way")["rows"].sum()
    has_dates = failures.reindex(["ymd", "dmy", "mdy"]).min() < failures["any"]
    examples = pa.array(surveys["example"].dropna().tolist(), pa.string())
    return [serials_cure(name)] if has_dates and like_serials(examples).any() else []
