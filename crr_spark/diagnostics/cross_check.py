"""With three or more lists: do the others bear out the answer? Of imputed copies, the first is checked."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from crr_spark import schema
from crr_spark.assumptions.automatic import is_publishable
from crr_spark.assumptions.latent_class import LatentClass
from crr_spark.assumptions.list_check import ListCheck
from crr_spark.assumptions.loglinear import LogLinear
from crr_spark.assumptions.loglinear.terms import is_correctable, lists_to_model
from crr_spark.assumptions.pair import Pair
from crr_spark.assumptions.support import switching_to
from crr_spark.capture import CaptureTable
from crr_spark.crossfit.list_odds import in_process, list_odds
from crr_spark.crossfit.plan import Plan
from crr_spark.crossfit.subsample import as_table, sampling_rate, thinned
from crr_spark.diagnostics import alternatives
from crr_spark.diagnostics.alternatives import Key, Whole
from crr_spark.diagnostics.latent_classes import against_the_average
from crr_spark.estimation.assembly import estimate_of
from crr_spark.estimation.statistic import Figures, Finding, PooledEstimate, Problem, Statistic
from crr_spark.inference.loglinear.independence import IndependenceTest
from crr_spark.settings import given_options
from crr_spark.text.cures import Cure
from crr_spark.text.wording import listing

DEPENDENT = Problem(
    "lists_dependent",
    71,
    "the lists are not independent",
    "No pair can then be taken as independent without a reason. Add covariates, or name with --pair two lists that "
    "you know were made independently. Missed links also pass for dependence: if there may be some, give --recall.",
    shared=True,
)
DEPENDENT_BESIDE_PAIR = Problem(
    "other_lists_dependent",
    900,
    "the lists are not all independent",
    "The status rests on the pair that you chose.",
    shared=True,
    advisory=True,
)

# With covariates, these bound the time that the other estimates take.
_FOLDS = 3
_MOST_PEOPLE = 30_000
_MOST_PAIRS = 15  # Those with the largest overlaps are estimated.
# A record's log-linear value takes time in proportion to the patterns, so many lists get fewer records.
_RECORDS_TIMES_PATTERNS = 1_000_000
_LEAST_RECORDS = 2_000


@dataclass(frozen=True)
class CrossCheck(Statistic):
    check: ListCheck
    others: dict[Key, Whole | None]  # The estimates that the run did not make itself.

    public = True  # `disclosure` withholds it where its estimates would give away a small pattern.

    @classmethod
    def of(cls, table: CaptureTable, check: ListCheck, plan: Plan) -> "CrossCheck":
        """With covariates it works on the check's sample, so that its cost does not grow with the table."""
        own = {(a.assumption.name, tuple(sorted(a.assumption.lists))): a.assumption for a in plan.analyses}
        settings = plan.settings.model_copy(
            update={"learner": in_process(plan.settings.learner), "folds": min(plan.folds, _FOLDS), "repeats": 1}
        )

        def part(people: int) -> CaptureTable:
            """Without covariates nothing is fitted, and everyone is used."""
            return as_table(table, thinned(check.sample, min(people, _MOST_PEOPLE))) if check.sample else table

        pairs = [pair for pair in _pairs(table) if (Pair.name, pair) not in own]
        others = alternatives.by_pairs(part(_MOST_PEOPLE), pairs, settings)
        for_all = alternatives.loglinear_settings(settings)
        unions = lists_to_model(table, for_all)
        records = max(_RECORDS_TIMES_PATTERNS >> len(unions), _LEAST_RECORDS)
        fewer = check.people.thinned(records)
        everything = tuple(range(len(table.lists)))
        fitted = own.get((LogLinear.name, everything))
        if not isinstance(fitted, LogLinear):
            if not is_correctable(table):
                return cls(check, others)
            scored = LogLinear.table_for(part(records))
            sample = fewer
            if len(unions) < len(table.lists):
                sample = list_odds(scored, for_all, sampling_rate(scored), unions=unions)
            fitted = LogLinear.about(everything, scored, for_all).chosen_on(sample, scored, for_all)
            others |= alternatives.by_loglinear(scored, fitted, for_all)
        return cls(check, others | alternatives.lower_bound(fewer, fitted, for_all))

    @property
    def test(self) -> IndependenceTest:
        return self.check.test

    def judge_pooled(self, pooled: PooledEstimate) -> Iterator[Finding]:
        settings = pooled.settings
        assumption = pooled.first.analysis.assumption
        if isinstance(assumption, LatentClass):
            yield against_the_average(pooled, self.others.get((LogLinear.name, assumption.lists)))
        if not isinstance(assumption, Pair):
            return
        # Supplied probabilities are a choice of pair too, and may rest on covariates that the run does not have.
        chosen = (settings.pair and not settings.all_pairs) or settings.probabilities
        names, z = self._most_dependent(pooled)
        given = " given the covariates" if settings.covariates else " within the groups" if settings.by else ""
        detail = (
            f"the lists are not independent{given} ({_p(self.test.p_value)}): most clearly, {listing(names)} overlap "
            f"{'more' if z > 0 else 'less'} than independent lists would"
        )
        problem = DEPENDENT_BESIDE_PAIR if chosen else DEPENDENT
        yield Finding(problem, np.array(self.check.dependent), lambda row: detail, self._cures(pooled))

    def figures(self, pooled: PooledEstimate) -> Figures:
        estimates = self._estimates(pooled)
        # A pair that shares a handful of records can give any number, so it does not stretch the range.
        firm = [e["population"] for e in estimates if e["population"] is not None and not e["few_overlaps"]]
        check: schema.CrossCheck = {
            "independence_p_value": self.test.p_value,
            "independence_statistic": self.test.statistic,
            "degrees_of_freedom": self.test.degrees_of_freedom,
            "dependent": self.check.dependent,
            "most_dependent": list(self._most_dependent(pooled)[0]),
            "people": round(self.check.people.people.sum()),
            "range_low": min(firm, default=None),
            "range_high": max(firm, default=None),
            "estimates": estimates,
        }
        return {"cross_check": check}

    def _cures(self, pooled: PooledEstimate) -> list[Cure]:
        """The log-linear average, where it has an estimate and could be published."""
        table = pooled.first.fit.table
        settings = pooled.settings
        changes = switching_to(LogLinear.name, given_options(settings))
        has_estimate = self.others.get((LogLinear.name, tuple(range(len(table.lists)))))
        if not (changes and has_estimate and is_publishable(table, settings)):
            return []
        return [Cure(changes, when="To use all the lists")]

    def _estimates(self, pooled: PooledEstimate) -> list[schema.Alternative]:
        """The pairs, the log-linear average, the lower bound, and then the run's own if it is none of those."""
        table = pooled.first.fit.table
        wholes = dict(self.others)
        for analysis in pooled.first.plan.analyses:
            own = pooled
            if analysis.number:
                fits = [estimate.fit for estimate in pooled.wholes]
                own = alternatives.judged_whole([estimate_of(f, f.plan.analyses[analysis.number], "dr") for f in fits])
            wholes[analysis.assumption.name, tuple(sorted(analysis.assumption.lists))] = Whole.of(own, table.observed)
        order = {Pair.name: 0, LogLinear.name: 1, alternatives.LOWER_BOUND: 2}
        keys = sorted(wholes, key=lambda key: (order.get(key[0], len(order)), key[1]))
        return alternatives.as_entries(table, {key: wholes[key] for key in keys})

    def _most_dependent(self, pooled: PooledEstimate) -> tuple[tuple[str, str], float]:
        position = int(np.abs(self.test.z).argmax())
        return list(combinations(pooled.first.fit.table.lists, 2))[position], float(self.test.z[position])


def _pairs(table: CaptureTable) -> list[tuple[int, ...]]:
    """Every pair of lists, or with covariates those that have the largest overlaps."""
    pairs: list[tuple[int, ...]] = list(combinations(range(len(table.lists)), 2))
    overlaps = alternatives.overlaps_by_pair(table)
    return sorted(pairs, key=lambda pair: -overlaps[pair])[: _MOST_PAIRS if table.covariates else None]


def _p(p_value: float) -> str:
    return f"p = {p_value:.2g}" if p_value >= 1e-4 else "p < 0.0001"
