"""How well each nuisance model predicts the records that it never saw."""

from collections.abc import Sequence

import numpy as np
from scipy.special import entr

from crr_spark import schema
from crr_spark.crossfit.run import CrossFit
from crr_spark.inference.sums import total_by

_BINS = 10


def models(run: CrossFit, names: Sequence[str]) -> list[schema.Model]:
    found: list[schema.Model] = []
    for place, analysis in enumerate(run.plan.analyses):
        lists = [names[chosen] for chosen in analysis.design.lists]
        for number, target in enumerate(analysis.design.targets):
            if f"calibration/{place}/{number}" not in run.sums:
                continue
            fine = run.sums.sparse(f"calibration/{place}/{number}")[1]
            people, _, hits, loss = fine.sum(axis=0)
            tenth = (_BINS * (fine[:, 0].cumsum() - fine[:, 0] / 2) / people).astype(np.int64)
            found.append(
                {
                    "lists": lists,
                    "model": target.description.format(*lists),
                    "log_loss": float(loss / people),
                    "constant_log_loss": float(entr(hits / people) + entr(1 - hits / people)),
                    "calibration": [
                        {"records": records, "predicted": expected / records, "actual": actual / records}
                        for records, expected, actual, _ in total_by(tenth, list(fine.T))[1].tolist()
                    ],
                }
            )
    return found
