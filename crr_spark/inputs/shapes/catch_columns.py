"""The two columns of a field sheet: each catch's occasion, and whether it was a recapture."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from crr_spark.engines.table import Expression
from crr_spark.errors import Fault, InputError
from crr_spark.inputs.columns.levels import levels, spelled
from crr_spark.inputs.columns.membership import membership
from crr_spark.inputs.columns.numbers_and_dates import DATES, Hints, ambiguous_dates, parse
from crr_spark.inputs.columns.row_numbers import RowFault
from crr_spark.inputs.columns.tally import Tally
from crr_spark.inputs.shapes.shape import wrong_examples
from crr_spark.settings.column_rules import term
from crr_spark.text.cures import Adding, Cure, ToFillIn


def read_recaptured(tally: Tally, column: str, yes: Sequence[str]) -> Expression:
    """1 for a recapture, and otherwise 0."""
    name = tally.names[column]
    distinct = tally.distinct(column)
    usual = membership(distinct.values)
    if [value.casefold() for value in yes] == ["filled"]:
        return distinct.lookup([meaning != "blank" for meaning in usual])
    meanings = membership(distinct.values, yes)
    naming = Cure({"yes": Adding(ToFillIn("VALUES"))}, when="To name the values that mean a recapture")
    # Under --yes, a plain yes that it does not name must not become a no.
    unclear = [now == "unknown" or (now, before) == ("no", "yes") for now, before in zip(meanings, usual, strict=True)]
    if any(unclear):
        shown = wrong_examples(distinct, [str(spelled(value)) for value in distinct.values], unclear)
        finding = f"Column {name!r} has a value that may or may not mean a recapture{shown and f' ({shown})'} in "
        recoding = Cure({"recode": Adding(ToFillIn(f"{term(name)}:OLD=no"))}, when="For one that does not")
        raise InputError(RowFault(finding, tally.where(distinct, unclear), ".", cures=[naming, recoding]))
    if "blank" in meanings and "no" in meanings:
        row = tally.where(distinct, [meaning == "blank" for meaning in meanings])
        cure = Cure({"recode": Adding(f"{term(name)}:=no")}, when="If a blank means unmarked")
        raise InputError(RowFault(f"Column {name!r} is blank in ", row, ", beside a no. Fill it in.", cures=[cure]))
    if yes and "yes" not in meanings:
        raise InputError(Fault(f"Column {name!r} never holds a value of --yes.", naming))
    return distinct.lookup([meaning == "yes" for meaning in meanings])


def read_occasions(tally: Tally, column: str, recaptured: Expression, hints: Hints) -> Expression:
    """Each row's occasion, as its place in time. A date's time of day is ignored."""
    name = tally.names[column]
    distinct = tally.distinct(column)
    found = levels(distinct.values, distinct.totals.tolist(), untyped=False)
    if None in found.labels:
        row = tally.where(distinct, [found.labels[code] is None for code in found.codes])
        raise InputError(RowFault(f"Column {name!r} is blank in ", row, ". Give every catch its occasion."))
    times = _times([str(label) for label in found.labels], name, hints)
    if times is None and len(found.labels) == 2:  # Such as 'mark' and 'check'. Only the second can have recaptures.
        flagged = tally.cells.select({"code": distinct.lookup(found.codes), "recaptured": recaptured}).collect()
        first, second = np.bincount(flagged["code"].to_numpy(), flagged["recaptured"].to_numpy(), 2)
        times = np.array([1, 0] if first > second else [0, 1])
    if times is None:
        numbering = Cure({"recode": Adding(ToFillIn(f"{term(name)}:FIRST=1,{term(name)}:SECOND=2"))})
        raise InputError(Fault(f"The occasions in {name!r} have no order. Give numbers or dates.", numbering))
    return distinct.lookup(np.unique(times, return_inverse=True)[1][found.codes].tolist())


def _times(labels: list[str], name: str, hints: Hints) -> np.ndarray | None:
    """A number for each label, from numbers, dates, or one word with a number, as in 'pass 2'."""
    read = {way: parse(pa.array(labels), way) for way in hints.numbers + hints.dates}
    fitting = [way for way, times in read.items() if not np.isnan(times).any()]
    if fitting == list(DATES[1:]) and (np.argsort(read["dmy"]) != np.argsort(read["mdy"])).any():
        raise InputError(ambiguous_dates(repr(name)))
    if fitting:
        return read[fitting[0]]
    numbered = [found for label in labels if (found := re.fullmatch(r"(\D+)(\d+)", label))]
    if len(numbered) == len(labels) and len({found[1].casefold() for found in numbered}) == 1:
        return np.array([float(found[2]) for found in numbered])
    return None
