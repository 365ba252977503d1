"""Is a list larger than the population? It cannot be, so the estimate is then too low, whatever the reason."""

from collections.abc import Iterator

import numpy as np

from crr_spark.estimation.correction import unlinked_records
from crr_spark.estimation.statistic import Estimate, Finding, PooledEstimate, Problem, Statistic

LIST_TOO_LARGE = Problem(
    "list_exceeds_population",
    37,
    "a list is larger than the estimated population",
    "Its records with no key are then of people whom the estimate leaves out, unless they repeat others. "
    "Link those records on other columns. If none lacks a key, check the rates of any correction.",
)


class ListSizes(Statistic):
    def judge_pooled(self, pooled: PooledEstimate) -> Iterator[Finding]:
        population = pooled.size.population
        members = np.mean([_members(whole) for whole in pooled.wholes], axis=0)
        names = pooled.first.fit.table.lists
        yield Finding(
            LIST_TOO_LARGE,
            members.max(axis=1) >= population + 1,
            lambda row: (
                f"the list {names[members[row].argmax()]} has {members[row].max():,.0f} members, "
                f"and the population is put at only {population[row]:,.0f}"
            ),
        )


def _members(whole: Estimate) -> np.ndarray:
    """As [row, list]: its people and its records with no key, less any share of both that is erroneous."""
    table = whole.fit.table
    people = table.list_sizes() - table.set_aside()
    keyless = table.keyless_records() * (len(table.lists) > 1)  # In a single list, repeats are the rule.
    if min_cell := whole.plan.settings.min_cell:  # A status must not turn on a small count.
        keyless = keyless // min_cell * min_cell
    erroneous = np.zeros((len(table.groups), len(table.lists)))
    if correction := whole.analysis.correction:
        shares = correction.values(np.arange(len(table.groups)))[2:].T
        erroneous[:, whole.analysis.assumption.lists] = shares * unlinked_records(whole)
    return (people + keyless) * (1 - table.groups.by_row(erroneous) / np.maximum(people, 1))
