"""Can a log-linear estimate be leant on? Each part of the people is judged, and with it the rows that rest on it."""

from collections.abc import Callable, Iterator

import numpy as np

from crr_spark.assumptions.loglinear import LogLinear
from crr_spark.assumptions.loglinear.part import Part
from crr_spark.assumptions.loglinear.terms import named_model
from crr_spark.estimation.statistic import Estimate, Finding, PooledEstimate, Problem, Statistic
from crr_spark.text.cures import Cure, ToFillIn

SEARCH = Cure({"interactions": None}, when="To let the data choose the terms")
_KNOWN_PAIR = Cure({"pair": ToFillIn("A,B"), "assumption": None}, when="If you know that two lists are independent")

TERMS_MISFIT = Problem(
    "terms_do_not_fit",
    72,
    "the terms that were named do not fit the table",
    "The lists depend on each other in ways that these terms leave out, and the interval ignores that. "
    "Add terms or covariates. Missed links also pass for dependence: if there may be some, give --recall.",
    cures=[SEARCH],
)
UNTESTED = Problem(
    "terms_not_tested",
    72,
    "the terms that were named link too many lists for their fit to be tested",
    "The interval takes them as right.",
    cures=[SEARCH],
)
BEST_MISFIT = Problem(
    "no_model_fits",
    72,
    "even the best log-linear model does not fit the table",
    "The lists depend on each other in ways that no candidate has. Add covariates or groups. Missed links also pass "
    "for dependence: if there may be some, give --recall.",
    cures=[_KNOWN_PAIR],
)
SATURATED = Problem(
    "model_saturated",
    74,
    "the best log-linear model needs every term that the table can show",
    "Nothing is left to check it by, and the one term that no table shows is likely to matter too. Covariates may "
    "explain some of the dependence.",
    cures=[_KNOWN_PAIR],
)
SEEMS_COMPLETE = Problem(
    "seems_complete",
    76,
    "the lists look nearly complete, but are too small to show whom they all miss",
    "On real tables like this the estimate has often been much too low. Report the interval, and not the estimate.",
    symptom=True,
)
TOO_FEW_LISTS = Problem(
    "too_few_lists",
    75,
    "too few lists operate to check the estimate",
    "One list is taken to cover people as it does elsewhere, and two to be independent. Report those people apart.",
)
NOTHING_TO_BORROW = Problem(
    "zone_without_estimate",
    21,
    "the lists that operate for some people give no estimate, so only those observed are counted",
    "The result is therefore a lower bound with no upper end. Leave those people out with --where.",
    unbounded=True,
)
WIDE = Problem(
    "wide_interval",
    165,
    "the interval's upper end is several times its lower",
    "The lists say little about how they depend on each other. Report the interval, and not the estimate.",
    cures=[_KNOWN_PAIR],
)

_P_VALUE = 0.01  # Of a model's fit. Higher would flag more sound models; lower would pass more wrong ones.
_RESTING = 0.1  # The share of a row's unseen that must rest on a part, for the part's faults to be the row's.
_SEEN = 0.7  # Real tables' intervals have missed only where more than this share seemed to have been seen,
_TELLING_OVERLAP = 100  # and mostly with fewer than this on two lists, who cannot show how much people differ.
_WIDEST = 4.0  # The upper end over the lower.


class LogLinearStatus(Statistic):
    def judge(self, estimate: Estimate) -> Iterator[Finding]:
        assumption = estimate.analysis.assumption
        if not (isinstance(assumption, LogLinear) and assumption.parts):
            return
        is_named = bool(named_model(assumption.names, estimate.plan.settings))
        shares = estimate.part_shares
        own = np.eye(len(assumption.parts))
        lent = assumption.uncertainty.rests_on - own  # A borrower rests on its donors in proportion to what they lend.
        resting = shares.unseen @ (own + lent / np.maximum(lent.sum(axis=1, keepdims=True), 1e-12)) > _RESTING
        seems_complete = estimate.size.observed > _SEEN * estimate.size.population
        for number, part in enumerate(assumption.parts):
            where = f", where {part.where}" if part.where else ""
            for problem, evidence in _problems(part, is_named):
                rows = shares.observed[:, number] > 0 if problem.unbounded else resting[:, number]
                rows = rows & seems_complete if problem is SEEMS_COMPLETE else rows
                detail = f"{problem.public_message}{where}{evidence}"
                yield Finding(problem._replace(shared=len(assumption.parts) == 1), rows, _in_every_row(detail))

    def judge_pooled(self, pooled: PooledEstimate) -> Iterator[Finding]:
        low, high = pooled.bounds(pooled.size)
        low = np.maximum(low, 1)
        is_wide = (pooled.size.hard_to_list > 0) & np.isfinite(high) & (high > _WIDEST * low)
        yield Finding(
            WIDE, is_wide, lambda row: f"the interval's upper end is {high[row] / low[row]:.1f} times its lower"
        )


def _in_every_row(detail: str) -> Callable[[int], str]:
    return lambda row: detail


def _problems(part: Part, is_named: bool) -> Iterator[tuple[Problem, str]]:
    """Each with its figures, in words."""
    if not (selection := part.selection):
        yield (TOO_FEW_LISTS if part.borrowing else NOTHING_TO_BORROW), ""
        return
    if len(part.positions) == 2:
        yield from [] if part.borrowing or is_named else [(TOO_FEW_LISTS, "")]
        return
    if selection.p_value is None:
        yield UNTESTED, ""
    elif selection.p_value < _P_VALUE:
        p_value = f"p = {selection.p_value:.2g}" if selection.p_value >= 1e-4 else "p < 0.0001"
        yield (TERMS_MISFIT if is_named else BEST_MISFIT), f" ({p_value})"
    if not is_named and selection.rivals[0].model.saturated:
        yield SATURATED, ""
    if not is_named and part.overlap < _TELLING_OVERLAP:
        yield SEEMS_COMPLETE, f" ({part.overlap:,.0f} people are on two or more)"
