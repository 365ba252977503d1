"""Which rows meet the conditions of --where or --covers."""

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from crr_spark.engines.local import LocalTable
from crr_spark.engines.table import Bits, Constant, Lookup, Product, Table, extend, keep
from crr_spark.errors import InputError
from crr_spark.inputs.columns.band_labels import are_periods_like
from crr_spark.inputs.columns.deriving import Derived, with_columns
from crr_spark.inputs.columns.matching import as_numbers, is_among, is_blank, read_value
from crr_spark.inputs.columns.numbers_and_dates import DATES, SURVEY, Hints, choose_way, survey
from crr_spark.inputs.columns.row_numbers import Row, RowFault, first_rows, numbered_as_before
from crr_spark.inputs.columns.serial_dates import refuse_serials
from crr_spark.settings import limits
from crr_spark.settings.conditions import AllOf, AnyOf, Clause, Condition, conditions_in
from crr_spark.text.cures import Adding, Cure, ToFillIn
from crr_spark.text.privacy import is_harmless

Test = Callable[[pa.Array], np.ndarray]  # From a column's values to whether each meets a condition.

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def is_zero(column: str) -> Lookup:
    """1 where this flag is 0, and 0 elsewhere."""
    return Lookup(column, pa.array([0], pa.int64()), [1])


@dataclass(frozen=True)
class Matcher:
    """Tests one option's conditions."""

    option: str  # For errors.
    columns: Mapping[str, str]  # From the names in the conditions to the table's columns.
    missing: Sequence[str]
    hints: Hints
    lenient: frozenset[str] = frozenset()  # The table's columns in which a missing value meets every condition.

    def narrowed(self, table: Table, clause: Clause, flag: str) -> Table:
        """The table, with its column `flag` now 0 also where the clause fails. Rows where it is 0 are not read."""
        if isinstance(clause, Condition) or _is_one_test(clause):
            with numbered_as_before(table, flag):
                return self._by_one_test(table, conditions_in(clause), flag)
        # Tests of equality cannot fail, so they go first and spare the others the rows that they decide.
        parts = sorted(clause.parts, key=lambda part: any(condition.orders for condition in conditions_in(part)))
        if isinstance(clause, AllOf):
            for part in parts:
                table = self.narrowed(table, part, flag)
            return table
        columns = table.schema.names
        undecided = f"{flag}_open"
        met = f"{flag}_part"
        table = extend(table, {undecided: flag, flag: Constant(0)})
        for part in parts:
            table = self.narrowed(extend(table, {met: undecided}), part, met)
            table = extend(table, {flag: Bits([flag, met]), met: is_zero(met)})
            table = extend(table, {undecided: Product(undecided, met)})
        return keep(table, columns)

    def _by_one_test(self, table: Table, conditions: list[Condition], flag: str) -> Table:
        first = conditions[0]
        column = self.columns[first.column]
        rows = table.between(flag, 1).select({column: column, "rows": Constant(1)})
        distinct = rows.collapse([column], ["rows"]).collect(limits.LEVELS + 1)
        few = len(distinct) <= limits.LEVELS
        refuse_serials(self.option, conditions, distinct[column].combine_chunks(), self.missing, self.hints)
        test: Test = partial(_is_equal, conditions, self.hints)
        if first.orders and few and are_periods_like(first.value.upper(), distinct[column].combine_chunks()):
            test = partial(_is_in_order_as_text, first.operator, first.value.upper())
        elif first.orders:
            test = self._order_test(LocalTable(distinct) if few else rows, keep(rows, [column]), first)
        if column in self.lenient:
            test = partial(_or_missing, test, self.missing, self.hints)
        if few:
            values = distinct[column].combine_chunks()
            met = values.filter(pa.array(test(values)))
            table_with_flag = extend(table, {"met": Lookup(column, met, [1] * len(met))})
        else:
            blank_meets = int(test(pa.nulls(1, distinct[column].type))[0])
            tested = with_columns(table, Derived(pa.field("tested", pa.int64()), partial(_flags, test), [column]))
            table_with_flag = extend(tested, {"met": Lookup("tested", pa.array([1, None]), [1, blank_meets])})
        return keep(extend(table_with_flag, {flag: Product(flag, "met")}), table.schema.names)

    def _order_test(self, counted: Table, rows: Table, condition: Condition) -> Test:
        """`rows` has the condition's column alone. `counted` has its values, with the number of `rows` for each."""
        name = condition.column
        kind = rows.schema.types[0]
        if not (read := read_value(condition.value, kind, self.hints)):
            raise InputError(
                f"{self.option} cannot tell whether {name!r}, of the type {kind}, is {condition.operator} "
                f"{condition.value!r}. Compare numbers with a number, and dates with a day such as 2024-01-31. "
                "For anything else use =, != or in."
            )
        target, ways = read
        way = self._way_of_text(counted, rows, name, ways) if pa.types.is_string(kind) else ways[0]
        return partial(_is_in_order, condition.operator, target, way, self.missing, self.hints)

    def _way_of_text(self, counted: Table, rows: Table, name: str, ways: Sequence[str]) -> str:
        """How a column of text writes its numbers or dates. A row that cannot be read neither meets nor fails."""
        surveys = counted.map(partial(_survey, self.missing, self.hints), SURVEY).collect().to_pandas()
        failures = surveys.groupby("way")["rows"].sum()
        best = min(ways, key=lambda way: failures.get(way, 0))
        if not failures.get(best):
            return choose_way(name, surveys, self.hints, "date" if best in DATES else "number") or best
        example = surveys.loc[surveys["way"] == best, "example"].dropna().min()
        first = first_rows(rows, partial(_is_unreadable, best, self.missing, self.hints))[0]
        finding = (
            f"{self.option} compares {name!r} with a {'date' if best in DATES else 'number'}, but {failures[best]:,} "
            f"of its values cannot be read as one{f', such as {example!r}' if is_harmless(example) else ''}. "
            "The first is in "
        )
        advice = ". Correct them. For a column of dates, compare with a day such as 2024-01-31."
        when = "To read them as blanks" if self.lenient else "To leave those rows out"
        cure = Cure({"missing": Adding(ToFillIn("VALUES"))}, when=when)
        raise InputError(RowFault(finding, Row(first), advice, cures=[cure]))


