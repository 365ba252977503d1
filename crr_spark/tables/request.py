"""The tables' settings, checked against a result's groups. That needs no estimate, so a run does it before it fits."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from crr_spark import schema
from crr_spark.errors import Fault, Faults, InputError, suggest
from crr_spark.inputs.columns.levels import caseless, spelled
from crr_spark.settings import Settings
from crr_spark.settings.table_options import parse_standardise
from crr_spark.tables.at_risk import AtRisk, read_at_risk
from crr_spark.tables.basis import keys_of
from crr_spark.tables.differences import Compared
from crr_spark.tables.standards import Standard, read_standard
from crr_spark.tables.trends import Axis
from crr_spark.text.cures import Adding, Cure
from crr_spark.text.notices import InputNotice
from crr_spark.text.privacy import looks_like_people
from crr_spark.text.wording import folded

TRUNCATED = "standard_truncated"
_PEOPLE_PER_GROUP = 5


class Request(NamedTuple):
    compared: Compared | None
    axis: Axis | None
    at_risk: AtRisk | None
    standard: Standard | None

    @classmethod
    def of(
        cls, labels: dict[str, list[Any]], keys: pd.DataFrame, observed: np.ndarray, settings: Settings
    ) -> "Request":
        """`keys` and `observed` are the groups', and `labels` has each --by column's values. Raises InputError."""
        compared = _compared(labels, settings.compare) if settings.compare else None
        axis = at_risk = standard = None
        faults = Faults()
        if settings.trend:
            with faults.gather():
                column = _among(settings.trend, labels, "--trend")
                axis = Axis.of(column, labels[column])
        if settings.denominators:
            with faults.gather():
                at_risk = read_at_risk(labels, keys, observed, settings)
                standard = _standard(at_risk, settings)
        faults.check()
        if axis and at_risk:  # A year with people at risk and no case is a point of the series too.
            in_use = np.unique(at_risk.keys[axis.column]) if axis.column in at_risk.keys else axis.codes
            axis = Axis.of(axis.column, [v if n in in_use else None for n, v in enumerate(at_risk.labels[axis.column])])
        return cls(compared, axis, at_risk, standard)

    @property
    def notices(self) -> list[InputNotice]:
        notices = list(self.at_risk.notices) if self.at_risk else []
        if self.standard and self.standard.is_truncated:
            message = (
                f"The run has only some of the standard's bands of {self.standard.column}, so the standardised rates "
                "are truncated ones. Compare them only with rates for the same bands."
            )
            notices.append(InputNotice(TRUNCATED, message, message))
        return notices


def check_request(groups: Sequence[schema.Group], observed: np.ndarray, settings: Settings) -> None:
    """Raises InputError if the tables cannot be made for these rows, which are the whole and then each group."""
    if settings.compare or settings.trend or settings.denominators:
        labels, keys = keys_of(groups)
        _check_compared(labels, observed[0], settings.compare)
        Request.of(labels, keys, observed[bool(labels) :], settings)


def _among(name: str, labels: dict[str, list[Any]], option: str) -> str:
    """The --by column of this name, as the result spells it."""
    if column := next((column for column in labels if folded(column) == folded(name)), None):
        return column
    finding = f"{option} names {name!r}, which is not among the --by columns. Estimate by that column too."
    raise InputError(Fault(finding, Cure({"by": Adding(name)})))


def _by_spelling(labels: list[Any]) -> dict[str, int]:
    return {caseless(label) or "null": code for code, label in enumerate(labels)}


def _column_of(labels: dict[str, list[Any]], names: Sequence[str]) -> str:
    """The first of the columns that has most of these values."""
    return max(labels, key=lambda column: len(_by_spelling(labels[column]).keys() & set(map(caseless, names))))


def _compared(labels: dict[str, list[Any]], names: Sequence[str]) -> Compared:
    column = _column_of(labels, names)
    codes = [_by_spelling(labels[column]).get(caseless(name), -1) for name in names]
    spelt = [str(labels[column][code]) if code >= 0 else name for code, name in zip(codes, names, strict=True)]
    return Compared(column, tuple(codes), tuple(spelt))


def _check_compared(labels: dict[str, list[Any]], observed: float, names: Sequence[str]) -> None:
    if not names:
        return
    column = _column_of(labels, names)
    values = [spelled(label) or "null" for label in labels[column]]
    # Values that few people share may be ids.
    private = observed < _PEOPLE_PER_GROUP * len(values) or looks_like_people(column, values, round(observed))
    Faults(
        f"--compare names {name!r}, which is not a value of {column!r}. "
        + ("Check its spelling." if private else suggest(name, values, harmless=True))
        for name in names
        if caseless(name) not in _by_spelling(labels[column])
    ).check()


def _standard(at_risk: AtRisk, settings: Settings) -> Standard | None:
    if not (rule := parse_standardise(settings.standardise)):
        return None
    column = _among(rule[0], at_risk.labels, "--standardise")
    if column not in at_risk.keys:
        raise InputError(f"--standardise needs the people at risk by {column!r}. Add that column to the denominators.")
    used = np.unique(at_risk.keys[column])
    return read_standard(rule[1], column, at_risk.labels[column], used, column in at_risk.restricted, settings)
