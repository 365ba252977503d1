"""--recode: new values for some of a column's. Only its distinct values are looked at outside the engine.

Values match as they do in --where. The rules apply all at once, so two values can swap.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from crr_spark.engines.local import LocalTable
from crr_spark.engines.table import Constant, Replaced, Table, Text, extend, keep
from crr_spark.errors import Fault, Faults, InputError, suggest
from crr_spark.inputs.columns.by_name import finder
from crr_spark.inputs.columns.levels import spelled
from crr_spark.inputs.columns.matching import is_among
from crr_spark.inputs.columns.numbers_and_dates import Hints
from crr_spark.inputs.source import Source
from crr_spark.settings import Settings, limits
from crr_spark.settings.column_rules import Recoding, parse_recode
from crr_spark.text.cures import Adding, Cure
from crr_spark.text.notices import InputNotice
from crr_spark.text.privacy import looks_like_people
from crr_spark.text.wording import listing

_PEOPLE_PER_VALUE = 5  # Values that fewer share may be ids, and are not shown.


def recoded(source: Source, settings: Settings, hints: Hints) -> Source:
    """The source with each rule applied to the values as they were read, so that two can swap."""
    faults = Faults()
    find = finder(source, faults)
    by_column: dict[str, list[Recoding]] = {}
    for rule in parse_recode(settings.recode):
        for column in find("--recode", rule.column):
            by_column.setdefault(column, []).append(rule)
    for column, rules in by_column.items():
        with faults.gather():
            source = _recoded(source, column, rules, settings, hints)
    faults.check()
    return source


def _recoded(source: Source, column: str, rules: list[Recoding], settings: Settings, hints: Hints) -> Source:
    name = source.names[column]
    counted = source.table.select({column: column, "rows": Constant(1)}).collapse([column], ["rows"])
    distinct = counted.collect(limits.LEVELS + 1)
    is_whole = len(distinct) <= limits.LEVELS
    values = distinct[column].combine_chunks() if is_whole else _named_values(counted, column, rules, hints)
    matches = np.array([is_among(values, [rule.old], hints) for rule in rules])  # [rule, value]
    _refuse_two_results(name, rules, matches)

    notices = []
    absent = [rule for rule, found in zip(rules, matches, strict=True) if not found.any()]
    if absent and len(distinct):
        expected = ["", *settings.missing, *(rule.new for rule in rules)]
        strays = values.filter(pa.array(~matches.any(axis=0) & ~is_among(values, expected, hints)))
        # A rule that finds nothing may be misspelt, if it leaves values that it could have been meant for.
        doubtful = [rule for rule in absent if rule.old and rule.new and (len(strays) or not is_whole)]
        if doubtful and "recode_value_absent" not in settings.accept:
            rows = int(distinct["rows"].to_numpy().sum())
            raise InputError(*(_unknown_value(name, rule, strays, rows, settings) for rule in doubtful))
        notices.append(_absent(name, absent, is_doubtful=bool(doubtful)))

    matched = matches.any(axis=0)
    new = [rules[position].new or None for position in matches.argmax(axis=0)[matched]]
    table = _with_new_values(source.table, column, values.filter(pa.array(matched)), new)
    return replace(source, table=table, rule_notices=[*source.rule_notices, *notices])


def _named_values(counted: Table, column: str, rules: list[Recoding], hints: Hints) -> pa.Array:
    """Of a column with too many values for the driver, those that a rule names."""
    distinct = keep(counted, [column])
    kernel = partial(_among, [rule.old for rule in rules], hints, distinct.schema.types[0])
    return distinct.map(kernel, distinct.schema).collect()[column].combine_chunks().cast(distinct.schema.types[0])


def _among(
    wanted: list[str], hints: Hints, kind: pa.DataType, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for batch in batches:  # The cast gives a time its own zone again.
        yield batch.filter(pa.array(is_among(batch.column(0).cast(kind), wanted, hints)))


def _with_new_values(table: Table, column: str, old: pa.Array, new: Sequence[str | None]) -> Table:
    """The column keeps its type if that can hold the new values. Otherwise it becomes text."""
    if not len(old):
        return table
    texts = pa.array(new, pa.string())
    kind = old.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_date32(kind):
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            typed = texts.cast(kind)
            as_written = LocalTable(pa.table({"new": typed})).select({"new": Text("new")}).data["new"].to_pylist()
            if list(map(spelled, as_written)) == list(map(spelled, new)):  # The code 01 is not the number 1.
                return extend(table, {column: Replaced(column, old, typed, column)})
    return extend(table, {column: Replaced(column, old, texts, Text(column))})


def _refuse_two_results(name: str, rules: list[Recoding], matches: np.ndarray) -> None:
    for found in matches.T[matches.sum(axis=0) > 1]:
        first, *others = (rule for rule, is_match in zip(rules, found, strict=True) if is_match)
        if other := next((rule for rule in others if rule.new != first.new), None):
            raise InputError(f"In column {name!r}, --recode {first} and {other} match the same value. Keep one.")


def _unknown_value(name: str, rule: Recoding, strays: pa.Array, rows: int, settings: Settings) -> Fault:
    """`strays` are the column's values that no rule names or gives."""
    texts = sorted(str(spelled(value)) for value in strays.to_pylist())
    is_private = settings.min_cell or rows < _PEOPLE_PER_VALUE * len(texts) or looks_like_people(name, texts, rows)
    advice = "Check its spelling." if is_private or not texts else suggest(rule.old, texts)
    accepting = Cure({"accept": Adding("recode_value_absent")}, when="If it is right, and only absent from this input")
    return Fault(f"--recode names the value {rule.old!r}, which column {name!r} does not hold. {advice}", accepting)


def _absent(name: str, rules: list[Recoding], is_doubtful: bool) -> InputNotice:
    values = listing([repr(rule.old) if rule.old else "a blank" for rule in rules], 10, "or")
    message = f"Column {name!r} does not hold {values}, so --recode had nothing to change there."
    public_message = f"A rule of --recode for {name!r} had nothing to change."
    if is_doubtful:
        return InputNotice("recode_value_absent", message, public_message, weakens=True)
    return InputNotice("recode_value_absent", message, public_message)
