"""How a delimited text is laid out: its separator, its header and its quotes."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.errors import Fault, InputError
from crr_spark.inputs.formats.character_sets import line_at
from crr_spark.inputs.formats.faults import empty
from crr_spark.inputs.formats.header_rows import Header, best_header, checked_names, headerless
from crr_spark.inputs.formats.headers import HEADER_ROWS, matches
from crr_spark.inputs.formats.read_options import ReadOptions
from crr_spark.inputs.formats.size_limits import MOST_COLUMNS, check_lines, check_width
from crr_spark.text.cures import Cure
from crr_spark.text.notices import InputNotice

SAMPLE_BYTES = 2**20
_SPELLED = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}
_LONG_VALUE = re.compile(r'([^,;|\t"\r\n]{1000})[^,;|\t"\r\n]+')
# What may stand between quotes. Most writers double a quote there, and Spark puts a backslash before it.
ESCAPES = {'"': r'(?:[^"{0}]|"")*', "\\": r'(?:[^"\\{0}]|\\[^\n])*'}


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header: list[str]
    names: list[str]
    header_end: int
    """The number of the header's last line or, with no header, of the last line above the data."""
    notices: tuple[InputNotice, ...] = ()
    has_header: bool = True


class _Record(NamedTuple):
    """A row, which may span several lines."""

    cells: list[str]
    start: int  # How many lines are above it.
    end: int  # The number of its last line.


class _Trial(NamedTuple):
    """The first lines, as one separator parts them."""

    delimiter: str
    records: list[_Record]
    header: Header
    merit: tuple[int, bool, float, int]  # Named columns found, several columns, share of even rows, and width.


def find_layout(name: str, text: bytes, options: ReadOptions) -> Layout:
    """Try each separator on the UTF-8 `text`, and take the one that finds the named columns or else gives even rows."""
    check_lines(name, text)
    lines = first_lines(text)
    candidates = ",\t;|"
    if lines and (declared := re.match(r'"?sep=(.)"?[,;\t]*\s*$', lines[0], re.IGNORECASE)):
        candidates = declared[1]
        lines[0] = "\n"
    if options.delimiter:
        candidates = chosen_delimiter(options.delimiter)
    if options.pattern and (bare := _without_header(name, lines, candidates, options)):
        return bare
    trials = [trial for delimiter in candidates if (trial := _trial(name, lines, delimiter, options))]
    if not trials:
        raise empty(name)
    delimiter, records, header, _ = max(trials, key=lambda trial: trial.merit)
    start = records[header.start].start
    end = records[header.end - 1].end
    names = checked_names(f"{name}, line {start + 1},", [record.cells for record in records], header, options)
    if end > start + 1:  # A name with a line break, or a quote that never closes.
        checked_quotes(name, "".join(lines[start:end]).encode(), delimiter, start)
    return Layout(delimiter, header.cells, names, end, header.notices(name))


def chosen_delimiter(given: str) -> str:
    delimiter = _SPELLED.get(given.lower(), given)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
        finding = f"--delimiter cannot be {delimiter!r}. Give one character, such as ';', or tab."
        raise InputError(Fault(finding, Cure({"delimiter": None}, when="To have it detected")))
    return delimiter


def _trial(name: str, lines: list[str], delimiter: str, options: ReadOptions) -> _Trial | None:
    """None if all rows are empty."""
    records = list(islice(_records(lines, delimiter), HEADER_ROWS))
    rows = [record.cells for record in records]
    if rows and all(len(row) > MOST_COLUMNS for row in rows[-2:]):
        check_width(name, len(rows[-1]))
    if (header := best_header(rows, options)) is None:
        return None
    width = len(header.cells)
    body = [row for row in rows[header.start :] if row]
    even = sum(len(row) == width for row in body) / len(body)
    return _Trial(delimiter, records, header, (matches(header.cells, options.named_columns), width > 1, even, width))


