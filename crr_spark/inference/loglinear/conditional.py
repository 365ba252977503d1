"""A log-linear model given the covariates: main effects that vary from record to record, and terms that do not.

The learners supply, for each list, the log odds of being on it among the people on some other list. Were the lists
independent, those would be the main effects. Under dependence they also carry the other lists' effects, which
are taken out here. The influence value forgives small errors in every coefficient, so terms that vary somewhat
with the covariates bias the estimate only to second order.
"""

from dataclasses import dataclass, replace

import numpy as np

from crr_spark.inference.loglinear.influence_values import per_unseen, without_noise_bias
from crr_spark.inference.loglinear.information import chunks, information
from crr_spark.inference.loglinear.model import Model
from crr_spark.inference.loglinear.systems import solve

_RECORD_STEPS = 3  # The most of Newton's method, for each record's main effects. Each costs as much as its u.
_CENTRE_STEPS = 30  # For the typical record, from which the others start.
_LONGEST_STEP = 1.5  # In a coefficient. Longer steps are fewer, but can diverge.
_MOST_TERM_STEPS = 12
_SETTLED = 0.02  # A change in a coefficient whose square, the error that it leaves, is negligible.
_TERM_PRECISION = (
    0.04  # A very weak prior. It stops the term of a pair with no overlap near −5, and barely moves others.
)
_LARGEST_CORRECTION = 1.0  # Of an offset. A larger one is the noise of a few records in a rare pattern.


@dataclass(frozen=True)
class Conditional:
    model: Model
    terms: np.ndarray  # Their coefficients.
    shift: np.ndarray  # By list: a typical record's main effect less its log odds.

    def coefficients(self, log_odds: np.ndarray, steps: int = _RECORD_STEPS) -> np.ndarray:
        """The coefficients, [record, coefficient], that reproduce these log odds, [record, list]."""
        return self._solved(log_odds, log_odds + self.shift, steps)

    def of_halves(self, halves: np.ndarray) -> list[np.ndarray]:
        """`coefficients` for each of [half, record, list]. The two are alike, so the second starts from the first."""
        one = self.coefficients(halves[0])
        start = one[:, 1 : 1 + self.model.lists] + halves[1] - halves[0]
        return [one, self._solved(halves[1], start, _RECORD_STEPS)]

    def _solved(self, log_odds: np.ndarray, main_effects: np.ndarray, steps: int) -> np.ndarray:
        """By Newton's method from these main effects. Each record stops once its own have settled."""
        records = len(log_odds)
        main = slice(1, 1 + self.model.lists)
        found = np.zeros((records, self.model.parameters), order="F")  # As `information` lays out its rows.
        found[:, main] = main_effects
        found[:, main.stop :] = self.terms
        for chunk in chunks(self.model, records) if self.model.terms else ():
            rows: slice | np.ndarray = chunk
            for _ in range(steps):
                implied, slopes = _implied_log_odds(self.model, found[rows])
                step = _shortened(solve(slopes, log_odds[rows] - implied))
                found[rows, main] += step
                if not (rows := np.arange(records)[rows][np.abs(step).max(axis=1) > _SETTLED]).size:
                    break
        return found


def fit_terms(model: Model, log_odds: np.ndarray, design: np.ndarray) -> Conditional:
    """Solve the terms' efficient score equations, from held-out log odds as [record, list].

    `design` is [record, coefficient]: the sum of the design rows of the people that the record stands for.
    """
    people = design[:, 0]
    fitted = Conditional(model, np.zeros(len(model.terms)), np.zeros(model.lists))
    centre = np.average(log_odds, axis=0, weights=np.abs(people))[None]
    for _ in range(_MOST_TERM_STEPS if model.terms else 0):
        score = -_TERM_PRECISION * fitted.terms
        curvature = _TERM_PRECISION * np.eye(len(model.terms))
        for rows in chunks(model, len(design)):
            scores, informations = _efficient_scores(model, fitted.coefficients(log_odds[rows]), design[rows])
            score = score + scores.sum(axis=0)
            curvature = curvature + np.tensordot(people[rows], informations, 1)
        step = _shortened(np.linalg.solve(curvature, score)[None])[0]
        fitted = replace(fitted, terms=fitted.terms + step)
        main_effects = fitted.coefficients(centre, _CENTRE_STEPS)[0, 1 : 1 + model.lists]
        fitted = replace(fitted, shift=main_effects - centre[0])
        if np.abs(step).max() < _SETTLED:
            break
    return fitted


