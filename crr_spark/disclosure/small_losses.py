"""The ledger under --min-cell: no small loss, and no figure from which a small count could be had by subtraction."""

from collections.abc import Mapping, Sequence

import numpy as np

from crr_spark.capture import CaptureTable
from crr_spark.disclosure.audit import Audit, Counts
from crr_spark.disclosure.pooling import small
from crr_spark.schema import LOST_BEFORE_RECORDS, Ledger
from crr_spark.settings.expected import parse_expect
from crr_spark.text.wording import folded


def public_ledger(ledger: Ledger, table: CaptureTable, sizes: Mapping[str, int | None], min_cell: int) -> Ledger:
    """`sizes` are the lists' as they are published, with None for one that is withheld.

    A total goes with any loss that is withheld, and the columns' values always go.
    """
    people = ledger["people"] or 0
    copies = table.copies if "other_copies" in ledger["less"] else 1
    own_sizes = np.round(table.list_sizes()[0] - table.set_aside()[0])
    # Other counts of these kinds would cut across the published ones, and leave a remainder that may be small.
    follows_from_published = {
        "no_key": ledger["less"].get("no_key") == round(copies * table.set_aside()[0].sum()),
        "links": None not in sizes.values() and ledger["less"].get("links") == copies * (own_sizes.sum() - people),
        "other_copies": ledger["less"].get("other_copies") == (copies - 1) * people,
    }

    def is_small(count: int | None, copies: int = 1) -> bool:
        return bool(small(np.array((count or 0) / copies), min_cell))

    def is_safe(reason: str, count: int | None) -> bool:
        if reason == "other_copies":
            return follows_from_published[reason] and not is_small(people)
        return follows_from_published.get(reason, True) and not is_small(count, copies)

    less = {reason: count if is_safe(reason, count) else None for reason, count in ledger["less"].items()}
    withheld = {reason for reason, count in less.items() if count is None}
    return {
        "rows": None if withheld or is_small(people) else ledger["rows"],
        "less": less,
        "records": None if withheld.difference(LOST_BEFORE_RECORDS) or is_small(people) else ledger["records"],
        "people": None if is_small(people) else people,
        "lists": dict(sizes),
        "values": {},
    }


def sizes_beside_the_total(table: CaptureTable, min_cell: int) -> dict[str, int | None]:
    """The lists' sizes that can be shown where there is no estimate, and the only other count is of everyone."""
    patterns, people = table.pattern_counts()
    everyone = np.zeros_like(patterns)
    audit = Audit(people / table.copies).including([Counts(everyone, np.ones(len(patterns)))])
    sizes: dict[str, int | None] = dict.fromkeys(table.lists)
    for bit, (name, size) in enumerate(zip(table.lists, table.list_sizes()[0], strict=True)):
        if (trial := audit.including([Counts(everyone, patterns >> bit & 1 > 0)])).protects(min_cell):
            audit = trial
            sizes[name] = round(size)
    return sizes


def public_expectations(expect: Sequence[str], sizes: Mapping[str, int | None]) -> list[str]:
    """The items of --expect that say no more than the published `sizes`. A run that ends has met them all."""
    published = {(folded(name), size) for name, size in sizes.items()}
    parsed = parse_expect(expect).items()
    return [text for text, (name, size) in zip(expect, parsed, strict=True) if (folded(name), size) in published]
