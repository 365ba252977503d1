"""Faults in the input that surface only when Spark runs, put in the user's words."""

import re
from contextlib import suppress
from typing import TYPE_CHECKING
from urllib.parse import unquote

from crr_spark.errors import InputError
from crr_spark.inputs.files import sources
from crr_spark.inputs.files.delimited import ROW_CURE
from crr_spark.inputs.files.json_lines import JSON_CURE

if TYPE_CHECKING:
    from pyspark.sql import Column

_SHOWN = 200
_QUOTE_CURE = "Close the quote. If the value does span lines, use --engine local or convert to Parquet."
_REFUSALS = {
    "fields": ("has more or fewer fields than the header", ROW_CURE),
    "quote": ("opens a quote that seems to swallow the rows below it", _QUOTE_CURE),
    "encoding": ("is not valid UTF-8", "Name the encoding with --encoding, such as windows-1252."),
    "json": ("is not one JSON record", JSON_CURE),
}
_REFUSED = re.compile(r"<crr (\w+) (\S+) ([0-9A-F]*)>")
_FILE = re.compile(r"(?:[Ff]ile:? |path=|Exception: )([a-z][a-z0-9+.-]+:/[^\s;]*[^\s;.,])")
_DAMAGE = re.compile(
    r"is not a Parquet file|CANNOT_READ_FILE_FOOTER|Could not read footer|ParquetDecodingException"
    r"|can not read class org\.apache\.parquet|could not decompress page|FAILED_TO_UNCOMPRESS|Checksum error"
    r"|Unexpected end of (?:ZLIB )?input stream|not a gzip file|incorrect (?:header|data) check"
    r"|invalid (?:block type|stored block|distance|code lengths)|gzip stream CRC failure"
)
_OTHERS = {
    "CSV header does not conform|Number of column in CSV header": (
        "{} has another header than the first file. Give all files in a folder the same header."
    ),
    "Unescaped quote character": (
        '{} has a quote that does not close at the end of its field. Write "" for one inside quotes.'
    ),
    "PARQUET_COLUMN_DATA_TYPE_MISMATCH|Parquet column cannot be converted": (
        "{} gives a column another type than the other files do. Write them alike."
    ),
    "Illegal Parquet type|PARQUET_TYPE_ILLEGAL": (
        "{} has a Parquet type that Spark lacks, such as times in nanoseconds. "
        "Write it with coerce_timestamps='us', or use --engine local."
    ),
    "FAILED_READ_FILE.FILE_NOT_EXIST|SparkFileNotFoundException": (
        "{} is gone, or the executors cannot see it. Keep it, unchanged, on storage that they all read."
    ),
}


def refusal(kind: str, row: "Column") -> "Column":
    """Fail the task. The row goes in hexadecimal, to come whole through the layers that wrap the error."""
    from pyspark.sql import functions as F

    shown = F.hex(F.substring(row, 1, _SHOWN))
    return F.raise_error(F.format_string(f"<crr {kind} %s %s>", F.col("_metadata.file_path"), shown))


def explain_spark_error(error: Exception) -> InputError | None:
    """The fault in the input that made a Spark action fail, or None if the cause lies elsewhere."""
    text = str(error)
    if refused := _REFUSED.search(text):
        name, (fault, cure) = _name(refused[2]), _REFUSALS[refused[1]]
        row = re.split(r"[\r\n]", bytes.fromhex(refused[3]).decode(errors="replace").strip("\r\n"))[0]
        return InputError(f"{name}{_place(name, row)} {fault}: {row[:120]!r}. {cure}")
    if table := re.search(r"TABLE_OR_VIEW_NOT_FOUND\] The table or view (\S+)", text):
        name = table[1].replace("`", "")
        return InputError(f"There is no table {name}. Check the name, as in table:catalog.schema.name.")
    name = _name(file[1]) if (file := _FILE.search(text)) else "The input"
    for pattern, message in _OTHERS.items():
        if re.search(pattern, text):
            return InputError(message.format(name))
    if damage := _DAMAGE.search(text):
        return sources.damaged(name, "in the format that its name says", damage[0])
    return None


def _name(uri: str) -> str:
    return str(sources.local_path(uri)) if uri.startswith("file:") else unquote(uri)


def _place(name: str, row: str) -> str:
    """Spark knows no line numbers, but a file on this disk can be searched for the row."""
    wanted = {row.encode(), row.encode("latin-1", "replace")}
    with suppress(InputError), sources.opened(name) as stream:
        for number, line in enumerate(stream, 1):
            if line.rstrip(b"\r\n") in wanted or (len(row) == _SHOWN and line.startswith(tuple(wanted))):
                return f", line {number},"
    return " has a row that"
