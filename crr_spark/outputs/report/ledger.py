"""In words: what was read."""

from collections.abc import Mapping
from typing import Any

from crr_spark.outputs.formatting import people, plain
from crr_spark.outputs.report.section import Section
from crr_spark.schema import LOST_BEFORE_RECORDS, Ledger, LedgerValue
from crr_spark.text.wording import listing

_LOSSES = {
    "where": "left out by the filter",
    "on_no_list": "on no list",
    "no_key": "with no key",
    "repeats": "repeated within a source",
    "links": "linked to another source's record",
    "where_person": "left out by --where-person",
    "other_copies": "in the other copies",
}
_PLAIN_VALUES = {"yes": {"1", "true", "yes"}, "no": {"0", "false", "no", ""}}
_MOST_NAMED = 6
_LONGEST_VALUE = 24


def counts_people(settings: Mapping[str, Any]) -> bool:
    """Whether a row of the input stands for several people, whom the ledger then counts."""
    return bool(settings.get("count") or settings.get("totals"))


def in_brief(ledger: Ledger, is_counted: bool) -> str:
    """A sentence from rows to people, and one on any unusual values."""
    losses = [f"{_count(count, 'some')} {_loss(reason)}" for reason, count in ledger["less"].items()]
    rows = f"{_count(ledger['rows'], 'the')} {'counted in the rows' if is_counted else 'rows'}"
    less = f", less {listing(losses)}," if losses else ""
    sentences = [f"Read: {rows}{less} make {_count(ledger['people'], 'a few')} people."]
    for meaning, usual in _PLAIN_VALUES.items():
        values = [each for own in ledger["values"].values() for each in own if each["read_as"] == meaning]
        if any(each["value"] and each["value"].casefold() not in usual for each in values):
            sentences.append(f"As {meaning}: {listing(list(dict.fromkeys(map(_value, values))), _MOST_NAMED)}.")
    return " ".join(sentences)


def accounts(ledger: Ledger, is_counted: bool) -> Section:
    """From rows to records to people, and then each list's size."""
    early = {reason: count for reason, count in ledger["less"].items() if reason in LOST_BEFORE_RECORDS}
    late = {reason: count for reason, count in ledger["less"].items() if reason not in early}
    steps = [("counted in the rows" if is_counted else "rows", ledger["rows"])]
    steps += [(f"less those {_loss(reason)}", count) for reason, count in early.items()]
    steps += [("records", ledger["records"])] if late else []
    steps += [(f"less those {_loss(reason)}", count) for reason, count in late.items()]
    steps += [("people", ledger["people"]), *((f"size of {name}", size) for name, size in ledger["lists"].items())]
    notes = ["A dash is a count that --min-cell withholds."] if any(count is None for _, count in steps) else []
    return Section("What was read", notes, ["step", "count"], [[step, people(count)] for step, count in steps])


def values_read(ledger: Ledger) -> Section:
    """It has no rows where the table has no such column, or under --min-cell."""
    rows = [
        [column, _value(each), each["read_as"], people(each["count"])]
        for column, values in ledger["values"].items()
        for each in values
    ]
    return Section("How each value was read", [], ["column", "value", "read as", "count"], rows, labels=3)


def _loss(reason: str) -> str:
    return _LOSSES.get(reason, reason.replace("_", " "))


def _count(count: int | None, withheld: str) -> str:
    return withheld if count is None else people(count)


def _value(entry: LedgerValue) -> str:
    return "(any other)" if entry["value"] is None else plain(entry["value"], _LONGEST_VALUE) or "(blank)"
