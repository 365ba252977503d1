"""--denominators: the people at risk in each of a result's groups, and in any sum of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from crr_spark.errors import Fault, InputError
from crr_spark.inputs.columns.levels import caseless
from crr_spark.inputs.side_tables import meets, read_side_table
from crr_spark.settings import Settings
from crr_spark.settings.clauses import columns_in, parts_of
from crr_spark.settings.column_rules import parse_bands
from crr_spark.settings.conditions import parse_conditions, parse_where
from crr_spark.tables.denominator_labels import Matched, match_labels
from crr_spark.text.cures import Adding, Cure
from crr_spark.text.notices import InputNotice
from crr_spark.text.privacy import without_credentials
from crr_spark.text.ranges import range_of
from crr_spark.text.wording import folded, group_condition, listing

HOW_MATCHED = "denominators_matched"
IN_DOUBT = "denominators_in_doubt"
_POPULATION = "population"
_BEYOND_CHANCE = 7.0  # Expected cases. None are then seen once in a thousand times.
_YEARS = range(1800, 2200)


@dataclass(frozen=True)
class AtRisk:
    keys: pd.DataFrame  # For each row of the file that is used, its code in each --by column that the file has.
    people: np.ndarray
    labels: dict[str, list[Any]]  # Of those codes: the result's, and then any with people at risk and no case.
    restricted: set[str]  # The columns that the run's conditions, or the start of its bands, narrow.
    notices: list[InputNotice]
    codes: list[str]  # Those that make every rate weak.

    def of(self, keys: pd.DataFrame) -> np.ndarray:
        """For each of these keys, summed over the file's other columns. A column that the file lacks splits nothing."""
        if not (shared := [name for name in keys.columns if name in self.keys.columns]):
            return np.full(len(keys), self.people.sum())
        totals = pd.Series(self.people).groupby([self.keys[name].to_numpy() for name in shared]).sum()
        wanted = pd.MultiIndex.from_frame(keys[shared]) if len(shared) > 1 else keys[shared[0]]
        return totals.reindex(wanted, fill_value=0).to_numpy(float)


def read_at_risk(labels: dict[str, list[Any]], keys: pd.DataFrame, observed: np.ndarray, settings: Settings) -> AtRisk:
    """`keys` and `observed` are the groups', and `labels` has each --by column's values. Raises InputError."""
    assert settings.denominators
    path = without_credentials(settings.denominators)
    table = _rows_of_the_run(read_side_table(settings.denominators, "--denominators", _POPULATION, settings), settings)
    sources = {column: name for column in labels if (name := _source_of(column, list(table.columns), settings))}
    matched = {
        name: match_labels(name, labels[name], table[own].unique().tolist(), path) for name, own in sources.items()
    }
    _refuse_repeats(table, path)
    own_keys = pd.DataFrame(
        {name: table[own].map(matched[name].code.get) for name, own in sources.items()}, table.index
    )
    people = table[_POPULATION].to_numpy()
    everyone = AtRisk(own_keys, people, {}, set(), [], [])
    _refuse_groups_without(everyone, labels, keys, observed, path)

    said: list[str] = []
    doubts: list[str] = []
    kept = np.ones(len(table), bool)
    restricted = {name for name in sources if _is_restricted(name, settings)}
    for name, match in matched.items():
        code = own_keys[name].to_numpy()
        has_cases = np.bincount(keys[name], observed, len(match.labels)) > 0
        at_risk = np.bincount(code, people, len(match.labels))
        expected = at_risk * observed.sum() / at_risk[has_cases].sum()
        left_out, in_doubt = _left_out(match, has_cases, expected, name in restricted)
        kept &= ~left_out[code]
        for chosen, fate in ((left_out, "are left out"), (~left_out & ~has_cases, "count as having no case")):
            if values := [str(match.labels[n]) for n in np.flatnonzero(chosen & (at_risk > 0))]:
                sentence = f"No one was observed with the {name} {listing(values, 5, 'or')}, so those rows {fate}."
                (doubts if in_doubt else said).append(sentence)
    others = [name for name in table.columns if name not in (*sources.values(), _POPULATION)]
    for sentence, is_doubt in _summed_over(table[kept], others):
        (doubts if is_doubt else said).append(sentence)
    if lacking := [name for name in labels if name not in sources]:
        said.append(f"It is not split by {listing(lacking, word='or')}, so each value has the same people at risk.")

    notices = []
    if doubts:
        message = f"The rates may have the wrong people at risk, from {path}. {' '.join(doubts)} Keep only the rows "
        message += "for the places and times that the lists cover."
        notices.append(InputNotice(IN_DOUBT, message, message, weakens=True))
    if said:
        message = f"The denominators are from {path}. {' '.join(said)}"
        notices.append(InputNotice(HOW_MATCHED, message, message))
    codes = [IN_DOUBT] if doubts and IN_DOUBT not in settings.accept else []
    every_label = labels | {name: match.labels for name, match in matched.items()}
    return AtRisk(own_keys[kept].reset_index(drop=True), people[kept], every_label, restricted, notices, codes)