def first_lines(text: bytes) -> list[str]:
    """Whole lines, to find the header in. Very long values are cut short, since Python's parser refuses them."""
    line_end = re.compile(rb"[\r\n]|\Z").search(text, SAMPLE_BYTES)
    sample = text[: line_end.end() if line_end else None].decode(errors="ignore")
    lines = io.StringIO(sample, newline="").readlines()
    return [_LONG_VALUE.sub(r"\1", line) if len(line) > csv.field_size_limit() else line for line in lines]


def _without_header(name: str, lines: list[str], candidates: str, options: ReadOptions) -> Layout | None:
    """Capture histories with no header. Spaces may part their columns, as other programs write them."""
    for delimiter in candidates if options.delimiter else candidates + " ":
        tidy = [without_alignment(line) for line in lines[:HEADER_ROWS]] if delimiter == " " else lines
        records = list(islice(_records(tidy, delimiter), HEADER_ROWS))
        if header := headerless([record.cells for record in records], options):
            lines_above = records[header.end].start
            return Layout(delimiter, header.cells, header.cells, lines_above, header.notices(name), has_header=False)
    return None


def without_alignment(text: str) -> str:
    """Columns that were lined up with spaces, with one space between them and no semicolon to end the line."""
    squeezed = re.sub(r"[ \t]+", " ", text)
    return re.sub(r"(?<![^\r\n]) | ?;? ?(?=[\r\n]|\Z)", "", squeezed)


def _records(lines: list[str], delimiter: str) -> Iterator[_Record]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
    start = 0
    with suppress(csv.Error):  # A quote that never closes is reported when the rows are read.
        for row in reader:
            yield _Record(row, start, reader.line_num)
            start = reader.line_num


def field_pattern(delimiter: str, escape: str, *, one_line: bool = False) -> str:
    """One field, in the syntax that Python and Arrow share."""
    ends = rf"\x{ord(delimiter):02x}\r\n"
    padding = "" if delimiter == " " else " *"
    quoted = ESCAPES[escape].format(r"\r\n" if one_line else "")
    return rf'(?:"{quoted}"{padding}|{padding}[^" {ends}][^{ends}]*|{padding})'


def well_quoted(text: bytes, delimiter: str, escape: str = '"', *, one_line: bool = False) -> bool:
    """Whether the text parts into whole fields under this delimiter and this escape for quotes."""
    if b'"' not in text:
        return True
    field = field_pattern(delimiter, escape, one_line=one_line)
    return contains(text, rf"\A(?:{field}[\x{ord(delimiter):02x}\r\n])*{field}\z")


def contains(text: bytes, pattern: str) -> bool:
    """Arrow's regular expressions run in linear time, many times faster than Python's."""
    offsets = pa.array([0, len(text)], pa.int64()).buffers()[1]
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, pa.py_buffer(text)])
    return bool(pc.match_substring_regex(whole, pattern)[0].as_py())


def checked_quotes(name: str, body: bytes, delimiter: str, lines_above: int) -> tuple[bytes, str]:
    """The text and its escape. Parsers let a stray quote swallow the rows below, so it is refused here."""
    for escape in ESCAPES:
        if well_quoted(body, delimiter, escape):
            return body, escape
    if delimiter != " ":
        # Arrow takes a quote after a space for plain text, and would split `1, "Lima, Peru"` in three.
        body = re.sub(rf'(?<![^\x{ord(delimiter):02x}\r\n]) *("(?:[^"]|"")*+"?)'.encode(), rb"\1", body)
        if well_quoted(body, delimiter):
            return body, '"'
    field = field_pattern(delimiter, '"')
    sound = re.match(rf"(?:{field}[\x{ord(delimiter):02x}\r\n])*+".encode(), body)
    line = lines_above + line_at(body, sound.end() if sound else 0)
    raise InputError(
        f"{name}, line {line}, opens a quote that does not close at the end of its field. "
        'If the file was cut short, copy it again. Otherwise close the quote, and write "" for one inside it.'
    )
