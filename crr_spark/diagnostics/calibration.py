"""How well does each nuisance model predict the records that it never saw?"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from crr_spark import schema
from crr_spark.estimation.statistic import Figures, GroupBy, HeldOut, PooledEstimate, Statistic, Totals

# Of log-odds, for the fine bins that the executors fill.
_REACH = 21
_BINS_PER_UNIT = 20
_REPORTED_BINS = 10


class CalibrationSums(NamedTuple):
    """By model and fine bin of its prediction."""

    people: Totals
    predicted: Totals
    actual: Totals
    log_loss: Totals


class Calibration(Statistic):
    public = True

    def measure(self, held_out: HeldOut) -> Iterator[CalibrationSums]:
        assumption = held_out.analysis.assumption
        targets = assumption.targets if held_out.analysis.modelled and not held_out.repeat else []
        for number, target in enumerate(targets):
            if target.description:
                outcome = target.outcomes(held_out.cell, held_out.records.zone)
                rows = np.flatnonzero(outcome >= 0)
                outcome, importance = assumption.weighed(number, outcome[rows], held_out.records.weight[rows])
                chance = held_out.predictions[number][rows].clip(1e-9, 1 - 1e-9)
                log_yes = np.log(chance)
                log_no = np.log(1 - chance)
                bins = ((log_yes - log_no + _REACH) * _BINS_PER_UNIT).astype(np.int64)
                by_bin = GroupBy((number, len(targets)), (bins, 2 * _REACH * _BINS_PER_UNIT))
                loss = -outcome * log_yes - (1 - outcome) * log_no
                terms = importance, importance * chance, importance * outcome, importance * loss
                yield CalibrationSums(*(by_bin.sum(held_out.people[rows] * term) for term in terms))

    def figures(self, pooled: PooledEstimate) -> Figures:
        fit = pooled.first.fit
        models = []
        for analysis in fit.plan.analyses:
            for sums in fit.sums(CalibrationSums, analysis):
                model = sums.people.keys[0]
                for number in np.unique(model):
                    description = analysis.assumption.targets[number].description
                    own = [totals.values[model == number] for totals in sums]
                    models.append(_model(analysis.assumption.names, description, *own))
        if pooled.settings.min_cell:  # A bin's records times its actual share is a count.
            models = [{**model, "calibration": []} for model in models]
        return {"models": models}


def _model(
    lists: list[str], description: str, people: np.ndarray, predicted: np.ndarray, actual: np.ndarray, loss: np.ndarray
) -> schema.Model:
    """The arrays are by fine bin."""
    rate = actual.sum() / people.sum()
    decile = (_REPORTED_BINS * (people.cumsum() - people / 2) / people.sum()).astype(np.int64)
    by_decile = GroupBy((decile, _REPORTED_BINS))
    bins = zip(*(by_decile.sum(values).values.tolist() for values in (people, predicted, actual)), strict=True)
    return {
        "lists": lists,
        "model": description,
        "log_loss": float(loss.sum() / people.sum()),
        "constant_log_loss": float(entr(rate) + entr(1 - rate)),
        "calibration": [{"records": n, "predicted": expected / n, "actual": found / n} for n, expected, found in bins],
    }
