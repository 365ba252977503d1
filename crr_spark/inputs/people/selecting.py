"""--where-person: keeping the people whose merged values meet its conditions."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa

from crr_spark.capture import Variable
from crr_spark.engines.local import LocalTable
from crr_spark.engines.table import Constant, Lookup, Product, Table, extend, keep
from crr_spark.errors import InputError
from crr_spark.inputs.columns.keys import KEYLESS
from crr_spark.inputs.columns.matching import is_among, is_blank
from crr_spark.inputs.columns.meeting import Matcher
from crr_spark.inputs.columns.missing_marks import means_unknown
from crr_spark.inputs.columns.numbers_and_dates import Hints
from crr_spark.inputs.columns.rankings import label_array
from crr_spark.inputs.columns.tally import listed, on_driver
from crr_spark.inputs.read_columns import Reading
from crr_spark.settings import Settings
from crr_spark.settings.clauses import parts_of
from crr_spark.settings.conditions import AllOf, Clause, Condition, conditions_in, parse_where

VERDICT = "verdict"
FAILS = 0
UNKNOWN = 1  # Fails, and could meet the conditions if its blanks were filled.
MEETS = 2
BY_PART = "by_part"  # The verdicts from the parts of the clause, as the digits of a number in base 3.
MOST_PARTS = 39  # That fit.

_OPTION = "--where-person"


@dataclass(frozen=True)
class Selector:
    """The conditions, on the numbers and codes that the columns have become."""

    written: Clause
    clause: Clause  # With a blank for each value of --missing.
    variables: Mapping[str, Variable]  # By the names in the conditions.
    kinds: Mapping[str, pa.DataType]  # The type in which each of those is compared, if it is no category.
    by_code: Mapping[Condition, np.ndarray]  # For a condition on a category, each level's verdict.
    hints: Hints

    @classmethod
    def of(cls, reading: Reading, settings: Settings) -> Self | None:
        """None without the option, and where a row is a person, since the rows are then filtered as they are read."""
        written = parse_where(settings.where_person, _OPTION)
        if not (written and reading.roles.row_per_record):
            return None
        clause = _with_missing_as_blank(written, settings.missing, reading.hints)
        source = reading.source
        read = {variable.name: variable for variable in reversed(reading.variables.all)}
        variables = {}
        kinds = {}
        by_code = {}
        for condition in conditions_in(clause):
            column = source.column(condition.column, _OPTION)
            variable = read[source.names[column]]
            variables[condition.column] = variable
            if variable.kind == "category":
                labels = label_array(variable)
                unknown = is_unknown(labels, condition, clause, reading.hints)
                by_code[condition] = _verdicts(condition, labels, unknown, reading.hints)
                continue
            is_single = pa.types.is_float32(source.table.schema.field(column).type)
            kind = pa.date32() if variable.kind == "date" else pa.float32() if is_single else pa.float64()
            kinds[condition.column] = kind
            _verdicts(condition, pa.nulls(1, kind), np.ones(1, bool), reading.hints)  # Any fault shows on the driver.
        return cls(written, clause, variables, kinds, by_code, reading.hints)

    def verdicts(self, columns: pa.RecordBatch | pd.DataFrame) -> np.ndarray:
        """As [part of the clause, row]: FAILS, UNKNOWN or MEETS. The rows have the variables' columns."""
        return np.array([combined(part, partial(self._of_one, columns)) for part in parts_of(self.clause)])

    def _of_one(self, columns: pa.RecordBatch | pd.DataFrame, condition: Condition) -> np.ndarray:
        values = np.asarray(columns[self.variables[condition.column].column])
        if condition in self.by_code:
            return self.by_code[condition][values]
        distinct, which = np.unique(values, return_inverse=True)
        typed = pa.array(distinct, from_pandas=True)
        if pa.types.is_date(kind := self.kinds[condition.column]):
            typed = typed.cast(pa.int32())
        return _verdicts(condition, typed.cast(kind, safe=False), np.isnan(distinct), self.hints)[which]

    def judged(self, table: Table) -> Table:
        """The table, which holds only numbers and codes, with each row's VERDICT and BY_PART."""
        added = [pa.field(name, pa.int64()) for name in (VERDICT, BY_PART)]
        return table.map(self._append, pa.schema([*table.schema, *added]))

    def keyless_cells(self, reading: Reading) -> Table:
        """The `count` of listed records that have no key, by pattern, group and VERDICT. Each is judged alone."""
        columns = ["id", "copy", "source", "pattern", "count", *(each.column for each in reading.variables.all)]
        keyless = keep(reading.rows.between("id", KEYLESS, KEYLESS), columns)
        cells = ["id", "copy", "pattern", *(variable.column for variable in reading.variables.by), VERDICT]
        return on_driver(self.judged(listed(keyless)).collapse(cells, ["count"]))

    def _append(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in (batch for batch in batches if len(batch)):
            verdicts = self.verdicts(batch).astype(np.int64)
            by_part = 3 ** np.arange(len(verdicts[:MOST_PARTS])) @ verdicts[:MOST_PARTS]
            added = [pa.array(verdicts.min(axis=0)), pa.array(by_part)]
            yield pa.RecordBatch.from_arrays([*batch.columns, *added], [*batch.schema.names, VERDICT, BY_PART])


def combined(clause: Clause, verdicts_of: Callable[[Condition], np.ndarray]) -> np.ndarray:
    """Each row's verdict from the clause, given those from each of its conditions."""
    if isinstance(clause, Condition):
        return verdicts_of(clause)
    parts = [combined(part, verdicts_of) for part in clause.parts]
    return np.min(parts, axis=0) if isinstance(clause, AllOf) else np.max(parts, axis=0)


def is_unknown(values: pa.Array, condition: Condition, clause: Clause, hints: Hints) -> np.ndarray:
    """For each distinct value, whether this condition of the clause takes it for a blank.

    Where the clause picks some levels out of several, a word such as Unknown is one more level, as it is under --by.
    """
    unknown = means_unknown(values)
    picked = [each.value for each in conditions_in(clause) if each[:2] == (condition.column, "=")]
    picks_some = condition.operator == "=" and not (unknown | is_among(values, picked, hints)).all()
    return is_blank(values) if picks_some else unknown


def _with_missing_as_blank(clause: Clause, missing: Sequence[str], hints: Hints) -> Clause:
    """The values of --missing are blank by now, so "age != 999" must ask for that."""
    if not isinstance(clause, Condition):
        return type(clause)(tuple(_with_missing_as_blank(part, missing, hints) for part in clause.parts))
    is_missing = not clause.orders and is_among(pa.array([clause.value]), missing, hints)[0]
    return clause._replace(value="") if is_missing else clause


def _verdicts(condition: Condition, values: pa.Array, unknown: np.ndarray, hints: Hints) -> np.ndarray:
    table = extend(LocalTable(pa.table({"value": values})), {"met": Constant(1)})
    matcher = Matcher(_OPTION, {condition.column: "value"}, (), hints)
    try:
        met = matcher.narrowed(table, condition, "met").collect()["met"].to_numpy()
    except InputError as error:
        if not pa.types.is_string(values.type):
            raise
        # The fault would number these levels as if they were rows.
        raise InputError(
            f"{_OPTION} cannot tell whether {condition.column!r} is {condition.operator} {condition.value!r}, since "
            "they are not all numbers, or all dates in one order. Use =, != or in, or name the words in --missing."
        ) from error
    return np.where(met, MEETS, np.where(unknown, UNKNOWN, FAILS))


@dataclass(frozen=True)
class Selection:
    selector: Selector
    people: Table  # Those who meet the conditions,
    cells: Table  # and their `count`, by all that is not a number.
    counts: pd.DataFrame  # Everyone's `count`, by `pattern`, VERDICT and BY_PART, summed over any copies.

    def of_their_records(self, records: Table, identity: Sequence[str]) -> Table:
        """The records, with the count 0 where their person is left out. `identity` tells people apart."""
        kept = extend(keep(self.people, identity), {"selected": Constant(1)})
        joined = extend(records.join(kept, identity), {"count": Product("count", "selected")})
        return keep(joined, records.schema.names)

    def for_recall(self, records: Table, identity: Sequence[str], first_list: int) -> Table:
        """The records, less those on the list with this bit whose person is left out.

        A missed match is two people, and the conditions may keep just one. Were both needed, it would be lost.
        """
        bit = pa.array([1 << first_list], pa.int64())
        flagged = extend(records, {"on_first": Lookup("pattern", bit, [1])})
        first = self.of_their_records(flagged.between("on_first", 1), identity)
        return keep(first.union(flagged.between("on_first", 0, 0)), records.schema.names)


def select_people(people: Table, selector: Selector, codes: Sequence[str], rows: int) -> Selection:
    """`people` are merged from about so many `rows`. Raises InputError if none of them meets the conditions."""
    judged = selector.judged(people).cache(rows)
    cells = on_driver(judged.collapse([*codes, VERDICT, BY_PART], ["count"]))
    counts = cells.collapse(["pattern", VERDICT, BY_PART], ["count"]).collect().to_pandas()
    if not (counts[VERDICT] == MEETS).any():
        names = ", ".join(map(repr, selector.variables))
        raise InputError(
            f"No one meets {_OPTION} once their records are merged. Check how the table spells the values of {names}, "
            "and any rule that --merge gives for it."
        )
    kept = keep(judged.between(VERDICT, MEETS), people.schema.names)
    return Selection(selector, kept, cells.between(VERDICT, MEETS), counts)
