"""Whether a blank belongs to a record or to its person, and so which variables are imputed.

Merging fills a record's blank from the person's other records, more often for people on more lists. "Missing" as a
level would then reveal the lists. A blank that belongs to the person is on all of their records, and is a fair level.

A few stray disagreements change nothing. Imputation starts where at least 3 people's records disagree, and the blanks
that this rate explains number √N/10 or more, for N people, and are at least a fifth of the column's blanks. It then
fills all of that column's blanks.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from crr_spark.capture import CaptureTable, Variable
from crr_spark.engines.summing import Columns, NamedTotals, sum_over
from crr_spark.inference.cells import overlapping
from crr_spark.inference.sums import Totals
from crr_spark.inputs.people.merging import Merged

FEWEST_KNOWN = 5  # People with a value. Fewer cannot show how the values vary.
_STRAY = 2  # People whose records disagree on being blank. So few show nothing.
# The blanks that the disagreements account for matter if they are this many per √N, since each can add several people
# to the estimate, and are this share of all the blanks. Under that, imputing the persons' own does more harm than good.
_PER_ROOT = 0.1
_SHARE = 0.2
_FEWEST_AGREEING = 5  # Linked people with the blank on every record, which shows that it is theirs.


class Blanks(NamedTuple):
    """What the linked records show of one variable's blanks. All are numbers of people."""

    people: int  # Who have no value.
    disagreeing: int  # Given a value by one of their lists and none by another.
    agreeing: int  # On several lists, and given a value by none.
    by_chance: float  # On one list, and expected to have no value from the rate at which that list disagrees.
    observed: int

    @property
    def have_donors(self) -> bool:
        return self.observed - self.people >= FEWEST_KNOWN

    @property
    def belong_to_records(self) -> bool:
        least = max(_PER_ROOT * math.sqrt(self.observed), _SHARE * self.people)
        return self.disagreeing > _STRAY and min(self.by_chance, self.people) >= least

    @property
    def belong_to_people(self) -> bool:
        return self.agreeing >= _FEWEST_AGREEING and not self.belong_to_records


def imputable(table: CaptureTable, period: Sequence[str]) -> list[Variable]:
    """The covariates and groups, but for the column in `period`, which tells people apart."""
    variables = dict.fromkeys([*table.covariates, *table.groups.variables])
    return [variable for variable in variables if variable.column not in period]


def blanks_of(merged: Merged | None, variables: Sequence[Variable], lists: int) -> dict[Variable, Blanks]:
    """For each variable that someone lacks, in the first copy. A table with a row per person shows nothing."""
    if not (merged and variables):
        return {}
    sums = sum_over(merged.cells.between("copy", 0, 0), partial(_count, variables, lists))
    alone = sums["alone",].dense()
    found = {}
    for variable in variables:
        people, disagreeing, agreeing, observed = sums[variable.column, "people"].dense().astype(int).tolist()
        known_elsewhere, blank_here = sums[variable.column, "lists"].dense()
        if people:
            by_chance = float(alone @ (blank_here / np.maximum(known_elsewhere, 1)))
            found[variable] = Blanks(people, disagreeing, agreeing, by_chance, observed)
    return found


def _count(variables: Sequence[Variable], lists: int, cells: Columns) -> NamedTotals:
    pattern = cells["pattern"]
    count = cells["count"].astype(float)
    linked = overlapping(pattern)
    bits = 1 << np.arange(lists)[:, None]
    yield ("alone",), Totals.of((pattern == bits) @ count)
    for variable in variables:
        giving = cells[f"{variable.column}_lists"]
        blank = giving == 0
        kinds = [blank, ~blank & (giving != pattern), blank & linked, np.ones_like(blank)]
        yield (variable.column, "people"), Totals.of(np.array(kinds) @ count)
        known_elsewhere = (pattern & bits != 0) & (giving & ~bits != 0)
        blank_here = known_elsewhere & (giving & bits == 0)
        yield (variable.column, "lists"), Totals.of(np.array([known_elsewhere, blank_here]) @ count)
