"""--bands: a new column with the band of a number, or the year, quarter or month of a date."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from crr_spark.engines.table import Constant, Replaced, Step, Table, extend
from crr_spark.errors import Fault, Faults, InputError
from crr_spark.inputs.columns.band_labels import band_labels, period_labels
from crr_spark.inputs.columns.band_values import with_values
from crr_spark.inputs.columns.by_name import finder
from crr_spark.inputs.columns.numbers_and_dates import Hints
from crr_spark.inputs.source import BandColumn, Source
from crr_spark.settings import Settings
from crr_spark.settings.column_rules import Banding, parse_bands, term
from crr_spark.text.cures import Adding, Cure

# A time zone can carry either end of the calendar a day further.
_FIRST_DAY = int(np.datetime64("0001-01-01").astype(int)) - 1
_LAST_DAY = int(np.datetime64("9999-12-31").astype(int)) + 1


def with_bands(source: Source, settings: Settings, hints: Hints) -> Source:
    """The source with a column for each rule. A value outside the bands is blank, until `checked_bands` refuses it."""
    faults = Faults()
    find = finder(source, faults)
    for position, rule in enumerate(parse_bands(settings.bands)):
        for column in find("--bands", rule.column):
            with faults.gather():
                source = _with_band(source, column, rule, f"band{position}", settings, hints)
    faults.check()
    return source


def _with_band(source: Source, column: str, rule: Banding, band: str, settings: Settings, hints: Hints) -> Source:
    name = rule.name
    if source.has(name):
        finding = f"--bands would add the column {name!r}, and the table already has one of that name."
        out_of_the_way = Adding(f"{term(name)}={term(f'{name}_old')}")
        raise InputError(Fault(finding, Cure({"rename": out_of_the_way}, when="To make way for the new one")))
    values = f"{band}_value"
    table = with_values(source, column, rule, values, settings, hints)
    table = _with_periods(table, values, rule.unit, band) if rule.unit else _with_steps(table, values, rule, band)
    bands = [*source.bands, BandColumn(band, values, rule)]
    return replace(source, table=table, names={**source.names, band: name}, bands=bands)


def _with_steps(table: Table, values: str, rule: Banding, band: str) -> Table:
    labels = band_labels(rule.edges)
    table = extend(table, {band: Step(values, [*rule.edges, np.inf])})
    return extend(table, {band: Replaced(band, pa.array(range(1, len(labels) + 1), pa.int64()), pa.array(labels))})


def _with_periods(table: Table, values: str, unit: str, band: str) -> Table:
    counted = table.select({values: values, "rows": Constant(1)}).collapse([values], ["rows"])
    days = counted.collect()[values].to_numpy()
    days = days[(days >= _FIRST_DAY) & (days <= _LAST_DAY)]
    return extend(table, {band: Replaced(values, pa.array(days), period_labels(days, unit))})
