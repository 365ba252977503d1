"""The sums by group that small areas are smoothed from. `inference/small_areas.py` says what they are.

Σu is off by the product of the two models' errors, so it falls short in an area where both are wrong the same way. For
a pair, f1 = (Y1/π1 − 1)·Y2/π2 and its mirror image f2 measure those errors, and the shortfall is Σf1·Σf2 for each
person. Other assumptions have no f1 and f2, so the likely size of that bias is taken from the variance between areas.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crr_spark.estimation.statistic import Figures, HeldOut, PooledEstimate, Statistic, Totals
from crr_spark.inference.covariance import CLUSTERS, FOLDS, IMPUTATION, LINKING, PERIODS, SAMPLING
from crr_spark.inference.influence import NEITHER, Chances
from crr_spark.inference.small_areas import AreaSums, beyond_noise, borrow_strength, numbered, share_in
from crr_spark.text.wording import column_named, folded

OWN_ERRORS = (SAMPLING, CLUSTERS, PERIODS, FOLDS, IMPUTATION, LINKING)  # Those that smoothing has its own terms for.
_CLEAR = 2.0  # Standard deviations, past which the whole's shortfall is not noise.


class DepartureSums(NamedTuple):
    """By group."""

    expected: Totals
    chance_variance: Totals
    exposure: Totals
    departure: Totals
    squares: Totals
    noise_variance: Totals  # Up to a factor.
    first: Totals  # Σf1
    second: Totals
    first_squares: Totals
    second_squares: Totals
    products: Totals  # Σf1·f2


class Areas(NamedTuple):
    """A result's groups as small areas. Arrays are [group], and so lack the whole's row."""

    column: str
    area: np.ndarray
    stratum: np.ndarray
    sums: AreaSums
    shortfall: float  # Of the whole.


class SumsByArea(Statistic):
    def measure(self, held_out: HeldOut) -> Iterator[DepartureSums]:
        if not held_out.plan.area or held_out.plan.settings.weights:  # For those, see `sampled_area_sums.py`.
            return
        odds = _odds_unseen(held_out)
        expected = odds * held_out.counts_as
        departure = held_out.influence.unseen - expected
        noise = held_out.analysis.assumption.noise_variance(held_out.records, held_out.uncorrected)
        first, second = _errors_of_lists(held_out) * (noise > 0)
        terms = [expected, expected * (1 + odds), expected * (noise > 0), departure, departure**2, noise]
        terms += [first, second, first**2, second**2, first * second]
        yield DepartureSums._make(held_out.by_group.sum(held_out.people * term) for term in terms)

    def figures(self, pooled: PooledEstimate) -> Figures:
        if not (areas := areas_of(pooled)):
            return {}
        return {"area_sums": stored_sums(pooled, areas.column, areas.sums, areas.shortfall)}


def stored_sums(pooled: PooledEstimate, column: str, sums: AreaSums, shortfall: float) -> Figures:
    """As the JSON has them. `column` is the area's."""
    plan = pooled.first.plan
    columns = dict.fromkeys(variable.name for variable in (*plan.covariates, *plan.groups.variables))
    by_group = {name: values.tolist() for name, values in sums._asdict().items()}
    return {"modelled": [name for name in columns if name != column], "shortfall": shortfall, "by_group": by_group}


def _odds_unseen(held_out: HeldOut) -> np.ndarray:
    """For each record, the people whom the models expect to be unseen for each one seen, after any correction."""
    linked = held_out.uncorrected
    correction = held_out.analysis.correction
    odds = linked.expected
    if correction and linked.chances:
        against = np.maximum(correction.true_odds(held_out.group, linked.chances), 0)
        odds = Chances(*1 / (1 + against)).odds_of_neither() * (held_out.cell != NEITHER)
    return odds * held_out.analysis.estimable[held_out.group]


def _errors_of_lists(held_out: HeldOut) -> np.ndarray:
    """f1 and f2, as [2, record]."""
    if not (chances := held_out.uncorrected.chances):
        return np.zeros((2, len(held_out.cell)))
    on_first = (held_out.cell & 1) / chances.first
    on_second = (held_out.cell >> 1) / chances.second
    return np.array([(on_first - 1) * on_second, (on_second - 1) * on_first])


