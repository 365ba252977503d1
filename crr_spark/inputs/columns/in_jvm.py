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
from pyspark.sql import Column
from pyspark.sql import functions as F

from crr_spark.engines.spark import SparkTable
from crr_spark.engines.spark_types import to_spark
from crr_spark.errors import InputError
from crr_spark.inputs.columns.ids import BLANKS, SEPARATOR
from crr_spark.inputs.columns.keys import KeyRules
from crr_spark.inputs.columns.numbers_and_dates import NUMBERS, Hints, choose_way, parse, present, survey

MOST_EXCEPTIONS = 200_000  # Distinct values in a column. More would be slow to send to every task.
_WHOLE = r"-?(?:0|[1-9]\d*)"
# ASCII with no space at an end, and nothing that could be a decimal or a time, which `id_text` respells.
_PLAIN_ID = r"\A(?!-?\d.*[.:+])[!-~](?:[ -~]*[!-~])?\z"
_INTEGER_ID = r"\A(?:0|-?[1-9]\d{0,18})\z"


class Converted(NamedTuple):
    table: SparkTable  # With a `_parsed` column for each in `ways`, and `id` if `has_ids`.
    ways: dict[str, str]
    has_ids: bool


def convert_plain(
    table: SparkTable, glances: Mapping[str, pa.Array], ids: Sequence[str], rules: KeyRules, hints: Hints, cache: bool
) -> Converted:
    """`glances` has the first values of each column to parse. With `cache`, this is the source's only scan."""
    own = table.schema.names
    marks = {column: _decimal_mark(first, hints) for column, first in glances.items()}
    added = {f"{column}_parsed": _plain_number(column, mark) for column, mark in marks.items()}
    odd = {column: F.col(column).isNotNull() & F.col(f"{column}_parsed").isNull() for column in marks}
    if ids and not rules.loose and all(_spelled_alike(table.schema.field(column).type) for column in ids):
        added |= {"id": _id(ids), "id_is_odd": _is_odd(ids, rules)}
        odd["id"] = F.col("id_is_odd")
    if not odd:
        return Converted(table, {}, False)
    table = table.derive(table.frame.withColumns(added))
    table = table.cache() if cache else table
    counts = table.frame.agg(*(F.count(F.when(flag, 1)).alias(name) for name, flag in odd.items())).collect()[0]

    def exceptions(name: str, *columns: str) -> pa.Table:
        rows = read.derive(read.frame.where(odd[name]).select(*columns).distinct())
        return rows.collect(MOST_EXCEPTIONS + 1).combine_chunks() if counts[name] else rows.schema.empty_table()

    read, ways, has_ids = table, {}, False
    for column, mark in marks.items():
        values = exceptions(column, column)[column].combine_chunks()
        way = _way(pa.concat_arrays([glances[column], values]), hints) if len(values) <= MOST_EXCEPTIONS else None
        if way and mark in (None, "", way):
            ways[column] = way
            numbers = pa.array(parse(present(values), way), from_pandas=True)
            table = _patched(table, f"{column}_parsed", odd[column], column, values, numbers)
    if "id" in odd and len(found := exceptions("id", "id", *ids)) <= MOST_EXCEPTIONS:
        has_ids = True
        if len(found):
            numbers = rules.numbers([found[column].combine_chunks() for column in ids])
            table = _patched(table, "id", odd["id"], "id", found["id"].combine_chunks(), numbers)
    kept = [*own, *(f"{column}_parsed" for column in ways), *(["id"] if has_ids else [])]
    return Converted(table.derive(table.frame.select(*kept)), ways, has_ids)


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
    return next((mark for mark, p in patterns.items() if pc.any(pc.match_substring_regex(first, p)).as_py()), None)


def _plain_number(column: str, mark: str | None) -> Column:
    if mark is None:
        return F.lit(None).cast("double")
    text, fraction = F.col(column), rf"(?:[{mark}]\d+)?(?:[eE][-+]?\d\d?)?" if mark else ""
    number = F.translate(text, ",", ".") if mark == "," else text
    return F.when(text.rlike(rf"\A{_WHOLE}{fraction}\z"), number.cast("double"))


def _spelled_alike(kind: pa.DataType) -> bool:
    """Whether Spark and Arrow write values of this type as the same text."""
    return bool(pa.types.is_string(kind) or pa.types.is_signed_integer(kind) or pa.types.is_date(kind))


def _text(column: str) -> Column:
    return F.coalesce(F.col(column).cast("string"), F.lit(""))


def _id(parts: Sequence[str]) -> Column:
    """What `numbered` gives."""
    if len(parts) > 1:
        return F.xxhash64(F.concat_ws(SEPARATOR, *map(_text, parts)))
    text, integer = _text(parts[0]), F.expr(f"nullif(try_cast(string({parts[0]}) as long), {-(2**63)}L)")
    starts_as_one = F.ascii(text).between(ord("-"), ord("9"))  # Far quicker than the pattern.
    return F.coalesce(F.when(starts_as_one & text.rlike(_INTEGER_ID), integer), F.xxhash64(text))


def _is_odd(parts: Sequence[str], rules: KeyRules) -> Column:
    def is_odd(text: Column) -> Column:
        odd = ~text.rlike(_PLAIN_ID) | text.isin(*BLANKS)
        return odd | F.lower(text).isin(*named) if named else odd

    named = rules.named([*rules.missing, *rules.unmatched]).to_pylist()
    return reduce(lambda a, b: a | b, (is_odd(_text(part)) for part in parts))


def _patched(table: SparkTable, column: str, odd: Column, key: str, keys: pa.Array, values: pa.Array) -> SparkTable:
    """In the odd rows the column takes the value that goes with their key, or null. Rows keep their order."""
    frame, patch = table.frame, F.lit(None)
    known = pa.table({"odd_key": keys, "patch": values}).drop_null().group_by(["odd_key", "patch"]).aggregate([])
    if len(known):
        patches = F.broadcast(to_spark(frame.sparkSession, known))
        frame, patch = frame.join(patches, F.col(key) == F.col("odd_key"), "left"), F.col("patch")
    return table.derive(frame.withColumn(column, F.when(odd, patch).otherwise(F.col(column))).drop("odd_key", "patch"))
