"""Text whose header is in a comment line, as secr's capture files and NumPy's `savetxt` have it."""

import csv
import io
import re
from collections.abc import Set
from itertools import islice, takewhile
from typing import NamedTuple

from crr_spark.errors import InputError
from crr_spark.inputs.formats.delimited_layout import chosen_delimiter, first_lines, without_alignment
from crr_spark.inputs.formats.headers import HEADER_ROWS, matches
from crr_spark.inputs.formats.read_options import ReadOptions

_SEPARATORS = ",\t;| "  # A space stands for any run of spaces and tabs.


class CommentedHeader(NamedTuple):
    line: int  # From 0.
    names: list[str]  # One for each column of the rows. Those that the comment does not reach are blank.
    delimiter: str  # Of the rows. The comment may have another.


def find_commented_header(text: bytes, options: ReadOptions) -> CommentedHeader | None:
    """The last of the opening comments with the most named columns, if no line has as many as it stands.

    So a column may still be called `#` or `# of cases`.
    """
    if not re.match(rb"\s*#", text):
        return None
    lines = first_lines(text)
    comments = list(takewhile(lambda line: _is_comment(line) or not line.strip(), lines))
    rows = list(islice((line for line in lines if line.strip() and not _is_comment(line)), HEADER_ROWS))
    if not rows:
        return None
    delimiter = chosen_delimiter(options.delimiter) if options.delimiter else _delimiter_of(rows)
    found = _among(comments, rows, delimiter, options.named_columns)
    may_be_spaced = delimiter == "\t" and not options.delimiter
    return found or (_among(comments, rows, " ", options.named_columns) if may_be_spaced else None)


def _among(comments: list[str], rows: list[str], delimiter: str, named: Set[str]) -> CommentedHeader | None:
    width = len(_fields(rows[0], delimiter))
    as_they_stand = rows if delimiter == " " else rows + comments
    most = max(matches(_fields(line, delimiter), named) for line in as_they_stand)
    found = None
    for number, line in enumerate(comments):
        for separator in (" ", delimiter):
            names = _fields(line.strip().lstrip("#").strip(" "), separator)
            if len(names) <= width and matches(names, named) >= (most if found else most + 1):
                most = matches(names, named)
                found = CommentedHeader(number, names + [""] * (width - len(names)), delimiter)
    return found


def uncommented(name: str, text: bytes, header: CommentedHeader) -> bytes:
    """The text with a plain header, and an empty line for each other comment, so that lines keep their numbers."""
    lines = io.StringIO(text.decode(), newline="").readlines()
    header_line = lines[header.line].strip()
    is_spaced = header.delimiter == " "
    for number, line in enumerate(lines):
        if not _is_comment(line):
            lines[number] = _single_spaced(line) if is_spaced else line
            continue
        is_like_a_row = len(_fields(line, header.delimiter)) == len(header.names) and line.strip() != header_line
        if number > header.line and is_like_a_row and not is_spaced:
            raise InputError(
                f"{name}, line {number + 1}, starts with # as the header does, but has the fields of a row. "
                "Delete the line if it is a comment. If it is a row, take the # off the header."
            )
        lines[number] = "\r\n"
    plain = io.StringIO()
    csv.writer(plain, delimiter=header.delimiter, quoting=csv.QUOTE_ALL).writerow(header.names)
    lines[header.line] = plain.getvalue()
    return "".join(lines).encode()


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#")


def _single_spaced(line: str) -> str:
    """With one space between the fields, and no comment after them."""
    return without_alignment(re.sub(r"[ \t]#[ \t][^\r\n]*", "", line))


def _fields(line: str, separator: str) -> list[str]:
    line = _single_spaced(line) if separator == " " else line
    try:
        return next(csv.reader([line], delimiter=separator), [])
    except csv.Error:
        return [line]


def _delimiter_of(rows: list[str]) -> str:
    """The first separator that most rows hold. Tabs that line columns up, and so vary in number, count as spaces."""
    for separator in _SEPARATORS:
        widths = [len(_fields(row, separator)) for row in rows]
        if separator == "\t" and len(set(widths)) > 1:
            continue
        if 2 * sum(width > 1 for width in widths) > len(rows):
            return separator
    return " "
