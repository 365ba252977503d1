"""--denominators: the people at risk in each of a result's groups, and in any sum of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from crr_spark.errors import Fault, Faults, InputError
from crr_spark.inputs.columns.levels import caseless
from crr_spark.inputs.side_tables import read_side_table
from crr_spark.settings import Settings
from crr_spark.settings.column_rules import parse_bands
from crr_spark.tables.denominator_labels import match_labels
from crr_spark.tables.study_population import POPULATION, is_narrowed, outside_the_study, rows_of_the_run, summed_over
from crr_spark.text.cures import Adding, Cure
from crr_spark.text.notices import InputNotice
from crr_spark.text.privacy import without_credentials
from crr_spark.text.ranges import range_of
from crr_spark.text.wording import folded, group_condition, listing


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
        return _totals(self.keys, self.people, keys)


def read_at_risk(labels: dict[str, list[Any]], keys: pd.DataFrame, observed: np.ndarray, settings: Settings) -> AtRisk:
    """`keys` and `observed` are the groups', and `labels` has each --by column's values. Raises InputError."""
    assert settings.denominators
    path = without_credentials(settings.denominators)
    table = rows_of_the_run(read_side_table(settings.denominators, "--denominators", POPULATION, settings), settings)
    sources = {column: name for column in labels if (name := _source_of(column, list(table.columns), settings))}
    matched = {}
    own_keys = pd.DataFrame(index=table.index)
    for column, name in sources.items():
        matched[column] = match_labels(column, labels[column], table[name].unique().tolist(), path)
        own_keys[column] = table[name].map(matched[column].code.get)
    people = table[POPULATION].to_numpy()
    _refuse_repeats(table, path)
    _refuse_groups_without(own_keys, people, labels, keys[observed > 0], path)

    remarks: list[tuple[str, bool]] = []  # Each sentence, and whether it puts the rates in doubt.
    kept = np.ones(len(table), bool)
    restricted = {column for column in sources if is_narrowed(column, settings)}
    for column, match in matched.items():
        has_cases = np.bincount(keys[column], observed, len(match.labels)) > 0
        by_value = np.bincount(own_keys[column], people, len(match.labels))
        expected = by_value * observed.sum() / by_value[has_cases].sum()
        left_out, in_doubt = outside_the_study(match, has_cases, expected, column in restricted)
        kept &= ~left_out[own_keys[column]]
        for chosen, fate in ((left_out, "are left out"), (~left_out & ~has_cases, "count as having no case")):
            if values := listing([str(match.labels[n]) for n in np.flatnonzero(chosen & (by_value > 0))], 5, "or"):
                remarks.append((f"No one was observed with the {column} {values}, so those rows {fate}.", in_doubt))
    remarks += summed_over(table[kept], [name for name in table if name not in (*sources.values(), POPULATION)])
    if lacking := listing([column for column in labels if column not in sources], word="or"):
        remarks.append((f"It is not split by {lacking}, so each value has the same people at risk.", False))

    notices = list(_notices(remarks, path))
    codes = [notice.code for notice in notices if notice.weakens and notice.code not in settings.accept]
    every_label = labels | {column: match.labels for column, match in matched.items()}
    return AtRisk(own_keys[kept].reset_index(drop=True), people[kept], every_label, restricted, notices, codes)


def _notices(remarks: list[tuple[str, bool]], path: str) -> Iterator[InputNotice]:
    if doubts := " ".join(sentence for sentence, in_doubt in remarks if in_doubt):
        advice = "Keep only the rows for the places and times that the lists cover."
        message = f"The rates may have the wrong people at risk, from {path}. {doubts} {advice}"
        yield InputNotice("denominators_in_doubt", message, message, weakens=True)
    if others := " ".join(sentence for sentence, in_doubt in remarks if not in_doubt):
        message = f"The denominators are from {path}. {others}"
        yield InputNotice("denominators_matched", message, message)


def _totals(own_keys: pd.DataFrame, values: np.ndarray, keys: pd.DataFrame) -> np.ndarray:
    """For each of the `keys`, the sum of the `values` whose `own_keys` agree with it in the columns that both have."""
    if not (shared := [name for name in keys.columns if name in own_keys.columns]):
        return np.full(len(keys), values.sum())
    totals = pd.Series(values).groupby([own_keys[name].to_numpy() for name in shared]).sum()
    wanted = pd.MultiIndex.from_frame(keys[shared]) if len(shared) > 1 else keys[shared[0]]
    return totals.reindex(wanted, fill_value=0).to_numpy(float)


def _source_of(column: str, names: list[str], settings: Settings) -> str | None:
    """The file's column for this one. For onset_year from --bands it can be year, and for age_band, age."""
    rules = [rule for rule in parse_bands(settings.bands) if folded(rule.name) == folded(column)]
    aliases = [column, *(rule.unit or rule.column for rule in rules)]
    return next((name for alias in aliases for name in names if folded(name) == folded(alias) != POPULATION), None)


def _refuse_repeats(table: pd.DataFrame, path: str) -> None:
    labels = table.drop(columns=POPULATION)
    alike = pd.DataFrame({name: _alike(labels[name]) for name in labels.columns}, table.index).assign(**{POPULATION: 0})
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
    own_keys: pd.DataFrame, people: np.ndarray, labels: dict[str, list[Any]], keys: pd.DataFrame, path: str
) -> None:
    """`own_keys` and `people` are the file's rows, and `keys` are the groups in which someone was observed."""
    keys = keys[list(own_keys.columns)]
    has_rows = _totals(own_keys, np.ones(len(people)), keys) > 0
    is_zero = has_rows & (_totals(own_keys, people, keys) == 0)
    is_blank = pd.DataFrame({name: [labels[name][code] is None for code in keys[name]] for name in keys}, keys.index)
    has_blank = is_blank.any(axis=1).to_numpy()

    def names(chosen: np.ndarray) -> str:
        found = keys[chosen].drop_duplicates().to_dict("records")
        groups = [group_condition({name: labels[name][code] for name, code in group.items()}) for group in found]
        return listing([f"({group})" if len(keys.columns) > 1 else group for group in groups], 3) or "the whole"

    faults = Faults()
    if (chosen := ~has_rows & has_blank).any():
        finding = f"{path} has no denominator for {names(chosen)}. Leaving those people out would lower every rate."
        filling = Adding(*is_blank.columns[is_blank[chosen].any()])
        faults.append(Fault(finding, Cure({"impute": filling}, when="To share them among the other groups")))
    if (chosen := ~has_rows & ~has_blank).any():
        cure = "Add a row for each, or match its labels with --recode."
        faults.append(f"{path} has no denominator for {names(chosen)}. {cure}")
    if is_zero.any():
        cure = "Correct it, or merge groups."
        faults.append(f"{path} has a population of 0 for {names(is_zero)}, where people were observed. {cure}")
    faults.check()
