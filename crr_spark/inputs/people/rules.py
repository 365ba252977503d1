"""Holding the rules of --merge against the records that were read."""

from dataclasses import replace

from crr_spark.engines.table import extend
from crr_spark.inputs.columns.levels import spelled
from crr_spark.inputs.columns.rankings import rankings_of
from crr_spark.inputs.columns.sample_values import preferring_the_sample
from crr_spark.inputs.columns.tally import listed
from crr_spark.inputs.read_columns import Reading
from crr_spark.settings import Settings


def with_rankings(reading: Reading, settings: Settings) -> Reading:
    """The reading with its `rankings`. Raises InputError for a rule that does not fit the records."""
    if settings.weights and reading.lists.source:
        reading = replace(reading, rankings=preferring_the_sample(reading.variables.carried, reading.chosen[0][1]))
    if not settings.merge:
        return reading
    sources = _sources(reading) if settings.key or settings.source else {}
    rankings = rankings_of(settings, reading.variables.all, sources, listed(reading.rows), reading.hints)
    return replace(reading, rankings=rankings | reading.rankings)


def _sources(reading: Reading) -> dict[str, list[int]]:
    """The codes of the sources that each listed source's name, and each merged list's, stands for."""
    assert reading.lists.source
    ((column,),) = reading.roles.lists
    cells = listed(reading.cells).collapse([column, "pattern"], ["rows"])
    found = extend(cells, {"source": reading.lists.source}).collect().sort_by("source").to_pylist()
    sources = {str(spelled(cell[column])): [cell["source"]] for cell in found}
    for bit, name in enumerate(reading.lists.names):
        sources[name] = sorted({cell["source"] for cell in found if cell["pattern"] >> bit & 1})
    return sources
