"""Each list's records, and the people it could have listed, in each level of the groups and covariates.

The groups' counts are in the profile. The covariates' come from the scoring pass, which alone sees every value.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crr_spark.capture import CaptureTable, Variable, zone_of
from crr_spark.crossfit.score import CrossFit
from crr_spark.estimation.statistic import GroupBy, HeldOut, Statistic, Totals
from crr_spark.settings import limits

_LEVELS = limits.LEVELS + 1
_ZONES = 1 << 30


class ListSums(NamedTuple):
    people: Totals  # By covariate, level or bin, and zone.
    records: Totals  # By covariate, level or bin, and list.


class ListsByLevel(Statistic):
    def measure(self, held_out: HeldOut) -> Iterator[ListSums]:
        plan = held_out.plan
        if held_out.repeat or held_out.analysis.number or not plan.covariates:
            return
        pattern = held_out.column("pattern")
        on_lists = [held_out.people * (pattern & 1 << bit != 0) for bit in range(plan.lists)]
        zone = held_out.records.zone
        zones = zone.max() + 1
        for number, codes in enumerate(held_out.covariates.codes):
            covariate = number, len(plan.covariates)
            size = plan.features[number].size
            # Summing over this batch's own few levels first keeps the cost to one count for each list.
            codes = codes.astype(np.intp, copy=False)
            people = np.bincount(codes * zones + zone if zones > 1 else codes, held_out.people, size * zones)
            records = np.column_stack([np.bincount(codes, own, size) for own in on_lists]).ravel()
            yield ListSums(
                _sparse(covariate, people, zones, _ZONES), _sparse(covariate, records, plan.lists, plan.lists)
            )


def _sparse(covariate: tuple[int, int], flat: np.ndarray, width: int, room: int) -> Totals:
    """`flat` is [level, key] with `width` keys, of which there can be `room`."""
    filled = np.flatnonzero(flat)
    return GroupBy(covariate, (filled // width, _LEVELS), (filled % width, room)).sum(flat[filled])


class ListCounts(NamedTuple):
    """One variable's, without its missing level. Arrays are [level, list]."""

    variable: Variable
    records: np.ndarray
    people: np.ndarray  # Those observed where the list is meant to operate.
    starts: np.ndarray  # [level + 1]: where each level begins among the column's values, and the last one ends.


def counts_by_level(fit: CrossFit) -> list[ListCounts]:
    """For each of the groups' columns, and then each other covariate."""
    return [*_of_groups(fit.table), *_of_covariates(fit)]


def _of_groups(table: CaptureTable) -> Iterator[ListCounts]:
    profile = table.profile
    count = profile["count"].to_numpy(float)
    pattern = profile["pattern"].to_numpy()
    absent = table.absent[zone_of(profile)]
    for variable in table.groups.variables:
        level = profile[variable.column].to_numpy()
        records, people = (
            np.column_stack(
                [np.bincount(level, count * (bits >> bit & 1), len(variable.labels)) for bit in range(len(table.lists))]
            )
            for bits in (pattern, ~absent)
        )
        yield _of_category(variable, records, people)


def _of_covariates(fit: CrossFit) -> Iterator[ListCounts]:
    plan = fit.plan
    operating = ~fit.table.absent[:, None] >> np.arange(plan.lists) & 1
    for sums in fit.sums(ListSums, plan.analyses[0]):
        of_people, level, zone = sums.people.keys
        of_records, *place = sums.records.keys
        for number, (variable, feature) in enumerate(zip(plan.covariates, plan.features, strict=True)):
            if variable in plan.groups.variables:
                continue
            records, people = np.zeros((2, feature.size, plan.lists))
            own = of_records == number
            records[place[0][own], place[1][own]] = sums.records.values[own]
            own = of_people == number
            np.add.at(people, level[own], sums.people.values[own, None] * operating[zone[own]])
            if feature.edges is None:
                yield _of_category(variable, records, people)
            else:
                yield ListCounts(
                    variable, records[:-1], people[:-1], np.concatenate([[-np.inf], feature.edges, [np.inf]])
                )


def _of_category(variable: Variable, records: np.ndarray, people: np.ndarray) -> ListCounts:
    known = len(variable.labels) - (None in variable.labels)  # The missing level comes last.
    return ListCounts(variable, records[:known], people[:known], np.arange(known + 1.0))
