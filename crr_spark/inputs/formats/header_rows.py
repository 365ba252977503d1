"""Which of the first rows of a text or a sheet are its header: one, two, or for capture histories none."""

import re
from collections import Counter
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from itertools import zip_longest

from crr_spark.errors import InputError
from crr_spark.inputs.columns.membership import membership
from crr_spark.inputs.formats.headers import (
    find_header,
    folded_name,
    header_names,
    matches,
    refuse_data_as_header,
)
from crr_spark.inputs.formats.read_options import ReadOptions
from crr_spark.text.cures import Cure
from crr_spark.text.notices import InputNotice
from crr_spark.text.privacy import looks_like_data

Rows = Sequence[Sequence[str]]

_HISTORY = re.compile(r"[0-9A-Za-z.]{2,}")
_NUMBER_OR_DATE = re.compile(r"(?!\d/\d$)[-+]?[.,]?\d[\d.,:/ TZeE+-]*")  # But not 0/1, which describes a column.
_MOST_DESCRIPTIONS = 2  # Rows. Survey tools write the question and an internal id under each name.


@dataclass(frozen=True)
class Header:
    cells: list[str]  # A name for each column.
    start: int  # Its first row, counted from 0.
    end: int  # The first row of data.
    descriptions: int = 0  # How many of its rows describe the columns, and name none.
    unused_count: bool = False  # With no header, a column that may hold counts, and that no option names.

    def notices(self, where: str) -> tuple[InputNotice, ...]:
        if self.descriptions:
            rows = "row" if self.descriptions == 1 else "two rows"
            message = (
                f"In {where}, words stand above numbers in the {rows} under the column names. "
                "They are taken as part of the header, and not as anyone's record."
            )
            return (InputNotice("second_header_row", message, message),)
        if self.unused_count:
            message = (
                f"{where} has no header, and the whole numbers beside its capture histories may be counts. "
                "As it is, each row is one person."
            )
            cure = Cure({"count": "count"}, when="If they are counts")
            return (InputNotice("unnamed_count", message, message, weakens=True, cures=(cure,)),)
        return ()


def best_header(rows: Rows, options: ReadOptions) -> Header | None:
    """The row, or pair of rows, that has the most of the named columns. None if all rows are empty."""
    named = options.named_columns
    at = find_header(rows, named)
    if at is None:
        return None
    candidates = [Header(list(rows[at]), at, at + 1)]
    for top in (at - 1, at):
        if 0 <= top < len(rows) - 1 and _could_be_names(rows[top], rows[top + 1], rows[top + 2 :]):
            candidates.append(Header(joined_names(rows[top], rows[top + 1], named), top, top + 2))

    def merit(header: Header) -> tuple[int, bool]:
        """A row above is also taken in where it tells equal names apart. Otherwise the single row wins a tie."""
        return matches(header.cells, named), header.end == at + 1 and not _repeated(header.cells)

    header = max(candidates, key=merit)
    if matches(header.cells, named):
        for count in range(_MOST_DESCRIPTIONS, 0, -1):
            described = rows[header.end : header.end + count]
            body = rows[header.end + count :]
            if body and all(_describes(row, body) for row in described):
                return replace(header, end=header.end + count, descriptions=count)
    return header


def checked_names(where: str, rows: Rows, header: Header, options: ReadOptions) -> list[str]:
    """The columns' names, unless the header is a row of data."""
    with_header = [*rows[: header.start], header.cells, *rows[header.end :]]
    refuse_data_as_header(where, with_header, header.start, options.named_columns)
    cells = [folded_name(cell) for cell in header.cells]
    if (repeated := _repeated(cells)) and not matches(cells, options.named_columns) and looks_like_data(header.cells):
        name = next(cell for cell in cells if cell in repeated)
        first, second, *_ = (number for number, cell in enumerate(cells, 1) if cell == name)
        raise InputError(
            f"{where} has one name for columns {first} and {second}. Rename one, or add a header if this is data."
        )
    return header_names(where, [_without_comment_sign(cell, cells, options.named_columns) for cell in header.cells])


def _without_comment_sign(cell: str, header: Sequence[str], named: Set[str]) -> str:
    """A commented header that has been through a spreadsheet keeps its sign in a cell, as in `# ID`."""
    bare = cell.strip().lstrip("#")
    is_meant = folded_name(bare) in named and folded_name(bare) not in header and folded_name(cell) not in named
    return bare if is_meant else cell


