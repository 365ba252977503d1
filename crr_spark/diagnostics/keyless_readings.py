"""Does it matter much whether keys were lost record by record, or some people have none? The data cannot say."""

from collections.abc import Iterator

import numpy as np

from crr_spark import schema
from crr_spark.estimation.statistic import Figures, Finding, PooledEstimate, Problem, Statistic

MANY_BLANK_KEYS = Problem(
    "many_blank_keys",
    36,
    "the population depends on why records have no key",
    "The interval spans both readings, if people with no key are listed at least half as often as others. "
    "Find out why the keys are missing, or link those records on other columns.",
)

_FAR_APART = 0.1  # The share of the population that the second reading adds.
_HANDFUL = 10  # Records. Fewer only widen the interval.


class KeylessReadings(Statistic):
    public = True

    def judge_pooled(self, pooled: PooledEstimate) -> Iterator[Finding]:
        if not (keyless := pooled.keyless):
            return
        settings = pooled.settings
        population = pooled.size.population
        added = keyless.people(population)
        rounding = (settings.min_cell or 1) - 1
        surely = np.maximum(keyless.records - rounding, 0)
        far_apart = keyless.share * surely > _FAR_APART * keyless.records

        def detail(row: int) -> str:
            return (
                f"the population is {population[row]:,.0f} if keys were lost record by record, and "
                f"{population[row] + added[row]:,.0f} if some people have no key on any list"
            )

        yield Finding(MANY_BLANK_KEYS, far_apart & (surely >= _HANDFUL), detail)

    def figures(self, pooled: PooledEstimate) -> Figures:
        if not (keyless := pooled.keyless):
            return {}
        population = pooled.size.population
        first = pooled.known(population)
        second = pooled.known(population + keyless.people(population))
        entries: list[schema.BlankKeys] = [
            {"group": group, "if_lost_by_record": first[row], "if_people_have_none": second[row]}
            for row, group in enumerate(pooled.groups)
        ]
        return {"blank_keys": entries}
