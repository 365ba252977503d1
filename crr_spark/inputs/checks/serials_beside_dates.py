"""A key or a category that holds both dates and a spreadsheet's numbers for them, which never match each other."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.columns.serial_dates import days_of
from crr_spark.inputs.columns.serials import DAY_ZERO, as_serials, like_serials, serials_cure
from crr_spark.text.notices import InputNotice

_NEAR = 3653  # Days. Most of the numbers must lie this close to the span of the dates.


def serials_beside_dates(evidence: Evidence) -> Iterator[InputNotice]:
    reading = evidence.reading
    columns = {
        variable.name: pa.array([str(label) for label in variable.labels], pa.string())
        for variable in reading.variables.all
        if variable.kind == "category"
    }
    if evidence.merged and evidence.sample.has_text:
        names = [reading.source.names[column] for column in reading.roles.id]
        columns |= dict(zip(names, evidence.sample.parts, strict=True))
    for name, values in columns.items():
        if _has_both(values):
            message = (
                f"Column {name!r} holds both dates and numbers that could be a spreadsheet's for the same days. "
                "A number and its date were taken as different values."
            )
            yield InputNotice("serials_beside_dates", message, message, weakens=True, cures=[serials_cure(name)])


def _has_both(values: pa.Array) -> bool:
    is_serial = like_serials(values)
    if not is_serial.any():
        return False
    days = days_of(pc.unique(values.filter(pc.match_substring_regex(values, r"\d[-/. \pL]"))))
    if not np.isfinite(days).any():
        return False
    as_days = as_serials(values)[is_serial] + DAY_ZERO.astype(int)
    return bool(np.mean((as_days > np.nanmin(days) - _NEAR) & (as_days < np.nanmax(days) + _NEAR)) >= 0.5)
