"""Have the latent class model's chains converged? And its draws, on request."""

from collections.abc import Iterator

import numpy as np

from crr_spark import schema
from crr_spark.assumptions.latent_class import LatentClass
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

_LONGER = 5  # Times, in the cure.


class LatentClasses(Statistic):
    public = True  # Under --min-cell no pattern of a published row holds a small count, and the draws rest on those.

    def judge_pooled(self, pooled: PooledEstimate) -> Iterator[Finding]:
        if not (posteriors := _posteriors(pooled)):
            return
        r_hat, effective = worst = _worst(pooled)
        longer = min(_LONGER * max(each.iterations for each in posteriors), limits.ITERATIONS)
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
        for row in np.flatnonzero(pooled.identified):
            rows.append(
                {"group": pooled.groups[row], "r_hat": float(r_hat[row]), "effective_draws": float(effective[row])}
            )
            if (wanted := pooled.settings.draws) and pooled.draws is not None:
                rows[-1]["draws"] = pooled.draws[row, np.arange(wanted) * pooled.draws.shape[1] // wanted].tolist()
        iterations = max(each.iterations for each in posteriors)
        found: schema.LatentClasses = {"chains": posteriors[0].chains, "iterations": iterations, "rows": rows}
        return {"latent_classes": found}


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
