"""List columns that hold a date or a record number for each person on the list, and a blank for the others.

The dates and numbers themselves are never gathered. Only the few values that may mean "no record" are kept apart.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.engines.table import Constant, Replaced, extend, keep
from crr_spark.inputs.columns.levels import spelled
from crr_spark.inputs.columns.matching import is_among
from crr_spark.inputs.columns.membership import is_no, membership
from crr_spark.inputs.columns.missing_marks import means_unknown, present
from crr_spark.inputs.columns.numbers_and_dates import Hints
from crr_spark.inputs.source import Source

FILLED = "(filled)"  # Stands for every ordinary value.

_MIDNIGHT = r"([ T]\d\d:[\d:.]+ ?(Z|[-+][\d:]+)?)?"
_ZERO_DATE = re.compile(rf"(0+([-/.]0+){{2}}|0{{8}}){_MIDNIGHT}")
# The ends of calendars, and their day zero in spreadsheets, Unix, SAS and Stata.
_FIRST_OR_LAST_DAY = (
    r"(0001|1753|1800|1900|1904|1960|1970)[-/.]0?1[-/.]0?1|0?[01][-/.]0?1[-/.](0001|1753|1800|1900|1904|1960|1970)"
    r"|1899[-/.]12[-/.]3[01]|(3[01][-/.]12|12[-/.]3[01])[-/.]1899|[2-9]999([-/.]\d\d?){2}|(\d\d?[-/.]){2}[2-9]999"
)
_CUSTOMARY = rf"^([-0.,/]*0(E-?\d+)?|-[19]|-?9+[789](\.0+)?|{_FIRST_OR_LAST_DAY}){_MIDNIGHT}$"
_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
_FEW = 10  # Distinct values. A column with more holds dates or ids.
_STANDS_OUT = 3  # Times the rows of an ordinary value. A real 99 or 1970-01-01 has about as many as they do.
_BLANK, _NAMED, _CODE, _WORD, _ORDINARY = range(5)  # The kinds of value. Those that --missing gives are named.


class Value(NamedTuple):
    value: object
    kind: int
    rows: int

    @property
    def text(self) -> str:
        return spelled(self.value) or ""


def with_filled_marked(source: Source, column: str, missing: Sequence[str], hints: Hints) -> Source:
    """The column's name now stands for a text: null for a blank, FILLED, or a value that may mean "no record".

    Its ordinary values stay under another name, since record numbers can say whose row it is.
    """
    kind = source.table.schema.field(column).type
    values = _survey(source, column, missing, hints)
    blanks = [None, *([float("nan")] if pa.types.is_floating(kind) else [])]
    blanks += [each.value for each in values if each.kind == _BLANK]
    apart = _kept_apart(values)
    old = pa.array([*blanks, *(each.value for each in apart)], kind)
    new = pa.array([None] * len(blanks) + [each.text for each in apart], pa.string())
    marked = f"{column}_marked"
    written = f"{column}_written"
    ordinary = Replaced(column, old, pa.nulls(len(old), kind), column) if apart else column
    table = extend(source.table, {marked: Replaced(column, old, new, Constant(FILLED)), written: ordinary})
    names = {marked if other == column else other: name for other, name in source.names.items()}
    names[written] = f"{names[marked]} (as written)"
    return replace(source, table=table, names=names, as_written={**source.as_written, marked: written})


def means_no_record(marks: Sequence[str | None], missing: Sequence[str], hints: Hints) -> list[bool]:
    """For each value of a marked column: whether it is blank, a date that cannot be, or a value of --missing."""
    named = is_among(pa.array(marks, pa.string()), missing, hints)
    return [
        mark is None or bool(is_named or _ZERO_DATE.fullmatch(mark))
        for mark, is_named in zip(marks, named, strict=True)
    ]


def _kept_apart(values: list[Value]) -> list[Value]:
    """The values of --missing, and those that are unlike a date or a record number."""
    ordinary, words = ([each for each in values if each.kind == kind] for kind in (_ORDINARY, _WORD))
    sample = sorted(ordinary, key=lambda each: _sampling_order(pa.array([each.value]))[0].as_py())[: _FEW + 1]
    are_many = len(sample) > _FEW
    usual_rows = median(each.rows for each in sample) if are_many else 0
    holds_numbers = not sample or any(_NUMBER.fullmatch(each.text) for each in sample)
    holds_digits = are_many or (bool(sample) and not any(re.search(r"[^\W\d]", each.text) for each in sample))

    def is_apart(each: Value) -> bool:
        if each.kind == _WORD:  # A random id can lack a digit, and is then one person's.
            return holds_digits and len(words) <= _FEW and (each.rows > usual_rows or each.text.casefold() == "total")
        is_number = bool(_NUMBER.fullmatch(each.text))
        could_be_real = holds_numbers if is_number else bool(re.search("19[067][04]", each.text))
        if each.kind == _NAMED:  # A record can have the number 999, though --missing gives that for an age.
            return not (is_number and could_be_real and re.match("[1-9]", each.text)) or each.rows > usual_rows
        is_zero = not re.search("[1-9]", each.text)
        return not could_be_real or each.rows > usual_rows * (1 if is_zero else _STANDS_OUT)

    is_a_yes = {each.text for each in values if membership([each.text]) == ["yes"] and each.kind != _NAMED}
    return [
        each for each in values if each.kind not in (_BLANK, _ORDINARY) and each.text not in is_a_yes and is_apart(each)
    ]


def _survey(source: Source, column: str, missing: Sequence[str], hints: Hints) -> list[Value]:
    """From one pass: every value of the rarer kinds, and the first few words and ordinary values of each batch."""
    table = keep(source.table, [column])
    schema = pa.schema([("value", table.schema.types[0]), ("kind", pa.int64()), ("rows", pa.int64())])
    found = table.map(partial(_notable, missing, hints, schema), schema).collect()
    rows: Counter[tuple[object, int]] = Counter()
    for value, kind, count in zip(*(own.to_pylist() for own in found.columns), strict=True):
        rows[value, kind] += count
    return [Value(value, kind, count) for (value, kind), count in rows.items()]


def _notable(
    missing: Sequence[str], hints: Hints, schema: pa.Schema, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        values = batch.column(0).cast(schema.types[0])  # The cast gives a time its own zone again.
        distinct, rows = values.filter(pc.invert(pc.is_null(values, nan_is_null=True))).value_counts().flatten()
        kinds = _kinds(distinct, missing, hints)
        chosen = [np.flatnonzero(kinds < _WORD), np.flatnonzero(kinds == _WORD)[: _FEW + 1]]
        if len(ordinary := np.flatnonzero(kinds == _ORDINARY)):
            chosen.append(ordinary[pc.bottom_k_unstable(_sampling_order(distinct.take(ordinary)), _FEW + 1).to_numpy()])
        at = np.concatenate(chosen)
        yield pa.RecordBatch.from_arrays([distinct.take(at), pa.array(kinds[at]), rows.take(at)], schema=schema)


def _sampling_order(values: pa.Array) -> pa.Array:
    """The first few in this order are the same however the rows are split, and come from all over the range."""
    return pc.utf8_reverse(values.cast(pa.string()))


def _kinds(distinct: pa.Array, missing: Sequence[str], hints: Hints) -> np.ndarray:
    text = present(distinct)

    def matching(pattern: str) -> np.ndarray:
        return pc.match_substring_regex(text, pattern).fill_null(False).to_numpy(zero_copy_only=False)

    is_word = ~matching(r"\d")
    is_code = matching(_CUSTOMARY)
    words = distinct.filter(pa.array(is_word))
    is_code[is_word] = means_unknown(words) | is_no(present(words))
    is_named = is_among(distinct, missing, hints) if missing else np.zeros(len(distinct), bool)
    is_blank = text.is_null().to_numpy(zero_copy_only=False)
    return np.select([is_blank, is_named, is_code, is_word], [_BLANK, _NAMED, _CODE, _WORD], _ORDINARY).astype(np.int64)
