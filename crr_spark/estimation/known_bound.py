"""--at-most: a bound on the whole population that is known from elsewhere.

An interval is cut off at the bound, which leaves its coverage as it was. An estimate above the bound is brought down to
it by one factor on every group's unseen, so that the groups still add up and the covariance follows.
"""

import numpy as np

from crr_spark.capture import CaptureTable
from crr_spark.errors import Fault, InputError
from crr_spark.inference.population import PopulationEstimate
from crr_spark.settings import Settings
from crr_spark.text.cures import Cure, ToFillIn


def check_bound(table: CaptureTable, settings: Settings) -> None:
    """Refuse a bound that leaves no room for anyone unseen, in any imputed copy."""
    observed = table.profile.groupby("copy")["count"].sum().max()
    if settings.at_most and settings.at_most <= observed:
        figure = "people" if settings.min_cell else f"{observed:,}"
        finding = (
            f"--at-most {settings.at_most} is not above the {figure} observed. It bounds the whole population, "
            "seen and unseen, in all the groups and periods together."
        )
        raise InputError(Fault(finding, Cure({"at_most": ToFillIn("LARGER")}), Cure({"at_most": None})))


def largest_factor(size: PopulationEstimate, at_most: int) -> float:
    """On the unseen, that keeps the whole within the bound. The whole is the first row."""
    unseen = size.raw[0] - size.on_pair[0]
    return max(float((at_most - size.on_pair[0]) / unseen), 0.0) if unseen > 0 else np.inf


def highest(size: PopulationEstimate, at_most: int) -> np.ndarray:
    """The most that each row can hold: the bound, less the people who were observed outside it."""
    return np.maximum(at_most - (size.observed[0] - size.observed), size.population)
