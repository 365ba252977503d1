"""The ledger: from the rows that were read to the people, with each loss and its reason.

Every figure comes from counts that the readers made anyway.

With --count or --totals every figure counts people. A list's size is its people plus its records with no key.
"""

from collections import Counter
from collections.abc import Callable, Iterator

from crr_spark import schema
from crr_spark.engines.table import Bits, Table, extend
from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.columns.filled import FILLED
from crr_spark.inputs.columns.levels import spelled
from crr_spark.inputs.people.selecting import MEETS, VERDICT
from crr_spark.inputs.source import INPUT_NAME
from crr_spark.text.wording import listing, single_spaced

_MOST_VALUES = 100  # Of one column. The rarer ones are counted together.
_RARE = 5  # People who share a value, in each copy.
_MOST_RARE_VALUES = 10  # That are read as no. More may be ids or dates, which no output shows.
_NO, _NO_LIST = "no", "no list"


def ledger_of(evidence: Evidence) -> schema.Ledger:
    """With --count or --totals, each figure counts the people that the rows stand for."""
    counts = evidence.counts
    table = evidence.table
    filtered = evidence.reading.source.filtered
    dropped = filtered.dropped_people if filtered else 0
    people = round(table.observed / table.copies) if table.copies > 1 else table.observed
    # Copies that were imputed here are no rows of the input. Those of --replicate are.
    in_all_copies = table.observed * evidence.reading.variables.copies // table.copies
    not_chosen = 0
    if selection := evidence.selection:
        not_chosen = int(selection.counts["count"][selection.counts[VERDICT] != MEETS].sum())
    records = counts.listed_people - counts.keyless
    repeats = evidence.merged.repeats if evidence.merged else 0
    less = {
        "where": dropped,
        "on_no_list": counts.unlisted_people,
        "no_key": counts.keyless,
        "repeats": repeats,
        "links": records - repeats - not_chosen - in_all_copies if evidence.merged else 0,
        "where_person": not_chosen,
        "other_copies": in_all_copies - people,
    }
    return {
        "rows": dropped + counts.unlisted_people + counts.listed_people,
        "less": {reason: count for reason, count in less.items() if count},
        "records": records,
        "people": people,
        "lists": {name: round(size) for name, size in zip(table.lists, table.list_sizes()[0], strict=True)},
        "values": dict(_values_by_column(evidence)),
    }


def _values_by_column(evidence: Evidence) -> Iterator[tuple[str, list[schema.LedgerValue]]]:
    reading = evidence.reading
    cells = evidence.counts.by_list_values
    copies = reading.variables.copies
    names = {INPUT_NAME: "input", **reading.source.names}
    columns = [column for merged in reading.roles.lists for column in merged]

    def as_lists(pattern: int) -> str:
        return listing([name for bit, name in enumerate(reading.lists.names) if pattern >> bit & 1]) or _NO_LIST

    if isinstance(reading.lists.pattern, Bits):  # Each column says yes or no for itself.
        for column, own in zip(columns, reading.lists.pattern.parts, strict=True):
            yield names[column], _values(extend(cells, {"pattern": own}), column, copies, _as_yes_or_no, spelled)
    else:
        for column in (column for column in columns if column in names):
            yield names[column], _values(cells, column, copies, as_lists, _as_written)


def _as_yes_or_no(pattern: int) -> str:
    return "yes" if pattern else _NO


def _as_written(value: object) -> str | None:
    """A capture history such as 10.0 or 01 is no number."""
    return single_spaced(value) if isinstance(value, str) else spelled(value)


def _values(
    cells: Table, column: str, copies: int, read_as: Callable[[int], str], spell: Callable[[object], str | None]
) -> list[schema.LedgerValue]:
    """The commonest first. The value None stands for all those that are not shown."""
    found = cells.collapse([column, "pattern"], ["people"]).collect().to_pydict()
    counts: Counter[tuple[str, str]] = Counter()
    for value, pattern, people in zip(found[column], found["pattern"], found["people"], strict=True):
        counts[spell(value) or "", read_as(pattern)] += people
    ranked = sorted(counts, key=lambda key: (-counts[key], key))
    rare = {key for key in ranked if counts[key] < _RARE * copies and key[1] in (_NO, _NO_LIST)}
    hidden = rare if len(rare) > _MOST_RARE_VALUES else set()
    shown = {key for key in ranked[:_MOST_VALUES] if key not in hidden and key[0] != FILLED}
    entries: Counter[tuple[str | None, str]] = Counter()
    for text, meaning in ranked:
        if (text, meaning) in shown:
            entries[text, meaning] = counts[text, meaning]
        else:  # There can be as many ways to read a history as there are histories.
            entries[None, meaning if meaning in ("yes", _NO, _NO_LIST) else "some list"] += counts[text, meaning]
    return [{"value": text, "read_as": meaning, "count": count} for (text, meaning), count in entries.items()]
