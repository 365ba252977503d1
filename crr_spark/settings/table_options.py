"""The options that make tables from a result's estimates, and how they go together."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from crr_spark.errors import Fault, Faults, InputError
from crr_spark.settings.column_rules import unquoted
from crr_spark.text.cures import Cure, ToFillIn
from crr_spark.text.wording import folded

if TYPE_CHECKING:
    from crr_spark.settings import Settings

FOR_TABLES = (
    *("margins", "denominators", "per", "standardise", "compare", "trend", "small_areas"),
    *("min_cell", "round", "accept", "title"),
)
BY_TABULATE = (*FOR_TABLES, "output", "workbook", "json", "fail_on")
_MOST_COLUMNS = 8  # Each one doubles the number of margins.


def parse_standardise(texts: Sequence[str]) -> tuple[str, str] | None:
    """The column, and the standard's name or path. Raises InputError for what cannot be read."""
    if not texts:
        return None
    column, _, standard = (unquoted(part.strip()) for part in texts[0].partition("="))
    if len(texts) > 1 or not (column and standard):
        raise InputError("--standardise takes one column and its standard, as in age_band=who or age_band=weights.csv.")
    return column, standard


def table_faults(settings: "Settings") -> list[str]:
    """What is wrong with the tables' options, whatever the data."""
    faults = Faults()
    named = {"--trend": settings.trend}
    with faults.gather():
        named["--standardise"] = (parse_standardise(settings.standardise) or [None])[0]
    for option, column in named.items():
        if column and folded(column) not in map(folded, settings.by):
            finding = f"{option} names {column!r}, which is not among the --by columns. Estimate by that column too."
            faults.append(Fault(finding, Cure({"by": [*settings.by, column]})))
    if settings.standardise and not settings.denominators:
        faults.append(Fault("--standardise needs the people at risk.", Cure({"denominators": ToFillIn("FILE")})))
    if settings.margins and len(settings.by) > _MOST_COLUMNS:
        faults.append(f"--margins takes at most {_MOST_COLUMNS} columns in --by. Run it on fewer at a time.")
    if settings.min_cell and settings.round == 1:
        finding = "Without rounding, a total less the other cells would give away each one that --min-cell blanks."
        faults.append(Fault(finding, Cure({"round": 5})))
    return faults
