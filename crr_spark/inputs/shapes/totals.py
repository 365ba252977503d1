"""A row gives two lists' sizes and their overlap: the marked, the caught and the recaptured.

Each size includes the overlap. A row is read as three rows of counts, which is what `input.rows` and --records show.
"""

from dataclasses import replace
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.engines.table import Constant, Integer, Lookup, Table, extend, keep
from crr_spark.errors import Faults, InputError
from crr_spark.inputs.columns.by_name import finder
from crr_spark.inputs.columns.counts import read_counts
from crr_spark.inputs.columns.deriving import Derived, with_columns
from crr_spark.inputs.columns.numbers_and_dates import Hints
from crr_spark.inputs.columns.row_numbers import RowFault
from crr_spark.inputs.columns.tally import Tally, locate
from crr_spark.inputs.shapes.running_totals import MOST_OCCASIONS, running_totals
from crr_spark.inputs.shapes.shape import Find, Lists, Shape
from crr_spark.inputs.source import Source
from crr_spark.settings import limits
from crr_spark.text.notices import InputNotice

_PATTERN = "totals_pattern"
_COUNT = "totals_count"
_CELLS = {1: "first_only", 2: "second_only", 3: "both"}  # By pattern.


class Totals(Shape):
    rows_for_each_input_row = len(_CELLS)

    def reshape(self, source: Source) -> Source:
        """Three rows for each: the people on the first list only, on the second only, and on both."""
        table = self._with_cells(source)
        own = {column: column for column in source.table.schema.names}
        parts = [table.select(own | {_PATTERN: Constant(bits), _COUNT: cell}) for bits, cell in _CELLS.items()]
        names = {**source.names, _COUNT: ",".join(self.settings.totals)}
        notices = [*source.rule_notices, *self._running_totals(table)]
        stacked = reduce(lambda rows, more: rows.union(more), parts)
        return replace(source, table=stacked, names=names, rule_notices=notices)

    def list_columns(self, source: Source, find: Find) -> list[list[str]]:
        return [[_PATTERN]]

    def count_column(self, find: Find) -> list[str]:
        return [_COUNT]

    def read_lists(self, tally: Tally, columns: list[list[str]], faults: Faults) -> Lists:
        return Lists(self.settings.totals[:2], Integer(_PATTERN))

    def _with_cells(self, source: Source) -> Table:
        faults = Faults()
        hints = Hints(self.settings.decimal, self.settings.date_order, source.semicolons)
        columns = finder(source, faults)("--totals", *self.settings.totals)
        faults.check()
        tally = Tally.of(source.table, columns, source.names)
        if not len(tally.cells.collect(1)):
            raise InputError("The table is empty: it has a header and no rows. Check the input and its feed.")
        counts = [read_counts(tally, column, Constant(1), hints, faults) for column in columns]
        faults.check()

        table = extend(source.table, dict(zip(("first", "second", "both"), counts, strict=True)))
        only = [
            Derived(pa.field(f"{size}_only", pa.int64()), pc.subtract, [size, "both"]) for size in ("first", "second")
        ]
        table = with_columns(table, *only).cache()
        for derived, name in zip(only, self.settings.totals, strict=False):
            if len(keep(table, [derived.field.name]).between(derived.field.name, -limits.PEOPLE, -1).collect(1)):
                faults.append(self._overlap_too_large(table, derived.field.name, name))
        faults.check()
        return table

    def _running_totals(self, table: Table) -> list[InputNotice]:
        rows = keep(table, ["first", "second", "both"]).collect(MOST_OCCASIONS + 1)
        return running_totals(rows.to_pandas().to_numpy(), self.settings.totals) if len(rows) <= MOST_OCCASIONS else []

    def _overlap_too_large(self, table: Table, only: str, name: str) -> RowFault:
        flagged = with_columns(keep(table, [only]), Derived(pa.field("short", pa.bool_()), _is_negative, [only]))
        return RowFault(
            f"The overlap {self.settings.totals[2]!r} is larger than the list {name!r} in ",
            locate(flagged, Lookup("short", pa.array([True]), [1])) or "a row",
            ". --totals takes each list's whole size, with those on both included, and then the overlap. "
            "Check the order of the columns, and that row.",
        )


def _is_negative(values: pa.Array) -> pa.Array:
    return pc.less(values, 0)
