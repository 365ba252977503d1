"""CSV and its kin, read as text."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import pyarrow as pa
from pyarrow import csv

from crr_spark.errors import InputError
from crr_spark.inputs.formats.character_sets import line_at, to_utf8
from crr_spark.inputs.formats.commented_header import find_commented_header, uncommented
from crr_spark.inputs.formats.delimited_layout import (
    Layout,
    checked_quotes,
    field_pattern,
    find_layout,
    without_alignment,
)
from crr_spark.inputs.formats.faults import damaged
from crr_spark.inputs.formats.headers import Keep, arrow_stream, with_unread, without_empty_rows
from crr_spark.inputs.formats.notes import noting, with_notices
from crr_spark.inputs.formats.read_options import ReadOptions
from crr_spark.inputs.formats.size_limits import LONGEST_LINE, long_line

_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n|\Z)")
ROW_ADVICE = "Mend the row, and quote any value that holds the separator. If the file was cut short, copy it again."


def read_delimited(name: str, data: bytes, options: ReadOptions, keep: Keep) -> pa.Table:
    text, encoding = to_utf8(name, data, options.encoding)
    if commented := find_commented_header(text, options):
        text = uncommented(name, text, commented)
        options = replace(options, delimiter=commented.delimiter)
    layout = find_layout(name, text, options)
    start = max((line.end() for line in islice(_LINE.finditer(text), layout.header_end)), default=0)
    text = text[start:].removesuffix(b"\x1a")  # DOS ends a file with ^Z.
    if layout.delimiter == " " and not layout.has_header:
        text = without_alignment(text.decode()).encode()
    body, escape = checked_quotes(name, text, layout.delimiter, layout.header_end)
    kept = [column for column in layout.names if keep(column)] or layout.names[:1]
    table = _read_rows(name, body, layout, escape, kept)
    table = noting(with_unread(table, layout.names, layout.names), **hints(layout, encoding))
    return with_notices(table, layout.notices)


def hints(layout: Layout, encoding: str) -> dict[str, str]:
    """What was found, where it is not the usual."""
    found = {"delimiter": layout.delimiter, "encoding": encoding}
    return {key: value for key, value in found.items() if value not in (",", "utf-8")}


def _parse(body: bytes, layout: Layout, escape: str, columns: list[str], on_uneven: Any = None) -> pa.Table:
    return csv.read_csv(
        arrow_stream(body or b"\n"),
        csv.ReadOptions(column_names=layout.names, block_size=LONGEST_LINE, use_threads=on_uneven is None),
        csv.ParseOptions(
            delimiter=layout.delimiter,
            escape_char=escape if escape == "\\" else False,
            newlines_in_values=b'"' in body,
            invalid_row_handler=on_uneven,
        ),
        csv.ConvertOptions(
            column_types=dict.fromkeys(layout.names, pa.string()),
            include_columns=columns,
            null_values=[""],
            strings_can_be_null=True,
            check_utf8=False,
        ),
    )


def _read_rows(name: str, body: bytes, layout: Layout, escape: str, kept: list[str]) -> pa.Table:
    """The kept columns suffice, unless a row is uneven or might be empty. Then all are read, in order."""
    with suppress(pa.ArrowInvalid):
        table = _parse(body, layout, escape, kept)
        if len(without_empty_rows(table)) == len(table):
            return table
    uneven = []

    def on_uneven(row: Any) -> str:
        if not row.text.replace(layout.delimiter, "").replace('""', "").strip():
            return "skip"
        uneven.append(row)
        return "error"

    try:
        return without_empty_rows(_parse(body, layout, escape, layout.names, on_uneven)).select(kept)
    except pa.ArrowInvalid as error:
        if "straddl" in str(error):  # Arrow's word for a row that is longer than its blocks.
            raise long_line(f"{name} has a row, with line breaks inside quotes, that") from None
        if not uneven:
            # Arrow's own message can quote a row.
            raise damaged(name, "delimited text", "its rows cannot be told apart") from None
        row = uneven[0]
        line = layout.header_end + _line_of(row.text, body, layout.delimiter, escape)
        raise InputError(
            f"{name}, line {line}, has {row.actual_columns} field{'s' * (row.actual_columns > 1)} where the "
            f"{'header' if layout.has_header else 'first row'} has {row.expected_columns}. {ROW_ADVICE}"
        ) from None


def _line_of(row: str, body: bytes, delimiter: str, escape: str) -> int:
    """Arrow counts rows, which blank lines and quoted line ends put out of step with an editor's lines."""
    field = field_pattern(delimiter, escape)
    other = rf"(?!{re.escape(row)}(?:[\r\n]|\Z))(?:{field}\x{ord(delimiter):02x})*+{field}[\r\n]"
    if b'"' not in body:
        other = rf"(?!{re.escape(row)}(?:[\r\n]|\Z))[^\r\n]*[\r\n]"
    before = re.match(f"(?:{other})*+".encode(), body)
    return line_at(body, before.end() if before else 0)
