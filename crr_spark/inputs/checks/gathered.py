"""What the readers hand over for the checks to judge."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from crr_spark.capture import CaptureTable, Variable
from crr_spark.engines.table import Table
from crr_spark.inputs.checks.filter_sample import FilterSample, draw_filter_sample
from crr_spark.inputs.checks.key_sample import Sample, draw_sample
from crr_spark.inputs.checks.row_sample import RowSample, draw_row_samples
from crr_spark.inputs.people.assessment import Linkage
from crr_spark.inputs.people.blanks import Blanks
from crr_spark.inputs.people.imputing import Filled
from crr_spark.inputs.people.merging import Merged
from crr_spark.inputs.people.sample import Sample as WeightedSample
from crr_spark.inputs.people.selecting import Selection
from crr_spark.inputs.read_columns import ONE_SOURCE, Reading
from crr_spark.settings import Settings


class RowCounts(NamedTuple):
    rows: int  # That meet --where.
    unlisted_rows: int  # On none of the chosen lists.
    unlisted_people: int  # Whom those rows stand for.
    listed_people: int  # Whom the others stand for, before any records are merged.
    by_list_values: Table  # The `rows` and `people`, by `pattern` and the values of the columns that give it.
    keyless: int = 0  # The listed records that are set aside for having no key.


@dataclass(frozen=True)
class Evidence:
    settings: Settings
    reading: Reading
    counts: RowCounts
    person: list[str]  # The columns that tell people apart: the id, and any period.
    merged: Merged | None  # Where a row is a record.
    linkage: Linkage
    table: CaptureTable
    blanks: Mapping[Variable, Blanks]  # Where a row is a record.
    named_to_impute: Sequence[Variable]
    filled: Sequence[Filled]
    selection: Selection | None = None  # Under --where-person, where a row is a record.
    weighted_sample: WeightedSample | None = None  # Under --weights.

    @cached_property
    def filter_sample(self) -> FilterSample | None:
        """Of the rows as they were before --where, if it left any out."""
        return draw_filter_sample(self.reading, self.settings)

    @cached_property
    def row_samples(self) -> list[RowSample]:
        """With the unused columns, where a row says which lists it is on. They cost at most one scan."""
        return draw_row_samples(self.reading, self.counts.rows, self.settings)

    @cached_property
    def sample(self) -> Sample:
        """Of the records, where a row is one. It costs one scan, and another if some keys repeat often."""
        assert self.merged
        reading = self.reading
        if ONE_SOURCE in reading.cells.schema.names:
            reading = replace(reading, roles=replace(reading.roles, lists=[[ONE_SOURCE]]))
        return draw_sample(reading, self.merged, self.counts.rows, self.person, self.settings)
