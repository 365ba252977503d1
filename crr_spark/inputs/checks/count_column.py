"""Whether the rows are people or cells of a table of counts, and whether the column of --count holds counts.

No two cells are alike in their lists and their other columns, while among people many are. Names play no part.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.checks.row_sample import RowSample
from crr_spark.inputs.columns.glance import Glance
from crr_spark.inputs.columns.tally import listed
from crr_spark.inputs.spare_columns import MOST_ROWS
from crr_spark.text.cures import Cure, ToFillIn
from crr_spark.text.notices import InputNotice
from crr_spark.text.privacy import looks_like_data

_FEWEST_CELLS = 3
_FEWEST_TIES = 6  # That chance would give, for it to be telling that there are none.
_PLENTY_OF_TIES = 20  # Likewise, where many sets of columns are tried.
_MOST_TRIES = 100  # Sets of columns that might tell the cells apart.
_CLOSELY = 0.8  # A rank correlation.
_EVEN = 0.6  # The rarest pattern's rows over the commonest's.
_LARGE = 10  # Where counts are this large, hardly any cell is empty.


def forgotten_count(evidence: Evidence) -> list[InputNotice]:
    reading = evidence.reading
    if reading.roles.count or reading.roles.id or not reading.cells_are_few:
        return []
    if evidence.counts.rows > MOST_ROWS:
        rows = listed(reading.cells).collapse(["pattern"], ["rows"]).collect()["rows"].to_pylist()
        if not (rows == rows[:1] * (2 ** len(reading.lists.names) - 1) and len(reading.source.unread) > 1):
            return []
        sign = "Every pattern of lists has the same number of rows"
        counts = []
    else:
        counts = [column for sample in evidence.row_samples for column in _possible_counts(sample) or []]
        if not counts:
            return []
        sign = "No two rows have the same lists and categories"
    cure = Cure({"count": _named(counts)}, when="If it stands for several")
    message = f"{sign}, as in a table of counts. Each row was taken as one person."
    public_message = "The rows are laid out like a table of counts. Each row was taken as one person."
    return [InputNotice("count_not_given", message, public_message, weakens=True, cures=[cure])]


def not_a_count(evidence: Evidence) -> list[InputNotice]:
    reading = evidence.reading
    if not evidence.settings.count:
        return []
    cells = listed(reading.cells).collapse(["pattern", "count"], ["rows"]).collect(20 * MOST_ROWS).to_pandas()
    rows = cells.groupby("count")["rows"].sum()
    values = rows.index.to_numpy()
    times = rows.to_numpy() / reading.variables.copies
    kind = _numbering(values, times)
    if not (kind or _are_years(values) or _are_ids(values, times) or _are_too_large(cells)):
        return []
    others = next(map(_possible_counts, evidence.row_samples), None)
    # The rows are cells, and any other column that could count them rises with this one, as deaths do with cases.
    is_the_only_count = others is not None and all(_rises_with(evidence.row_samples[0], other) for other in others)
    if not kind and _are_years(values) and not (is_the_only_count and times.sum() <= _FEWEST_CELLS):
        kind = "years"
    elif not kind and not is_the_only_count and (_are_ids(values, times) or others is None):
        kind = "ids or measurements"
    if not kind:
        return []
    message = f"The values of {evidence.settings.count!r} look like {kind}, and each was taken as a number of people."
    if others:
        cure = Cure({"count": _named(others)}, when="If the counts are in another column")
    else:
        cure = Cure({"count": None}, when="If each row is one person")
    return [InputNotice("not_a_count", message, message, weakens=True, cures=[cure])]


def _rises_with(sample: RowSample, column: Glance) -> bool:
    assert column.whole_numbers is not None
    ranks = pd.DataFrame({"count": sample.count, "other": column.by_row(column.whole_numbers)}).corr("spearman")
    return bool(ranks["count"]["other"] > _CLOSELY)


def _named(counts: Sequence[Glance]) -> str:
    """A cure names a column only where no other would do as well."""
    return counts[0].name if len(counts) == 1 and not looks_like_data([counts[0].name]) else ToFillIn("COLUMN")


def _numbering(values: np.ndarray, times: np.ndarray) -> str | None:
    """`values` are distinct, and `times` says how many rows have each."""
    filled = len(values) / (values.max() - values.min() + 1)
    fewest = _FEWEST_CELLS if values.min() <= 1 else 2 * _FEWEST_CELLS
    is_a_run = (filled == 1 and len(values) >= fewest) or (filled >= 0.8 and len(values) >= 20)
    return "row numbers" if is_a_run and times.max() <= 1 else None


def _are_years(values: np.ndarray) -> bool:
    return bool(values.min() >= 1900 and values.max() <= 2100)


def _are_ids(values: np.ndarray, times: np.ndarray) -> bool:
    """No two are equal though they lie close together, or they are long numbers, or all much the same large one."""
    if len(values) > 1 and times.sum() >= 9 and values.min() >= max(1000, 0.9 * values.max()):
        return True
    if times.max() > 1 or len(values) < 9:
        return False
    return len(values) ** 2 / (2 * np.ptp(values)) >= _FEWEST_TIES or np.median(values) >= 10_000


def _are_too_large(cells: pd.DataFrame) -> bool:
    """A pattern has few rows only where many of its cells are empty, and the counts of the others are then small."""
    rows = cells.groupby("pattern")["rows"].sum()
    rare = cells[cells["pattern"].map((rows >= 5) & (rows < _EVEN * rows.max()))]
    large = rare["rows"][rare["count"] >= _LARGE].sum()
    return cells["count"].nunique() >= 20 and large > rare["rows"].sum() / 2


def _possible_counts(sample: RowSample) -> list[Glance] | None:
    """The unused columns that could hold the counts, if the rows are the cells of a table. Otherwise None."""
    strata = np.zeros(len(sample.pattern), np.int64)
    for variable in sample.variables:
        strata = _split(strata, variable)
    repeating = [column for column in sample.spare if 0 < len(column.values) < len(strata)]
    # Words are the likeliest to name the cells, and then whatever has few values.
    repeating.sort(key=lambda column: (column.numbers is not None, len(column.values)))
    if len(strata) < _FEWEST_CELLS or not (found := _cells(sample.pattern, strata, repeating)):
        return None
    strata, naming = found
    counts = [column for column in sample.spare if column not in naming and _could_count(column)]
    # A population or an area is the same in all the rows of a stratum.
    return [column for column in counts if _split(strata, column).max() > strata.max()]


def _cells(pattern: np.ndarray, strata: np.ndarray, columns: list[Glance]) -> tuple[np.ndarray, list[Glance]] | None:
    """Strata in which no pattern occurs twice, though among people it often would; and the columns that make them."""
    _, pattern, sizes = np.unique(pattern, return_inverse=True, return_counts=True)
    alike = ((sizes / len(pattern)) ** 2).sum()
    enough = min(len(pattern) / 5, _PLENTY_OF_TIES)
    stack: list[tuple[np.ndarray, list[Glance], int]] = [(strata, [], 0)]
    for _ in range(_MOST_TRIES):
        if not stack:
            break
        strata, naming, start = stack.pop()
        strata = _split(strata, naming[-1]) if naming else strata
        rows = np.bincount(strata)
        if alike * (rows * (rows - 1) / 2).sum() < enough:
            continue
        if rows.max() <= len(sizes) and len(pd.unique(strata * len(sizes) + pattern)) == len(pattern):
            return strata, naming
        stack += [(strata, [*naming, columns[at]], at + 1) for at in reversed(range(start, len(columns)))]
    return None


def _split(strata: np.ndarray, column: Glance) -> np.ndarray:
    return pd.factorize(strata * (len(column.values) + 1) + column.codes + 1)[0]


def _could_count(column: Glance) -> bool:
    numbers = column.whole_numbers
    if numbers is None or numbers.max() <= 1 or (column.codes < 0).any():
        return False
    return not (_numbering(numbers, column.sizes) or _are_years(numbers))
