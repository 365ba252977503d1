"""Large or remote text, parsed by Spark, with guards where its parsers would pass over a fault.

The files of a remote folder must have their columns in one order. A last-column value that spans lines, and ends in
what looks like a whole row, is refused as an unclosed quote.
"""

from typing import TYPE_CHECKING

from crr_spark.errors import InputError
from crr_spark.inputs.formats.delimited import hints
from crr_spark.inputs.formats.delimited_layout import Layout
from crr_spark.inputs.formats.headers import header_names
from crr_spark.inputs.formats.json_lines import JSON_ADVICE
from crr_spark.inputs.formats.spark.explaining import refusal
from crr_spark.inputs.formats.spark.survey import Survey

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame, SparkSession

_UNPARSED = "_crr_unparsed"
_BLANK = r"\A[\s\p{Z}]*\z"
# Spark has no windows-1252, which differs from Latin-1 only in these bytes.
_WINDOWS = bytes(range(0x80, 0xA0))


def read_text(
    spark: "SparkSession", paths: list[str], base: str | None, folders: list[str], survey: Survey
) -> "DataFrame":
    """The files at `paths`, parsed as `survey` says.

    `folders` are the columns that folder names such as site=north stand for, and `base` is the folder above those.
    """
    options = {"columnNameOfCorruptRecord": _UNPARSED, "mode": "PERMISSIVE"}
    options |= {"basePath": base} if base else {}
    if survey.layout is None:
        return _read_json(spark, paths, options, folders, survey)
    return _read_delimited(spark, paths, options, folders, survey, survey.layout)


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def _strings(names: list[str]) -> str:
    return ", ".join(f"{_quoted(name)} string" for name in names)


def _joined(columns: list["Column"], separator: str = "") -> "Column":
    from pyspark.sql import functions as F

    return F.concat_ws(separator, *(column.cast("string") for column in columns))


def _filled(values: list["Column"]) -> "Column":
    """The first letter nearly always settles it. Joining the row and matching a pattern costs as much as parsing it."""
    return values[0].cast("string").between("!", "~") | ~_joined(values).rlike(_BLANK)


def _read_delimited(
    spark: "SparkSession", paths: list[str], options: dict[str, str], folders: list[str], survey: Survey, layout: Layout
) -> "DataFrame":
    from pyspark.sql import functions as F

    charset = "UTF-8" if survey.encoding == "utf-8" else "ISO-8859-1"
    fields = [f"_c{i}" for i in range(len(layout.names))]
    if survey.check_headers:
        fields = [name.encode(survey.encoding).decode(charset) for name in layout.names]
    folders = [name for name in folders if name not in layout.names]
    frame = spark.read.options(**options).csv(
        paths,
        schema=_strings([*fields, _UNPARSED, *folders]),
        sep=layout.delimiter,
        encoding=charset,
        escape=survey.escape,
        header=True,
        enforceSchema=not survey.check_headers,
        multiLine=not survey.one_line_rows,
        unescapedQuoteHandling="STOP_AT_DELIMITER" if survey.one_line_rows else "RAISE_ERROR",
    )
    values = [F.col(_quoted(field)) for field in fields]
    unparsed = F.col(_UNPARSED)
    row = _joined(values, layout.delimiter)
    mark = rf"\x{ord(layout.delimiter):02x}"
    # This filter needs every column, so no later pruning can keep the parser from counting the fields.
    verdict = F.when(unparsed.rlike(rf'[^\s\p{{Z}}"\x1a{mark}]'), refusal("fields", unparsed))
    if not survey.one_line_rows:
        # A quote that never closes in the last column swallows the rows below, and no parser objects.
        rows_below = rf"[\r\n](?:[^\r\n{mark}]*{mark}){{{len(values) - 1}}}[^\r\n{mark}]*[\r\n]*\z"
        verdict = verdict.when(values[-1].rlike(rows_below), refusal("quote", row))
    if survey.check_encoding and charset == "UTF-8":
        verdict = verdict.when(row.contains("\ufffd"), refusal("encoding", row))
    frame = frame.where(verdict.otherwise(unparsed.isNull() & _filled(values)))
    if survey.encoding == "cp1252":
        latin = _WINDOWS.decode("latin-1")
        windows = _WINDOWS.decode("cp1252", "replace")
        values = [F.translate(value, latin, windows) for value in values]
    found = hints(layout, survey.encoding)
    named = (value.alias(name, metadata=found) for value, name in zip(values, layout.names, strict=True))
    return frame.select(*named, *map(_quoted, folders))


def _read_json(
    spark: "SparkSession", paths: list[str], options: dict[str, str], folders: list[str], survey: Survey
) -> "DataFrame":
    from pyspark.sql import functions as F
    from pyspark.sql.types import StructType

    found = spark.read.options(**options).json(paths).schema
    schema = StructType([field for field in found if field.name not in (_UNPARSED, *folders)])
    if not (names := header_names(paths[0], schema.names)):
        raise InputError(f"{paths[0]} holds no JSON records. {JSON_ADVICE}")
    lines = spark.read.options(**options).schema(_strings(["value", *folders])).text(paths)
    line = F.col("value")
    # Spark would keep only the first of two records on a line, as joining files can leave them.
    sound = F.when(~line.rlike(r"\A\s*\{.*\}\s*\z") | line.rlike(r'\}\s*\{\s*"\w'), refusal("json", line))
    if survey.check_encoding:
        sound = sound.when(line.rlike("\ufffd"), refusal("encoding", line))
    parsing = {"columnNameOfCorruptRecord": _UNPARSED}
    record = F.from_json(sound.otherwise(line), StructType(list(schema)).add(_UNPARSED, "string"), parsing)
    # Unlike a plain column, an exploded one is parsed once, whole, however the query uses it.
    frame = lines.where(~line.rlike(_BLANK)).select(
        F.explode(F.array(record)).alias("_record"), line, "_metadata", *map(_quoted, folders)
    )
    values = [F.col("_record")[name] for name in schema.names]
    verdict = F.when(F.col("_record")[_UNPARSED].isNotNull(), refusal("json", line))
    frame = frame.where(verdict.otherwise(_filled(values)))
    named = (value.alias(name) for value, name in zip(values, names, strict=True))
    return frame.select(*named, *map(_quoted, folders))