def _is_one_test(clause: AllOf | AnyOf) -> bool:
    """True for what `in` and `not in` stand for, which takes one look at the column however many the values are."""
    wanted = "=" if isinstance(clause, AnyOf) else "!="
    alike = [part.column for part in clause.parts if isinstance(part, Condition) and part.operator == wanted]
    return len(alike) == len(clause.parts) and len(set(alike)) == 1


def _flags(test: Test, values: pa.Array) -> pa.Array:
    return pa.array(test(values).astype(np.int64), mask=values.is_null().to_numpy(zero_copy_only=False))


def _is_equal(conditions: list[Condition], hints: Hints, values: pa.Array) -> np.ndarray:
    return is_among(values, [condition.value for condition in conditions], hints) == (conditions[0].operator == "=")


def _or_missing(test: Test, missing: Sequence[str], hints: Hints, values: pa.Array) -> np.ndarray:
    return test(values) | is_among(values, ["", *missing], hints)


def _is_in_order(
    order: str, target: float, way: str, missing: Sequence[str], hints: Hints, values: pa.Array
) -> np.ndarray:
    return _ORDERS[order](as_numbers(values, way), target) & ~is_among(values, missing, hints)


def _is_in_order_as_text(order: str, target: str, values: pa.Array) -> np.ndarray:
    return np.array([value is not None and _ORDERS[order](value, target) for value in values.to_pylist()], bool)


def _survey(missing: Sequence[str], hints: Hints, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        values, rows = batch.filter(pa.array(~is_among(batch.column(0), missing, hints))).columns
        yield survey(values, rows.to_numpy())


def _is_unreadable(way: str, missing: Sequence[str], hints: Hints, batch: pa.RecordBatch) -> np.ndarray:
    values = batch.column(0)
    return np.isnan(as_numbers(values, way)) & ~is_blank(values) & ~is_among(values, missing, hints)