def covariate_offset(fitted: Conditional, halves: np.ndarray, own_design: np.ndarray) -> np.ndarray:
    """What the covariates add to the log count of each pattern from 1 up, once the table is summed over them.

    With this offset, the summed table's terms are the terms given the covariates, so the search needs only that
    one table. `halves` holds held-out log odds from two disjoint halves, as [half, record, list].
    `own_design` is as `fit_terms` takes it.
    """
    model = fitted.model
    people = own_design[:, 0]
    design = model.design(np.arange(1 << model.lists))
    main = slice(0, 1 + model.lists)
    totals = np.zeros((2, len(design)))
    for rows in chunks(Model(model.lists, (len(design) - 1,)), len(people)):

        def expected(coefficients: np.ndarray, rows: slice = rows) -> np.ndarray:
            """Each pattern's count as the fit has it, and after one step toward each record's own pattern."""
            matrix = per_unseen(model, coefficients, main_effects_only=True)
            weights = np.exp(coefficients @ design.T)
            steps = solve(matrix, own_design[rows, main])
            return np.stack([people[rows] / matrix[:, 0, 0] @ weights, (design[:, main] * (weights.T @ steps)).sum(1)])

        one, other = fitted.of_halves(halves[:, rows])
        totals += [expected((one + other) / 2)[0], without_noise_bias(expected, one, other)[1]]
    plug_in, corrected = totals
    correction = np.log(np.clip(corrected / plug_in, np.exp(-_LARGEST_CORRECTION), np.exp(_LARGEST_CORRECTION)))
    offset = np.log(plug_in) + correction - design[:, 1 + model.lists :] @ fitted.terms
    offset -= offset[0]
    # The main effects will absorb whatever is linear in the lists, so it is left out.
    return (offset - design[:, 1 : 1 + model.lists] @ offset[1 << np.arange(model.lists)])[1:]


def _implied_log_odds(model: Model, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each list's log odds among those on another, [record, list], and their slopes in the main effects."""
    matrix = information(model, coefficients, main_effects_only=True)
    alone = np.exp(coefficients[:, 1 : 1 + model.lists])
    on_list = matrix[:, 0, 1:]
    on_both = matrix[:, 1:, 1:]
    least = 1e-14 * matrix[:, :1, 0]  # Rounding can take these differences to zero.
    with_another = np.maximum(on_list - alone, least)
    without = np.maximum(matrix[:, :1, 0] - on_list, least)
    slopes = on_both / with_another[:, :, None] - (on_list[:, None, :] - on_both) / without[:, :, None]
    np.einsum("rii->ri", slopes)[:] = 1 + 1e-9  # The diagonal.
    return np.log(with_another / without), slopes


def _efficient_scores(model: Model, coefficients: np.ndarray, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The terms' score for each record and information for each person, less what the main effects explain."""
    main = slice(0, 1 + model.lists)
    terms = slice(1 + model.lists, None)
    matrix = per_unseen(model, coefficients)
    projection = np.linalg.solve(matrix[:, main, main], matrix[:, main, terms])
    scores = design[:, terms] - np.einsum("rm,rmt->rt", design[:, main], projection)
    return scores, (matrix[:, terms, terms] - matrix[:, terms, main] @ projection) / matrix[:, :1, :1]


def _shortened(steps: np.ndarray) -> np.ndarray:
    return steps * _LONGEST_STEP / np.maximum(np.abs(steps).max(axis=1, keepdims=True), _LONGEST_STEP)
