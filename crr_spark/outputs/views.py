"""The parts of a result that more than one output picks out."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from crr_spark.disclosure.rounding import Rounding
from crr_spark.schema import Alternative, Document, Estimate
from crr_spark.settings import Settings
from crr_spark.settings.table_options import FOR_TABLES

T = TypeVar("T")

WITHHELD_NOTE = "A figure is withheld where it rests on a small count."


def whole(document: Document) -> Estimate:
    return document["estimates"][0]


def wholes(document: Document) -> list[Estimate]:
    """The whole population by each pair and method."""
    return [row for row in document["estimates"] if not row["group"]]


def largest(rows: Sequence[T], limit: int, size: Callable[[T], float]) -> list[T]:
    """At most `limit` rows, in the order that they came in."""
    kept = sorted(range(len(rows)), key=lambda index: -size(rows[index]))[:limit]
    return [rows[index] for index in sorted(kept)]


def is_blank(row: Estimate) -> bool:
    """Whether --min-cell withholds its estimate."""
    return row["population_low"] is None


def is_withheld(entry: Mapping[str, Any], figure: str) -> bool:
    """Whether this `figure` of an entry of any table is blank for resting on a small count."""
    is_empty = entry[figure] is None and entry[f"{figure}_low"] is None
    return is_empty and "small_counts_withheld" in entry.get("warning_codes", ())


def rounding_step(document: Document) -> int | None:
    """What the counts are multiples of, if they are rounded."""
    settings = document["settings"]
    rounding = Rounding.of(
        Settings.model_construct(**{name: settings[name] for name in FOR_TABLES if name in settings})
    )
    return rounding.step if rounding else None


def first_estimates(document: Document) -> list[Estimate]:
    """The whole and its groups, by the first pair and method."""
    first = whole(document)
    return [row for row in document["estimates"] if row["lists"] == first["lists"] and row["method"] == first["method"]]


def groups(document: Document, limit: int | None = None) -> list[Estimate]:
    """The groups by the first pair and method that are not blank; past the limit, those with the most records."""
    rows = [row for row in first_estimates(document) if row["group"] and not is_blank(row)]
    return rows if limit is None else largest(rows, limit, lambda row: row["observed"] or 0)


def one_way_margins(document: Document) -> list[Estimate]:
    """The margins of each column alone. There are none unless the groups are split by several."""
    margins = document.get("margins", []) if len(document["estimates"][-1]["group"]) > 1 else []
    return [row for row in margins if len(row["group"]) == 1]


def plotted_groups(document: Document) -> list[Estimate]:
    return [row for row in one_way_margins(document) if not is_blank(row)] or groups(document)


def floor_name(document: Document) -> str:
    return "margin" if document["settings"]["margin"] else "floor"


def alternatives(document: Document, limit: int) -> list[Alternative]:
    """Those from all the lists, then the pairs. Past the limit, pairs with few overlaps are the first to go."""
    every = document["cross_check"]["estimates"]
    pairs = [entry for entry in every if entry["assumption"] == "pair"]
    others = [entry for entry in every if entry["assumption"] != "pair"]
    kept = sorted(pairs, key=lambda entry: entry["few_overlaps"] and entry is not pairs[0])[: limit - len(others)]
    return others + [entry for entry in pairs if entry in kept]
