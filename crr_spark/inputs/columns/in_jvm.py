"""Numbers and ids that are plainly written, read by Spark itself, so that their text never goes through Python.

The distinct values that are not plain come to the driver, which reads them by the usual rules. A column with too many
of those, or with a fault, is left to the pass through Python, which gives the same values and words the errors.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import reduce
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from crr_spark.engines.spark import SparkTable
from crr_spark.engines.spark_types import to_spark
from crr_spark.errors import InputError
from crr_spark.inputs.columns.ids import BLANKS, SEPARATOR
from crr_spark.inputs.columns.keys import KeyRules
from crr_spark.inputs.columns.missing_marks import present
from crr_spark.inputs.columns.numbers_and_dates import NUMBERS, Hints, choose_way, parse, survey

MOST_EXCEPTIONS = 200_000  # Distinct values in a column. More would be slow to send to every task.
_WHOLE = r"-?(?:0|[1-9]\d*)"
_INTEGER_ID = r"\A(?:0|-?[1-9]\d{0,18})\z"


class Converted(NamedTuple):
    table: SparkTable  # With a `_parsed` column for each in `ways`, and `id` if `has_ids`.
    ways: dict[str, str]
    has_ids: bool
    has_plain_ids: bool = False  # True if every id was read here, so that none is blank.


def convert_plain(
    table: SparkTable,
    sample_values: Mapping[str, pa.Array],
    ids: Sequence[str],
    rules: KeyRules,
    hints: Hints,
    cache: bool,
    spare: Sequence[str] = (),
) -> Converted:
    """`sample_values` has the first values of each column to parse, and `ids` are the columns of the id.

    With `cache`, this is the source's only scan. Text is slow to cache, so a column in `spare` loses its plain values
    if it is parsed here.
    """
    own = table.schema.names
    marks = {column: _decimal_mark(first, hints) for column, first in sample_values.items()}
    frame = _with(table.frame, {f"{column}_parsed": _plain_number(column, mark) for column, mark in marks.items()})
    odd = {column: F.col(column).isNotNull() & F.col(f"{column}_parsed").isNull() for column in marks}
    lean = {column: F.when(odd[column], F.col(column)) for column in marks if column in spare}
    restored = {}
    if ids and not rules.loose and all(_spelled_alike(table.schema.field(column).type) for column in ids):
        frame = _with_id(frame, ids, rules)
        odd["id"] = F.col("id_is_odd")
        if cache and len(ids) == 1 and ids[0] not in marks and pa.types.is_string(table.schema.field(ids[0]).type):
            lean[ids[0]] = F.when(~F.col("id_is_integer"), F.col(ids[0]))
            restored[ids[0]] = F.when(F.col("id_is_integer"), F.col("id").cast("string")).otherwise(F.col(ids[0]))
    if not odd:
        return Converted(table, {}, False)
    source = table
    table = table.derive(_with(frame, lean))
    table = table.derive(_with((table.cache() if cache else table).frame, restored))
    counts = table.frame.agg(*(F.count(F.when(flag, 1)).alias(name) for name, flag in odd.items())).collect()[0]

    def exceptions(name: str, *columns: str) -> pa.Table:
        rows = unpatched.derive(unpatched.frame.where(odd[name]).select(*columns).distinct())
        return rows.collect(MOST_EXCEPTIONS + 1).combine_chunks() if counts[name] else rows.schema.empty_table()

    unpatched = table
    ways = {}
    has_ids = False
    for column, mark in marks.items():
        values = exceptions(column, column)[column].combine_chunks()
        way = _way(pa.concat_arrays([sample_values[column], values]), hints) if len(values) <= MOST_EXCEPTIONS else None
        if way and mark in (None, "", way):
            ways[column] = way
            numbers = pa.array(parse(present(values), way), from_pandas=True)
            table = _patched(table, f"{column}_parsed", odd[column], column, values, numbers)
    if any(column in spare and column not in ways for column in marks):  # Its text is needed after all.
        return convert_plain(
            source, {column: sample_values[column] for column in ways}, ids, rules, hints, False, spare
        )
    if "id" in odd and len(found := exceptions("id", "id", *ids)) <= MOST_EXCEPTIONS:
        has_ids = True
        if len(found):
            numbers = rules.numbers([found[column].combine_chunks() for column in ids])
            table = _patched(table, "id", odd["id"], "id", found["id"].combine_chunks(), numbers)
    kept = [*own, *(f"{column}_parsed" for column in ways), *(["id"] if has_ids else [])]
    return Converted(table.derive(table.frame.select(*kept)), ways, has_ids, has_ids and not counts["id"])


def _with(frame: DataFrame, columns: dict[str, Column]) -> DataFrame:
    return frame.withColumns(columns) if columns else frame  # Spark Connect refuses an empty mapping.


def _way(values: pa.Array, hints: Hints) -> str | None:
    with suppress(InputError):
        return choose_way("", survey(values).to_pandas(), hints)
    return None


def _decimal_mark(first: pa.Array, hints: Hints) -> str | None:
    """That of the plain numbers: '' if they are whole, and None if there are none.

    The first values show a number of each plain kind, so further ones cannot change the way to read the column.
    """
    way = _way(first, hints)
    shown = {way: rf"^{_WHOLE}[{way}]\d+$"} if way in NUMBERS else {}
    patterns = shown | {"": f"^{_WHOLE}$"}
    return next(
        (mark for mark, pattern in patterns.items() if pc.any(pc.match_substring_regex(first, pattern)).as_py()), None
    )


def _plain_number(column: str, mark: str | None) -> Column:
    if mark is None:
        return F.lit(None).cast("double")
    text = F.col(column)
    fraction = rf"(?:[{mark}]\d+)?(?:[eE][-+]?\d\d?)?" if mark else ""
    number = F.translate(text, ",", ".") if mark == "," else text
    return F.when(text.rlike(rf"\A{_WHOLE}{fraction}\z"), number.cast("double"))


def _spelled_alike(kind: pa.DataType) -> bool:
    """Whether Spark and Arrow write values of this type as the same text."""
    return bool(pa.types.is_string(kind) or pa.types.is_signed_integer(kind) or pa.types.is_date(kind))


def _text(column: str) -> Column:
    return F.coalesce(F.col(column).cast("string"), F.lit(""))


def _starts_as_number(text: Column) -> Column:
    """With a digit or a minus, or with one of the two signs between those. It spares most text a pattern."""
    return (text >= "-") & (text < ":")


def _is_plain_id(text: Column) -> Column:
    """ASCII with no space at an end, and nothing that could be a decimal or a time, which `id_text` respells.

    A regular expression would take several times as long.
    """
    is_ascii = F.length(text) == F.octet_length(text)
    has_clean_ends = (text >= "!") & F.substring(text, -1, 1).between("!", "~")
    has_mark = text.contains(".") | text.contains(":") | text.contains("+")
    return is_ascii & has_clean_ends & ~(_starts_as_number(text) & has_mark)


def _with_id(frame: DataFrame, parts: Sequence[str], rules: KeyRules) -> DataFrame:
    """The `id` that `numbered` gives, unless `id_is_odd`."""
    texts = list(map(_text, parts))
    named = rules.named([*rules.missing, *rules.unmatched]).to_pylist()
    integer = F.lit(None).cast("long")
    if len(parts) == 1:
        value = F.expr(f"try_cast(string({parts[0]}) as long)")
        is_whole = _starts_as_number(texts[0]) & texts[0].rlike(_INTEGER_ID)
        integer = F.when(is_whole & (texts[0] != str(-(2**63))), value)
    is_integer = F.col("id").isNotNull()
    odd = [~is_integer & (~_is_plain_id(text) | text.isin(*BLANKS)) for text in texts]
    odd += [F.lower(text).isin(*named) for text in texts if named]
    flags = {"id_is_integer": is_integer, "id_is_odd": reduce(lambda a, b: a | b, odd)}
    hashed = F.xxhash64(F.concat_ws(SEPARATOR, *texts) if len(parts) > 1 else texts[0])
    return frame.withColumn("id", integer).withColumns(flags).withColumn("id", F.coalesce("id", hashed))


def _patched(table: SparkTable, column: str, odd: Column, key: str, keys: pa.Array, values: pa.Array) -> SparkTable:
    """In the odd rows the column takes the value that goes with their key, or null. Rows keep their order."""
    frame = table.frame
    patch = F.lit(None)
    known = pa.table({"odd_key": keys, "patch": values}).drop_null().group_by(["odd_key", "patch"]).aggregate([])
    if len(known):
        patches = F.broadcast(to_spark(frame.sparkSession, known))
        frame = frame.join(patches, F.col(key) == F.col("odd_key"), "left")
        patch = F.col("patch")
    return table.derive(frame.withColumn(column, F.when(odd, patch).otherwise(F.col(column))).drop("odd_key", "patch"))
