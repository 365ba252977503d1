"""The order in which a reader expects a table's rows: years and ages by value, and other labels by name."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from crr_spark.capture import POOLED
from crr_spark.text.ranges import natural_order

Entry = TypeVar("Entry", bound=Mapping[str, Any])


def ordered_labels(labels: Iterable[Any]) -> list[Any]:
    """One column's distinct values. The pool of --min-cell comes last."""
    return sorted(set(labels), key=lambda label: (label == POOLED, natural_order(label), str(label)))


def has_own_order(labels: Iterable[Any]) -> bool:
    """Whether the values are mostly numbers, dates or bands, which lose their sense when they are sorted by size."""
    known = {label for label in labels if label not in (None, POOLED)}
    return 2 * sum(natural_order(label)[0] == 0 or str(label)[:1].isdecimal() for label in known) > len(known)


def in_order(entries: Sequence[Entry]) -> list[Entry]:
    """By their groups. Entries of another pair or method, or split by other columns, keep their place as a block."""
    blocks: dict[tuple[Any, ...], list[Entry]] = {}
    for entry in entries:
        blocks.setdefault((entry.get("method"), *entry.get("lists", ()), None, *entry["group"]), []).append(entry)
    for block in blocks.values():
        for column in reversed(block[0]["group"]):  # Each sort is stable, so the first column ends up leading.
            rank = {label: place for place, label in enumerate(ordered_labels(e["group"][column] for e in block))}
            block.sort(key=lambda entry: rank[entry["group"][column]])
    return [entry for block in blocks.values() for entry in block]
