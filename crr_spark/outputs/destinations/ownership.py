"""Telling what this product wrote from a user's file of the same name. Each kind is known by its content.

The marks are ones that every release has left, so an upgrade does not disown earlier output.
"""

import csv
import io
import json
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from crr_spark.outputs.destinations.locations import Location

Recogniser = Callable[[BinaryIO], bool]

SOFTWARE = "crr-spark"
WORKBOOK_MARK = f"Made by {SOFTWARE}"
_OPENING_BYTES = 1 << 16  # Enough of a file to tell its kind.
_RECORD_COLUMNS = [("repeat", "INT64"), ("fold", "INT64")]
_RECORD_COLUMNS += [(name, "DOUBLE") for name in ("weight", "q1", "q2", "q12", "influence")]
_STUDY_COLUMNS = ["population", "method", "runs", "bias", "bias_se", "rmse", "spread", "mean_se", "coverage"]
_SPARK_PART = re.compile(r"part-\d+-(?P<job>(?:tid-\d+-)?[0-9a-f-]{36}).*\.parquet")
_SPARK_MARKER = re.compile(r"_SUCCESS|_(?:started|committed)_\w+|\..*\.crc|\.DS_Store")


def may_replace(location: Location, is_ours: Recogniser) -> bool:
    """Whether nothing is there, or an empty file, or a file that `is_ours` knows."""
    if not location.exists():
        return not (isinstance(location, Path) and location.is_symlink())
    if not location.is_file():
        return False
    with location.open("rb") as file:
        if not file.read(1):
            return True
        file.seek(0)
        try:
            return is_ours(file)
        except (
            ValueError,
            LookupError,
            TypeError,
            csv.Error,
            pa.ArrowException,
            zipfile.BadZipFile,
        ):  # Another format.
            return False


def may_replace_records(location: Location) -> bool:
    """Records are one Parquet file, or from Spark a folder of one job's parts and nothing else."""
    if not location.is_dir():
        return may_replace(location, _is_records)
    files = [item for item in location.iterdir() if not _SPARK_MARKER.fullmatch(item.name)]
    if not files:
        return True
    jobs = {part["job"] if (part := _SPARK_PART.fullmatch(file.name)) else None for file in files}
    return len(jobs) == 1 and None not in jobs and may_replace(files[0], _is_records)


def _is_records(file: BinaryIO) -> bool:
    import pyarrow.parquet as pq

    footer = pq.read_metadata(file)
    columns = [(column.path, column.physical_type) for column in footer.schema]
    saved_by_pandas = b"pandas" in (footer.metadata or {})
    return columns[-len(_RECORD_COLUMNS) :] == _RECORD_COLUMNS and not saved_by_pandas


def is_result_json(file: BinaryIO) -> bool:
    if b'"schema_version"' not in file.read(_OPENING_BYTES):  # Spares reading a user's large file.
        return False
    file.seek(0)
    return SOFTWARE in json.load(file)["run"]["versions"]


def is_estimates_csv(file: BinaryIO) -> bool:
    header = _header(file)
    return header[:3] == ["\ufefflists", "method", "group"] and {"population_raw", "warning_codes"} <= set(header)


def is_report(file: BinaryIO) -> bool:
    size = file.seek(0, io.SEEK_END)
    file.seek(max(size - 1000, 0))
    return b"<footer>Made by crr-spark" in file.read()


def is_workbook(file: BinaryIO) -> bool:
    """Ours, and not saved since. A spreadsheet program keeps our mark, but the workbook may then hold a user's work."""
    with zipfile.ZipFile(file) as archive:
        core, program = (archive.open(f"docProps/{part}.xml").read(_OPENING_BYTES) for part in ("core", "app"))
    created_and_modified = set(re.findall(rb'W3CDTF">([^<]*)<', core))
    is_as_written = len(created_and_modified) == 1 and b"<AppVersion>12.0000<" in program
    return f">{WORKBOOK_MARK}<".encode() in core and is_as_written


def is_study_json(file: BinaryIO) -> bool:
    return set(json.load(file)) >= {"study", "runs", "seed", "errors_of", "results"}


def is_study_csv(file: BinaryIO) -> bool:
    return set(_header(file)) >= set(_STUDY_COLUMNS)


def is_study_figure(file: BinaryIO) -> bool:
    return _is_figure(file, inches=11, dpi=110)


def is_history_plot(file: BinaryIO) -> bool:
    return _is_figure(file, inches=11, dpi=130)


def _is_figure(file: BinaryIO, inches: int, dpi: int) -> bool:
    """A PNG that names this product, or else one from Matplotlib with just our width and resolution."""
    start = file.read(1000)
    if f"Software\0{SOFTWARE}".encode() in start:
        return True
    width, dots_per_metre = (number.to_bytes(4, "big") for number in (inches * dpi, round(dpi / 0.0254)))
    return all(mark in start for mark in (b"Software\0Matplotlib", b"IHDR" + width, b"pHYs" + dots_per_metre))


def _header(file: BinaryIO) -> list[str]:
    return next(csv.reader(io.StringIO(file.read(_OPENING_BYTES).decode(errors="replace"), newline="")))
