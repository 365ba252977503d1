"""The labels of bands and of calendar periods, and their order. A label follows from the rule, and not the data.

A band runs from its edge up to, and not including, the next. Whole edges are labelled in completed units, so 14.9 is
in `0-14`. With a fractional or negative edge the labels read `18.5 to under 25`.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa

from crr_spark.settings.column_rules import number_text

_PERIODS = (r"\d{4}-Q[1-4]", r"\d{4}-(0[1-9]|1[0-2])")
_START = re.compile(r"-?[\d.]+(e[-+]\d+)?")


def band_labels(edges: Sequence[float]) -> list[str]:
    """One for each edge. A band holds the values from its edge up to, and not including, the next.

    Whole edges read as completed units, as ages do: 14.9 is in 0-14.
    """
    are_whole = all(edge.is_integer() and edge >= 0 for edge in edges)
    labels = []
    for start, end in pairwise(edges):
        if not are_whole:
            labels.append(f"{number_text(start)} to under {number_text(end)}")
        elif end - start == 1:
            labels.append(number_text(start))
        else:
            labels.append(f"{number_text(start)}-{number_text(end - 1)}")
    return [*labels, f"{number_text(edges[-1])}+"]


def period_labels(days: np.ndarray, unit: str) -> pa.Array:
    """For days since 1970: each one's year as a number, or its quarter or month as text."""
    months = days.astype(np.int64).astype("M8[D]").astype("M8[M]").astype(np.int64)
    years = months // 12 + 1970
    if unit == "year":
        return pa.array(years)
    parts = [f"Q{month // 3 + 1}" if unit == "quarter" else f"{month + 1:02}" for month in months % 12]
    return pa.array([f"{year:04}-{part}" for year, part in zip(years, parts, strict=True)], pa.string())


def are_periods_like(label: str, values: pa.Array) -> bool:
    """True if this label and these values are all quarters, or all months. Their order is then that of their text."""
    pattern = next((pattern for pattern in _PERIODS if re.fullmatch(pattern, label)), None)
    if not (pattern and pa.types.is_string(values.type)):
        return False
    return all(re.fullmatch(pattern, value) for value in values.drop_null().to_pylist())


def label_order(label: str) -> tuple[float, str]:
    """The key that sorts one column's labels by their values."""
    start = _START.match(label)
    return float(start[0]) if start else np.inf, label
