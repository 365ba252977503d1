"""A look at large or remote text, to tell Spark how to parse it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from crr_spark.errors import InputError
from crr_spark.inputs.formats.character_sets import detect, to_utf8
from crr_spark.inputs.formats.commented_header import find_commented_header
from crr_spark.inputs.formats.delimited_layout import ESCAPES, SAMPLE_BYTES, Layout, find_layout, well_quoted
from crr_spark.inputs.formats.files import head, opened
from crr_spark.inputs.formats.read_options import ReadOptions
from crr_spark.inputs.formats.size_limits import check_lines

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@dataclass(frozen=True)
class Survey:
    """What a look at the text found. JSON has no layout."""

    encoding: str
    layout: Layout | None
    escape: str = '"'
    one_line_rows: bool = False
    check_encoding: bool = False
    check_headers: bool = False


def _survey(name: str, start: bytes, kind: str, options: ReadOptions) -> Survey | None:
    """None where Spark would misread the text, which is then left to the driver."""
    encoding = detect(name, start, options.encoding)
    if encoding not in (("utf-8",) if kind == "json" else ("utf-8", "cp1252", "iso8859-1")):
        return None
    text, _ = to_utf8(name, start, encoding)
    if kind == "json":
        return Survey(encoding, None) if re.match(rb"\s*\{.*\}", text) else None
    if find_commented_header(text, options):
        return None
    layout = find_layout(name, text, options)
    if not layout.has_header or layout.header_end != 1:
        return None
    for escape in ESCAPES:
        # The sample may end inside a quoted value.
        if any(well_quoted(text + end, layout.delimiter, escape) for end in (b"", b'"')):
            return Survey(encoding, layout, escape)
    return None


def _blocks(*files: Path) -> Iterator[bytes]:
    for file in files:
        with opened(str(file)) as stream:
            while block := stream.read(SAMPLE_BYTES):
                yield block + stream.readline()


def survey_disk(files: list[Path], kind: str, options: ReadOptions) -> Survey | None:
    """Quick passes settle the encoding, and whether Spark may split the files at any line end."""
    surveys = []
    for file in files:
        with file.open("rb") as raw:
            is_compressed = raw.read(64) != head(file)
        if is_compressed != (file.suffix in (".gz", ".bz2")):
            return None  # Spark knows a compression only by these endings.
        if (survey := _survey(str(file), next(_blocks(file)), kind, options)) is None:
            return None
        surveys.append(survey)
    found = set()
    try:
        for block in _blocks(*files):
            if kind == "delimited":
                check_lines("", block)
            if not block.isascii():
                found.add(to_utf8("", block, options.encoding)[1])
    except InputError:
        return None  # The driver's reader knows the line.
    survey = replace(surveys[0], encoding=found.pop() if found else "utf-8")
    if found or any(other.layout != survey.layout for other in surveys):
        return None
    if survey.layout is None:
        return survey if survey.encoding == "utf-8" else None
    for escape in ESCAPES:
        if all(well_quoted(block, survey.layout.delimiter, escape, one_line=True) for block in _blocks(*files)):
            return replace(survey, escape=escape, one_line_rows=True)
    return survey


def first_lines(spark: "SparkSession", path: str) -> bytes:
    """The cast gives the file's own bytes, whatever their encoding."""
    lines = spark.read.text(path)
    return b"".join(row[0] + b"\n" for row in lines.select(lines.value.cast("binary")).take(2000))


def survey_remote(files: list[str], start: bytes, kind: str, options: ReadOptions) -> Survey | None:
    """Only the start of one file is seen, so the rest is checked as it is read."""
    survey = _survey(files[0], start, kind, options)
    several = len(files) > 1
    if survey is None or (several and survey.layout and survey.layout.header != survey.layout.names):
        return None
    return replace(survey, check_encoding=not options.encoding, check_headers=several)
