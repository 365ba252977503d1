"""Taking out of a result the figures that pooling does not make safe."""

import hashlib
import json
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crr_spark.capture import POOLED, CaptureTable
from crr_spark.disclosure.audit import Audit, Counts
from crr_spark.disclosure.pooling import small
from crr_spark.disclosure.small_losses import public_expectations, public_ledger
from crr_spark.disclosure.small_reviews import without_review_counts
from crr_spark.schema import Document

_MOST_WORK = 2e9  # Cells times the square of the patterns. Past it the patterns are withheld without an audit.


class Publishable(NamedTuple):
    """The counts that cut across an estimate's cells, and can be published beside them."""

    sizes: list[str]  # The lists whose size in the whole population can.
    patterns: bool  # Whether the whole's table of patterns can.
    sizes_by_group: bool  # Whether those lists' sizes in each group can.
    cross_check: bool


def without_few_keyless(table: CaptureTable, min_cell: int) -> CaptureTable:
    """A list's size less its people in the estimate is its records with no key. If those are few, sizes omit them."""
    counts = table.set_aside()
    in_no_group = counts[0] - counts[1:].sum(axis=0)
    return replace(table, keyless_in_sizes=False) if small(np.append(counts, in_no_group), min_cell).any() else table


def withhold(document: Document, table: CaptureTable, revealed: np.ndarray, min_cell: int) -> None:
    """Change the document in place. The table's groups are pooled already, on the cells in `revealed`."""
    _keep_only(document, _publishable(table, revealed, min_cell))
    document.pop("covariance", None)
    about = document["input"]
    # Rows less people are the repeated records, or those on no list.
    plain = about["rows"] == about["observed"] + (about["on_no_list"] or 0)
    if not plain or small(np.array(about["on_no_list"]), min_cell):
        about["rows"] = None
        about["on_no_list"] = None if about["on_no_list"] else 0
    if ledger := document.get("ledger"):
        document["ledger"] = public_ledger(ledger, table, about["lists"], min_cell)
    document["settings"]["expect"] = public_expectations(document["settings"]["expect"], about["lists"])
    # A guess at the hidden counts could be checked against a hash of the people.
    about["fingerprint"] = hashlib.sha256(json.dumps(document["estimates"]).encode()).hexdigest()[:16]

    sentences = [f"No count under {min_cell} is shown."]
    if table.groups.pooled:
        sentences.append(f"Groups that hold one are pooled as {POOLED}.")
    if (settings := without_review_counts(document["settings"], min_cell)) != document["settings"]:
        document["settings"] = settings
        sentences.append(
            "A review that holds one is shown as a rounded share, and the interval is widened to hide its size. "
            "To repeat the run, give the review's counts again."
        )
    sentences.append("Warnings come without their figures; for those, run again in private without --min-cell.")
    document["warnings"].append({"code": "small_counts_withheld", "message": " ".join(sentences)})


def _keep_only(document: Document, publishable: Publishable) -> None:
    sizes = document["input"]["lists"]
    document["input"]["lists"] = {name: size if name in publishable.sizes else None for name, size in sizes.items()}
    by_group = publishable.sizes if publishable.sizes_by_group else document["estimates"][0]["lists"]
    document["completeness"] = [
        entry
        for entry in document["completeness"]
        if entry["list"] in (by_group if entry["group"] else publishable.sizes)
    ]
    if not publishable.patterns:
        document["patterns"] = []
    if not publishable.cross_check:
        document.pop("cross_check", None)


def _publishable(table: CaptureTable, revealed: np.ndarray, min_cell: int) -> Publishable:
    """Admit the figures in the order of their use to a reader, each if all together still pass the audit."""
    profile = table.profile.assign(group=table.groups.reported[table.profile["group"]], revealed=revealed)
    cells = profile.groupby(["group", "revealed", "pattern"], as_index=False)["count"].sum()
    people = cells["count"].to_numpy() / table.copies
    if not small(people, min_cell).any():
        return Publishable(list(table.lists), patterns=True, sizes_by_group=True, cross_check=True)
    group = cells["group"].to_numpy()
    pattern = cells["pattern"].to_numpy()
    everyone = np.zeros_like(group)
    estimates = Audit(people).including(
        [Counts(cells.groupby(["group", "revealed"]).ngroup().to_numpy(), np.ones(len(people)))]
    )

    audit = estimates
    members = {}
    for bit, name in enumerate(table.lists):
        on_list = pattern >> bit & 1 > 0
        if (trial := audit.including([Counts(everyone, on_list)])).protects(min_cell):
            audit = trial
            members[name] = on_list

    patterns, totals = table.pattern_counts()
    of_patterns = []
    if not small(totals / table.copies, min_cell).any() and len(patterns) ** 2 * len(people) <= _MOST_WORK:
        of_patterns = [Counts(everyone, pattern == own) for own in patterns]
        if not audit.including(of_patterns).protects(min_cell):
            of_patterns = []

    by_group = [Counts(group, on_list) for on_list in members.values()]
    sizes_by_group = estimates.including([*by_group, *of_patterns]).protects(min_cell)
    # With no model, the cross-check's estimates are formulas in every group's own patterns.
    cross_check = bool(of_patterns and table.covariates)
    return Publishable(list(members), bool(of_patterns), sizes_by_group, cross_check)
