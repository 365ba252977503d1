"""Have the latent class model's chains converged, and does anything bear it out? And its draws, on request."""

from collections.abc import Iterator

import numpy as np

from crr_spark import schema
from crr_spark.assumptions.latent_class import SAMPLER_OPTIONS, LatentClass
from crr_spark.diagnostics.alternatives import Whole
from crr_spark.estimation.statistic import Estimate, Figures, Finding, PooledEstimate, Problem, Statistic
from crr_spark.inference.latent_class.convergence import Convergence
from crr_spark.inference.latent_class.posterior import Posterior
from crr_spark.settings import limits
from crr_spark.text.cures import Cure

NOT_CONVERGED = Problem(
    "chains_not_converged",
    42,
    "the sampler's chains have not converged",
    "Another seed could give another estimate and interval. The more people there are, the longer the chains need.",
)
UNCONFIRMED = Problem(
    "classes_unconfirmed",
    78,
    "the log-linear average does not bear out the latent classes' interval",
    "On real lists of known size, that interval missed the truth more often than it held, always by being too low. "
    "Report it only beside the average.",
    shared=True,
    cures=[Cure({"assumption": "loglinear", **dict.fromkeys(SAMPLER_OPTIONS)}, when="For that")],
)

# The cure's chains are so many times as long, and no shorter than what a few thousand people usually need.
_LONGER = 5
_USUALLY_ENOUGH = 20_000
_BEYOND = 0.5  # The share of the interval's width by which the average's may pass either end.


class LatentClasses(Statistic):
    public = True  # Under --min-cell no pattern of a published row holds a small count, and the draws rest on those.

    def judge_pooled(self, pooled: PooledEstimate) -> Iterator[Finding]:
        if not (posteriors := _posteriors(pooled)):
            return
        r_hat, effective = worst = _worst(pooled)
        longer = min(max(_USUALLY_ENOUGH, *(_LONGER * each.iterations for each in posteriors)), limits.ITERATIONS)
        yield Finding(
            NOT_CONVERGED,
            ~worst.reached,
            lambda row: (
                f"{NOT_CONVERGED.public_message}: R-hat is {r_hat[row]:.2f}, on {effective[row]:,.0f} effective draws"
            ),
            [Cure({"iterations": longer})],
        )

    def figures(self, pooled: PooledEstimate) -> Figures:
        if not (posteriors := _posteriors(pooled)):
            return {}
        r_hat, effective = _worst(pooled)
        rows: list[schema.PosteriorRow] = []
        for row in np.flatnonzero(pooled.identified).tolist():
            rows.append(
                {"group": pooled.groups[row], "r_hat": float(r_hat[row]), "effective_draws": float(effective[row])}
            )
            if (wanted := pooled.settings.draws) and pooled.draws is not None:
                rows[-1]["draws"] = pooled.draws[row, np.arange(wanted) * pooled.draws.shape[1] // wanted].tolist()
        iterations = max(each.iterations for each in posteriors)
        found: schema.LatentClasses = {"chains": posteriors[0].chains, "iterations": iterations, "rows": rows}
        return {"latent_classes": found}


def against_the_average(pooled: PooledEstimate, average: Whole | None) -> Finding:
    """The posterior takes the classes as the whole story, and the log-linear `average` allows for other dependence."""
    if not average:
        return Finding(UNCONFIRMED._replace(cures=()), np.array(True), lambda row: UNCONFIRMED.public_message)
    low, high = (end[0] for end in pooled.bounds(pooled.size))
    least = average.low * pooled.observed[0]
    most = average.high * pooled.observed[0]
    possible = min(most, pooled.settings.at_most or np.inf)
    span = f"from {least:,.0f} to {most:,.0f}" if np.isfinite(most) else f"from {least:,.0f} up"
    detail = f"{UNCONFIRMED.public_message}, since its own runs {span}"
    # Where a group's lack of overlap leaves the whole with no upper end, nothing can be compared.
    is_confirmed = np.isfinite(high) and max(low - least, possible - high) <= _BEYOND * (high - low)
    return Finding(UNCONFIRMED, np.array(not is_confirmed), lambda row: detail)


def _posterior(estimate: Estimate) -> Posterior | None:
    assumption = estimate.analysis.assumption
    return assumption.posterior if isinstance(assumption, LatentClass) else None


def _posteriors(pooled: PooledEstimate) -> list[Posterior]:
    """One for each imputed copy that has an overlap."""
    return list(filter(None, map(_posterior, pooled.wholes)))


def _worst(pooled: PooledEstimate) -> Convergence:
    """For each row, over the imputed copies."""
    r_hat, effective = pooled.gather(_by_row).swapaxes(0, 1)
    return Convergence(r_hat.max(axis=0), effective.min(axis=0))


def _by_row(estimate: Estimate) -> np.ndarray:
    """As [field of `Convergence`, row]. With no covariates a pool is one group, so the rows are the groups."""
    identified = estimate.cells.identified
    found = np.zeros((2, len(identified)))
    if posterior := _posterior(estimate):
        found[:, identified] = np.array(posterior.convergence)[:, : identified.sum()]
    return found
