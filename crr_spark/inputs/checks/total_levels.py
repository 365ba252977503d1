"""A table of counts that holds its own totals, and so counts everyone more than once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from crr_spark.engines.table import extend
from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.checks.level_sums import Sums, rounding, sums_among
from crr_spark.inputs.columns.glance import Glance
from crr_spark.inputs.columns.levels import spelled
from crr_spark.inputs.columns.tally import listed
from crr_spark.settings.conditions import quoted
from crr_spark.text.cures import Also, Cure, ToFillIn
from crr_spark.text.notices import InputNotice
from crr_spark.text.privacy import looks_like_data, looks_like_people
from crr_spark.text.wording import listing

_FEWEST_PEOPLE = 50
_FEWEST_CELLS = 3
_NAMED = 5
_LEAVING_OUT = "To leave out the totals"


class Column(NamedTuple):
    name: str
    codes: np.ndarray  # [cell]
    labels: Sequence[object]


def totals_among_rows(evidence: Evidence) -> list[InputNotice]:
    reading = evidence.reading
    if not (reading.roles.count and reading.cells_are_few):
        return []
    cells, columns = _cells(evidence)
    found = [(sums, column) for column in columns for sums in _sums_in(column, cells, columns)]
    if found:
        sums, column = max(found, key=lambda each: (each[0].can_drop, each[0].is_exact, each[0].whole is not None))
        return [_total_levels(column, sums, evidence.settings.where)]
    used = {variable.name for variable in reading.variables.all}
    return _total_rows(cells, [column for column in columns if column.name in used], evidence.settings.where)


def _cells(evidence: Evidence) -> tuple[pd.DataFrame, list[Column]]:
    """The `pattern`, `count`, `rows` and `people` of the first copy's cells, and the columns that may mark totals."""
    for sample in evidence.row_samples:
        cells = pd.DataFrame({"pattern": sample.pattern, "count": sample.count, "rows": 1, "people": sample.count})
        glances = [glance for glance in [*sample.variables, *sample.spare] if not glance.holds_days]
        return cells, [_in_order(glance) for glance in glances if len(glance.values) <= len(cells) / 2]
    variables = evidence.reading.variables
    codes = variables.codes
    table = extend(listed(evidence.reading.cells), codes).between("copy", 0, 0)
    cells = table.collapse(["pattern", "count", *codes], ["rows", "people"]).collect().to_pandas()
    categories = [variable for variable in variables.all if variable.column in codes]
    return cells, [Column(each.name, cells[each.column].to_numpy(), each.labels) for each in categories]


def _in_order(glance: Glance) -> Column:
    """With its levels in the order of their first rows, and a blank among them."""
    codes, order = pd.factorize(glance.codes)
    return Column(glance.name, codes, glance.values.take(pa.array(order, mask=order < 0)).to_pylist())


def _sums_in(column: Column, cells: pd.DataFrame, columns: list[Column]) -> Iterator[Sums]:
    patterns, pattern = np.unique(cells["pattern"], return_inverse=True)
    people = np.zeros((len(column.labels), len(patterns)), np.int64)
    np.add.at(people, (column.codes, pattern), cells["people"].to_numpy())
    sums = sums_among(people, np.bincount(column.codes, cells["rows"], len(people)))
    others = [other for other in columns if other is not column]
    if sums and (sums.is_exact or not any(_falls_short(sums.totals[0], column, other, cells) for other in others)):
        yield sums


def _falls_short(total: int, column: Column, other: Column, cells: pd.DataFrame) -> bool:
    """A total is no less than any part of it, also within each level of another column that splits them both."""
    is_total = column.codes == total
    if set(other.codes[is_total]) != set(other.codes[~is_total]):
        return False
    tiers = max(round(cells["people"][~is_total].sum() / cells["people"][is_total].sum()), 1)
    signed = cells["people"] * np.where(is_total, tiers, -1)
    slack = rounding(cells["people"].to_numpy()[None, :])
    return bool(signed.groupby([cells["pattern"], other.codes]).sum().min() < -slack)


def _total_levels(column: Column, sums: Sums, where: str | None) -> InputNotice:
    labels = ["" if (label := column.labels[level]) is None else str(spelled(label)) for level in sums.totals]
    if looks_like_data([column.name]):
        return _unnamed("Some rows are the sum of others in every pattern of lists.", where)
    name = quoted(column.name)
    to_fill_in = _to_fill_in(f"{name} = TOTAL" if not sums.is_exact else f"{name} not in (TOTALS)", where)
    if not sums.is_exact:
        to_fill_in = to_fill_in._replace(when="To keep only the total")
    cures = []
    if looks_like_people(column.name, labels, _FEWEST_PEOPLE):
        subject = "a large value"
    else:
        subject = listing([repr(label) if label else "the blank value" for label in labels], _NAMED)
        if sums.can_drop:
            values = ", ".join(map(quoted, labels))
            dropping = f"{name} != {values}" if len(labels) == 1 else f"{name} not in ({values})"
            cures.append(Cure({"where": Also(dropping)}, when=_LEAVING_OUT))
        if sums.whole is not None:
            keeping = f"{name} = {quoted(labels[sums.totals.index(sums.whole)])}"
            cures.append(Cure({"where": Also(keeping)}, when="To keep only the level that holds everyone"))
    if not sums.is_exact:
        sign = "is a little more than the sum of the others, as a total is that also holds the unknown,"
    elif sums.can_drop and len(labels) == 1:
        sign = "is the sum of the others"
    else:
        sign = f"{'is the' if len(labels) == 1 else 'are each the'} sum of other values"
    harm = "Totals count their people again, and there may be more of them."
    harm = "Totals count their people again." if cures else harm
    message = f"In {column.name}, {subject} {sign} in every pattern of lists. {harm}"
    public_message = f"A value of {column.name} seems to be the sum of others. {harm}"
    return InputNotice("totals_among_rows", message, public_message, True, cures or [to_fill_in], [to_fill_in])


def _to_fill_in(condition: str, where: str | None) -> Cure:
    """The run's own filter, and a condition that the user has to complete."""
    return Cure({"where": ToFillIn(Also(condition).applied_to(where))}, when=_LEAVING_OUT)


def _unnamed(sign: str, where: str | None) -> InputNotice:
    message = f"{sign} If those rows are totals, everyone is counted twice: delete them."
    cures = [_to_fill_in("COLUMN != Total", where)]
    return InputNotice("totals_among_rows", message, message, weakens=True, cures=cures)


def _total_rows(cells: pd.DataFrame, columns: list[Column], where: str | None) -> list[InputNotice]:
    """No column that was read may mark the totals. The largest count of each cell is then half of its people."""
    groups = cells.groupby([cells["pattern"], *(column.codes for column in columns)])
    sums = groups.agg(largest=("count", "max"), people=("people", "sum"), rows=("rows", "sum"))
    halves = (2 * sums["largest"] == sums["people"]).all()
    if not (halves and (sums["rows"] > 2).sum() >= _FEWEST_CELLS and sums["largest"].sum() >= _FEWEST_PEOPLE):
        return []
    return [_unnamed("In every pattern of lists, one row's count is the sum of the others.", where)]
