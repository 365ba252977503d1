"""A table's finer splits, each with one --by column across the top and any others down the side."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from crr_spark.outputs import views
from crr_spark.outputs.figure_tables import Entry, FigureTable, Split
from crr_spark.outputs.formatting import NOTHING, group_name, plain, value_name
from crr_spark.outputs.ordering import has_own_order, in_order, ordered_labels
from crr_spark.schema import Group
from crr_spark.text.wording import listing

_ACROSS = 12  # The most values that fit across a page.
_CELLS = 2_000  # In all the cross-tables of one table.
_MARKS = {"ok": "", "weak": "†", "not_identified": "‡"}
_MOST_CODES = 4
_LONGEST_LABEL = 80


class Cell(NamedTuple):
    figure: str
    interval: str = ""
    observed: str = ""
    look: str = ""  # A status, or "withheld".


@dataclass(frozen=True)
class CrossTable:
    title: str
    side: list[str]  # The names of the columns down the side.
    across: str
    top: list[str]
    rows: list[tuple[list[str], list[Cell]]]
    notes: list[str]


class CrossTables(NamedTuple):
    shown: list[CrossTable]
    left_out: int  # Splits, for want of room.


def cross_tables(table: FigureTable, time: str | None) -> CrossTables:
    """For each split by two columns or more, from the fewest on. The column `time` goes across."""
    wanted = [split for split in table.splits if len(split) > 1]
    shown: list[CrossTable] = []
    room = _CELLS
    for split in wanted:
        if len(table.splits[split]) <= room or not shown:
            shown.append(_cross_table(table, split, time, room))
            room -= len(shown[-1].rows) * len(shown[-1].top)
    return CrossTables(shown, len(wanted) - len(shown))


def _across(entries: Sequence[Entry], split: Split, time: str | None) -> str | None:
    """Time, or else a column with an order of its own, or else the one with most values. None if none fits."""
    values = {column: {entry["group"][column] for entry in entries} for column in split}
    fitting = [column for column in split if len(values[column]) <= _ACROSS]
    return max(fitting, key=lambda c: (c == time, has_own_order(values[c]), len(values[c])), default=None)


def _cross_table(table: FigureTable, split: Split, time: str | None, room: int) -> CrossTable:
    entries = table.splits[split]
    across = _across(entries, split, time)
    side = tuple(column for column in split if column != across)
    top: list[Group] = [{}]
    if across:
        top = [{across: value} for value in ordered_labels(entry["group"][across] for entry in entries)]
        top += [{}] * (side in table.splits)  # The margins, where the table has them.
    lines = {tuple(entry["group"][column] for column in side) for entry in entries}
    every = [line["group"] for line in in_order([{"group": dict(zip(side, line, strict=True))} for line in lines])]
    groups = every[: max(room // len(top), 1)]
    notes = [f"The first {len(groups):,} of {len(every):,} rows."] if len(groups) < len(every) else []
    top_alone = tuple(column for column in split if column == across)
    groups += [{}] * bool(across and top_alone in table.splits)

    near = {
        _key(entry["group"]): entry for each in (split, side, top_alone, ()) for entry in table.splits.get(each, ())
    }
    grid = [[near.get(_key(group | column)) for column in top] for group in groups]
    rows = [
        ([_label(group.get(name, group_name({}))) for name in side], [_cell(table, entry) for entry in line])
        for group, line in zip(groups, grid, strict=True)
    ]
    header = [_label(group_name(column)) for column in top] if across else [table.kind.figure]
    notes += _legend(table, [entry for line in grid for entry in line])
    return CrossTable(f"By {listing(split)}", list(side), across or "", header, rows, notes)


def _label(value: object) -> str:
    return plain(value_name(value), _LONGEST_LABEL)


def _key(group: Group) -> frozenset[tuple[str, Any]]:
    return frozenset(group.items())


def _cell(table: FigureTable, entry: Entry | None) -> Cell:
    if entry is None:
        return Cell("·")
    if views.is_withheld(entry, table.kind.figure):
        return Cell("withheld", look="withheld")
    interval, observed = ("" if text == NOTHING else text for text in (table.interval(entry), table.observed(entry)))
    return Cell(table.figure(entry) + _MARKS[entry["status"]], interval, observed, entry["status"])


def _legend(table: FigureTable, entries: Sequence[Entry | None]) -> list[str]:
    notes = ["Each cell has the estimate, its interval and, in italics, the figure from the listed people alone."]
    if table.kind.figure == "difference":
        notes = ["Each cell has the estimate and its interval."]
    known = [entry for entry in entries if entry and not views.is_withheld(entry, table.kind.figure)]
    for status in ("weak", "not_identified"):
        if own := [entry for entry in known if entry["status"] == status]:
            codes = Counter(code for entry in own for code in entry.get("warning_codes", ()))
            reasons = listing([code for code, _ in codes.most_common()], _MOST_CODES)
            notes.append(f"{_MARKS[status]} is {status.replace('_', ' ')}{f': {reasons}' * bool(reasons)}.")
    if len(known) < sum(entry is not None for entry in entries):
        notes.append(views.WITHHELD_NOTE)
    if None in entries:
        notes.append("A dot means that no one was observed.")
    return notes