def areas_of(pooled: PooledEstimate) -> Areas | None:
    """None unless the models leave out an area, and there is an estimate."""
    settings = pooled.settings
    column = pooled.first.plan.area
    if not (column and pooled.identified[0]) or settings.weights:
        return None
    groups = pooled.groups[1:]
    stratum = numbered(tuple(value for name, value in group.items() if name != column) for group in groups)
    measured = _measured(pooled)
    mean = {name: values.mean(axis=(0, 1)) for name, values in measured.items()}
    size = pooled.size
    design_effect = _design_effect(pooled, mean["squares"])
    squares = design_effect * mean["squares"]
    # One person's periods would pass for two people who err alike, so an area's periods are kept apart.
    period = [column_named(settings.period, groups[0])] if settings.period else []
    place = numbered(tuple(group[name] for name in (column, *period)) for group in groups)
    modelled = size.on_pair[1:] + mean["expected"]
    shortfall, of_whole = _shortfalls(measured, place, modelled, design_effect)
    sums = AreaSums(
        observed=size.observed[1:],
        on_lists=size.on_pair[1:],
        expected=np.maximum(mean["expected"], 0),
        chance_variance=np.maximum(mean["chance_variance"], 0),
        exposure=np.maximum(mean["exposure"], 0),
        departure=mean["departure"],
        noise_variance=squares.sum() * share_in(0 * place, mean["noise_variance"]),
        own_variance=squares - measured["departure"].var(axis=(0, 1)),  # The mean over fits has less noise than each.
        design_effect=np.full(len(groups), design_effect),
        other_variance=size.covariance.variance(without=OWN_ERRORS)[1:] + between_copies(pooled, measured["expected"]),
        shortfall=shortfall,
        bias_variance=np.zeros(len(groups)),
    )
    if not mean["first_squares"].any():
        bias_variance, of_whole = _unmeasured_bias(pooled, sums, stratum)
        sums = sums._replace(bias_variance=bias_variance)
    return Areas(column, numbered(group[column] for group in groups), stratum, sums, of_whole)


def _measured(pooled: PooledEstimate) -> dict[str, np.ndarray]:
    """Each field of `DepartureSums`, as [copy, repeat, group]."""
    by_row = pooled.first.plan.groups.by_row
    fits = [whole.sums(DepartureSums) for whole in pooled.wholes]
    sums = np.array([[[by_row(totals.dense())[1:] for totals in repeat] for repeat in fit] for fit in fits])
    return dict(zip(DepartureSums._fields, np.moveaxis(sums, 2, 0), strict=True))


def _design_effect(pooled: PooledEstimate, squares: np.ndarray) -> float:
    """One for all the areas, since each one's own is noisy. Where the areas are the clusters, τ² stands for it."""
    settings = pooled.settings
    if folded(settings.together or "") == folded(settings.small_areas or ""):
        return 1.0
    by_row = pooled.size.design_effect
    return float(min(by_row[0], np.average(by_row[1:], weights=squares + 1e-12)))


def between_copies(pooled: PooledEstimate, expected: np.ndarray) -> np.ndarray | float:
    """What imputation adds to the variance of the models' own figure, by Rubin's rules."""
    if (copies := len(pooled.copies)) == 1:
        return 0.0
    modelled = pooled.gather(lambda estimate: estimate.moments.on_pair)[:, 1:] + expected.mean(axis=1)
    return (1 + 1 / copies) * modelled.var(axis=0, ddof=1)


def _shortfalls(
    measured: dict[str, np.ndarray], place: np.ndarray, modelled: np.ndarray, design_effect: float
) -> tuple[np.ndarray, float]:
    """Each group's part of its place's shortfall, and the whole's, where they stand out from the noise."""
    fits = {name: values.reshape(-1, len(place)) for name, values in measured.items()}
    first, second, departure, *squares = (
        np.array([np.bincount(place, fit) for fit in fits[name]])
        for name in ("first", "second", "departure", "first_squares", "second_squares", "products")
    )
    first_variance, second_variance, covariance = design_effect * np.array(squares)
    people = np.maximum(np.bincount(place, modelled), 1)
    clear = beyond_noise(first, first_variance) * beyond_noise(second, second_variance)
    # The divisor is Σ Y1·Y2/(π1·π2), which makes Σu plus the shortfall the place's own ratio estimate.
    by_place = np.mean(clear / np.maximum(people + departure + first + second, 0.1 * people), axis=0)
    of_whole = np.mean((first * second - covariance) @ (1 / people))
    of_noise = first_variance * second_variance
    of_product = np.maximum(first_variance * second**2 + second_variance * first**2 - of_noise, of_noise)
    noise = np.mean((of_product + covariance**2) @ people**-2.0)
    # `of_whole` sees what no small place shows alone, and the places' sum is nearer the truth where they are large.
    larger = max(of_whole, by_place.sum(), key=lambda shortfall: shortfall * np.sign(of_whole))
    return by_place[place] * share_in(place, modelled), float(larger * (of_whole**2 > _CLEAR**2 * noise))


def _unmeasured_bias(pooled: PooledEstimate, sums: AreaSums, stratum: np.ndarray) -> tuple[np.ndarray, float]:
    """With no f1 and f2: the variance of each group's bias, and the whole's shortfall.

    If every list's chance is off by a share δ, the chance of being seen is off by δ times the share on one list only,
    and Σu by about δ². Lists that vary apart hide some of their δ, and leave a bias of either sign.
    """
    borrowed = borrow_strength(sums, stratum)
    lists = len(pooled.first.analysis.assumption.lists)
    alone = max(1 - pooled.overlap[0] / pooled.observed[0], 0.01)
    for_each = (sums.exposure / alone) ** 2 / np.maximum(sums.on_lists + sums.expected, 1)  # For each unit of θ².
    bias = np.maximum(borrowed.between, (borrowed.ratio - 1) ** 2) * for_each
    # With more lists their dependence takes up the whole's, and one list gives only a lower bound.
    is_clear = lists == 2 and borrowed.between > _CLEAR * borrowed.between_error
    return min(lists, 3) * bias**2, float(is_clear * borrowed.between * for_each.sum())
