"""Rows that take no part in the estimate. They are counted and reported, and are no suspicion."""

from collections.abc import Iterator

from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.people.selecting import MEETS, VERDICT
from crr_spark.text.notices import InputNotice
from crr_spark.text.wording import listing


def on_no_list(evidence: Evidence) -> Iterator[InputNotice]:
    rows = evidence.counts.unlisted_rows
    people = evidence.counts.unlisted_people
    if rows:
        subject, verb = ("rows", "are") if rows > 1 else ("row", "is")
        counted = f", with a count of {people:,}," if people and people != rows else ""
        message = f"{rows:,} {subject}{counted} on none of the chosen lists {verb} left out."
        yield InputNotice("rows_on_no_list", message, "Rows on none of the chosen lists are left out.")


def filtered_out(evidence: Evidence) -> Iterator[InputNotice]:
    if filtered := evidence.reading.source.filtered:
        kept, dropped, options = filtered.kept, filtered.dropped, filtered.options
        ending = "" if " and " in options else "s"
        message = f"{options} keep{ending} {kept:,} of the {kept + dropped:,} rows, and leave{ending} out {dropped:,}."
        yield InputNotice("rows_filtered_out", message, f"Rows that do not meet {options} are left out.")


def people_filtered_out(evidence: Evidence) -> Iterator[InputNotice]:
    if selection := evidence.selection:
        counts = selection.counts
        copies = evidence.reading.variables.copies  # Those of the input. People are chosen before any imputation.
        kept = round(counts["count"][counts[VERDICT] == MEETS].sum() / copies)
        people = round(counts["count"].sum() / copies)
        message = f"--where-person keeps {kept:,} of the {people:,} people, and leaves out {people - kept:,}."
        yield InputNotice("people_filtered_out", message, "People who do not meet --where-person are left out.")


def without_a_key(evidence: Evidence) -> Iterator[InputNotice]:
    keyless = evidence.table.keyless
    if keyless is None or keyless.empty:
        return
    first_copy = keyless[keyless["copy"] == keyless["copy"].min()]
    counts = first_copy.groupby("pattern")["count"].sum()
    by_list = [f"{counts[1 << bit]:,} of {name}" for bit, name in enumerate(evidence.table.lists) if 1 << bit in counts]
    assumed = (
        "The estimate holds if keys were lost record by record. The interval also allows for people who have none."
    )
    message = f"{counts.sum():,} record(s) have no key, and are set aside: {listing(by_list)}. {assumed}"
    yield InputNotice("blank_keys_skipped", message, f"Records with no key are set aside. {assumed}")
