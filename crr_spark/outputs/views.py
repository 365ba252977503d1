"""The parts of a result that more than one output picks out."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from crr_spark.schema import Alternative, Document, Estimate

T = TypeVar("T")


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


def groups(document: Document, limit: int | None = None) -> list[Estimate]:
    """The groups by the first pair and method that are not blank; past the limit, those with the most records."""
    first = whole(document)
    rows = [
        row
        for row in document["estimates"]
        if row["group"] and row["lists"] == first["lists"] and row["method"] == first["method"] and not is_blank(row)
    ]
    return rows if limit is None else largest(rows, limit, lambda row: row["observed"])


def floor_name(document: Document) -> str:
    return "margin" if document["settings"]["margin"] else "floor"


def alternatives(document: Document, limit: int) -> list[Alternative]:
    """Those from all the lists, then the pairs. Past the limit, pairs with few overlaps are the first to go."""
    every = document["cross_check"]["estimates"]
    pairs = [entry for entry in every if entry["assumption"] == "pair"]
    others = [entry for entry in every if entry["assumption"] != "pair"]
    kept = sorted(pairs, key=lambda entry: entry["few_overlaps"] and entry is not pairs[0])[: limit - len(others)]
    return others + [entry for entry in pairs if entry in kept]
