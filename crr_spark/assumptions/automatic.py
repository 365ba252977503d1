"""--assumption auto: the first pair where the other lists confirm it, and otherwise the log-linear average.

A test that does not reject confirms nothing by itself, since a small table rejects nothing. So the test must also have
had the power to find a dependence that matters.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from crr_spark.assumptions.list_check import ListCheck
from crr_spark.assumptions.loglinear import LogLinear
from crr_spark.assumptions.loglinear.part import GroupFits
from crr_spark.assumptions.loglinear.terms import is_correctable, lists_to_model
from crr_spark.assumptions.pair import Pair
from crr_spark.capture import CaptureTable
from crr_spark.crossfit.listed_people import ListedPeople
from crr_spark.disclosure.pooling import pool_groups, revealed_cells
from crr_spark.errors import InputError
from crr_spark.inference.loglinear.model import Model
from crr_spark.schema import PairEvidence
from crr_spark.settings import Settings

# Among many lists the test of all could overlook two things, which are tested too: the first pair's own odds ratio, and
# a slight excess of overlap in every pair, as when people differ.
_P_VALUE = 0.01
_POWER = 0.8
# The odds ratio that this test must have that power against. More lets the pair stand on less evidence.
ODDS_RATIO_THAT_MATTERS = 1.3


class AutomaticChoice(NamedTuple):
    evidence: PairEvidence
    detectable: float  # The first pair's odds ratio that the test had the power to find. It can be infinite.
    obstacle: Literal["no_estimate", "min_cell"] | None  # What kept the average from replacing an unconfirmed pair.
    is_most_dependent: bool = False  # Whether the lists are dependent, and the first pair most clearly so.

    @property
    def name(self) -> str:
        return Pair.name if self.evidence == "confirmed" or self.obstacle else LogLinear.name


def choose_assumption(table: CaptureTable, check: ListCheck, settings: Settings) -> AutomaticChoice:
    """For three lists or more. `check` is of the first imputed copy."""
    test = check.test
    critical = ndtri(1 - _P_VALUE / 2)
    detectable = float(np.exp((critical + ndtri(_POWER)) * test.first_pair_se))
    evidence: PairEvidence = "confirmed"
    if (table.absent & 0b11).any():
        evidence = "not_everywhere"
    elif check.dependent or abs(test.first_pair) > critical * test.first_pair_se or test.common_z > ndtri(1 - _P_VALUE):
        evidence = "dependent"
    elif detectable > ODDS_RATIO_THAT_MATTERS:
        evidence = "too_little_power"
    if evidence == "confirmed":
        return AutomaticChoice(evidence, detectable, None)
    if evidence != "not_everywhere" and not _has_estimate(table.imputed_copy(0), settings):
        return AutomaticChoice(evidence, detectable, "no_estimate")
    is_most_dependent = check.dependent and not np.abs(test.z).argmax()
    obstacle: Literal["min_cell"] | None = None if is_publishable(table, settings) else "min_cell"
    return AutomaticChoice(evidence, detectable, obstacle, bool(is_most_dependent))


def is_publishable(table: CaptureTable, settings: Settings) -> bool:
    """Whether a log-linear estimate, which gives away every pattern's count, can meet any --min-cell."""
    if not settings.min_cell:
        return True
    assumption = LogLinear.about(tuple(range(len(table.lists))), table, settings)
    try:
        pool_groups(table, revealed_cells(table, [assumption]), settings.min_cell)
    except InputError:
        return False
    return True


def _has_estimate(table: CaptureTable, settings: Settings) -> bool:
    """Whether the simplest log-linear model has a finite estimate, in some group."""
    if not is_correctable(table):
        return False
    people = ListedPeople.of_profile(table, lists_to_model(table, settings))
    return bool(GroupFits.of(Model(people.lists), people, together=bool(table.covariates)).fit.finite.any())
