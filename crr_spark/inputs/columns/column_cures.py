"""The changes of settings that take a column out of the run, or out of one of its parts."""

from collections.abc import Collection
from typing import Any

from crr_spark.settings import Settings
from crr_spark.settings.record_values import RECORD_VALUES
from crr_spark.text.cures import Removing
from crr_spark.text.wording import folded

AS_VARIABLE = ("covariates", "categorical", "by", "period", "curve", "impute")
AS_ANYTHING = (*AS_VARIABLE, *(value.setting for value in RECORD_VALUES if value.is_read))


def without_column(name: str, settings: Settings, among: Collection[str] = AS_VARIABLE) -> dict[str, Any]:
    """A cure's changes, after which none of the settings `among` names this column."""
    changes: dict[str, Any] = {}
    for setting in among:
        value = getattr(settings, setting)
        if isinstance(value, tuple) and folded(name) in map(folded, value):
            changes[setting] = Removing(name)
        elif isinstance(value, str) and folded(name) == folded(value):
            changes[setting] = None
    if "by" in changes and folded(name) == folded(settings.small_areas or ""):
        changes["small_areas"] = None  # It would put the column back.
    if settings.compare and "by" in changes and folded(name) == folded(settings.by[0]):
        changes["compare"] = None  # It names values of the first --by column.
    return changes
