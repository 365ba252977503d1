"""The estimates as one flat table, for pandas and for spreadsheets."""

import csv
import io
from typing import TYPE_CHECKING, Any

from crr_spark.outputs.formatting import plain, value_name
from crr_spark.schema import Document, Estimate, Group

if TYPE_CHECKING:
    import pandas as pd

_MEASURES = [name for name in Estimate.__annotations__ if name not in ("lists", "method", "group")]
_FLOATS = [name for name in _MEASURES if name.startswith(("population", "capture", "influence", "smoothed"))]


def frame(document: Document) -> "pd.DataFrame":
    import pandas as pd

    # Left to guess, pandas would turn whole-number groups into floats and an all-null measure into objects.
    kinds = dict.fromkeys(_by_columns(document).values(), "object") | dict.fromkeys(_FLOATS, "float64")
    columns = _columns(document)
    return pd.DataFrame({name: pd.Series(cells, dtype=kinds.get(name)) for name, cells in columns.items()})


def spreadsheet(document: Document) -> bytes:
    """estimates.csv. Without the byte order mark, Excel reads UTF-8 as a legacy code page."""
    columns = _columns(document)
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, row) for row in [columns, *zip(*columns.values(), strict=True)])
    return text.getvalue().encode("utf-8-sig")


def group_label(group: Group) -> str:
    """The --by columns are empty both for the whole and for a missing value; this tells them apart."""
    return ", ".join(f"{column}={value_name(value)}" for column, value in group.items()) or "all"


def _inert(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(cell, str):
        return cell
    text = plain(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _by_columns(document: Document) -> dict[str, str]:
    """Each --by column's name in the table: its own, with `by_` in front while that is taken."""
    by = dict.fromkeys(column for row in document["estimates"] for column in row["group"])
    names: dict[str, str] = {}
    for column in by:
        name = column
        while name in Estimate.__annotations__ or name in names.values() or (name != column and name in by):
            name = f"by_{name}"
        names[column] = name
    return names


def _columns(document: Document) -> dict[str, list[Any]]:
    rows = document["estimates"]
    columns: dict[str, list[Any]] = {
        "lists": [", ".join(row["lists"]) for row in rows],
        "method": [row["method"] for row in rows],
        "group": [group_label(row["group"]) for row in rows],
    }
    for column, name in _by_columns(document).items():
        columns[name] = [row["group"].get(column) for row in rows]
    for name in _MEASURES:
        if any(name in row for row in rows):
            columns[name] = [row.get(name) for row in rows]
    return columns | {"warning_codes": [", ".join(row["warning_codes"]) for row in rows]}
