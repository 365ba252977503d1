"""People who recur from year to year. Each may be one new case, or someone who is present in every year."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from crr_spark.capture import Variable
from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.checks.pair_counts import on_lists, pair_counts
from crr_spark.inputs.columns.column_cures import without_column
from crr_spark.inputs.columns.rankings import order_of
from crr_spark.settings import Settings
from crr_spark.settings.column_rules import band_origins
from crr_spark.settings.merge_rules import WithRule, rule_for
from crr_spark.text.cures import Cure, Restated
from crr_spark.text.notices import InputNotice
from crr_spark.text.wording import folded

_FEWEST = 5  # People.
_MATERIAL = 0.02  # Of all people.
_NEW_CASES = "To count new cases, each in the period of their first record"
_SELDOM = 0.5  # Of the usual rate.
_NEARLY_ALWAYS = 0.9
_FEWEST_EXPECTED = 20  # Later records on a new list, for it to be telling that there are few.


class _Recurrence(NamedTuple):
    """What becomes of people in later periods, where a list that had them at first has them again."""

    people: int
    joins: float  # How often another list has them for the first time,
    expected: float  # and how often it would, did the lists find people afresh in each period.
    stays: float  # The share of times that another list which had them at first has them again too.
    starts: int  # The periods in which someone is first listed.

    @property
    def are_follow_ups(self) -> bool:
        return self.joins < _SELDOM * self.expected


def several_periods(evidence: Evidence) -> list[InputNotice]:
    """The sign is that a source lists people again under another value. Mere errors would mostly agree."""
    assert evidence.merged
    settings = evidence.settings
    if settings.period:
        return []
    sample = evidence.sample
    variables = evidence.reading.variables
    curve = folded(settings.curve or "")
    curves = [
        variable for variable in variables.covariates if variable.kind == "number" and folded(variable.name) == curve
    ]
    records = sample.records[sample.records["pattern"] > 0]
    repeats = records[records.duplicated(["id", "source"], keep=False)]
    found = []
    for variable in [*variables.by, *curves]:
        if variable not in evidence.merged.disputed or rule_for(variable.name, settings):
            continue
        blank = variable.labels.index(None) if None in variable.labels else None
        values = repeats[repeats[variable.column] != blank].groupby(["id", "source"])[variable.column].nunique()
        recurring = values[values > 1].index.get_level_values("id").nunique()
        if recurring >= max(_FEWEST, _MATERIAL * records["id"].nunique(), repeats["id"].nunique() / 3):
            found.append((recurring, variable))
    if not found:
        return []
    recurring, variable = max(found, key=lambda each: (each[0], each[1].name))
    name = variable.name
    finding = f"people are in one source under several values of {name}, and each counts under only one, the commonest."
    present = Cure(_as_period(name, settings), when="To count the people who are present in each period")
    new = Cure({"merge": _first(name, settings)}, when=_NEW_CASES)
    recurrence = _recurrence(variable, evidence)
    if recurrence is None:
        cures = [present, Cure({"merge": WithRule(name, "commonest")}, when="If these are no periods")]
    elif recurrence.starts == 1 and recurrence.stays >= _NEARLY_ALWAYS:
        cures = [present]  # No later period has a new case to count.
    elif recurrence.are_follow_ups:
        finding += " Their later records stay in the sources that had them, as follow-ups do."
        cures = [new, present] if recurrence.stays >= _NEARLY_ALWAYS else [new]
        if present not in cures:
            finding += " So --period would count cases again, and would not count those present either."
    else:
        finding += " The lists seem to find them afresh each time."
        cures = [present, new]
    count = sample.in_all(recurring).capitalize()
    return [InputNotice("several_periods", f"{count} {finding}", f"Some {finding}", weakens=True, cures=cures)]


def follow_ups(evidence: Evidence) -> list[InputNotice]:
    """Under --period. It is a suspicion if people lose their links as they recur, since the overlap is then too low."""
    settings = evidence.settings
    if not settings.period:
        return []
    variable = evidence.reading.variables.by[0]
    recurrence = _recurrence(variable, evidence)
    if not (recurrence and recurrence.are_follow_ups and recurrence.expected >= _FEWEST_EXPECTED):
        return []
    if recurrence.people < _MATERIAL * evidence.sample.records["id"].nunique() or recurrence.stays >= _NEARLY_ALWAYS:
        return []
    finding = (
        f"people recur in a later {variable.name}, and seldom in a source that did not have them already. Such records "
        "are follow-ups, and --period counts each as a case again."
    )
    cure = without_period(variable, evidence)
    count = evidence.sample.in_all(recurrence.people).capitalize()
    return [InputNotice("follow_up_records", f"{count} {finding}", f"Some {finding}", weakens=True, cures=[cure])]


def without_period(period: Variable, evidence: Evidence) -> Cure:
    """The cure for a run under --period. Periods such as 'spring' have no order, and so no first record."""
    settings = evidence.settings
    changes = {"period": None, "by": Restated(settings.by)}
    if order_of(period, evidence.reading.hints):
        return Cure(changes | {"merge": _first(period.name, settings)}, when=_NEW_CASES)
    when = "To count each person once, in the period that most of their records give"
    return Cure(changes | {"merge": WithRule(period.name, "commonest")}, when=when)


def _first(name: str, settings: Settings) -> WithRule:
    return WithRule(band_origins(settings).get(folded(name), name), "earliest")


def _as_period(name: str, settings: Settings) -> dict[str, object]:
    changes = without_column(name, settings, among=("by", "curve")) | {"period": name}
    if settings.compare:  # It names values of the first grouping, which the period then is.
        is_first = folded(name) == folded(settings.by[0])
        changes["compare"] = list(settings.compare) if is_first else None
    return changes


def _recurrence(variable: Variable, evidence: Evidence) -> _Recurrence | None:
    """None if the variable's values have no order."""
    order = order_of(variable, evidence.reading.hints)
    if order is None:
        return None
    records = evidence.sample.records
    times = records[variable.column]
    if not isinstance(order.values, str):
        times = times.map(dict(zip(order.values.values.to_pylist(), order.values.results, strict=True)))
    listed = pd.DataFrame({"id": records["id"], "time": times, "pattern": records["pattern"]})
    listed = listed[listed["pattern"] > 0].dropna().drop_duplicates()
    periods = listed.groupby(["id", "time"], as_index=False)["pattern"].sum()  # Each record is on one list.
    is_later = periods.duplicated("id").to_numpy()
    lists = len(evidence.table.lists)
    now = on_lists(periods["pattern"].to_numpy(), lists)
    first = on_lists(periods.groupby("id")["pattern"].transform("first").to_numpy(), lists)
    again = now & first & is_later[:, None]
    ones = np.ones(len(periods))
    usual = pair_counts(first, first, ones * ~is_later) / np.maximum(~is_later @ (1 * first), 1)[:, None]
    linked_at_first = pair_counts(again, first, ones).sum()
    return _Recurrence(
        people=periods["id"][again.any(axis=1)].nunique(),
        joins=pair_counts(again, now & ~first, ones).sum(),
        expected=(pair_counts(again, ~first, ones) * usual).sum(),
        stays=pair_counts(again, again, ones).sum() / linked_at_first if linked_at_first else 1.0,
        starts=periods["time"][~is_later].nunique(),
    )
