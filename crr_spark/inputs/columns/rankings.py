"""From each rule of --merge to a ranking of records. A person's value comes from those of theirs that rank first."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from crr_spark.capture import Label, Variable
from crr_spark.engines.table import Lookup, Table
from crr_spark.errors import Fault, Faults, InputError, suggest
from crr_spark.inputs.columns.matching import is_among, read_value
from crr_spark.inputs.columns.numbers_and_dates import DATES, Hints, ambiguous_dates, parse
from crr_spark.settings import Settings
from crr_spark.settings.merge_rules import Rule, WithRule, parse_merge, rule_for
from crr_spark.text.cures import Adding, Cure, ToFillIn
from crr_spark.text.privacy import looks_like_people
from crr_spark.text.wording import folded, listing

_NUMBER = r"(-?\d+(?:\.\d+)?)"
# A band such as 15-44, 65+ or <5, or a part of a year such as 2023-04, 2023-Q1, 2023W07 or 2019/20.
_BAND = re.compile(rf"[<>≤≥]?=?\s*{_NUMBER}\s*(?:\+|(?:[-–/ ]?[QWHM]|[-–/]|to)\s*<?{_NUMBER})?", re.IGNORECASE)
_YEAR_LAST = re.compile(r"\d\d?[-/](19|20)\d\d")  # As in 04/2023, which would sort by its month.


class Ranking(NamedTuple):
    """The lowest of `sign` × `values` ranks first, and NaN ranks last."""

    values: str | Lookup
    sign: int = 1
    settles: bool = False  # Whether records of one rank have one value, so that no votes need counting.

    @property
    def column(self) -> str:
        """The column of the records that it reads."""
        return self.values if isinstance(self.values, str) else self.values.column


def rankings_of(
    settings: Settings, variables: Sequence[Variable], sources: Mapping[str, Sequence[int]], rows: Table, hints: Hints
) -> dict[Variable, Ranking]:
    """For each of the variables that has a rule other than `commonest`. Raises InputError for one that does not fit.

    `sources` has the codes of the sources that each name stands for. `rows` are the listed records.
    """
    rules = [rule for rule in parse_merge(settings.merge) if rule.kind != "commonest"]
    # Of two variables with one name, the later is the hash that --together makes of the column.
    named = {folded(variable.name): variable for variable in reversed(variables)}
    faults = Faults()
    orders: dict[Rule, Ranking | None] = {}
    for rule in (rule for rule in rules if rule.orders):
        with faults.gather():
            orders[rule] = _order(named[folded(rule.column)], hints)
    faults.check()
    times = {named[folded(rule.column)]: order for rule, order in orders.items() if order}
    by_rule: dict[Rule | None, Ranking] = {}
    for rule in rules:
        with faults.gather():
            if rule.kind == "prefer":
                by_rule[rule] = _preferring(rule, sources)
            elif rule.kind == "ever":
                by_rule[rule] = _ever(rule, named[folded(rule.column)], rows, hints)
            else:
                by_rule[rule] = _directed(orders[rule] or _time_of_record(rule, times)._replace(settles=False), rule)
    faults.check()
    found = {variable: by_rule.get(rule_for(variable.name, settings)) for variable in variables}
    return {variable: ranking for variable, ranking in found.items() if ranking}


def label_array(variable: Variable) -> pa.Array:
    """A category's labels, by code."""
    return pa.array(variable.labels) if any(label is not None for label in variable.labels) else pa.array([None], "str")


def order_of(variable: Variable, hints: Hints) -> Ranking | None:
    """The ranking of `earliest`, or None if that rule could not compare the variable's values."""
    try:
        return _order(variable, hints)
    except InputError:
        return None


def _order(variable: Variable, hints: Hints) -> Ranking | None:
    """The ranking with the least value first, or None for a category whose labels have no order."""
    if variable.kind != "category":
        return Ranking(variable.column, settles=True)
    labels = [label for label in variable.labels if label is not None]  # The missing level is the last.
    keys = _sort_keys(labels, variable.name, hints)
    if keys is None:
        return None
    codes = sorted(range(len(labels)), key=keys.__getitem__)
    # A look-up gives 0 to the missing level, which must stay last.
    places = Lookup(variable.column, pa.array(codes, pa.int64()), range(-len(codes), 0))
    return Ranking(places, settles=True)


