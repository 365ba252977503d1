"""Keeping the rows that meet --where, before anything else is read from them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from crr_spark.engines.table import Constant, extend, keep
from crr_spark.errors import Faults, InputError
from crr_spark.inputs.columns.by_name import finder
from crr_spark.inputs.columns.counts_left_out import counting_columns, people_in
from crr_spark.inputs.columns.meeting import Matcher
from crr_spark.inputs.columns.numbers_and_dates import Hints
from crr_spark.inputs.columns.row_numbers import numbered_as_before
from crr_spark.inputs.columns.tally import on_driver
from crr_spark.inputs.source import FilteredRows, Source
from crr_spark.settings import Settings
from crr_spark.settings.conditions import Clause, conditions_in, parse_where


def row_filters(settings: Settings) -> dict[str, Clause]:
    """The conditions that each row must meet, by option. Where a row is a person, --where-person is among them."""
    texts = {"--where": settings.where}
    if not (settings.entity or settings.key):
        texts["--where-person"] = settings.where_person
    return {option: clause for option, text in texts.items() if (clause := parse_where(text, option))}


@contextmanager
def rows_kept(source: Source, settings: Settings, hints: Hints) -> Iterator[Source]:
    """The source without the rows that fail --where. Meanwhile errors number the rows as the input does."""
    filters = row_filters(settings)
    if not filters:
        yield source
        return
    table = extend(source.table, {"kept": Constant(1)})
    for option, clause in filters.items():
        faults = Faults()
        names = [condition.column for condition in conditions_in(clause)]
        columns = finder(source, faults)(option, *names)
        faults.check()
        matcher = Matcher(option, dict(zip(names, columns, strict=True)), settings.missing, hints)
        table = matcher.narrowed(table, clause, "kept")
    kept = keep(table.between("kept", 1), source.table.schema.names)
    with numbered_as_before(table, "kept"):
        filtered = _count_dropped(replace(source, table=table), " and ".join(filters), settings, hints)
        yield replace(source, table=kept, filtered=filtered)


def _count_dropped(flagged: Source, options: str, settings: Settings, hints: Hints) -> FilteredRows:
    signs = counting_columns(flagged, settings)
    keys = ["kept", *signs]
    counted = on_driver(extend(keep(flagged.table, keys), {"rows": Constant(1)}).collapse(keys, ["rows"]))
    found = counted.collapse(["kept"], ["rows"]).collect().to_pydict()
    rows = dict(zip(found["kept"], found["rows"], strict=True))
    kept = rows.get(1, 0)
    dropped = rows.get(0, 0)
    if dropped and not kept:
        raise InputError(f"None of the {dropped:,} rows meets {options}. Check how the table spells its values.")
    people = people_in(counted.between("kept", 0, 0), signs, hints) if signs else dropped
    return FilteredRows(kept, dropped, flagged, options, people)
