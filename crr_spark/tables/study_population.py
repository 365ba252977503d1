"""Which rows of the denominators are of the people whom the lists could have caught."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from crr_spark.errors import InputError
from crr_spark.inputs.side_tables import meets
from crr_spark.settings import Settings
from crr_spark.settings.clauses import columns_in, parts_of
from crr_spark.settings.column_rules import parse_bands
from crr_spark.settings.conditions import parse_conditions, parse_where
from crr_spark.tables.denominator_labels import Matched
from crr_spark.text.privacy import without_credentials
from crr_spark.text.ranges import range_of
from crr_spark.text.wording import folded

POPULATION = "population"
_BEYOND_CHANCE = 7.0  # Expected cases. None are then seen once in a thousand times.
_YEARS = range(1800, 2200)


def is_narrowed(column: str, settings: Settings) -> bool:
    """Whether the run's conditions, or the start of its bands, leave out some of this --by column's values."""
    rules = [rule for rule in parse_bands(settings.bands) if folded(rule.name) == folded(column)]
    conditioned = {folded(condition.column) for condition in parse_conditions(settings.conditions)}
    names = {folded(name) for name in (column, *(rule.column for rule in rules))}
    return bool(names & conditioned) or any(rule.edges and rule.edges[0] > 0 for rule in rules)


def rows_of_the_run(table: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Less the rows that fail those of the run's conditions that are on the file's columns."""
    path = settings.denominators or ""
    by = set(map(folded, settings.by))  # Those are matched to the groups, which already meet the conditions.
    years = {folded(rule.name): rule.unit for rule in parse_bands(settings.bands) if rule.unit in table.columns}
    view = table.assign(**{name: table[unit] for name, unit in years.items() if name not in map(folded, table.columns)})
    names = set(map(folded, view.columns)) - by - {POPULATION}
    for option, text in (("--where", settings.where), ("--where-person", settings.where_person)):
        clause = parse_where(text, option)
        for part in parts_of(clause) if clause else ():
            if names.issuperset(map(folded, columns_in(part))):
                view = view[meets(view, part, option, path)]
                if view.empty:
                    raise InputError(
                        f"No row of {without_credentials(path)} meets {option}. Check how it is spelt there."
                    )
    return table.loc[view.index]


def outside_the_study(
    match: Matched, has_cases: np.ndarray, expected: np.ndarray, is_restricted: bool
) -> tuple[np.ndarray, bool]:
    """Which values with no case lie outside the study, and whether that choice is in doubt. Arrays are [value].

    An age band can have no case by nature. Elsewhere a value is outside if chance does not explain its having none.
    """
    is_empty = ~has_cases
    ranges = [range_of(label) for label in match.labels]
    if is_restricted:
        return is_empty, False
    if match.are_bands:
        return is_empty & np.array([band is None for band in ranges]), False
    left_out = is_empty & (expected > _BEYOND_CHANCE)
    number = np.array([band.start if band else np.nan for band in ranges], float)
    if np.isfinite(number[has_cases]).all() and all(int(n) in _YEARS for n in number[has_cases]):
        before = number < number[has_cases].min()
        after = number > number[has_cases].max()
        in_doubt = (left_out & np.isfinite(number) & ~before & ~after).any()
        for side in (before, after):
            left_out |= side & (expected[side].sum() > _BEYOND_CHANCE)
        return left_out, bool(in_doubt)
    # Small places can each have no case by chance, and still be too many for that.
    by_chance = np.exp(-expected[~left_out & (expected > 0)] / 2).sum()
    too_many = (is_empty & ~left_out & (expected > 0)).sum() > by_chance + 3 * np.sqrt(by_chance) + 1
    # Groups 0, 5, 10 are where bands start, if the file has the single years between them.
    seen = number[has_cases & np.isfinite(number)]
    between = (number > seen.min(initial=np.inf)) & (number < seen.max(initial=0))
    return left_out, bool(too_many or (left_out & between).sum() > has_cases.sum())


def summed_over(table: pd.DataFrame, columns: list[str]) -> Iterator[tuple[str, bool]]:
    """A sentence for each of the file's further columns, and whether summing over it is in doubt."""
    for name in columns:
        totals = table.groupby(table[name].fillna(""))[POPULATION].sum()
        if len(totals) < 2:
            continue
        rest = totals.sum() - totals.max()
        if len(totals) > 2 and np.isclose(totals.max(), rest, rtol=0.002):
            yield f"Its {name} {totals.idxmax()!r} is the sum of the others, and was added to them.", True
        are_years = all(label.isdecimal() and int(label) in _YEARS for label in totals.index)
        span = f" {totals.index.min()} to {totals.index.max()}" if are_years else ""
        yield f"Its rows are summed over the {name}{span}, which is not in --by.", are_years