def _sort_keys(labels: Sequence[Label], name: str, hints: Hints) -> list[tuple[float, ...]] | None:
    if not any(isinstance(label, str) for label in labels):
        return [(float(label or 0),) for label in labels]
    texts = [str(label) for label in labels]
    read = {way: parse(pa.array(texts), way) for way in hints.numbers + hints.dates}
    fitting = [way for way, values in read.items() if not np.isnan(values).any()]
    if fitting == list(DATES[1:]):
        raise InputError(ambiguous_dates(repr(name)))
    if fitting:
        return [(value,) for value in read[fitting[0]]]
    bands = [found for text in texts if (found := _BAND.fullmatch(text))]
    if len(bands) < len(texts) or all(map(_YEAR_LAST.fullmatch, texts)):
        return None
    return [(float(band[1]), not band[0].startswith(("<", "≤")), float(band[2] or np.inf)) for band in bands]


def _directed(order: Ranking, rule: Rule) -> Ranking:
    if rule.kind == "earliest":
        return order
    if isinstance(order.values, str):
        return order._replace(sign=-1)
    return order._replace(values=Lookup(order.column, order.values.values, order.values.results[::-1]))


def _time_of_record(rule: Rule, times: Mapping[Variable, Ranking]) -> Ranking:
    """A label with no order, such as a region, comes from the earliest or latest record, by another column."""
    candidates = [variable for variable in times if variable.kind == "date"] or list(times)
    if len(candidates) == 1:
        return times[candidates[0]]
    finding = f"--merge {rule.text} needs numbers, dates or bands, and the values of {rule.column!r} have no order."
    cures = [Cure({"merge": WithRule(rule.column, "commonest")}, when="For the value that most records give")]
    if candidates:
        names = listing([repr(variable.name) for variable in candidates])
        finding += f" It could come from the {rule.kind} record, but {names} could each say which that is."
    else:
        when = f"For that of the {rule.kind} record, give the record's date a rule too"
        cures.insert(0, Cure({"merge": Adding(ToFillIn(f"DATE={rule.kind}"))}, when=when))
    raise InputError(Fault(finding, *cures))


def _ever(rule: Rule, variable: Variable, rows: Table, hints: Hints) -> Ranking:
    if variable.kind == "category":
        labels = label_array(variable)
        wanted = pa.array(np.flatnonzero(is_among(labels, [rule.argument], hints)), pa.int64())
        texts = [str(label) for label in variable.labels if label is not None]
        is_private = not texts or looks_like_people(variable.name, texts, len(texts))
        advice = "Check how the table spells it." if is_private else suggest(rule.argument, texts)
        occurs = bool(len(wanted))
    else:
        read = read_value(rule.argument, pa.date32() if variable.kind == "date" else pa.float64(), hints)
        wanted = pa.array([read[0]] if read else [], pa.float64())
        advice = f"It holds {variable.kind}s. For the least or the greatest, use earliest or latest."
        flagged = rows.select({"flag": Lookup(variable.column, wanted, [1] * len(wanted))})
        occurs = bool(len(flagged.between("flag", 1).collect(1)))
    if not occurs:
        finding = f"--merge names the value {rule.argument!r}, which no record has in {variable.name!r}. {advice}"
        raise InputError(Fault(finding, rule.left_out("If no one has it")))
    return Ranking(Lookup(variable.column, wanted, [-1] * len(wanted)))


def _preferring(rule: Rule, sources: Mapping[str, Sequence[int]]) -> Ranking:
    codes = next((own for name, own in sources.items() if folded(name) == folded(rule.argument)), None)
    if not codes:
        finding = (
            f"--merge prefers the source {rule.argument!r} for {rule.column!r}, but it is not among the lists. "
            + (suggest(rule.argument, sources) if sources else "Without --source, no row has a source of its own.")
        )
        raise InputError(Fault(finding, rule.left_out("If this run does not use it")))
    return Ranking(Lookup("source", pa.array(codes, pa.int64()), [-1] * len(codes)))
