"""report.html, and the short form that a notebook shows."""

from functools import cache

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from crr_spark.outputs import plots, views
from crr_spark.outputs.formatting import group_name, interval_name, people, percent, plain, span
from crr_spark.outputs.report.answer import answer
from crr_spark.outputs.report.imperfections import people_observed
from crr_spark.outputs.report.ledger import accounts, counts_people, values_read
from crr_spark.outputs.report.section import Section
from crr_spark.outputs.report.sections import sections
from crr_spark.schema import Document
from crr_spark.settings import DESTINATIONS

_ROWS = 500
_NOTEBOOK_ROWS = 25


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
    environment.filters |= {"people": people, "percent": percent}
    return environment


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
    shown = views.groups(document, min(_ROWS, 4 * _ROWS // len(lists)))
    cells: dict[tuple[object, ...], dict[str, str]] = {tuple(row["group"].items()): {} for row in shown}
    for row in document["completeness"]:
        if (key := tuple(row["group"].items())) in cells and row["completeness"] is not None:
            bounds = span(row["completeness_low"], row["completeness_high"], share=True)
            cells[key][row["list"]] = f"{percent(row['completeness'])} ({bounds})"
    rows = [
        [group_name(row["group"]), *(found.get(name, percent(None)) for name in lists)]
        for row, found in zip(shown, cells.values(), strict=True)
        if found
    ]
    return Section("", [], [", ".join(document["settings"]["by"]), *lists], rows)


def _config(document: Document) -> list[str]:
    """The lines of a --config file that repeats the run, and does not overwrite it."""
    settings = {
        name: value
        for name, value in document["settings"].items()
        if name not in DESTINATIONS and value not in (None, [])
    }
    return yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None).splitlines()
