"""The evidence behind the answer, as sentences and tables that the summary and the report lay out."""

from collections.abc import Mapping
from typing import Any

from crr_spark.outputs import views
from crr_spark.outputs.figure_tables import figure_tables
from crr_spark.outputs.formatting import interval_name, people, percent, span
from crr_spark.outputs.report import all_lists, blank_keys, figure_lists, imperfections, one_list
from crr_spark.outputs.report.section import Section
from crr_spark.schema import Document, Step
from crr_spark.text.wording import listing


def sections(document: Document, limit: int) -> dict[str, Section]:
    """The sections that apply, by name. A table that grows with the data has at most `limit` rows."""
    tables = figure_tables(document)
    found = {
        "headline": figure_lists.headline(document, tables),
        "correction": imperfections.correction(document),
        "blank_keys": blank_keys.readings(document),
        "groups": figure_lists.groups(document, tables, limit),
        "pairs": _pairs(document, limit),
        "loglinear": all_lists.loglinear_models(document),
        "latent_classes": all_lists.latent_classes(document),
        "repeats": one_list.repeats(document),
        "classical": one_list.classical_estimates(document, limit),
        "cross_check": all_lists.cross_check(document, limit),
        "completeness": _completeness(document),
        "differences": figure_lists.differences(document, tables, limit),
        "sensitivity": _sensitivity(document),
        "variance": _variance(document),
        "tipping_points": imperfections.tipping_points(document),
        "agreement": _agreement(document),
        "curve": _curve(document),
        "imputation": _imputation(document),
        "models": _models(document, limit),
    }
    return {name: section for name, section in found.items() if section}


def step_name(step: Step) -> str:
    start, end = (
        f"{edge:.6g}" if isinstance(edge, float) and abs(edge) < 1e5 else str(edge).removesuffix(".0")
        for edge in (step["from"], step["to"])
    )
    if step["from"] is None:
        return "(missing)" if step["to"] is None else f"under {end}"
    name = f"{start} and over" if step["to"] is None else f"{start} to under {end}"
    return f"{name}, or missing" if step.get("with_missing") else name


def _interval(document: Document) -> str:
    return interval_name(document["settings"]["level"])


def _estimate_header(document: Document) -> list[str]:
    return ["observed", "overlap", "population", _interval(document), "status"]


def _estimate_cells(row: Mapping[str, Any]) -> list[str]:
    counts = [people(row[name]) for name in ("observed", "overlap", "population")]
    return [*counts, span(row["population_low"], row["population_high"]), row["status"]]


def _pairs(document: Document, limit: int) -> Section | None:
    every = views.wholes(document)
    if len(every) == 1:
        return None
    rows = [[", ".join(row["lists"]), row["method"], *_estimate_cells(row)] for row in every[:limit]]
    header = ["lists", "method", *_estimate_header(document)]
    return Section("By pair and method", figure_lists.first(limit, len(every)), header, rows, labels=2)


def _completeness(document: Document) -> Section | None:
    rows = [
        [
            row["list"],
            people(row["observed"]),
            percent(row["completeness"]),
            span(row["completeness_low"], row["completeness_high"], share=True),
        ]
        for row in document["completeness"]
        if not row["group"] and row["completeness"] is not None
    ]
    header = ["list", "size", "completeness", _interval(document)]
    return Section("Completeness of each list", [], header, rows) if rows else None


def _sensitivity(document: Document) -> Section | None:
    rows = [row for row in document.get("sensitivity", []) if not row["group"] and row["population"]]
    if not rows:
        return None
    ends = {row["odds_ratio"]: row["population"] for row in rows}
    sizes = [f"{people(ends[ratio])} at {ratio:g}" for ratio in sorted({min(ends), max(ends)})]
    is_pair = len(views.whole(document)["lists"]) == 2
    which = "between the lists" if is_pair else "for the lists' highest interaction, which no table shows"
    notes = [f"With an odds ratio other than 1 {which}, the population is {listing(sizes)}."]
    if yardstick := document.get("yardstick"):
        notes.append(f"For scale, the covariates did as much as an odds ratio of {yardstick['odds_ratio']:.2f}.")
    return Section("If the lists are dependent" if is_pair else "If the lists depend on each other further", notes)


def _variance(document: Document) -> Section | None:
    variance = document.get("variance", {})
    if len(variance) < 2:
        return None
    total = sum(variance.values())
    largest_first = sorted(variance, key=lambda name: -variance[name])
    rows = [[imperfections.source_name(name), percent(variance[name] / total)] for name in largest_first]
    return Section("What the variance comes from", [], ["source", "share"], rows)


def _agreement(document: Document) -> Section | None:
    if not (test := document.get("pair_agreement")):
        return None
    p_value = "p < 0.001" if test["p_value"] < 0.001 else f"p = {test['p_value']:.3f}"
    figures = f"chi-squared {test['statistic']:.1f} on {test['degrees_of_freedom']} df, {p_value}"
    if not test["degrees_of_freedom"]:
        notes = ["Too few pairs overlap to compare them."]
    elif any(notice["code"] == "pairs_disagree" for notice in document["warnings"]):
        notes = [f"The pairs disagree ({figures}), so at least one of them is not independent."]
    else:
        notes = [f"No clear disagreement ({figures}). That proves no pair independent: all can miss alike."]
    if test["left_out"]:
        notes.append(f"Left out for want of overlap: {'; '.join(map(listing, test['left_out']))}.")
    return Section("Do the pairs agree?", notes)


def _curve(document: Document) -> Section | None:
    if not (steps := document.get("curve")):
        return None
    column = document["settings"]["curve"]
    rows = [[step_name(step), *_estimate_cells(step)] for step in steps]
    return Section(f"Along {column}", [], [column, *_estimate_header(document)], rows)


def _imputation(document: Document) -> Section | None:
    if not (pooled := document.get("imputation")):
        return None
    share = percent(pooled["variance_share"])
    return Section("Imputation", [f"{pooled['copies']} copies are pooled. They add {share} of the variance."])


def _models(document: Document, limit: int) -> Section | None:
    if not (models := document.get("models")):
        return None
    rows = [[m["model"], f"{m['log_loss']:.4f}", f"{m['constant_log_loss']:.4f}"] for m in models[:limit]]
    header = ["chance of being", "log loss", "a constant's"]
    return Section("Fit on held-out records", figure_lists.first(limit, len(models)), header, rows)
