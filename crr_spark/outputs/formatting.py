"""Numbers and users' names, as a reader sees them."""

import re
import unicodedata
from collections.abc import Sequence

from crr_spark.schema import Group

NOTHING = "-"

# Terminal controls, marks that reorder or break a line, and code points that XML and UTF-8 cannot hold.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def plain(value: object, limit: int | None = None) -> str:
    """Users' text with control characters spelt out, cut in the middle where it is over the limit."""
    text = _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), str(value))
    if limit is None or len(text) <= limit:
        return text
    tail = limit // 3  # Long names often differ only at the end.
    return f"{text[: limit - tail - 1]}…{text[-tail:]}"


def people(value: float | None) -> str:
    return NOTHING if value is None else f"{round(value):,}"


def percent(value: float | None) -> str:
    if value is None:
        return NOTHING
    return f"{100 * value:.2g}%" if 0 < value < 0.001 else f"{value:.1%}"


def span(low: float | None, high: float | None, *, share: bool = False) -> str:
    show = percent if share else people
    if low is None:
        return NOTHING if high is None else f"at most {show(high)}"
    return f"at least {show(low)}" if high is None else f"{show(low)} to {show(high)}"


def interval_name(level: float) -> str:
    return f"{100 * level:g}% interval"


def value_name(value: object) -> str:
    return "(missing)" if value is None else str(value)


def group_name(group: Group) -> str:
    return ", ".join(map(value_name, group.values())) if group else "(all)"


def columns(rows: Sequence[Sequence[str]], left: Sequence[bool]) -> list[str]:
    """Rows of cells as aligned lines."""
    cells = [[*(plain(cell, 48) for cell in row[:-1]), plain(row[-1])] for row in rows]  # The last pushes no other.
    widths = [max(map(width, column)) for column in zip(*cells, strict=True)]

    def pad(cell: str, room: int, to_left: bool) -> str:
        gap = " " * (room - width(cell))
        return cell + gap if to_left else gap + cell

    return ["  ".join(map(pad, row, widths, left)).rstrip() for row in cells]


def width(text: str) -> int:
    """In the cells of a terminal, where an East Asian character takes two."""
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))