def joined_names(upper: Sequence[str], lower: Sequence[str], named: Set[str]) -> list[str]:
    """A column's lower name, or its upper one if it has no other or that is named, or else both, as in '2024 lab'."""
    repeated_above = _repeated(upper)
    repeated_below = _repeated(lower)
    names = []
    heading = ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        heading = above.strip() or heading  # A merged cell has its value in its first column only.
        both = f"{heading} {below.strip()}".strip()
        only_above_is_named = (
            folded_name(above) in named and folded_name(below) not in named and folded_name(above) not in repeated_above
        )
        if not below.strip():
            names.append(above)
        elif folded_name(both) in named:
            names.append(both)
        elif only_above_is_named:
            names.append(above)
        else:
            names.append(both if folded_name(below) in repeated_below else below)
    return names


def _repeated(cells: Sequence[str]) -> set[str]:
    return {cell for cell, times in Counter(map(folded_name, cells)).items() if cell and times > 1}


def _could_be_names(upper: Sequence[str], lower: Sequence[str], body: Rows) -> bool:
    """Both rows span columns, unlike a title, and most of the lower does not come again below, unlike data."""
    spans = len(upper) > 1 and any(map(str.strip, upper))
    return spans and 2 * _recurring(lower, body) < sum(bool(cell.strip()) for cell in lower)


def _recurring(row: Sequence[str], body: Rows) -> int:
    """How many of the row's values come again in their columns."""
    positions = set()
    for below in body:
        for position, (cell, other) in enumerate(zip(row, below, strict=False)):
            if cell == other and cell.strip():
                positions.add(position)
    return len(positions)


def _is_value(cell: str) -> bool:
    """A number, a date, a yes or a no, or a blank."""
    return bool(_NUMBER_OR_DATE.fullmatch(cell.strip())) or membership([cell]) != ["unknown"]


def _describes(row: Sequence[str], body: Rows) -> bool:
    """Whether a row holds labels or units: only words, of which two or more stand above columns of values."""
    filled = {position: cell for position, cell in enumerate(row) if cell.strip()}
    if any(map(_is_value, filled.values())) or _recurring(row, body):
        return False
    above_values = []
    for position, cell in filled.items():
        column = {below[position] for below in body if position < len(below) and below[position].strip()}
        if column and all(map(_is_value, column)):
            above_values.append(cell)
    # One word twice is more likely a record, such as 'unknown, unknown', unless it is a legend such as (yes/no).
    legends = sum(bool(re.search(r"[(\[=]|\d/\d|/no?\b", cell, re.IGNORECASE)) for cell in above_values)
    return len(set(above_values)) >= 2 or legends >= 2


def headerless(rows: Rows, options: ReadOptions) -> Header | None:
    """Names for a table whose first row, after any titles, holds a capture history. The options give them."""
    start = next((at for at, row in enumerate(rows) if not _is_title(row, options)), len(rows))
    rows = [[cell.strip() for cell in row] for row in rows[start:] if any(map(str.strip, row))]
    if not options.pattern or not rows:
        return None
    columns = list(zip_longest(*rows, fillvalue=""))
    found = [position for position, column in enumerate(columns) if _are_histories(column, options.pattern)]
    if not found:
        return None
    binary = [position for position in found if set("".join(columns[position])) <= set("01")]
    position = (binary or found)[0]
    names = [f"column {number}" for number in range(1, len(rows[0]) + 1)]
    if position >= len(names):
        return None
    names[position] = options.pattern
    beside = position + 1
    unused_count = False
    if beside < len(names) and names[beside] not in options.named_columns:
        if options.count and folded_name(options.count) not in names:
            names[beside] = options.count
        elif not options.count:
            unused_count = all(map(str.isdigit, columns[beside])) and set(columns[beside]) != {"1"}
    return Header(names, start, start, unused_count=unused_count)


def _is_title(row: Sequence[str], options: ReadOptions) -> bool:
    """An empty row, a comment, or a phrase by itself."""
    filled = [cell.strip() for cell in row if cell.strip()]
    if not filled or matches(filled, options.named_columns):
        return not filled
    is_phrase = len(filled) == 1 and bool(re.match(r"[^\W\d_]+ +[^\W\d_]{2}", filled[0]))
    return is_phrase or filled[0].startswith("#")


def _are_histories(column: Sequence[str], name: str) -> bool:
    """Most are as wide as the first, which is no column's name and has only marks that the others have."""
    first, *others = column
    if not _HISTORY.fullmatch(first) or folded_name(first) == folded_name(name):
        return False
    alike = [cell for cell in others if len(cell) == len(first) and _HISTORY.fullmatch(cell)]
    if 2 * len(alike) < len(others):
        return False
    if set(first) <= set("01"):
        return True
    marks = set("".join(alike))
    return "0" in marks and set(first) <= marks and len(marks) <= 6 and not first.islower()
