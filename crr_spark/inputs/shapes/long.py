"""A row for each record, with its person and its list, as deduplication writes them."""

from collections.abc import Mapping
from functools import reduce
from operator import or_

from crr_spark.assumptions import AUTO, OneList
from crr_spark.errors import Faults, InputError
from crr_spark.inputs.columns.levels import caseless, levels
from crr_spark.inputs.columns.row_numbers import RowFault
from crr_spark.inputs.columns.tally import Tally
from crr_spark.inputs.shapes.shape import Find, Lists, Shape, bits_by_source
from crr_spark.inputs.shapes.source_cells import refuse_filter_on_cells, source_cells
from crr_spark.inputs.source import Source
from crr_spark.inputs.whole_names import check_whole_sources

_FEWEST_TO_JUDGE = 10  # Sources. Fewer can each have one record in a small example.


class Long(Shape):
    def reshape(self, source: Source) -> Source:
        refuse_filter_on_cells(source, self.settings)
        return source

    def list_columns(self, source: Source, find: Find) -> list[list[str]]:
        return [find("--source", self.settings.source)]

    def read_lists(self, tally: Tally, columns: list[list[str]], faults: Faults) -> Lists:
        ((column,),) = columns
        distinct = tally.distinct(column)
        found = levels(distinct.values, distinct.totals.tolist(), untyped=False)
        if None in found.labels:
            blank = [found.labels[code] is None for code in found.codes]
            harm = ", so the record is on no known list. Fill in its source."
            raise InputError(
                RowFault(f"Column {tally.names[column]!r} is blank in ", tally.where(distinct, blank), harm)
            )
        sources = [str(label) for label in found.labels]
        if column in tally.names and len(sources) >= _FEWEST_TO_JUDGE and distinct.totals.max() == 1:
            raise InputError(
                f"Column {tally.names[column]!r} looks like an identifier: each row has a value of its own. "
                "--source takes the column that names each record's list."
            )
        names, bits = self.choose(sources)
        pattern = distinct.lookup([bits[sources[code]] for code in found.codes])
        return Lists(names, pattern, distinct.lookup(found.codes))

    def choose(self, sources: list[str]) -> tuple[tuple[str, ...], Mapping[str, int]]:
        """The lists' names, and the pattern of each value in the sources' column, which may name several."""
        check_whole_sources(sources, self.settings)
        cells = source_cells(sources, self.settings)
        found = list({source for cell in cells.values() for source in cell.sources})
        single = [str(label) for label in levels(found, [1] * len(found), untyped=False).labels if label is not None]
        names = self.settings.lists or tuple(single)
        bits = bits_by_source(names, single, "source", self.settings.assumption in (AUTO, OneList.name))
        bit_of = {caseless(source): bit for source, bit in bits.items()}
        return names, {
            value: reduce(or_, (bit_of.get(caseless(source), 0) for source in cell.sources))
            for value, cell in cells.items()
        }
