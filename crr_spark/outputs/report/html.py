"""report.html, and the short form that a notebook shows."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from crr_spark.outputs import plots, views
from crr_spark.outputs.figure_tables import FigureTable, figure_tables, time_column
from crr_spark.outputs.formatting import group_name, interval_name, people, percent, plain, span
from crr_spark.outputs.ordering import in_order
from crr_spark.outputs.report import figure_lists
from crr_spark.outputs.report.answer import answer
from crr_spark.outputs.report.cross_tables import CrossTables, cross_tables
from crr_spark.outputs.report.imperfections import people_observed
from crr_spark.outputs.report.ledger import accounts, counts_people, values_read
from crr_spark.outputs.report.methods import methods
from crr_spark.outputs.report.section import Section
from crr_spark.outputs.report.sections import sections
from crr_spark.schema import Document
from crr_spark.settings import DESTINATIONS

_ROWS = 500
_NOTEBOOK_ROWS = 25
_SHOWN_ELSEWHERE = ("estimates", "margins", "ratios", "completeness")
_LONGEST_NAME = 160
_SHORT_LIST = 25  # A longer list of several columns gives way to its cross-table.


class _Layout(NamedTuple):
    """A table as the report shows it."""

    listed: Section
    crossed: CrossTables


def report(document: Document) -> str:
    from crr_spark.outputs.plots.style import svg

    # Matplotlib escapes the text that it writes into an SVG.
    figures = {name: Markup(svg(plots.plot(document, name))) for name in plots.names(document)}
    return (
        _templates()
        .get_template("report.html")
        .render(
            document=document,
            said=answer(document),
            whole=views.whole(document),
            sections=sections(document, _ROWS),
            layouts=_layouts(document),
            methods=methods(document),
            figures=figures,
            observed=people_observed(document),
            sensitivity=_sensitivity(document),
            completeness=_completeness_by_group(document),
            ledger=_ledger(document),
            config=_config(document),
        )
    )


def notebook_view(document: Document) -> str:
    whole = views.whole(document)
    template = _templates().get_template("notebook.html")
    return template.render(said=answer(document), whole=whole, sections=sections(document, _NOTEBOOK_ROWS))


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("crr_spark.outputs.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else plain(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"people": people, "percent": percent, "shortened": lambda name: plain(name, _LONGEST_NAME)}
    return environment


def _layouts(document: Document) -> dict[str, _Layout]:
    """By the id of each one's section, in the order of the page."""
    tables = figure_tables(document)
    time = time_column(document)
    found = {}
    if listed := figure_lists.groups(document, tables, _ROWS):
        listed = replace(listed, title=listed.title.replace("By", "Population by", 1))
        found["groups"] = _layout(listed, tables.get("margins", tables["estimates"]), time)
    for name, table in tables.items():
        if name == "differences":
            listed = figure_lists.differences(document, tables, _ROWS, with_margins=True)
        elif name in _SHOWN_ELSEWHERE or (name == "smoothed" and len(document["settings"]["by"]) < 2):
            continue
        else:
            listed = figure_lists.one_way(document, table, _ROWS)
        if listed:
            found[name] = _layout(listed, table, time)
    return found


def _layout(listed: Section, table: FigureTable, time: str | None) -> _Layout:
    listed = replace(listed, notes=list(dict.fromkeys([*table.notes, *listed.notes])))
    crossed = cross_tables(table, time)
    # With no margins, the lists of the populations and the differences hold the same rows as their one cross-table.
    if crossed.shown and listed.labels == 1 and all(len(split) != 1 for split in table.splits):
        if not crossed.shown[0].across:
            return _Layout(listed, CrossTables([], 0))
        if len(listed.rows) > _SHORT_LIST:
            return _Layout(replace(listed, rows=[], notes=table.notes), crossed)
    return _Layout(listed, crossed)


def _ledger(document: Document) -> list[Section]:
    ledger = document.get("ledger")
    return [accounts(ledger, counts_people(document["settings"])), values_read(ledger)] if ledger else []


def _sensitivity(document: Document) -> Section:
    rows = [
        [f"{r['odds_ratio']:g}", people(r["population"]), span(r["population_low"], r["population_high"])]
        for r in document.get("sensitivity", [])
        if not r["group"]
    ]
    return Section("", [], ["odds ratio", "population", interval_name(document["settings"]["level"])], rows)


def _completeness_by_group(document: Document) -> Section:
    lists = list(document["input"]["lists"])
    by_margins = bool(views.one_way_margins(document))
    every = views.plotted_groups(document)
    shown = in_order(views.largest(every, min(_ROWS, 4 * _ROWS // len(lists)), lambda row: row["observed"] or 0))
    cells: dict[tuple[object, ...], dict[str, str]] = {tuple(row["group"].items()): {} for row in shown}
    for row in document["completeness"]:
        if (key := tuple(row["group"].items())) in cells and row["completeness"] is not None:
            bounds = span(row["completeness_low"], row["completeness_high"], share=True)
            cells[key][row["list"]] = f"{percent(row['completeness'])} ({bounds})"
    rows = [
        [
            *list(row["group"]) * by_margins,
            group_name(row["group"]),
            *(found.get(name, percent(None)) for name in lists),
        ]
        for row, found in zip(shown, cells.values(), strict=True)
        if found
    ]
    names = ["by", "group"] if by_margins else [", ".join(document["settings"]["by"])]
    return Section("", [], [*names, *lists], rows, labels=len(names))


def _config(document: Document) -> list[str]:
    """The lines of a --config file that repeats the run, and does not overwrite it."""
    settings = {
        name: value
        for name, value in document["settings"].items()
        if name not in DESTINATIONS and value not in (None, [])
    }
    return yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None).splitlines()
