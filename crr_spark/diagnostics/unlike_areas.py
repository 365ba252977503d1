"""Under --small-areas the models do not know the area. Do the areas differ too much for that?"""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from crr_spark.estimation.area_sums import areas_of
from crr_spark.estimation.statistic import Finding, PooledEstimate, Problem, Statistic
from crr_spark.inference.small_areas import FAR, borrow_strength, hardly_overlap
from crr_spark.text.cures import Cure, Restated
from crr_spark.text.wording import group_condition, listing

UNLIKE_AREA = Problem(
    "area_unlike_others",
    55,
    "the lists cover an area very differently from the others",
    "The other areas then say little about it, so its smoothed interval is wide, and has no upper end if the lists "
    "hardly overlap there. Check that each list reaches it, or add covariates that say how it differs.",
)
AREAS_DIFFER = Problem(
    "areas_differ",
    135,
    "the lists' coverage varies between the areas, which biases a model that leaves them out",
    "The smoothed intervals allow for that, and the others do not. Add covariates that describe the areas, "
    "such as their region.",
)

_BIAS = 0.5  # Standard errors. An interval that is this far off holds 92% of the time.
_BIAS_OF_AREA = 1.0  # The same for one area's measured bias, which is itself noisy.
_UNSEEN_PER_RECORD = 5  # What the records may hide, in an area whose lists hardly overlap.
_LARGE_ENOUGH = 30  # The overlap in the median group, with which the groups need no smoothing.


class UnlikeAreas(Statistic):
    def judge_pooled(self, pooled: PooledEstimate) -> Iterator[Finding]:
        if not (areas := areas_of(pooled)):
            return
        se = pooled.size.se
        observed = pooled.observed
        overlap = pooled.overlap
        sums = areas.sums
        borrowed = borrow_strength(sums, areas.stratum)
        variance = sums.noise_variance + sums.chance_variance + 1  # Of each area's own estimate, as the models have it.
        is_biased = np.abs(sums.shortfall) > _BIAS_OF_AREA * np.sqrt(variance)
        biases_whole = abs(areas.shortfall) > max(_BIAS * se[0], 1)
        may_be_biased = np.append(biases_whole, sums.bias_variance > _BIAS**2 * variance)
        far = np.append(False, is_biased | (np.abs(borrowed.distance) > FAR))
        thin = np.append(False, hardly_overlap(sums, borrowed, overlap[1:], areas.area, areas.stratum))
        whole = np.arange(len(se)) == 0
        is_large = np.median(overlap[1:]) >= _LARGE_ENOUGH
        unsmoothed = {"small_areas": None, "by": Restated(pooled.settings.by)}
        cures = [Cure(unsmoothed, when="Since most areas are large enough to stand alone")] if is_large else []

        def unlike(row: int) -> str:
            if row:
                return "the lists cover the people very differently from those in other areas"
            values = dict.fromkeys(group[areas.column] for group in compress(pooled.groups, thin))
            where = [group_condition({areas.column: value}) for value in values]
            return f"the lists hardly overlap among the {observed[thin].sum():,.0f} records of {listing(where, 5)}"

        def biased(row: int) -> str:
            size = np.sqrt(sums.bias_variance[row - 1]) if row else abs(areas.shortfall)
            side = "off" if row else "too low" if areas.shortfall > 0 else "too high"
            cause = f"the lists' coverage varies with {areas.column}, which the models leave out"
            return f"{cause}, so the estimate may be some {size:,.0f} {side}"

        yield Finding(UNLIKE_AREA, whole & (_UNSEEN_PER_RECORD * observed[thin].sum() > se[0]), unlike, cures)
        yield Finding(UNLIKE_AREA._replace(unbounded=True, unidentified=True), thin, unlike, cures)
        yield Finding(UNLIKE_AREA._replace(unidentified=True), far, unlike, cures)
        yield Finding(AREAS_DIFFER, may_be_biased, biased, cures)
