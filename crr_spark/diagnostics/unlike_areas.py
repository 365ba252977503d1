"""Under --small-areas the models do not know the area. Do the areas differ too much for that?"""

from collections.abc import Iterator

import numpy as np

from crr_spark.estimation.area_sums import Areas, areas_of
from crr_spark.estimation.statistic import Finding, PooledEstimate, Problem, Statistic
from crr_spark.inference.small_areas import FAR, borrow_strength, total_in
from crr_spark.text.cures import Cure, Restated
from crr_spark.text.wording import group_condition, listing

UNLIKE_AREA = Problem(
    "area_unlike_others",
    55,
    "the lists cover some area very differently from the others",
    "The other areas then say little about it, so its smoothed interval is wide, and has no upper end if the lists "
    "hardly overlap there. Check that each list reaches it, or add covariates that say how it differs.",
)
AREAS_DIFFER = Problem(
    "areas_differ",
    135,
    "both lists' coverage varies between the areas, which biases a model that leaves them out",
    "The areas' smoothed intervals allow for that, and the whole's does not. Add covariates that describe the areas, "
    "such as their region.",
)

_BIAS = 0.5  # The whole's standard errors. An interval that is this far off holds 92% of the time.
_BIAS_OF_AREA = 1.0  # Its own standard errors.
# An area's lists hardly overlap if it has under _SCARCE on both, and _SCARCE_SHARE of the _EXPECTED or more.
_SCARCE = 5
_SCARCE_SHARE = 0.1
_EXPECTED = 30
_UNSEEN_PER_RECORD = 5  # What such an area's records may hide.
_LARGE_ENOUGH = 30  # The overlap in the median group, with which the groups need no smoothing.


class UnlikeAreas(Statistic):
    def judge_pooled(self, pooled: PooledEstimate) -> Iterator[Finding]:
        if not (areas := areas_of(pooled)):
            return
        se = pooled.size.se
        observed = pooled.observed
        overlap = pooled.overlap
        distance = borrow_strength(areas.sums, areas.stratum).distance
        scarce = total_in(areas.area, overlap[1:]) < _SCARCE
        thin = np.append(False, scarce & ((distance > FAR) | _lacks_expected_overlap(areas, pooled)))
        far = np.append(False, (np.abs(distance) > FAR) | (np.abs(areas.sums.shortfall) > _BIAS_OF_AREA * se[1:]))
        whole = np.arange(len(se)) == 0
        is_large = np.median(overlap[1:]) >= _LARGE_ENOUGH
        unsmoothed = {"small_areas": None, "by": Restated(pooled.settings.by)}
        cures = [Cure(unsmoothed, when="Since most areas are large enough to stand alone")] if is_large else []

        def unlike(row: int) -> str:
            if row:
                return f"{overlap[row]:,.0f} of the {observed[row]:,.0f} records overlap, which is unlike other areas"
            where = {group_condition({areas.column: pooled.groups[i][areas.column]}): i for i in np.flatnonzero(thin)}
            return f"the lists hardly overlap among the {observed[thin].sum():,.0f} records of {listing([*where], 5)}"

        def biased(row: int) -> str:
            return (
                f"both lists' coverage varies with {areas.column}, which the models leave out, so the estimate "
                f"may be some {abs(areas.shortfall):,.0f} too {'low' if areas.shortfall > 0 else 'high'}"
            )

        yield Finding(UNLIKE_AREA, whole & (_UNSEEN_PER_RECORD * observed[thin].sum() > se[0]), unlike, cures)
        yield Finding(UNLIKE_AREA._replace(unbounded=True, unidentified=True), thin, unlike, cures)
        yield Finding(UNLIKE_AREA._replace(unidentified=True), far, unlike, cures)
        yield Finding(AREAS_DIFFER, whole & (abs(areas.shortfall) > _BIAS * se[0]), biased, cures)


def _lacks_expected_overlap(areas: Areas, pooled: PooledEstimate) -> np.ndarray:
    """By group. Unlike the distance, this holds where one odd area among few has inflated their variance."""
    overlap = pooled.overlap[1:]
    able = pooled.observed[1:] * areas.sums.exposure / np.maximum(areas.sums.expected, 1e-12)
    rate = total_in(areas.stratum, overlap) / np.maximum(total_in(areas.stratum, able), 1)
    expected = total_in(areas.area, rate * able)
    return (expected >= _EXPECTED) & (total_in(areas.area, overlap) <= _SCARCE_SHARE * expected)
