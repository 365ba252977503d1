"""The tables as short lists: their headline figures, and their rows for the whole and for each column alone."""

from collections import Counter
from collections.abc import Mapping, Sequence

from crr_spark.outputs import views
from crr_spark.outputs.figure_tables import OF_PEOPLE, OF_RISK, Entry, FigureTable
from crr_spark.outputs.formatting import NOTHING, group_name, interval_name, people
from crr_spark.outputs.ordering import in_order
from crr_spark.outputs.report.section import Section
from crr_spark.schema import Document
from crr_spark.text.wording import listing

_HEADLINE_ROWS = 3  # Of a table that has none for the whole.

Tables = Mapping[str, FigureTable]


def headline(document: Document, tables: Tables) -> Section | None:
    """Each rate, rate ratio and trend of the whole population."""
    rows = []
    is_cut = False
    for table in (table for table in tables.values() if table.kind.is_of_risk):
        entries = table.coarsest
        is_cut |= len(entries) > _HEADLINE_ROWS
        for entry in entries[:_HEADLINE_ROWS]:
            within = f": {group_name(entry['group'])}" if entry["group"] else ""
            rows.append([table.title + within, *_cells(table, entry)])
    if not rows:
        return None
    notes = [OF_RISK, "Those of populations are about the people who there were."]
    if is_cut:
        notes.append("Only the first groups are here. With --margins, each figure is given for the whole.")
    return Section("Headline figures", notes, ["", *_header(document)], rows)


def one_way(document: Document, table: FigureTable, limit: int) -> Section:
    """The rows that are split by one column or none."""
    entries = _one_way_entries(table)
    rows = [[*_named(entry), *_cells(table, entry)] for entry in entries[:limit]]
    notes = [*table.notes, *first(limit, len(entries)), *_withheld_note(table, entries[:limit])]
    return Section(table.title, notes, ["by", "group", *_header(document)], rows, labels=2)


def groups(document: Document, tables: Tables, limit: int) -> Section | None:
    """The groups' populations or, where there are margins of several columns, each column's."""
    table = tables["estimates"]
    every = table.entries[1:]
    if not every:
        return None
    by = list(every[0]["group"])
    by_margins = bool(margins := views.one_way_margins(document))
    every = margins or every
    shown = in_order(views.largest(every, limit, lambda entry: entry["observed"] or 0))
    notes = []
    if len(shown) < len(every):
        statuses = Counter(entry["status"] for entry in every)
        tally = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
        notes.append(f"The {len(shown)} with the most records, of {len(every):,} groups ({tally}).")
        notes.append("The JSON has them all." if by_margins else "estimates.csv and the JSON have them all.")
    smoothed = tables.get("smoothed") if any("smoothed" in entry for entry in shown) else None
    interval = interval_name(document["settings"]["level"])
    names = ["by", "group"] if by_margins else [", ".join(by)]
    header = [*names, "observed", "overlap", "population", interval, *["smoothed", interval] * bool(smoothed), "status"]
    rows = []
    for entry in shown:
        observed, *estimate, status = _cells(table, entry)
        beside = (_cells(smoothed, entry)[1:3] if "smoothed" in entry else ["", ""]) if smoothed else []
        label = _named(entry) if by_margins else [group_name(entry["group"])]
        rows.append([*label, observed, people(entry["overlap"]), *estimate, *beside, status])
    notes += [*(smoothed.notes[:1] if smoothed else []), *_withheld_note(table, shown)]
    return Section(f"By {listing(by)}", notes, header, rows, labels=len(names))


def differences(document: Document, tables: Tables, limit: int, with_margins: bool = False) -> Section | None:
    """The whole's, or else each group's. `with_margins` adds those within each column alone."""
    if not (table := tables.get("differences")):
        return None
    every = (_one_way_entries(table) if with_margins else []) or table.coarsest
    ratios = tables.get("ratios")  # An older result has none.
    rows = []
    for entry in every[:limit]:
        _, *estimate, status = _cells(table, entry)
        ratio = f"{ratios.figure(entry)} ({ratios.interval(entry)})" if ratios and entry["ratio"] else NOTHING
        odds = " or ".join(f"{odds:.3g} in {value}" for value, odds in entry["vanishes_at"].items() if odds)
        rows.append([_within(entry, table), *estimate, *[ratio] * bool(ratios), odds or NOTHING, status])
    interval = interval_name(document["settings"]["level"])
    header = ["within", "difference", interval, *["ratio"] * bool(ratios), "zero at an odds ratio of", "status"]
    notes = [OF_PEOPLE, *first(limit, len(every)), *_withheld_note(table, every[:limit])]
    if {"model_choice", "interaction_allowance"} & set(document.get("variance", {})):
        notes.append("The interval takes it that the lists depend on each other alike in both groups.")
    return Section(table.title, notes, header, rows)


def first(limit: int, total: int) -> list[str]:
    return [f"The first {limit} of {total:,}. The JSON has them all."] if total > limit else []


def _one_way_entries(table: FigureTable) -> list[Entry]:
    return in_order([entry for split, entries in table.splits.items() if len(split) < 2 for entry in entries])


def _within(entry: Entry, table: FigureTable) -> str:
    """Among margins, a value alone would not say what it is of."""
    return ": ".join(filter(None, _named(entry))) if len(table.splits) > 1 else group_name(entry["group"])


def _header(document: Document) -> list[str]:
    return ["observed", "estimate", interval_name(document["settings"]["level"]), "status"]


def _named(entry: Entry) -> list[str]:
    return [", ".join(entry["group"]), group_name(entry["group"])]


def _cells(table: FigureTable, entry: Entry) -> list[str]:
    figure = "withheld" if views.is_withheld(entry, table.kind.figure) else table.figure(entry)
    return [table.observed(entry), figure, table.interval(entry), entry["status"]]


def _withheld_note(table: FigureTable, entries: Sequence[Entry]) -> list[str]:
    return [views.WITHHELD_NOTE] * any(views.is_withheld(entry, table.kind.figure) for entry in entries)
