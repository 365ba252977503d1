"""The sums that smoothing needs, from the published counts of a result that has none.

Each area is compared with a pair of lists whose chances are the same everywhere, and that model's unseen are scaled to
the result's own. With more lists, the people on one alone are taken as two equal lists' own.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crr_spark import schema
from crr_spark.inference.influence import BOTH, FIRST, SECOND, Chances
from crr_spark.inference.small_areas import AreaSums, total_in

Row = dict[str, Any]  # An entry of `estimates`, before any rounding has blanked its figures.

_LARGE = 25  # The expected overlap with which an area's own estimate, which knows the covariates, is used instead.
_MOST_UNEVEN = 2.0  # That variance also holds errors that have nothing to do with covariates.


def sums_from_counts(document: schema.Document, rows: Sequence[Row], stratum: np.ndarray) -> tuple[AreaSums, float]:
    """The sums, and the whole population if the areas are taken as one. `rows` has the whole and then the groups."""
    whole, *groups = rows
    cells = _cells(document, rows)
    linkage = document.get("linkage")
    corrected = linkage["observed_corrected"] / whole["observed"] if linkage else 1.0
    on_lists = corrected * cells.sum(axis=0)

    # A stratum with little overlap takes its chances mostly from the whole.
    pooled = np.array([total_in(stratum, own) + 10 * own.sum() / cells[-1].sum() + 1e-6 for own in cells])
    chances = Chances(pooled[2] / (pooled[2] + pooled[1]), pooled[2] / (pooled[2] + pooled[0]))
    odds = chances.odds_of_neither()
    deviations = np.array([chances.unseen(np.full(len(groups), cell)) - odds for cell in (FIRST, SECOND, BOTH)])
    unseen = odds * cells.sum(axis=0)
    scale = max(whole["population_raw"] - on_lists.sum(), 0) / max(unseen.sum(), 1e-9)
    expected = scale * unseen
    design_effect = document.get("design_effect", 1.0)

    raw = np.array([group["population_raw"] for group in groups])
    se = np.array([group["population_se"] if group["status"] == "ok" else np.nan for group in groups], float)
    is_large = (on_lists * pooled[2] / pooled.sum(axis=0) >= _LARGE) & np.isfinite(se)
    noise = design_effect * scale**2 * cells.sum(axis=0) * chances.noise_variance()
    own_noise = design_effect * scale**2 * (cells * deviations**2).sum(axis=0)
    # The covariates make some people much harder to list than others, which shows in the influence values' variance.
    squares = design_effect * (whole["influence_variance"] or 0) * whole["observed"]
    unevenness = np.clip(squares / max(noise.sum(), 1e-9), 1, _MOST_UNEVEN)
    sums = AreaSums(
        observed=corrected * np.array([group["observed"] for group in groups], float),
        on_lists=on_lists,
        expected=expected,
        chance_variance=expected * (1 + unevenness * scale * odds),
        exposure=expected,
        departure=np.where(is_large, raw - on_lists - expected, scale * (cells * deviations).sum(axis=0)),
        noise_variance=np.where(is_large, se**2, noise),
        own_variance=np.where(is_large, se**2, own_noise),
        design_effect=np.full(len(groups), design_effect),
        # No count shows how many of an area's people were imputed to it, so this allows for all of them.
        other_variance=("imputation" in document) * on_lists * (1 + scale * odds) ** 2,
        shortfall=np.zeros(len(groups)),
        bias_variance=np.zeros(len(groups)),
    )
    return sums, float(corrected * (cells.sum() + unseen.sum()))


def _cells(document: schema.Document, rows: Sequence[Row]) -> np.ndarray:
    """The people on the first list alone, on the second alone and on both, as [3, group]."""
    observed, overlap = np.array([[row["observed"], row["overlap"]] for row in rows[1:]], float).T
    lists = rows[0]["lists"]
    sizes = [[entry["observed"] for entry in document["completeness"] if entry["list"] == name] for name in lists]
    alone = np.array([observed - overlap] * 2) / 2
    if len(lists) == 2 and all(len(own) == len(rows) for own in sizes):
        alone = np.maximum(np.array(sizes, float)[:, 1:] - overlap, 0)
        # A list's size also counts its records with no key.
        alone *= np.minimum((observed - overlap) / np.maximum(alone.sum(axis=0), 1), 1)
    return np.vstack([alone, overlap])
