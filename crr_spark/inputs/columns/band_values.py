"""The numbers or days that --bands cuts up, from a column of any type."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.engines.local import LocalTable
from crr_spark.engines.table import Constant, Number, Replaced, Table, extend, keep
from crr_spark.errors import Fault, InputError
from crr_spark.inputs.columns.deriving import Derived, with_columns
from crr_spark.inputs.columns.keys import KeyRules
from crr_spark.inputs.columns.matching import is_among, read_value, ways_to_read
from crr_spark.inputs.columns.missing_marks import present
from crr_spark.inputs.columns.numbers_and_dates import DATES, NUMBERS, SURVEY, Hints, choose_way, parse, survey
from crr_spark.inputs.columns.row_numbers import Row, RowFault, first_rows
from crr_spark.inputs.columns.serials import like_serials, serials_cure, serials_cures
from crr_spark.inputs.source import Source
from crr_spark.settings import Settings
from crr_spark.settings.column_rules import Banding, parse_bands, term
from crr_spark.text.cures import Adding, Cure, ToFillIn
from crr_spark.text.privacy import is_harmless

MOST_LOOKED_UP = 200_000  # Distinct texts. More would be slow to send to every task.
_FIRST_ROWS = 1000


def with_values(source: Source, column: str, rule: Banding, target: str, settings: Settings, hints: Hints) -> Table:
    """The source's table with the float64 column `target`, which is NaN for a blank or a value of --missing."""
    kind = source.table.schema.field(column).type
    if pa.types.is_string(kind):
        return extend(_from_text(source, column, rule, target, settings, hints), {target: Number(target)})
    ways = ways_to_read(kind, hints)
    if not ways or (ways[0] in DATES) != bool(rule.unit):
        holds = "other values" if not ways else "dates" if ways[0] in DATES else "numbers"
        raise InputError(_wrong_kind(source, column, rule, holds, settings))
    return _without_missing(extend(source.table, {target: Number(column)}), target, kind, settings.missing, hints)


def _without_missing(table: Table, target: str, kind: pa.DataType, missing: Sequence[str], hints: Hints) -> Table:
    named = sorted({read[0] + 0.0 for text in missing if (read := read_value(text, kind, hints))})
    blanks = pa.array([np.nan] * len(named), pa.float64())
    return extend(table, {target: Replaced(target, pa.array(named), blanks, target)}) if named else table


def _from_text(source: Source, column: str, rule: Banding, target: str, settings: Settings, hints: Hints) -> Table:
    table = source.table
    rows = table.select({column: column, "rows": Constant(1)})
    distinct = rows.collapse([column], ["rows"]).collect(MOST_LOOKED_UP + 1)
    are_few = len(distinct) <= MOST_LOOKED_UP
    if not are_few and not rule.unit and (parsed := _parsed_by_spark(table, column, target, hints)):
        return _without_missing(parsed, target, pa.float64(), settings.missing, hints)
    counted = LocalTable(distinct) if are_few else rows
    surveys = counted.map(partial(_survey, bool(rule.unit), settings.missing, hints), SURVEY).collect().to_pandas()
    read = partial(_read, _way(source, column, rule, surveys, settings, hints), settings.missing, hints)
    if not are_few:
        return with_columns(table, Derived(pa.field(target, pa.float64()), read, [column])).cache()
    texts = distinct[column].combine_chunks()
    return extend(table, {target: Replaced(column, texts, read(texts))})


def _parsed_by_spark(table: Table, column: str, target: str, hints: Hints) -> Table | None:
    """None unless the table is on Spark, and that can read the column as numbers."""
    if table.engine != "spark":
        return None
    from crr_spark.inputs.columns.in_jvm import convert_plain

    first = keep(table, [column]).collect(_FIRST_ROWS)[column].combine_chunks()
    parsed, ways, *_ = convert_plain(cast(Any, table), {column: first}, [], KeyRules(), hints, cache=False)
    own = {name: name for name in table.schema.names}
    return parsed.select({**own, target: Number(f"{column}_parsed")}) if ways.get(column) in NUMBERS else None


def _known(values: pa.Array, missing: Sequence[str], hints: Hints) -> pa.Array:
    return pc.if_else(pa.array(is_among(values, missing, hints)), None, present(values))


