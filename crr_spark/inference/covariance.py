"""The covariance of a result's rows, as a sum of named components. Each component is one source of error.

A row is the whole population, a group, or a step of a curve. A source that groups share is kept as a few columns of
loadings, as in a factor model, so that 50,000 groups need no square matrix.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

# The components' names, as the JSON's `variance` has them. A correction adds one for each rate that it uses.
SAMPLING = "sampling"  # Chance in who gets listed, were everyone listed independently.
CLUSTERS = "clusters"  # What people who are listed together add to that,
PERIODS = "periods"  # and one person's several periods.
SAMPLE_DESIGN = "sample_design"  # What drawing a stratified sample of clusters adds.
FOLDS = "folds"  # The spread between repeats.
IMPUTATION = "imputation"  # The spread between imputed copies.
LINKING = "linking"  # Chance in which links are wrong.
MODEL_CHOICE = "model_choice"  # The spread between log-linear models.
BORROWED_DEPENDENCE = "borrowed_dependence"  # Chance in what a zone with too few lists takes from the others.
INTERACTION_ALLOWANCE = "interaction_allowance"  # Tuned: for the interactions that no log-linear model has.
BIAS_ALLOWANCE = "bias_allowance"  # Tuned: for the bias that the nuisance models leave.


class Component(NamedTuple):
    variance: np.ndarray  # [row]
    # [row, shared error]. The product of two groups' rows is their covariance. None if the groups are independent.
    loadings: csr_array | None = None
    # [2, row]: the variance that stands for it at the interval's lower end and at its upper end. Only a correction for
    # imperfect lists has these, since its error moves the count of people too and can be far from symmetric.
    at_ends: np.ndarray | None = None

    @classmethod
    def shared(cls, loadings: np.ndarray) -> "Component":
        """A component that consists of shared errors alone. `loadings` is [row, shared error]."""
        return cls((loadings**2).sum(axis=1), csr_array(loadings))


@dataclass(frozen=True)
class Covariance:
    components: Mapping[str, Component]

    @property
    def corrections(self) -> list[str]:
        """The names of the components that come from a correction for imperfect lists."""
        return [name for name, component in self.components.items() if component.at_ends is not None]

    def variance(self, only: Iterable[str] | None = None, without: Iterable[str] = ()) -> np.ndarray:
        """Each row's variance, from all the components or from some. A name that is absent adds nothing."""
        names = set(self.components if only is None else only) - set(without)
        zero = np.zeros_like(self.components[SAMPLING].variance)
        return sum((part.variance for name, part in self.components.items() if name in names), zero)

    def adding(self, components: Mapping[str, Component]) -> "Covariance":
        """With these components too, in place of any of the same name."""
        return Covariance({**self.components, **components})

    def of_combinations(self, weights: csr_array) -> "Covariance":
        """The covariance of weighted sums of the groups' estimates, such as differences.

        `weights` is [figure, row], and 0 on the whole's row. For a figure that is not linear, give its gradient.
        """
        components = {}
        squares = weights.power(2)
        for name, (variance, loadings, at_ends) in self.components.items():
            part = Component(squares @ variance)
            if loadings is not None:
                combined = csr_array(weights @ loadings)
                part = Component(squares @ (variance - squared_lengths(loadings)) + squared_lengths(combined), combined)
            if at_ends is not None:  # A sum's ends are as lopsided as its groups' are.
                lopsided = (squares @ at_ends.T).T / np.maximum(squares @ variance, 1e-300)
                part = part._replace(at_ends=lopsided * np.maximum(part.variance, 0))
            components[name] = part
        return Covariance(components)

    def merged(self, apart: str) -> "Covariance":
        """The same covariance in fewer components, which is quicker to combine: the one named, and all the others."""
        others = [part for name, part in self.components.items() if name != apart]
        shared = [part.loadings for part in others if part.loadings is not None]
        rest = Component(self.variance(without=[apart]), csr_array(hstack(shared)) if shared else None)
        return Covariance({SAMPLING: rest, **{name: part for name, part in self.components.items() if name == apart}})

    def take(self, rows: np.ndarray) -> "Covariance":
        """The covariance of the rows with these numbers."""
        return Covariance(
            {
                name: Component(
                    variance[rows],
                    None if loadings is None else csr_array(loadings[rows]),
                    None if at_ends is None else at_ends[:, rows],
                )
                for name, (variance, loadings, at_ends) in self.components.items()
            }
        )


def stacked(covariances: Sequence[Covariance]) -> Covariance:
    """The rows of several fits, one below another. A component's shared errors are the same ones in each fit."""
    components = {}
    for name, parts in _aligned(covariances).items():
        variances, loadings, at_ends = zip(*parts, strict=True)
        components[name] = Component(
            np.concatenate(variances),
            None if loadings[0] is None else csr_array(vstack(loadings)),
            None if at_ends[0] is None else np.concatenate(at_ends, axis=1),
        )
    return Covariance(components)


def averaged(covariances: Sequence[Covariance]) -> Covariance:
    """The mean of several covariances of the same rows."""
    components = {}
    for name, parts in _aligned(covariances).items():
        variances, loadings, at_ends = zip(*parts, strict=True)
        components[name] = Component(
            np.mean(variances, axis=0),
            None if loadings[0] is None else csr_array(hstack(loadings)) / np.sqrt(len(parts)),
            None if at_ends[0] is None else np.mean(at_ends, axis=0),
        )
    return Covariance(components)


def squared_lengths(loadings: csr_array) -> np.ndarray:
    """Each row's sum of squares."""
    loadings.sum_duplicates()
    row = np.repeat(np.arange(loadings.shape[0]), np.diff(loadings.indptr))
    return np.bincount(row, loadings.data**2, loadings.shape[0])


def scaled_rows(loadings: csr_array, factors: np.ndarray) -> csr_array:
    """The loadings, with each row multiplied by its factor."""
    return csr_array(loadings.multiply(factors[:, None]))


def _aligned(covariances: Sequence[Covariance]) -> dict[str, list[Component]]:
    """Each component in every covariance, with zeros for whatever one has and another lacks."""
    aligned = {}
    for name in dict.fromkeys(name for covariance in covariances for name in covariance.components):
        parts = [each.components.get(name) or Component(each.variance(only=())) for each in covariances]
        width = max((part.loadings.shape[1] for part in parts if part.loadings is not None), default=0)
        has_ends = any(part.at_ends is not None for part in parts)
        aligned[name] = [_filled(part, width, has_ends) for part in parts]
    return aligned


def _filled(part: Component, width: int, has_ends: bool) -> Component:
    rows = len(part.variance)
    if width and part.loadings is None:
        part = part._replace(loadings=csr_array((rows, width)))
    if has_ends and part.at_ends is None:
        part = part._replace(at_ends=np.zeros((2, rows)))
    return part
