"""Each value's share of the whole population, for the --by columns that have few values."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, logit

from crr_spark.tables.basis import Basis
from crr_spark.tables.contrasts import Measure, contrast
from crr_spark.tables.rows import shown

MOST_VALUES = 30


def shares(basis: Basis, measure: Measure) -> Iterator[dict[str, Any]]:
    """`measure` has the populations by one column. An interval is symmetric in the share's log odds."""
    rows = measure.rows
    if not 1 < len(measure.value) <= MOST_VALUES or measure.value.min() <= 0:
        return
    rest = measure.value.sum() - measure.value
    own = np.eye(len(rest), dtype=bool)
    found = contrast(basis, measure, csr_array(np.where(own, 1 / measure.value, -1 / rest[:, None])), of_risk=False)
    share = measure.value / measure.value.sum()
    columns = {
        "share": share,
        "share_se": share * (1 - share) * found.se,
        "share_low": expit(logit(share) - found.below),
        "share_high": expit(logit(share) + found.above),
        "share_observed": measure.observed / measure.observed.sum(),
    }
    figures = {name: shown(values, found.known) for name, values in columns.items()}
    for row, group in enumerate(rows.groups):
        yield {"group": group, **found.judged(row), **{name: values[row] for name, values in figures.items()}}
