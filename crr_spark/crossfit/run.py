"""Fit, then score: from one capture table to its sums."""

from collections.abc import Sequence
from dataclasses import dataclass

from crr_spark.capture import CaptureTable
from crr_spark.crossfit.fit import Fitted, fit
from crr_spark.crossfit.plan import Plan
from crr_spark.crossfit.predict import Predictor
from crr_spark.crossfit.score import Scorer
from crr_spark.crossfit.steps import Steps
from crr_spark.engines.summing import sum_over
from crr_spark.engines.table import Table
from crr_spark.errors import Faults
from crr_spark.inference.sums import Sums
from crr_spark.nuisance.encoding import Feature
from crr_spark.progress import Timings


@dataclass(frozen=True)
class CrossFit:
    table: CaptureTable
    plan: Plan
    features: Sequence[Feature]
    steps: Steps | None
    sums: Sums


def cross_fit(
    table: CaptureTable, plan: Plan, timings: Timings, steps: Steps | None = None
) -> tuple[CrossFit, Table, Predictor]:
    """Also returns what was scored and how, from which each record's values can be had."""
    people, fitted = table.people, Fitted([], {})
    if not table.observed:  # A group that one imputed copy lacks.
        return CrossFit(table, plan, [], steps, Sums()), people, Predictor(plan, fitted)
    mllib = isinstance(plan.learner, str) and plan.learner.startswith("mllib-") and plan.fitted
    if plan.covariates:
        with timings.stage("fit", f"Fitting models on {table.observed:,} people"):
            fitted = fit(table, plan, [] if mllib else plan.fitted)
            if mllib:
                from crr_spark.crossfit.mllib import with_predictions

                people = with_predictions(table, plan, fitted.features)
    if plan.curve and not steps:
        steps = Steps.over(plan.curve, fitted.features[plan.covariates.index(plan.curve)])
    predictor = Predictor(plan, fitted)
    with timings.stage("score", "Scoring every record"):
        sums = sum_over(people, Scorer(predictor, steps))
    Faults(
        f"Column {variable.name!r} is infinite in some rows. Give numbers there, or leave them blank."
        for variable in plan.covariates
        if f"infinite/{variable.column}" in sums
    ).check()
    return CrossFit(table, plan, fitted.features, steps, sums), people, predictor
