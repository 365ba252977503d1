"""List columns that hold a date or a record number for each person on the list, and a blank for the others.

The dates and numbers themselves are never gathered. Only the few values that may mean "no record" are kept apart.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import median
from typing import NamedTuple, Self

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
_CUSTOMARY = rf"^([-0.,/]*0(\.?E-?\d+)?|-[19]|-?9+[789](\.0+)?|{_FIRST_OR_LAST_DAY}){_MIDNIGHT}$"
_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
_LIVING_MEMORY = re.compile("19(04|60|70)")  # Of those first days, the ones on which someone may have been born.
_FEW = 10  # Distinct values. A column with more holds dates or ids.
_STANDS_OUT = 3  # Times the rows of an ordinary value. A real 99 or 1970-01-01 has about as many as they do.
# The kinds of value. Those that --missing gives are named. The last stands for all that are not blank.
_BLANK, _NAMED, _CODE, _WORD, _ORDINARY, _ALL_FILLED = range(6)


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
    blanks: list[object] = [None, *([float("nan")] if pa.types.is_floating(kind) else [])]
    blanks += [each.value for each in values if each.kind == _BLANK]
    apart = _kept_apart(values, kind)
    old = pa.array([*blanks, *apart], kind)
    new = pa.array([None] * len(blanks) + list(map(spelled, apart)), pa.string())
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


@dataclass(frozen=True)
class _Usual:
    """What the column's ordinary values are like."""

    sample: list[Value]
    words: int  # The distinct values that have no digit, counted up to a few.

    @classmethod
    def of(cls, values: list[Value]) -> Self:
        ordinary = [each for each in values if each.kind == _ORDINARY]
        first = sorted(ordinary, key=lambda each: _sampling_order(pa.array([each.value]))[0].as_py())[: _FEW + 1]
        return cls(first, sum(each.kind == _WORD for each in values))

    @property
    def rows(self) -> float:
        """That one value has. It is 0 in a column of a few codes, where no value can stand out."""
        return median(each.rows for each in self.sample) if len(self.sample) > _FEW else 0

    @property
    def numbers(self) -> list[str]:
        return [each.text for each in self.sample if _NUMBER.fullmatch(each.text)]

    def excludes(self, each: Value) -> bool:
        """Whether the value is unlike them, or is meant by --missing."""
        if each.kind == _NAMED:  # A record can have the number 999, though --missing gives that for an age.
            return each.rows > self.rows or not (each.text.isdecimal() and int(each.text) and self.numbers)
        if each.kind == _WORD:
            return self._excludes_word(each)
        if each.kind != _CODE:
            return False
        could_be_real = self.numbers if _NUMBER.fullmatch(each.text) else _LIVING_MEMORY.search(each.text)
        is_zero = not re.search("[1-9]", each.text)
        return not could_be_real or each.rows > self.rows * (1 if is_zero else _STANDS_OUT)

    def _excludes_word(self, word: Value) -> bool:
        """Among dates, numbers or many ids. A random id can lack a digit, but is then no commoner than the others."""
        are_digits = self.rows or (self.sample and not any(re.search(r"[^\W\d]", each.text) for each in self.sample))
        is_odd = word.rows > self.rows or word.text.casefold() == "total"
        return bool(are_digits and self.words <= _FEW and is_odd and membership([word.text]) != ["yes"])


def _kept_apart(values: list[Value], kind: pa.DataType) -> list[object]:
    """The values that are unlike the column's dates or record numbers, with the total that a last row could hold."""
    usual = _Usual.of(values)
    apart = [each.value for each in values if usual.excludes(each)]
    total = str(sum(each.rows for each in values if each.kind == _ALL_FILLED) - 1)
    is_like_no_record = usual.rows and not any(
        len(number) <= len(total) + 1 for number in usual.numbers if number != total
    )
    if is_like_no_record and pa.types.is_string(kind) and total not in apart:
        apart.append(total)
    return apart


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
        filled = int(rows.to_numpy()[kinds != _BLANK].sum())
        yield pa.RecordBatch.from_pydict({"value": [None], "kind": [_ALL_FILLED], "rows": [filled]}, schema)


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
