"""Several inputs as one table."""

from collections.abc import Mapping
from dataclasses import replace

import pyarrow as pa

from crr_spark.engines.table import Constant, Expression, InZone, Text, extend
from crr_spark.engines.zones import is_zoned
from crr_spark.errors import InputError
from crr_spark.inputs.changes import RowWatch
from crr_spark.inputs.checks.several_inputs import lacking_list_fault
from crr_spark.inputs.renaming import renaming_cure
from crr_spark.inputs.source import INPUT_NAME, LackingColumn, Source
from crr_spark.settings import Settings
from crr_spark.text.wording import folded


def _in_one_zone(sources: Mapping[str, Source], key: str) -> dict[str, Source]:
    """Two lists that give one instant in different zones then agree.

    Against a date or text, which has no zone, a time is read on its own clock.
    """
    columns = {name: source.column(key, "--key") for name, source in sources.items()}
    kinds = {name: sources[name].table.schema.field(column).type for name, column in columns.items()}
    zones = {name: kind.tz for name, kind in kinds.items() if is_zoned(kind)}
    moved = dict(sources)
    for name in zones:
        zone = "UTC" if len(zones) == len(sources) else next(iter(zones.values()))
        table = extend(sources[name].table, {columns[name]: InZone(columns[name], zone)})
        moved[name] = replace(sources[name], table=table)
    return moved


def _lacking_columns(sources: Mapping[str, Source], settings: Settings) -> list[LackingColumn]:
    """Each column that an option names, in each input that lacks it while another has it."""
    lists_are_columns = not (settings.key or settings.source or settings.pattern)
    naming = settings.model_copy(update={"rename": (), "lists": settings.lists if lists_are_columns else ()})
    if settings.weights:  # Only the sample need have these.
        naming = naming.model_copy(update={"weights": (), "strata": None, "together": None})
    named = {folded(name): name.strip() for name in naming.columns}
    return [
        LackingColumn(label, name, renaming_cure(name, label, sources, settings))
        for name in named.values()
        if any(source.has(name) for source in sources.values())
        for label, source in sources.items()
        if not source.has(name)
    ]


def _lacking_lists(lacking: list[LackingColumn], settings: Settings) -> list[LackingColumn]:
    """An input without a list's column has all its rows read as absent from that list."""
    if settings.key or settings.source or settings.pattern:  # --lists then names no columns.
        return []
    columns = {folded(part) for name in settings.lists for part in (name, *name.split("+"))}
    return [each for each in lacking if folded(each.column) in columns]


def stacked(sources: Mapping[str, Source], settings: Settings) -> Source:
    """One table with each column that any input has, and with each row's input under INPUT_NAME."""
    lacking_columns = _lacking_columns(sources, settings)
    lacking_lists = _lacking_lists(lacking_columns, settings)
    if lacking_lists and not settings.blank_means_absent:
        raise InputError(*map(lacking_list_fault, lacking_lists))
    for key in settings.key:
        sources = _in_one_zone(sources, key)
    names: dict[str, str] = {}
    kinds: dict[str, set[pa.DataType]] = {}
    for source in sources.values():
        for column, name in source.names.items():
            names.setdefault(folded(name), name)
            kinds.setdefault(folded(name), set()).add(source.table.schema.field(column).type)
    for name in names:
        if any(name not in map(folded, source.names.values()) for source in sources.values()):
            kinds[name].add(pa.null())

    parts = []
    for label, source in sources.items():
        own = {folded(name): column for column, name in source.names.items()}
        # Of two columns such as Age and age, it must be the one that the option spells.
        own |= {folded(name): source.column(name, "") for name in settings.columns if folded(name) in own}
        columns: dict[str, Expression] = {INPUT_NAME: Constant(label)}
        for position, name in enumerate(names):
            # Where the inputs differ in a column's type, or one lacks it, it travels as text.
            same = len(kinds[name]) == 1
            columns[f"c{position}"] = Constant(None) if name not in own else own[name] if same else Text(own[name])
        parts.append(source.table.select(columns))
    table = parts[0]
    for part in parts[1:]:
        table = table.union(part)
    return Source(
        table,
        names={f"c{position}": name for position, name in enumerate(names.values())},
        unread=[name for source in sources.values() for name in source.unread],
        untyped=any(source.untyped for source in sources.values()),
        semicolons=any(source.semicolons for source in sources.values()),
        encoding=next((source.encoding for source in sources.values() if source.encoding), None),
        version={name: source.version for name, source in sources.items() if isinstance(source.version, int)} or None,
        file_watches=[watch for source in sources.values() for watch in source.file_watches],
        row_watch=RowWatch() if any(source.row_watch for source in sources.values()) else None,
        file_notices=[notice for source in sources.values() for notice in source.file_notices],
        lacking_lists=lacking_lists,
        lacking_columns=[each for each in lacking_columns if each not in lacking_lists],
    )
