"""Each table of a result as flat columns, for pandas and for spreadsheets."""

import csv
import io
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from crr_spark.outputs.formatting import plain, value_name
from crr_spark.outputs.ordering import in_order
from crr_spark.schema import TABLES, Document, Estimate, Group

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, list[Any]]

_NAMING = ("lists", "method", "list", "group")  # The fields that say what an entry is of.
_NOT_FLOATS = ("status", "warning_codes", "observed", "overlap", "converged")


def keys(document: Document) -> list[str]:
    """The tables that the result has, by their keys in the JSON."""
    return [key for key in ("estimates", *TABLES, "completeness") if document.get(key)]


def rows_of(document: Document, key: str) -> list[Mapping[str, Any]]:
    """A table's entries, in the order that every output gives them."""
    return in_order(document[key])  # type: ignore[literal-required]


def figures(rows: Sequence[Mapping[str, Any]]) -> Columns:
    """The entries' figures and status, with None for a null."""
    present = dict.fromkeys(name for fields in dict.fromkeys(map(tuple, rows)) for name in fields)
    names = [name for name in Estimate.__annotations__ if name in present] if "population" in present else present
    columns: Columns = {name: [row.get(name) for row in rows] for name in names if name not in _NAMING}
    if ratios := columns.pop("vanishes_at", None):
        columns |= {f"vanishes_at_{value}": [each.get(value) for each in ratios] for value in ratios[0]}
    if "warning_codes" in columns:
        columns["warning_codes"] = [", ".join(codes or ()) for codes in columns["warning_codes"]]
    return columns


def frame(document: Document, key: str = "estimates") -> "pd.DataFrame":
    import pandas as pd

    names, by, measures = _columns(document, key)
    # Left to guess, pandas would turn whole-number groups into floats and an all-null measure into objects.
    kinds = dict.fromkeys(by, "object") | {name: "float64" for name in measures if name not in _NOT_FLOATS}
    columns = names | by | measures
    return pd.DataFrame({name: pd.Series(cells, dtype=kinds.get(name)) for name, cells in columns.items()})


def spreadsheet(document: Document) -> bytes:
    """estimates.csv. Without the byte order mark, Excel reads UTF-8 as a legacy code page."""
    names, by, measures = _columns(document, "estimates")
    columns = names | by | measures
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, row) for row in [columns, *zip(*columns.values(), strict=True)])
    return text.getvalue().encode("utf-8-sig")


def group_label(group: Group) -> str:
    """The --by columns are empty both for the whole and for a missing value; this tells them apart."""
    return ", ".join(f"{column}={value_name(value)}" for column, value in group.items()) or "all"


def by_columns(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """Those that any of the entries is split by, in the order of --by."""
    splits = sorted(dict.fromkeys(tuple(row["group"]) for row in rows), key=len, reverse=True)
    return list(dict.fromkeys(column for split in splits for column in split))


def _inert(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(cell, str):
        return cell
    text = plain(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _free_names(by: Sequence[str], taken: Collection[str]) -> dict[str, str]:
    """Each --by column's name in the table: its own, with `by_` in front while that is taken."""
    names: dict[str, str] = {}
    for column in by:
        name = column
        while name in taken or name in names.values() or (name != column and name in by):
            name = f"by_{name}"
        names[column] = name
    return names


def _columns(document: Document, key: str) -> tuple[Columns, Columns, Columns]:
    """What each row is of, its --by columns, and its figures."""
    rows = rows_of(document, key)
    names = {name: [row[name] for row in rows] for name in _NAMING if name in rows[0]}
    names["group"] = list(map(group_label, names["group"]))
    if "lists" in names:
        names["lists"] = list(map(", ".join, names["lists"]))
    if key != "estimates":
        names["split_by"] = [", ".join(row["group"]) for row in rows]
    measures = figures(rows)
    free = _free_names(by_columns(rows), {*Estimate.__annotations__, *names, *measures})
    return names, {name: [row["group"].get(column) for row in rows] for column, name in free.items()}, measures
