"""Laying sheets out. Text is only ever written as text, so none becomes a formula, a link, a date or a number."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from crr_spark.outputs.formatting import plain, width
from crr_spark.outputs.workbook.sheets import Column, Sheet

ROWS = 1_048_576  # The most that a sheet can have.
_HEADER_ROW = 2  # Under the title and the notes.
_LONGEST_TEXT = 16_000  # A cell holds 32,767 units of UTF-16, and a character may take two.
_LARGEST_EXACT = 10**15  # A spreadsheet keeps 15 digits.
_WIDEST = 40  # This and the next two are in characters.
_FIGURE_WIDTH = 13
_PAGE_WIDTHS = (30, 110)
_LINE_HEIGHT = 15  # Points.
_TALLEST = 409

_TEXT = {"num_format": "@", "align": "left"}
_LOOKS: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14, "font_color": "#1F5F99"},
    "notes": {"font_color": "#55616E", "text_wrap": True, "valign": "top"},
    "header": {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F5F99", "text_wrap": True, "valign": "top"},
    "topic": {"bold": True, "text_wrap": True, "valign": "top"},
    "prose": {"text_wrap": True, "valign": "top", "align": "left"},
    "label": _TEXT,
    "number label": {"align": "left"},
    "withheld": {"bg_color": "#D0D5DB"},
    "ok": _TEXT | {"indent": 1},
    "weak": _TEXT | {"indent": 1, "font_color": "#965700", "bg_color": "#FFF5E2"},
    "not_identified": _TEXT | {"indent": 1, "font_color": "#B3362B", "bg_color": "#FDEEEC"},
}


class SheetWriter:
    def __init__(self, book: Workbook) -> None:
        self._book = book
        self._looks = {name: book.add_format(look) for name, look in _LOOKS.items()}
        self._number_look = cache(lambda number_format: book.add_format({"num_format": number_format}))
        self._as_text = cache(lambda text: plain(text, _LONGEST_TEXT))  # A table's labels recur in many rows.

    def add_page(self, name: str, title: str, lines: Sequence[tuple[str, Any]]) -> None:
        """A sheet to be read: a title, and then each line's topic and text."""
        sheet = self._new_sheet(name, title)
        sheet.hide_gridlines(2)
        for place, characters in enumerate(_PAGE_WIDTHS):
            sheet.set_column(place, place, characters)
        for row, (topic, text) in enumerate(lines, 2):
            sheet.set_row(row, max(map(_height, (topic, str(text)), _PAGE_WIDTHS)))
            self._write(sheet, row, 0, topic, self._looks["topic"])
            self._write(sheet, row, 1, text, self._looks["prose"])

    def add_table(self, table: Sheet) -> None:
        """Rows that one sheet cannot hold go on in the next."""
        room = ROWS - _HEADER_ROW - 1
        rows = range(len(table.statuses))
        for number, start in enumerate(rows[::room], 1):
            name, title = (
                (table.name, table.title) if number == 1 else (f"{table.name} {number}", f"{table.title}, continued")
            )
            sheet = self._new_sheet(name, title)
            self._write_head(sheet, table, len(rows[start : start + room]))
            self._write_rows(sheet, table, rows[start : start + room])

    def _new_sheet(self, name: str, title: str) -> Worksheet:
        sheet = self._book.add_worksheet(name)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_footer("&L&A&RPage &P of &N")
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        sheet.set_row(0, 24)
        self._write(sheet, 0, 0, title, self._looks["title"])
        return sheet

    def _write_head(self, sheet: Worksheet, table: Sheet, rows: int) -> None:
        columns = [
            *table.labels,
            *table.figures,
            Column("status", table.statuses),
            Column("warnings", table.warning_codes),
        ]
        widths = list(map(_column_width, columns))
        last = len(columns) - 1
        for place, characters in enumerate(widths):
            sheet.set_column(place, place, characters)
        notes = " ".join(table.notes)
        sheet.set_row(1, _height(notes, sum(widths)))
        sheet.merge_range(1, 0, 1, last, "", self._looks["notes"])
        self._write(sheet, 1, 0, notes, self._looks["notes"])
        # The filter's buttons take the header's last line.
        tallest = max(_height(column.header[:200], room + 1) for column, room in zip(columns, widths, strict=True))
        sheet.set_row(_HEADER_ROW, tallest + _LINE_HEIGHT)
        for place, column in enumerate(columns):
            side = {"align": "right"} if column.number_format else {"align": "left", "indent": int(place == last - 1)}
            self._write(sheet, _HEADER_ROW, place, column.header, self._book.add_format(_LOOKS["header"] | side))
        sheet.autofilter(_HEADER_ROW, 0, _HEADER_ROW + rows, last)
        # Labels that fill the window would leave no room to scroll to the figures.
        sheet.freeze_panes(_HEADER_ROW + 1, len(table.labels) * (sum(widths[: len(table.labels)]) <= 2 * _WIDEST))
        sheet.repeat_rows(_HEADER_ROW)

    def _write_rows(self, sheet: Worksheet, table: Sheet, rows: range) -> None:
        looks = self._looks
        figures = [
            (place, column.cells, self._number_look(column.number_format))
            for place, column in enumerate(table.figures, len(table.labels))
        ]
        of_status = len(table.labels) + len(figures)
        for line, row in enumerate(rows, _HEADER_ROW + 1):
            for place, column in enumerate(table.labels):
                label = column.cells[row]
                self._write(sheet, line, place, label, looks["number label" if _is_number(label) else "label"])
            for place, cells, look in figures:
                if cells[row] is not None:
                    sheet.write_number(line, place, cells[row], look)
                elif table.withheld[row]:
                    sheet.write_blank(line, place, None, looks["withheld"])
            sheet.write_string(line, of_status, table.statuses[row], looks[table.statuses[row]])
            if codes := table.warning_codes[row]:
                self._write(sheet, line, of_status + 1, codes, looks["label"])

    def _write(self, sheet: Worksheet, row: int, column: int, value: Any, look: Format) -> None:
        if _is_number(value):
            sheet.write_number(row, column, value, look)
        elif (text := self._as_text(str(value))).startswith("<r>"):
            # XlsxWriter takes such a text for markup of its own, and would not escape it. In parts, it does.
            sheet.write_rich_string(row, column, text[0], text[1], text[2:], look)
        else:
            sheet.write_string(row, column, text, look)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < _LARGEST_EXACT


def _column_width(column: Column) -> int:
    """Wide enough for its cells, since a number that does not fit shows as ###."""
    if column.number_format:
        largest = max((abs(cell) for cell in column.cells if cell is not None), default=0)
        return min(
            max(_FIGURE_WIDTH, len(f"{largest:,.0f}") + column.number_format.split(";")[0].count("0") + 4), _WIDEST
        )
    return min(max(width(str(text)[:_WIDEST]) for text in {column.header, *column.cells}) + 4, _WIDEST)


def _height(text: str, characters: int) -> int:
    """In points, of the text when it is wrapped at this width."""
    return min(_LINE_HEIGHT * max(math.ceil(width(text) / characters), 1) + 4, _TALLEST)