def _source_of(column: str, names: list[str], settings: Settings) -> str | None:
    """The file's column for this one. For onset_year from --bands it can be year, and for age_band, age."""
    rules = [rule for rule in parse_bands(settings.bands) if folded(rule.name) == folded(column)]
    aliases = [column, *(rule.unit or rule.column for rule in rules)]
    return next((name for alias in aliases for name in names if folded(name) == folded(alias) != _POPULATION), None)


def _is_restricted(column: str, settings: Settings) -> bool:
    rules = [rule for rule in parse_bands(settings.bands) if folded(rule.name) == folded(column)]
    conditioned = {folded(condition.column) for condition in parse_conditions(settings.conditions)}
    names = {folded(name) for name in (column, *(rule.column for rule in rules))}
    return bool(names & conditioned) or any(rule.edges and rule.edges[0] > 0 for rule in rules)


def _rows_of_the_run(table: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Less the rows that fail those of the run's conditions that are on the file's columns."""
    path = settings.denominators or ""
    by = set(map(folded, settings.by))  # Those are matched to the groups, which already meet the conditions.
    years = {folded(rule.name): rule.unit for rule in parse_bands(settings.bands) if rule.unit in table.columns}
    view = table.assign(**{name: table[unit] for name, unit in years.items() if name not in map(folded, table.columns)})
    names = set(map(folded, view.columns)) - by - {_POPULATION}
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


def _refuse_repeats(table: pd.DataFrame, path: str) -> None:
    labels = table.drop(columns=_POPULATION)
    alike = pd.DataFrame({name: _alike(labels[name]) for name in labels.columns}, table.index).assign(
        **{_POPULATION: 0}
    )
    if (repeated := alike.duplicated()).any():
        row = repeated.idxmax()
        first = (alike == alike.loc[row]).all(axis=1).idxmax()
        group = group_condition(labels.loc[row].to_dict()) or "the whole population"
        raise InputError(
            f"Rows {first} and {row} of {path} are both for {group}. Delete one, or if they are for different people, "
            "add them up or add the column that tells them apart."
        )


def _alike(labels: pd.Series) -> pd.Series:
    return labels.map({label: str(range_of(label) or caseless(label)) for label in labels.unique()}.get)


def _refuse_groups_without(
    at_risk: AtRisk, labels: dict[str, list[Any]], keys: pd.DataFrame, observed: np.ndarray, path: str
) -> None:
    shared = list(at_risk.keys.columns)
    has_rows = AtRisk(at_risk.keys, np.ones(len(at_risk.people)), {}, set(), [], []).of(keys) > 0
    is_empty = at_risk.of(keys) == 0

    def groups(chosen: np.ndarray) -> list[dict[str, Any]]:
        found = keys.loc[chosen & (observed > 0), shared].drop_duplicates().to_dict("records")
        return [{name: labels[name][code] for name, code in group.items()} for group in found]

    def names(found: list[dict[str, Any]]) -> str:
        return listing(
            [f"({group_condition(group)})" if len(shared) > 1 else group_condition(group) for group in found], 3
        )

    faults: list[str] = []
    lacking = groups(~has_rows)
    if blank := [name for name in shared if any(group[name] is None for group in lacking)]:
        finding = f"{path} has no denominator for {names([g for g in lacking if None in g.values()])}."
        filling = Cure({"impute": Adding(*blank)}, when="To share those people among the other groups, estimate again")
        faults.append(Fault(f"{finding} Leaving them out would lower every rate.", filling))
    if lacking := [group for group in lacking if None not in group.values()]:
        faults.append(
            f"{path} has no denominator for {names(lacking)}. Add a row for each, or match its labels with --recode."
        )
    if (is_empty & has_rows & (observed > 0)).any():
        where = names(groups(is_empty & has_rows)) or "the whole"
        faults.append(
            f"{path} has a population of 0 for {where}, where people were observed. Correct it, or merge groups."
        )
    if faults:
        raise InputError(*faults)


def _left_out(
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
    number = np.array([band.start if band else np.nan for band in ranges])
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
    between = (number > np.nanmin(number[has_cases], initial=np.inf)) & (
        number < np.nanmax(number[has_cases], initial=0)
    )
    return left_out, bool(too_many or (left_out & between).sum() > has_cases.sum())


def _summed_over(table: pd.DataFrame, columns: list[str]) -> Iterator[tuple[str, bool]]:
    """A sentence for each of the file's further columns, and whether summing over it is in doubt."""
    for name in columns:
        totals = table.groupby(table[name].fillna(""))[_POPULATION].sum()
        if len(totals) < 2:
            continue
        rest = totals.sum() - totals.max()
        if len(totals) > 2 and np.isclose(totals.max(), rest, rtol=0.002):
            yield f"Its {name} {totals.idxmax()!r} is the sum of the others, and was added to them.", True
        are_years = all(label.isdecimal() and int(label) in _YEARS for label in totals.index)
        span = f" {totals.index.min()} to {totals.index.max()}" if are_years else ""
        yield f"Its rows are summed over the {name}{span}, which is not in --by.", are_years
