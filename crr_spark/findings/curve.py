"""The population along a number or a date."""

from collections.abc import Sequence

import numpy as np

from crr_spark import schema
from crr_spark.crossfit.run import CrossFit
from crr_spark.crossfit.steps import MISSING
from crr_spark.findings.evidence import of_counts
from crr_spark.findings.rows import Rows
from crr_spark.settings import Settings


def curve(runs: Sequence[CrossFit], lists: list[str], settings: Settings) -> list[schema.Step]:
    """`runs` are the imputed copies. Under TMLE the steps are doubly robust, so that they add up."""
    plan, steps = runs[0].plan, runs[0].steps
    assert steps is not None
    cells, count = len(plan.analyses[0].design.counts), steps.last - steps.first + 1

    def table(run: CrossFit, name: str, inner: int, columns: int) -> np.ndarray:
        """[step, inner, column], with the missing values last."""
        key, values = run.sums.sparse(name)
        step = np.where(key // inner == MISSING, count, (key // inner - steps.first).clip(0, count - 1))
        totals = np.zeros((count + 1, inner, columns))
        np.add.at(totals[..., : values.shape[1]], (step, key % inner), values)
        return totals

    copies = [
        of_counts(
            table(run, "step cells", cells, 1)[..., 0] / plan.repeats,
            table(run, "steps", plan.repeats, 4).swapaxes(0, 1),
            run.plan.analyses[0].proportions is None,
        )
        for run in runs
    ]
    rows = Rows(copies, "plugin" if settings.method[0] == "plugin" else "dr", lists, settings)
    size = rows.size
    # Disjoint steps are independent, so a band holds them all if each holds at the root of the level.
    band = rows.bounds(size, settings.level ** (1 / max(rows.identified.sum(), 1)))
    (low, high), population = rows.bounds(size), rows.known(size.population)

    seen = np.concatenate([run.sums.sparse("step cells")[0] // cells for run in runs])
    seen = seen[seen != MISSING]
    edges = [seen.min(initial=steps.first), *range(steps.first + 1, steps.last + 1), seen.max(initial=steps.last) + 1]
    return [
        {
            "from": steps.start(edges[row]) if row < count else None,
            "to": steps.start(edges[row + 1]) if row < count else None,
            "status": rows.status(row),
            "observed": round(size.observed[row]),
            "overlap": round(rows.overlap[row]),
            "population": population[row],
            "population_raw": float(size.raw[row]),
            "population_low": float(low[row]),
            "population_high": rows.known(high)[row],
            "band_low": float(band[0][row]),
            "band_high": rows.known(band[1])[row],
        }
        for row in range(count + 1)
        if size.observed[row] or (row < count and len(seen))
    ]
