"""Headers and columns, as all formats share them."""

import datetime
import json
import re
import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Sequence, Set
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.errors import InputError
from crr_spark.inputs.formats.size_limits import check_width
from crr_spark.settings import Settings
from crr_spark.text.privacy import looks_like_data
from crr_spark.text.wording import folded

Keep = Callable[[str], bool]  # Whether the run reads the column of this name.
HEADER_ROWS = 100
EXACT_FLOATS = 2**53
_TOLD_APART = re.compile(r"(.*) \(column (\d+)\)", re.DOTALL)


def named_columns(settings: Settings) -> set[str]:
    """The columns that the user asked for, which mark the header, the separator and the sheet."""
    in_columns = not (settings.source or settings.key or settings.pattern)  # In other shapes, lists are not columns.
    return set(map(folded_name, (settings if in_columns else settings.model_copy(update={"lists": ()})).columns))


def folded_name(name: str) -> str:
    """For comparing a cell with the named columns."""
    return folded(_trim(name), "NFKC")


def _trim(name: str) -> str:
    return name.replace("\ufeff", "").strip()


def matches(row: Iterable[str], named: Set[str]) -> int:
    """How many of the columns that the user named this row holds."""
    return len(named & set(map(folded_name, row)))


def find_header(rows: Sequence[Sequence[str]], named: Set[str]) -> int | None:
    """The first row with the most named columns, or else the first that is filled like the rest."""
    filled = {at: count for at, row in enumerate(rows) if (count := sum(bool(cell.strip()) for cell in row))}
    if not filled:
        return None
    usual = statistics.median(filled.values())
    has_columns = 2 * sum(len(rows[at]) > 1 for at in filled) > len(filled)
    least = 2 if has_columns else 1

    def merit(at: int) -> tuple[int, bool]:
        filled_like_the_rest = filled[at] >= least and 2 * filled[at] > usual
        return matches(rows[at], named), filled_like_the_rest

    return max(filled, key=merit)


def refuse_data_as_header(where: str, rows: Sequence[Sequence[str]], at: int, named: Set[str]) -> None:
    """Taken for the header, a row of data would be shown as the columns to choose from.

    It gives itself away when its values come again in their columns, and no other cell is a named column.
    """
    header = [folded_name(cell) for cell in rows[at]]
    others = [cells for row in rows if (cells := [folded_name(cell) for cell in row]) != header]
    recurring = {cell for row in others for cell, title in zip(row, header, strict=False) if cell and cell == title}
    found = named & set(header)
    if recurring and found <= recurring and found != named:
        raise InputError(
            f"{where} is the nearest to a header, but it is a row of data. No row names the columns "
            f"{', '.join(map(repr, sorted(named - recurring)))}. Check those names, and that the table has a header."
        )


def header_names(where: str, header: Sequence[str]) -> list[str]:
    """A name for each cell of the header: trimmed, or `column N` for a blank. `where` names the header in an error."""
    check_width(where, len(header))
    return told_apart([_trim(cell) or f"column {number}" for number, cell in enumerate(header, 1)])


def told_apart(names: Sequence[str]) -> list[str]:
    """Each name that occurs twice gains its position, as in `age (column 3)`. No column then has the plain name."""
    times = Counter(names)
    distinct = [f"{name} (column {number})" if times[name] > 1 else name for number, name in enumerate(names, 1)]
    return distinct if len(set(distinct)) == len(distinct) else told_apart(distinct)


def columns_named(name: str, header: Iterable[str]) -> dict[str, str]:
    """The names that `told_apart` made of this one, by their positions."""
    found = filter(None, map(_TOLD_APART.fullmatch, header))
    return {match[2]: match[0] for match in found if folded(match[1]) == folded(name)}


def arrow_stream(data: bytes) -> pa.BufferReader:
    """A copy that Arrow owns. One of its threads letting go of Python's bytes at exit aborts the process."""
    copy = pa.BufferOutputStream()
    copy.write(data)
    return pa.BufferReader(copy.getvalue())


def as_text(value: Any) -> str:
    """A cell as it would stand in a text file. None is empty, and a whole number has no decimals."""
    if value is None:
        return ""
    if isinstance(value, bool | list | dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, float) and value.is_integer() and abs(value) < EXACT_FLOATS:
        return str(int(value))
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime.datetime) else str(value)


def column_of(values: Sequence[Any]) -> pa.Array:
    """Values of one type keep it. A mixture becomes text, so that none is lost or coerced."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {int, float} or (len(kinds) <= 1 and not kinds & {list, dict}):
        try:
            return pa.array(values)
        except (pa.ArrowInvalid, OverflowError):  # An integer that does not fit.
            pass
    return pa.array([None if value is None else as_text(value) for value in values], pa.string())


def without_empty_rows(table: pa.Table) -> pa.Table:
    empty = pa.scalar(True)
    for column in table.columns:
        blank = column.is_null()
        if pa.types.is_string(column.type):
            blank = pc.or_kleene(blank, pc.or_(pc.equal(column, ""), pc.utf8_is_space(column)))
        empty = pc.and_(empty, blank)
        if not pc.any(empty).as_py():
            return table
    return table.filter(pc.invert(empty)) if table.num_columns else table


def with_unread(table: pa.Table, header: Sequence[str], names: Sequence[str]) -> pa.Table:
    """Every column of the header, under its trimmed name. Those that were not read are null."""
    read = set(table.column_names)
    return pa.table([table[cell] if cell in read else pa.nulls(len(table)) for cell in header], list(names))


def check_same_columns(headers: dict[str, list[str]]) -> None:
    """`headers` gives each file's column names, by the file's name. Their order may differ."""
    (first, expected), *others = headers.items()
    for name, header in others:
        if odd := sorted(set(header) ^ set(expected)):
            shown = f"only one has {', '.join(map(repr, odd[:10]))}"
            difference = "one may lack a header" if looks_like_data(odd) else shown
            raise InputError(
                f"{first} and {name} have different columns: {difference}. "
                "Give all files in a folder the same header. For a file per list, name each, with --key."
            )


def stack(tables: Sequence[pa.Table]) -> pa.Table:
    """The files of a folder as one table, matched by column name."""
    if len(tables) == 1:
        return tables[0]
    try:
        return pa.concat_tables(tables, promote_options="permissive")
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        rows = [row for table in tables for row in table.to_pylist()]
        names = dict.fromkeys(name for table in tables for name in table.column_names)
        return pa.table({name: column_of([row.get(name) for row in rows]) for name in names})