def _read(way: str, missing: Sequence[str], hints: Hints, values: pa.Array) -> pa.Array:
    """Null where a value is missing or cannot be read. One input may write 2024-01-31 and another 31/01/2024."""
    text = _known(values, missing, hints)
    numbers = parse(text, way)
    if way in DATES:
        numbers = np.where(np.isnan(numbers), parse(text, "ymd"), numbers)
    return pa.array(numbers, from_pandas=True)


def _survey(
    of_dates: bool, missing: Sequence[str], hints: Hints, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Dates with the year first can be read in any case, so they count only among the rows that have a value."""
    for batch in batches:
        text = _known(batch.column(0), missing, hints)
        rows = batch.column(1).to_numpy()
        year_first = np.isfinite(parse(text, "ymd")) if of_dates else np.zeros(len(text), bool)
        yield survey(text.filter(pa.array(~year_first)), rows[~year_first])
        as_numbers = [{"way": way, "rows": int(rows[year_first].sum())} for way in ("any", *NUMBERS)]
        yield pa.RecordBatch.from_pylist(as_numbers, SURVEY)


def _way(source: Source, column: str, rule: Banding, surveys: pd.DataFrame, settings: Settings, hints: Hints) -> str:
    """How the column writes its numbers or dates. Raises InputError if some are neither those nor missing."""
    name = source.names[column]
    failures = surveys.groupby("way")["rows"].sum()
    ways, other_ways = (hints.dates, NUMBERS) if rule.unit else (hints.numbers, DATES)
    best = min(ways, key=lambda way: failures.get(way, 0))
    if not failures.get(best):
        is_plain = rule.unit and not failures.get("ymd")
        return "ymd" if is_plain else choose_way(name, surveys, hints, "date" if rule.unit else "number") or best
    if failures[best] > failures["any"] / 2:
        is_other = min(failures[way] for way in other_ways) <= failures["any"] / 2
        holds = ("numbers" if rule.unit else "dates") if is_other else "text"
        raise InputError(_wrong_kind(source, column, rule, holds, settings))
    example = surveys.loc[surveys["way"] == best, "example"].dropna().min()
    first = first_rows(keep(source.table, [column]), partial(_is_unreadable, best, settings.missing, hints))[0]
    finding = (
        f"--bands needs {name!r} as {'dates' if rule.unit else 'numbers'}, but {failures[best]:,} of its values "
        f"cannot be read so{f', such as {example!r}' if is_harmless(example) else ''}. The first is in "
    )
    cures = [
        *serials_cures(name, surveys),
        Cure({"missing": Adding(ToFillIn("VALUES"))}, when="If they stand for 'unknown'"),
        Cure({"recode": Adding(ToFillIn(f"{term(name)}:OLD=NEW"))}, when="To give them a value"),
    ]
    raise InputError(RowFault(finding, Row(first), ".", cures=cures))


def _is_unreadable(way: str, missing: Sequence[str], hints: Hints, batch: pa.RecordBatch) -> np.ndarray:
    values = batch.column(0)
    unread = pc.and_(_read(way, missing, hints, values).is_null(), _known(values, missing, hints).is_valid())
    return unread.to_numpy(zero_copy_only=False)


def _wrong_kind(source: Source, column: str, rule: Banding, holds: str, settings: Settings) -> Fault:
    """`holds` says what the column has in place of what the rule needs."""
    name = source.names[column]
    needs = "dates, such as 2024-01-31" if rule.unit else "numbers"
    finding = f"--bands {rule} needs {needs}, and column {name!r} holds {holds}."
    others = [str(each) for each in parse_bands(settings.bands) if each != rule]
    if holds == "dates":
        by_year = Cure({"bands": [*others, f"{term(name)}=year"]}, when="For example")
        return Fault(f"{finding} A date takes year, quarter or month.", by_year)
    if holds == "numbers":
        advice = f"A number takes where each band starts, as in {term(name)}=0/15/45."
        distinct = source.table.select({column: column, "rows": Constant(1)}).collapse([column], ["rows"])
        could_be_dates = like_serials(distinct.collect(_FIRST_ROWS)[column].combine_chunks()).any()
        return Fault(f"{finding} {advice}", *([serials_cure(name)] if could_be_dates else []))
    merging = Cure({"bands": others, "recode": Adding(ToFillIn(f"{term(name)}:OLD=NEW"))}, when="To merge categories")
    return Fault(f"{finding} Name a column that holds them.", merging)
