"""People are of a few unseen classes, within each of which the lists are independent (Manrique-Vallier 2016)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from crr_spark.assumptions.loglinear.coarse_cells import ON_SEVERAL, CoarseCells, column_of
from crr_spark.capture import CaptureTable
from crr_spark.crossfit.assumption import Assumption, Influence, Predictions, Records, Target
from crr_spark.errors import Fault, InputError
from crr_spark.inference.covariance import SAMPLING, Component
from crr_spark.inference.latent_class.posterior import DRAWS, Posterior, sample_posterior
from crr_spark.inference.population import PartShares, PopulationEstimate
from crr_spark.settings import Settings
from crr_spark.text.cures import Cure
from crr_spark.text.wording import listing

_MOST_GROUPS = 500
_MOST_CELLS = 200_000  # Groups times the patterns of the group that has most.
SAMPLER_OPTIONS = ("iterations", "draws")


@dataclass(frozen=True)
class LatentClass(Assumption):
    """Each group has a posterior of its own. Its estimate is the median, and the whole's is the sum of those.

    It fits no model to the records: each one stands for an equal share of its group's unseen.
    """

    posterior: Posterior | None = None  # Of the groups that have an overlap, once it is fitted.
    draws: np.ndarray | None = None  # Of the unseen, as [row, draw].
    medians: np.ndarray | float = 0.0  # [group]
    variances: np.ndarray | float = 0.0  # [row]

    name = "latent-class"
    supports = frozenset(SAMPLER_OPTIONS)
    refuses = frozenset(
        {
            "covariates",
            "categorical",
            "curve",
            "together",
            "period",
            "records",
            "odds_ratios",
            "interval",
            "small_areas",
        }
    )

    @classmethod
    def label(cls, names: Sequence[str]) -> str:
        return "latent classes"

    @classmethod
    def about(cls, lists: tuple[int, ...], table: CaptureTable, settings: Settings) -> "LatentClass":
        return cls(lists, list(table.lists), CoarseCells.of(table))

    def fitted_to(self, table: CaptureTable, settings: Settings) -> "LatentClass":
        identified = self.cells.identified
        if not identified.any():
            return self
        people = table.profile.groupby(["group", "pattern"])["count"].sum()
        groups = [people.loc[group] for group in np.flatnonzero(identified)]
        _check_size(len(groups), max(map(len, groups)))
        posterior = sample_posterior(
            len(self.lists),
            [own.index.to_numpy() for own in groups],
            [own.to_numpy() for own in groups],
            settings.seed,
            settings.at_most - table.observed if settings.at_most else np.inf,
            settings.iterations,
        )
        draws = np.zeros((len(identified), DRAWS))
        draws[identified] = posterior.unseen
        medians = np.median(draws, axis=1)
        # Skewed posteriors add up to a whole that lies above the sum of their medians.
        cells = CoarseCells(self.cells.counts, self.cells.needed, draws.mean(axis=1) - medians)
        by_row = table.groups.by_row
        variances = by_row(draws.var(axis=1))
        return replace(
            self, cells=cells, posterior=posterior, draws=by_row(draws), medians=medians, variances=variances
        )

    @staticmethod
    def choose_lists(names: Sequence[str], settings: Settings) -> list[tuple[int, ...]]:
        if len(names) < 3:
            finding = "--assumption latent-class needs three lists or more: fewer cannot tell one class from several."
            raise InputError(Fault(finding, Cure(dict.fromkeys(["assumption", *SAMPLER_OPTIONS]))))
        return [tuple(range(len(names)))]

    @staticmethod
    def statement(names: Sequence[str]) -> str:
        return f"there are a few unseen classes, and within each the lists {listing(names, most=12)} are independent."

    @staticmethod
    def needed_cells(lists: int) -> np.ndarray:
        return np.array([ON_SEVERAL])

    def cell(self, pattern: np.ndarray) -> np.ndarray:
        return pattern

    def column(self, cell: np.ndarray) -> np.ndarray:
        return column_of(cell)

    def scarcest_name(self, counts: np.ndarray) -> str:
        return "on two lists"

    @property
    def targets(self) -> Sequence[Target]:
        return []

    def proportions(self) -> np.ndarray:
        """The unseen for each person seen, as [1, group]."""
        return (self.medians / np.maximum(self.cells.observed, 1))[None]

    def influence(self, records: Records, predictions: Predictions, floor: float) -> Influence:
        return Influence(predictions[0], predictions[0])

    def binding_floor(self, predictions: Predictions) -> np.ndarray:
        return np.ones(len(predictions[0]))

    def unseen_draws(self) -> np.ndarray | None:
        return self.draws

    def with_own_uncertainty(self, size: PopulationEstimate, shares: PartShares) -> PopulationEstimate:
        variance = np.zeros(len(size.raw)) + self.variances
        size = size._replace(influence_variance=variance / np.maximum(size.observed, 1))
        return size.adding({SAMPLING: Component(variance)})


def _check_size(groups: int, patterns: int) -> None:
    if groups > _MOST_GROUPS or groups * patterns > _MOST_CELLS:
        finding = (
            f"Latent classes take at most {_MOST_GROUPS} groups, and {_MOST_CELLS:,} groups times patterns of lists. "
            "Use coarser groups, or merge the smallest lists with +."
        )
        otherwise = Cure({"assumption": "loglinear", **dict.fromkeys(SAMPLER_OPTIONS)}, when="Otherwise")
        raise InputError(Fault(finding, otherwise))
