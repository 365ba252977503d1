"""A list that seems not to operate in some level or range of a group or a covariate, unless --covers says so."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from crr_spark.assumptions.support import switching_to
from crr_spark.capture import Label, Variable
from crr_spark.crossfit.score import CrossFit
from crr_spark.engines.table import Table, keep
from crr_spark.inputs.checks.list_gaps import Gap, gaps_among_levels, gaps_among_ranges
from crr_spark.inputs.checks.lists_by_level import ListCounts, counts_by_level
from crr_spark.inputs.columns.tally import listed
from crr_spark.settings import Settings, given_options
from crr_spark.settings.conditions import cover_text, parse_covers, quoted
from crr_spark.settings.conflicts import borrowing_conflict
from crr_spark.text.cures import Also, Cure, ToFillIn
from crr_spark.text.notices import InputNotice
from crr_spark.text.wording import folded, listing

_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_NAMED = 5  # Levels of one list, and lists.
_EXTENTS = pa.schema([("own", pa.bool_()), ("slot", pa.int64()), ("least", pa.float64()), ("most", pa.float64())])
_HARM = "A list that does not operate there passes for one that misses everyone, which distorts the estimates."
_HARMLESS = "The pair's estimate does not rest on that, but the checks against the other lists do."
_STRAYS = " If its few records there are misplaced, correct them, and then say where the list operates."


class Absence(NamedTuple):
    """Where one list seems not to operate."""

    name: str  # The list's.
    column: str
    place: str  # Completes "where year is ...".
    records: float
    expected: float
    elsewhere: str  # The conditions that hold outside that place.
    is_exact: bool  # Whether every record of the list meets them, so that --covers would take them.
    is_shared: bool  # Whether another list has values among the list's own there, as an estimate would need.
    other_levels: frozenset[Label]  # Of a category, those outside that place.


def absent_lists(fit: CrossFit, rows: Table, settings: Settings) -> list[InputNotice]:
    """At most one warning, which names every such list. `rows` are the input's, and `settings` as they were given."""
    if len(fit.table.lists) == 2:
        settings = settings.model_copy(update={"assumption": "pair"})
    every = counts_by_level(fit)
    tests = sum(counts.records.size for counts in every)
    found = []
    for bit, name in enumerate(fit.table.lists):
        if settings.weights and settings.together and bit == fit.plan.analyses[0].assumption.lists[1]:
            continue  # A sample of areas skips most places by design.
        candidates = [(counts, gaps) for counts in every if (gaps := _gaps(counts, bit, tests))]
        if candidates:
            # Columns that go together show the same gap, so a list is described by the one that shows most of it.
            counts, gaps = max(candidates, key=lambda each: round(sum(gap.expected for gap in each[1])))
            found.append(_absence(name, bit, counts, gaps, rows))
    paired = {name for analysis in fit.plan.analyses for name in analysis.assumption.names}
    used = [each for each in found if settings.assumption != "pair" or each.name in paired]
    if not found:
        return []
    # A pair has nothing to go on where both its lists are absent, and no-interaction needs every list everywhere.
    may_lack_both = settings.assumption == "pair" and len(used) > 1 and len(fit.table.lists) > 2
    return [_notice(found, used, settings, may_lack_both or settings.assumption == "no-interaction")]


def _is_ordered(variable: Variable) -> bool:
    labels = [label for label in variable.labels if label is not None]
    return all(type(label) in (int, float) for label in labels) or all(_DAY.fullmatch(str(label)) for label in labels)


def _gaps(counts: ListCounts, bit: int, tests: int) -> list[Gap]:
    find = gaps_among_ranges if _is_ordered(counts.variable) else gaps_among_levels
    return find(counts.records[:, bit], counts.people[:, bit], tests)


def _absence(name: str, bit: int, counts: ListCounts, gaps: Sequence[Gap], rows: Table) -> Absence:
    """From one more pass: merging can hide a record in a gap, and a number's bins do not end where a list does."""
    variable = counts.variable
    edges = counts.starts[[edge for gap in gaps for edge in (gap.start, gap.stop)]]
    own = listed(keep(rows, [variable.column, "pattern", "count"]))
    found = own.map(partial(_extents, bit, edges), _EXTENTS).collect().to_pandas()
    extents = found[found["own"]]
    outside = extents[extents["slot"] % 2 == 0]
    column = quoted(variable.name)
    is_ordered = _is_ordered(variable)
    places = []
    conditions = []
    skipped = []
    for number, gap in enumerate(gaps):
        below = outside.loc[outside["slot"] <= 2 * number, "most"]
        above = outside.loc[outside["slot"] > 2 * number, "least"]
        sides = {"<=": _shown(variable, below.max())} if len(below) else {}
        sides |= {">=": _shown(variable, above.min())} if len(above) else {}
        if variable.kind == "category":
            levels = [_shown(variable, level) for level in range(gap.start, gap.stop)]
            places += levels
            if len(sides) == 2 or not is_ordered:
                skipped += levels
                continue
        else:
            places.append(" and ".join(f"{'past' if s == '<=' else 'short of'} {end}" for s, end in sides.items()))
        either = " or ".join(f"{column} {sign} {end}" for sign, end in sides.items())
        conditions.append(either if len(sides) == 1 else f"({either})")
    if skipped:
        conditions.append(f"{column} not in ({', '.join(skipped)})" if skipped[1:] else f"{column} != {skipped[0]}")
    return Absence(
        name,
        variable.name,
        place=listing(places, most=_NAMED, word="or"),
        records=sum(gap.records for gap in gaps),
        expected=sum(gap.expected for gap in gaps),
        elsewhere=" and ".join(dict.fromkeys(conditions)),
        is_exact=len(outside) == len(extents),
        is_shared=_ranges_meet(outside, found[~found["own"]]),
        other_levels=frozenset(variable.labels)
        - {own for gap in gaps for own in variable.labels[gap.start : gap.stop]},
    )


