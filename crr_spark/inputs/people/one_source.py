"""Records that all have one source. A person's number of records is then the times that they are listed."""

import numpy as np
import pyarrow as pa

from crr_spark.assumptions import OneList
from crr_spark.assumptions.support import check_supported
from crr_spark.engines.table import Constant, Lookup, Number, Step, Table, extend, keep
from crr_spark.errors import Fault, InputError
from crr_spark.inference.repeats import MOST_TIMES, pattern_of
from crr_spark.inputs.columns.levels import levels
from crr_spark.inputs.people.merging import Merged
from crr_spark.inputs.read_columns import Reading
from crr_spark.settings import Settings, limits
from crr_spark.settings.column_rules import parse_recode
from crr_spark.text.cures import Cure
from crr_spark.text.wording import folded

_STRAY = 0.05  # Of the people. Repeats that are rarer may be mere duplicates, in one of several lists.


def with_times(people: Table) -> Table:
    """Merged people, or their cells, with the pattern that their `repeats` give."""
    repeats = np.arange(MOST_TIMES)
    capped = extend(
        extend(people, {"times": Number("repeats")}), {"times": Step("times", (repeats[1:] - 0.5).tolist())}
    )
    pattern = Lookup("times", pa.array(repeats), pattern_of(repeats + 1).tolist())
    return keep(extend(capped, {"pattern": pattern}), people.schema.names)


def check_one_is_meant(reading: Reading, merged: Merged, settings: Settings) -> None:
    """Unless the assumption is named, refuse a table that may have lost its other sources."""
    if settings.assumption == OneList.name:
        return
    people = merged.cells.collapse(["repeats"], ["count"]).collect().to_pandas()
    repeated = people["count"][people["repeats"] > 0].sum() / people["count"].sum()
    opening = f"There is only one source, {reading.lists.names[0]!r}"
    if not repeated:
        raise InputError(
            f"{opening}, and no one is in it twice. An estimate needs at least two lists, or repeats within one. "
            "Add the other source, or check that a person's records share one value of --entity."
        )
    if doubt := _doubt(reading, repeated, settings):
        meant = Cure({"assumption": OneList.name}, when="If you do want a lower bound from the repeats in that one")
        raise InputError(Fault(f"{opening}, {doubt}", meant))
    check_supported(settings, OneList.name, f"{opening}, and an estimate from its repeats")


def _doubt(reading: Reading, repeated: float, settings: Settings) -> str | None:
    """Why other sources may be missing, and how to get them back. `repeated` is the share of people with repeats."""
    if _filter_drops_a_source(reading, settings):
        return "since --where leaves out every record of the others. Check how it spells their values."
    if any(folded(rule.column) == folded(settings.source or "") for rule in parse_recode(settings.recode)):
        return "after --recode. Check that it keeps the sources apart."
    if len(reading.source.inputs) > 1:
        return "in all the inputs. If each input is a list, match them with --key in place of --entity and --source."
    if repeated < _STRAY:
        return "and so few people are in it twice that those may be duplicates. Check for a source that is missing."
    return None


def _filter_drops_a_source(reading: Reading, settings: Settings) -> bool:
    filtered = reading.source.filtered
    if not (filtered and filtered.dropped and settings.source):
        return False
    column = filtered.flagged.column(settings.source, "--source")
    every_row = filtered.flagged.table.select({column: column, "rows": Constant(1)})
    found = every_row.collapse([column], ["rows"]).collect(limits.LEVELS).to_pydict()
    return len(set(levels(found[column], found["rows"], untyped=False).labels) - {None}) > 1
