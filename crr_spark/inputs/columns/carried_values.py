"""Reading the columns that `settings/record_values.py` declares. The code that uses each value is elsewhere."""

from collections.abc import Iterator
from functools import partial

import pyarrow as pa

from crr_spark.capture import Variable
from crr_spark.engines.hashing import xxhash64
from crr_spark.engines.table import Constant, Lookup, Number, Product, Table, extend, keep
from crr_spark.errors import InputError
from crr_spark.inputs.columns.conversion import Typed
from crr_spark.inputs.columns.identifiers import IdentifierRule, identifier_rule
from crr_spark.inputs.columns.numbers_and_dates import Hints
from crr_spark.inputs.columns.roles import Roles
from crr_spark.inputs.columns.tally import listed
from crr_spark.inputs.source import Source
from crr_spark.settings import Settings
from crr_spark.text.shell import flag


def with_carried_values(
    rows: Table, typed: Typed, roles: Roles, source: Source, settings: Settings, hints: Hints
) -> tuple[Table, tuple[Variable, ...]]:
    """The rows, perhaps reordered, with a column for each value that is read.

    Each value also comes as a variable, so that it is merged over a person's records like any other.
    """
    variables = []
    for value, column in roles.carried.items():
        name = source.names[column]
        if value.kind == "identifier":
            rule = identifier_rule(listed(keep(rows, [column, "pattern", "count"])), column, settings.missing, hints)
            rows = _with_hashes(rows, column, value.column, rule, settings.seed)
            variables.append(Variable(name, value.column, "category", (None,)))  # Its level 0 is missing.
        elif column in typed.numbers and not typed.numbers[column].is_date:
            rows = extend(rows, {value.column: Number(typed.numbers[column].column)})
            variables.append(Variable(name, value.column, "number"))
        else:
            raise InputError(f"{flag(value.setting)} needs numbers, and column {name!r} holds none. Check the name.")
    return rows, tuple(variables)


def _with_hashes(rows: Table, column: str, target: str, rule: IdentifierRule, seed: int) -> Table:
    """Only the column's distinct values go through Python."""
    counted = rows.select({column: column, "rows": Constant(1)}).collapse([column], ["rows"])
    distinct = keep(counted, [column])
    schema = pa.schema([*distinct.schema, ("hash", pa.int64()), ("known", pa.int64())])
    hashes = distinct.map(partial(_hashed, rule, seed), schema)
    if rows.engine == "local":  # There a lookup costs far less than a join.
        found = hashes.collect()
        results = (found["hash"].to_numpy() * found["known"].to_numpy()).tolist()
        return extend(rows, {target: Lookup(column, found[column].combine_chunks(), results)})
    joined = extend(rows.join(hashes, [column]), {target: Product("hash", "known")})
    return keep(joined, [*rows.schema.names, target])


def _hashed(rule: IdentifierRule, seed: int, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        numbers = rule.numbers(batch.column(0))
        hashes = xxhash64([numbers.fill_null(0).to_numpy()], seed) | 1
        columns = [batch.column(0), pa.array(hashes), numbers.is_valid().cast(pa.int64())]
        yield pa.RecordBatch.from_arrays(columns, [*batch.schema.names, "hash", "known"])
