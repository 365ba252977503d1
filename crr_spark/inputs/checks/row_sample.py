"""Where a row is a person or a count: some listed rows, with the columns that the run does not use."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.capture import Variable
from crr_spark.engines.local import LocalTable
from crr_spark.engines.table import Bits, EndsIn, Expression, Table, Text, extend, keep
from crr_spark.inputs.columns.filled import FILLED
from crr_spark.inputs.columns.glance import Glance
from crr_spark.inputs.columns.tally import listed
from crr_spark.inputs.read_columns import Reading
from crr_spark.inputs.spare_columns import MOST_ROWS, is_plain, likely_ids
from crr_spark.settings import Settings
from crr_spark.text.wording import folded

_FIRST_ROWS = 5_000
_LONGEST_ENDING = 60
_MOST_DIGITS = 15


@dataclass(frozen=True)
class RowSample:
    pattern: np.ndarray
    count: np.ndarray
    group: np.ndarray  # A number for each combination of the --by columns.
    person: np.ndarray | None  # The `id`, where rows that share one are merged.
    variables: list[Glance]  # The covariates and groups.
    spare: list[Glance]  # The columns that the run does not use.
    filled: list[Glance]  # Under --yes filled, the list columns as they are written.
    drawn_by: str | None = None  # The column whose values were sampled, if these are not all the rows.


def draw_row_samples(reading: Reading, rows: int, settings: Settings) -> list[RowSample]:
    """From the first imputed copy: all of a short table, and of a long one a sample for each column that may be an id.

    A sample holds every row that has one of its values, so repeats show however far apart they lie. Together the
    samples cost one scan, of those columns and the variables.
    """
    source = reading.source
    spare = _spare(reading, settings)
    filled = {column: source.names[flag] for flag, column in source.as_written.items()}
    if not (spare or filled or ((reading.roles.count or reading.roles.row_per_record) and rows <= MOST_ROWS)):
        return []
    own = ["pattern", "count", "copy", *(["id"] if reading.roles.row_per_record else [])]
    own += [variable.column for variable in reading.variables.all] + list(source.as_written)
    kinds = {column: reading.rows.schema.field(column).type for column in [*spare, *filled]}
    others: dict[str, Expression] = {
        c: c if _is_number_or_text(kind) else Text(c) for c, kind in kinds.items() if is_plain(kind)
    }
    table = keep(reading.rows, [*own, *others])

    def gathered(table: Table) -> pa.Table:
        return listed(table).between("copy", 0, 0).select({name: name for name in own} | others).collect(20 * MOST_ROWS)

    if rows <= MOST_ROWS:
        return [_sample(gathered(table), reading, spare, filled)]
    if reading.roles.count or not others:
        return []
    first = LocalTable(keep(table, list(others)).collect(_FIRST_ROWS))
    endings = {
        column: ending
        for names in (filled, spare)
        for column in likely_ids(first.data.select([c for c in names if _is_number_or_text(kinds[c])]))
        if (ending := _ending(column, first, MOST_ROWS / rows))
    }
    if not endings:
        return []
    found = LocalTable(gathered(extend(table, {"drawn": Bits(list(endings.values()))}).between("drawn", 1)))
    return [
        _sample(extend(found, {"drawn": ending}).between("drawn", 1).collect(), reading, spare, filled, column)
        for column, ending in endings.items()
    ]


def _spare(reading: Reading, settings: Settings) -> dict[str, str]:
    """Their names, by column. One that only --where names is among them."""
    source = reading.source
    roles = reading.roles
    used: set[str | None] = {
        *roles.covariates,
        *roles.by,
        *roles.further,
        *roles.id,
        *roles.numbers,
        *roles.carried.values(),
    }
    used |= {roles.count, roles.replicate, *source.as_written.values(), *chain(*roles.lists)}
    totals = set(map(folded, settings.totals))
    return {
        column: name
        for column, name in source.names.items()
        if column not in used and folded(name) not in totals and column in reading.rows.schema.names
    }


def _is_number_or_text(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_float64(kind) or pa.types.is_string(kind)


def _ending(column: str, first: Table, share: float) -> EndsIn | None:
    """The shortest ending of one value that about this share of the first rows have, or fewer."""
    values = first.select({column: Text(column)}).collect()[column].drop_null().to_pylist()
    is_text = pa.types.is_string(first.schema.field(column).type)
    texts = sorted(text for text in values if (text.strip() if is_text else text.isdecimal()))
    if not texts:
        return None
    chosen = texts[len(texts) // 2]
    every = pa.array(texts)
    for ending in (chosen[-length:] for length in range(1, min(len(chosen), _LONGEST_ENDING) + 1)):
        if pc.sum(pc.ends_with(every, ending)).as_py() <= max(share * len(texts), 10):
            break
    return EndsIn(column, ending if is_text else ending[-_MOST_DIGITS:])


def _sample(
    found: pa.Table, reading: Reading, spare: Mapping[str, str], filled: Mapping[str, str], drawn_by: str | None = None
) -> RowSample:
    variables = reading.variables
    by = np.column_stack([found["copy"].to_numpy(), *(found[variable.column].to_numpy() for variable in variables.by)])

    for marks, column in reading.source.as_written.items():  # A mark for "no record" is no one's number.
        if column in found.column_names:
            ordinary = pc.if_else(pc.equal(found[marks], FILLED), found[column], None)
            found = found.set_column(found.column_names.index(column), column, ordinary)

    def glances(names: Mapping[str, str]) -> list[Glance]:
        return [Glance.of(name, found[column]) for column, name in names.items() if column in found.column_names]

    def of_variable(variable: Variable) -> Glance:
        values = found[variable.column]
        if variable.kind == "category":
            values = pa.array([None if label is None else str(label) for label in variable.labels], "str").take(values)
        return Glance.of(variable.name, values, holds_days=variable.kind == "date")

    return RowSample(
        found["pattern"].to_numpy(),
        found["count"].to_numpy(),
        np.unique(by, axis=0, return_inverse=True)[1].ravel(),
        found["id"].to_numpy() if "id" in found.column_names else None,
        [of_variable(variable) for variable in dict.fromkeys([*variables.covariates, *variables.by])],
        glances(spare),
        glances(filled),
        {**spare, **filled}[drawn_by] if drawn_by else None,
    )