def _extents(bit: int, edges: np.ndarray, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """The least and greatest value in each slot between the edges, of the list's `own` records and of the others'.

    The odd slots are the gaps.
    """
    for batch in batches:
        every = batch.column(0).to_numpy(zero_copy_only=False).astype(float)
        for own, lists in ((True, 1 << bit), (False, ~(1 << bit))):
            values = np.sort(every[(batch["pattern"].to_numpy() & lists != 0) & ~np.isnan(every)])
            slot_of_each = np.searchsorted(edges, values, "right")
            slots, first, size = np.unique(slot_of_each, return_index=True, return_counts=True)
            columns = [np.full(len(slots), own), slots, values[first], values[first + size - 1]]
            yield pa.RecordBatch.from_arrays(columns, schema=_EXTENTS)


def _ranges_meet(own: pd.DataFrame, others: pd.DataFrame) -> bool:
    """Whether, in any slot, the two sets of extents overlap."""
    ends = [each.groupby("slot").agg({"least": "min", "most": "max"}) for each in (own, others)]
    one, other = ends[0].align(ends[1], join="inner")
    return bool(((one["least"] <= other["most"]) & (other["least"] <= one["most"])).any())


def _shown(variable: Variable, value: float) -> str:
    """A value of the variable's column, as a condition takes it."""
    if variable.kind == "category":
        return quoted(str(variable.labels[int(value)]))
    if variable.kind == "date":
        return str(np.datetime64(int(value), "D"))
    return np.format_float_positional(value, trim="-")


def _notice(found: Sequence[Absence], used: Sequence[Absence], settings: Settings, switch: bool) -> InputNotice:
    clauses = [
        f"{each.name} has {f'only {each.records:,.0f} record(s)' if each.records else 'no records'} where "
        f"{each.column} is {each.place}, and would have about {each.expected:,.0f} at its rate elsewhere"
        for each in found[:_NAMED]
    ]
    more = f" So it is with {len(found) - _NAMED} more lists." if len(found) > _NAMED else ""
    harm = _HARM if used else _HARMLESS
    strays = "" if all(each.is_exact for each in found) else _STRAYS
    message = f"The list {'; the list '.join(clauses)}.{more} {harm}{strays}"
    which = listing([f"{each.name} for some values of {each.column}" for each in found], most=_NAMED)
    public_message = f"There are no records, or next to none, of {which}. {harm}"
    unfilled = [each._replace(elsewhere="CONDITIONS") for each in found]
    covers = ToFillIn(_with_covers(unfilled, settings) or "LIST: CONDITIONS")
    public_cure = Cure({"covers": covers}, when="To say where it operates")
    cures = _cures(found, used, settings, switch)
    spares: dict[str, frozenset[Label]] = {}
    for each in used if settings.assumption == "pair" else ():  # Under the others, the groups share their terms.
        spares[each.column] = each.other_levels & spares.get(each.column, each.other_levels)
    return InputNotice("list_absent", message, public_message, bool(used), cures, [public_cure], spares)


def _cures(found: Sequence[Absence], used: Sequence[Absence], settings: Settings, switch: bool) -> list[Cure]:
    """`switch` is true if --covers needs the log-linear assumption."""
    cures = []
    covers = _with_covers([each for each in found if each.is_exact], settings)
    if covers and (switch or not (used and settings.assumption == "pair" and borrowing_conflict(settings))):
        changes = switching_to("loglinear", given_options(settings)) if switch else {}
        cures.append(Cure({"covers": covers, **(changes or {})}, when="If it does not operate there"))
    if used and all(each.is_shared for each in used):
        everywhere = " and ".join(dict.fromkeys(each.elsewhere for each in used))
        cures.append(Cure({"where": Also(everywhere)}, when="To leave that place out"))
    return cures


def _with_covers(found: Sequence[Absence], settings: Settings) -> str | None:
    """The run's --covers, narrowed by these absences. None if none of them can be added."""
    covers = {folded(cover.name): (cover.name, cover.text) for cover in parse_covers(settings.covers)}
    # A merged list whose members have conditions cannot have its own too.
    open_to_it = [each for each in found if not ("+" in each.name and {*map(folded, each.name.split("+"))} & {*covers})]
    for each in open_to_it:
        _, present = covers.get(folded(each.name), ("", ""))
        covers[folded(each.name)] = each.name, Also(each.elsewhere).applied_to(present)
    return "; ".join(cover_text(*cover) for cover in covers.values()) if open_to_it else None
