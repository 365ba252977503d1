"""Do the pairs of lists agree on the population?"""

import numpy as np
from scipy.special import chdtrc


def agreement_test(differences: np.ndarray, products: np.ndarray) -> tuple[float, int, float]:
    """The statistic dᵀ(DᵀD)⁺d, its degrees of freedom and its p-value.

    D holds each record's u under a pair less its u under the first pair, and d is its column sums.
    """
    values, vectors = np.linalg.eigh(products)
    kept = values > 1e-10 * values.max(initial=1.0)
    statistic = float(((differences @ vectors[:, kept]) ** 2 / values[kept]).sum())
    freedom = int(kept.sum())
    return statistic, freedom, float(chdtrc(freedom, statistic)) if freedom else 1.0
