"""A field sheet: a row for each catch, with its occasion and whether the animal bore a mark. No animal has an id.

The two lists are those marked before the last occasion, and those caught on it. With two occasions that is Petersen's
design. With more, a mark does not say when it was made, so no finer capture history can be known.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
import pyarrow as pa

from crr_spark.engines.local import LocalTable
from crr_spark.engines.table import Constant, Expression, Integer, Table
from crr_spark.errors import Faults, InputError
from crr_spark.inputs.columns.by_name import finder
from crr_spark.inputs.columns.column_cures import without_column
from crr_spark.inputs.columns.counts import read_counts
from crr_spark.inputs.columns.levels import levels
from crr_spark.inputs.columns.numbers_and_dates import Hints
from crr_spark.inputs.columns.row_numbers import Row, RowFault
from crr_spark.inputs.columns.tally import MOST_CELLS, Tally
from crr_spark.inputs.shapes.catch_columns import read_occasions, read_recaptured
from crr_spark.inputs.shapes.shape import Find, Lists, Shape
from crr_spark.inputs.source import Source
from crr_spark.text.cures import Cure
from crr_spark.text.notices import InputNotice

_PATTERN = "catches_pattern"
_COUNT = "catches_count"
_MARKED, _CAUGHT = 1, 2  # The lists' bits.
_POOLED = (
    "There are more than two occasions. The lists are everyone marked before the last, and the last one's catch, "
    "so earlier recaptures add no precision. Every unmarked animal of the earlier occasions is taken to have been "
    "marked and released."
)


class Catches(Shape):
    def reshape(self, source: Source) -> Source:
        """The same rows, with a pattern and a count by which each animal is counted once."""
        rows = source.table.collect(MOST_CELLS + 1)
        if not len(rows):
            raise InputError("The table is empty: it has a header and no rows. Check the input and its feed.")
        if len(rows) > MOST_CELLS:
            raise InputError(f"--recaptured takes up to {MOST_CELLS:,} rows. Add up like catches, and give --count.")
        catches = self._catches(replace(source, table=LocalTable(rows)))
        in_group = catches.groupby("group")["occasion"]
        is_last = catches["occasion"] == in_group.transform("max")
        self._check_first_occasion(catches[catches["occasion"] == in_group.transform("min")])

        pattern = np.where(is_last, _CAUGHT + _MARKED * catches["recaptured"], _MARKED)
        count = np.where(is_last, catches["count"], self._not_seen_last(catches, is_last))
        rows = rows.append_column(_PATTERN, pa.array(pattern, pa.int64()))
        rows = rows.append_column(_COUNT, pa.array(count, pa.int64()))
        pooled = [InputNotice("occasions_pooled", _POOLED, _POOLED)] if in_group.nunique().max() > 2 else []
        names = {**source.names, _COUNT: f"animals by {self.settings.recaptured}"}
        return replace(
            source, table=_like(source.table, rows), names=names, rule_notices=[*source.rule_notices, *pooled]
        )

    def list_columns(self, source: Source, find: Find) -> list[list[str]]:
        return [[_PATTERN]]

    def count_column(self, find: Find) -> list[str]:
        return [_COUNT]

    def read_lists(self, tally: Tally, columns: list[list[str]], faults: Faults) -> Lists:
        return Lists(("marked", "caught"), Integer(_PATTERN))

    def _catches(self, source: Source) -> pd.DataFrame:
        """Each row's `occasion` in order, `recaptured`, `count`, `group`, and `cell` of groups and covariates."""
        settings = self.settings
        hints = Hints(settings.decimal, settings.date_order, source.semicolons)
        faults = Faults()
        find = finder(source, faults)
        occasion = find("--source", settings.source)
        flag = find("--recaptured", settings.recaptured)
        count = find("--count", settings.count)
        groups = find("--by", *settings.by) + find("--replicate", settings.replicate)
        cells = groups + find("--covariates", *settings.covariates) + find("--categorical", *settings.categorical)
        faults.check()
        tally = Tally.of(source.table, list(dict.fromkeys([*occasion, *flag, *count, *cells])), source.names)
        columns: dict[str, Expression] = {"recaptured": read_recaptured(tally, flag[0], settings.yes)}
        columns["count"] = read_counts(tally, count[0], Constant(1), hints, faults) if count else Constant(1)
        faults.check()
        columns["occasion"] = read_occasions(tally, occasion[0], columns["recaptured"], hints)
        for column in cells:
            distinct = tally.distinct(column)
            columns[column] = distinct.lookup(levels(distinct.values, distinct.totals.tolist(), source.untyped).codes)
        catches = source.table.select(columns).collect().to_pandas()
        return catches.assign(group=_numbered(catches, groups), cell=_numbered(catches, cells))

    def _check_first_occasion(self, first: pd.DataFrame) -> None:
        recaptures = first.index[first["recaptured"] * first["count"] > 0]
        if len(recaptures):
            finding = f"Column {self.settings.recaptured!r} shows a recapture on the first occasion in "
            advice = (
                ". The number of marks is then unknown. Include the occasion on which they were made, and check that "
                f"{self.settings.source!r} runs in the order of time."
            )
            raise InputError(RowFault(finding, Row(recaptures[0] + 1, len(recaptures) - 1), advice))

    def _not_seen_last(self, catches: pd.DataFrame, is_last: pd.Series) -> pd.Series:
        """For each row, the animals that it marked, less its share of the recaptures on the last occasion.

        Rows of one cell are alike to the estimate, so it does not matter which of them give those animals up.
        """
        cell = catches["cell"]
        marked = catches["count"] * (1 - catches["recaptured"]) * ~is_last
        recaptured = (catches["count"] * catches["recaptured"] * is_last).groupby(cell).transform("sum")
        if len(beyond := catches.index[recaptured > marked.groupby(cell).transform("sum")]):
            settings = self.settings
            names = [*settings.covariates, *settings.categorical, *settings.by]
            finding = "More animals were recaptured on the last occasion than had been marked"
            if not names:
                raise InputError(f"{finding}. Check {settings.recaptured!r}, and that no occasion is left out.")
            cures = [Cure(without_column(name, settings), when=f"To do without {name!r}") for name in names]
            advice = ". With no ids, a covariate or a group must be a category that stays the same between catches."
            raise InputError(RowFault(f"{finding}, among those like ", Row(beyond[0] + 1), advice, cures=cures))
        return (marked.groupby(cell).cumsum() - recaptured).clip(0, marked)


def _numbered(catches: pd.DataFrame, columns: Sequence[str]) -> Any:
    return catches.groupby(list(dict.fromkeys(columns))).ngroup() if columns else 0


def _like(table: Table, rows: pa.Table) -> Table:
    """The rows, on the engine of this table."""
    if table.engine != "spark":
        return LocalTable(rows)
    from crr_spark.engines.spark import SparkTable

    return SparkTable.from_arrow(cast(SparkTable, table).frame.sparkSession, rows)
