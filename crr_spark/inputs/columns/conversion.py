"""Giving columns their types: text that holds numbers or dates is parsed, and ids become integers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa

from crr_spark.engines.table import Constant, Filled, Integer, Table, extend, keep
from crr_spark.errors import Faults
from crr_spark.inputs.columns.counts import first_unreadable
from crr_spark.inputs.columns.keys import KeyRules, key_rules
from crr_spark.inputs.columns.missing_marks import present
from crr_spark.inputs.columns.numbers_and_dates import DATES, NUMBERS, SURVEY, Hints, Role, choose_way, parse, survey
from crr_spark.inputs.columns.roles import Roles
from crr_spark.inputs.source import Source
from crr_spark.settings import Settings

_FIRST_ROWS = 1000
_SURVEYS = SURVEY.append(pa.field("column", pa.string()))


class NumberColumn(NamedTuple):
    column: str  # The input's own, or the one that was parsed from it.
    is_date: bool


@dataclass(frozen=True)
class Typed:
    table: Table  # The source's columns, those parsed from them, and any `id`.
    numbers: dict[str, NumberColumn]  # For each of the source's columns that holds numbers or dates.
    has_plain_ids: bool = False  # True if a pass has shown already that no id is blank.


def give_types(source: Source, roles: Roles, settings: Settings, hints: Hints, faults: Faults) -> Typed:
    """Parse the text that holds numbers or dates, and give each row its `id`."""
    table = source.table
    numbers: dict[str, NumberColumn] = {}
    texts: list[str] = []
    for band in source.bands:  # Its column has been read already.
        if (origin := source.column(band.rule.column, "--bands")) in roles.further:
            numbers[origin] = NumberColumn(band.values, bool(band.rule.unit))
    undeclared = [column for column in roles.covariates + roles.further if column not in {*roles.categories, *numbers}]
    for column in undeclared + roles.numbers:
        kind = table.schema.field(column).type
        if pa.types.is_string(kind):
            texts.append(column)
        elif not (pa.types.is_boolean(kind) or pa.types.is_null(kind) or pa.types.is_time(kind)):
            numbers[column] = NumberColumn(column, pa.types.is_temporal(kind))

    sample_values = _sample_values(table, texts, roles) if texts else {}
    ids = roles.id
    rules = key_rules(source, roles, settings, faults)
    if len(ids) == 1 and pa.types.is_signed_integer(table.schema.field(ids[0]).type) and not rules.need_text:
        table = extend(table, {"id": Integer(ids[0])})
        ids = []
    plain: dict[str, str] = {}
    has_plain_ids = False
    if table.engine == "spark" and (sample_values or ids):
        from crr_spark.inputs.columns.in_jvm import convert_plain

        # Hashing an id again costs less than caching it. Parsing does not.
        cache = source.untyped or bool(sample_values)
        needed = [*roles.id, *roles.check_key, *roles.by, *roles.carried.values(), roles.count, roles.replicate]
        needed += [column for merged in roles.lists for column in merged]
        keeps_text = settings.records or source.row_watch
        spare = [] if keeps_text else [column for column in sample_values if column not in needed]
        table, plain, has_ids, has_plain_ids = convert_plain(
            cast(Any, table), sample_values, ids, rules, hints, cache, spare
        )
        ids = [] if has_ids else ids
    ways = _ways(source, table, [column for column in sample_values if column not in plain], roles, hints, faults)
    found = plain | ways
    numbers |= {column: NumberColumn(f"{column}_parsed", found[column] in DATES) for column in texts if column in found}
    if (ways or ids) and kept_in_jvm(table):
        for column, way in ways.items():
            table = _converted_apart(table, {column: way}, [], rules)
        table = (_converted_apart(table, {}, ids, rules) if ids else table).cache()
    elif ways or ids:
        table = _converted(table, ways, ids, rules).cache()
    if roles.id and rules.blank is not None:
        table = extend(table, {"id": Filled("id", rules.blank)})
    return Typed(table, numbers, has_plain_ids)


def kept_in_jvm(table: Table) -> list[str]:
    """Columns that Spark cannot be trusted to pass through Python and back. Only --records brings them along."""
    types = pa.types
    plain = [types.is_string, types.is_integer, types.is_floating, types.is_decimal]
    plain += [types.is_boolean, types.is_date, types.is_timestamp]
    others = [field.name for field in table.schema if not any(is_kind(field.type) for is_kind in plain)]
    return others if table.engine == "spark" else []


def _converted(table: Table, ways: Mapping[str, str], ids: Sequence[str], rules: KeyRules) -> Table:
    added = [pa.field(f"{column}_parsed", pa.float64()) for column in ways]
    added += [pa.field("id", pa.int64())] if ids else []
    return table.map(partial(_convert, ways, ids, rules), pa.schema([*table.schema, *added]))


def _converted_apart(table: Table, ways: Mapping[str, str], ids: Sequence[str], rules: KeyRules) -> Table:
    """As `_converted`, but only the distinct values go through Python, and what they give is joined back."""
    columns = [*ways, *ids]
    distinct = extend(keep(table, columns), {"rows": Constant(1)}).collapse(columns, ["rows"])
    return table.join(_converted(keep(distinct, columns), ways, ids, rules), columns)


def _sample_values(table: Table, texts: list[str], roles: Roles) -> dict[str, pa.Array]:
    """The first values of each column that may hold numbers or dates."""
    # One word shows that a column is no number, and spares it a pass through Python. Its levels are
    # checked later, so a column of numbers with a stray word is refused wherever that word lies.
    first = keep(table, texts).collect(_FIRST_ROWS)
    sample_values = {column: first[column].combine_chunks() for column in texts}
    return {
        column: values for column, values in sample_values.items() if column in roles.numbers or not _has_a_word(values)
    }


def _ways(source: Source, table: Table, texts: list[str], roles: Roles, hints: Hints, faults: Faults) -> dict[str, str]:
    if not texts:
        return {}
    surveys = keep(table, texts).map(_survey, _SURVEYS).collect().to_pandas()
    ways = {}
    for column in texts:
        with faults.gather():
            role: Role = "number" if column in roles.numbers else "covariate"
            first_bad = partial(first_unreadable, source.table, column)
            own_surveys = surveys[surveys["column"] == column]
            could_be_category = role == "covariate" and column != roles.curve
            if way := choose_way(source.names[column], own_surveys, hints, role, first_bad, could_be_category):
                ways[column] = way
    return ways


def _has_a_word(values: pa.Array) -> bool:
    text = present(values).drop_null()
    return bool(np.isnan([parse(text, way) for way in NUMBERS + DATES]).all(axis=0).any())


def _survey(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for column, values in zip(batch.schema.names, batch.columns, strict=True):
            distinct, rows = values.value_counts().flatten()
            found = survey(distinct, rows.to_numpy())
            yield pa.RecordBatch.from_arrays([*found.columns, pa.repeat(column, len(found))], schema=_SURVEYS)


def _convert(
    ways: Mapping[str, str], ids: Sequence[str], rules: KeyRules, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        columns = dict(zip(batch.schema.names, batch.columns, strict=True))
        for column, way in ways.items():
            columns[f"{column}_parsed"] = pa.array(parse(present(batch[column]), way))
        if ids:
            columns["id"] = rules.numbers([batch[column] for column in ids])
        yield pa.RecordBatch.from_pydict(columns)
