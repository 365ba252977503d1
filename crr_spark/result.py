"""What `estimate` and `read_result` return."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from crr_spark.errors import InputError
from crr_spark.schema import Document, Notice, Status
from crr_spark.text.privacy import without_credentials

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from pyspark.sql import SparkSession


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A finished run. Its single figures are for the whole population, by the first pair and method."""

    document: Document
    records: Any = None  # Under `records=True`: the input, with each record's probabilities and influence.
    read_from: str | None = None  # The path that `read_result` was given.

    @property
    def population(self) -> float | None:
        """None where the population is not identified."""
        return self.document["estimates"][0]["population"]

    @property
    def interval(self) -> tuple[float, float | None]:
        """The upper end is None where the data set none."""
        whole = self.document["estimates"][0]
        return whole["population_low"] or 0.0, whole["population_high"]

    @property
    def status(self) -> Status:
        return self.document["status"]

    @property
    def warnings(self) -> list[Notice]:
        return deepcopy(self.document["warnings"])

    @property
    def table(self) -> "pd.DataFrame":
        """One row per pair, method and group."""
        from crr_spark.outputs.flat_table import frame

        with self._making("the table"):
            return frame(self.document)

    @property
    def tables(self) -> "dict[str, pd.DataFrame]":
        """Each table under its key in the JSON: `estimates`, `completeness`, and any such as `margins` or `rates`."""
        from crr_spark.outputs.flat_table import frame, keys

        with self._making("the tables"):
            return {key: frame(self.document, key) for key in keys(self.document)}

    @property
    def plots(self) -> list[str]:
        """The names that `plot` takes for this result."""
        from crr_spark.outputs.plots import names

        return names(self.document)

    def plot(self, name: str) -> "Figure":
        """One of the report's plots, as a new figure that pyplot does not know of."""
        from crr_spark.outputs.plots import plot

        with self._making(f"the plot {name!r}"):
            return plot(self.document, name)

    def tabulate(self, **options: Any) -> "Result":
        """A new result with other tables, made with no data and no fit.

        The keywords are those of `estimate` that make tables or send them somewhere: `margins`, `denominators`, `per`,
        `standardise`, `compare`, `trend`, `small_areas`, `min_cell`, `round`, `accept`, `title`, `output` and
        `workbook`, or a `config` that has them. Those that this result was made with stay, unless given anew.
        """
        from crr_spark.outputs.preflight import check_destinations
        from crr_spark.outputs.publish import publish
        from crr_spark.outputs.stored_result import stored_file
        from crr_spark.tables.retabulating import retabulated, settings_for

        settings = settings_for(self.document, options)
        check_destinations(settings, inputs=[stored_file(self.read_from)] if self.read_from else [])
        with self._making("the tables"):
            document = retabulated(self.document, settings)
        publish(document, settings, None)
        return Result(document, self.records)

    def to_dict(self) -> Document:
        """A copy of what `--json` prints."""
        return deepcopy(self.document)

    def summary(self) -> str:
        from crr_spark.outputs.report.summary import summary

        with self._making("the summary"):
            return summary(self.document)

    def report(self) -> str:
        """The text of report.html."""
        from crr_spark.outputs.report.html import report

        with self._making("the report"):
            return report(self.document)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, population={self.population!r}, interval={self.interval!r})"

    def _repr_html_(self) -> str:
        from crr_spark.outputs.report.html import notebook_view

        with self._making("the summary"):
            return notebook_view(self.document)

    @contextmanager
    def _making(self, output: str) -> Iterator[None]:
        """A stored file can have each field valid, and still have figures that do not go together."""
        try:
            yield
        except (LookupError, ValueError, TypeError, ArithmeticError) as error:
            if self.read_from is None or isinstance(error, InputError):
                raise
            from crr_spark.outputs.stored_result import damaged

            raise damaged(self.read_from, f"its figures do not go together, so {output} cannot be made") from error


def read_result(path: str | os.PathLike, spark: "SparkSession | None" = None) -> Result:
    """The result that `output=` stored, by this release or an earlier one. It has no `records`.

    `path` is a result.json or its folder. A URI is read through `spark`, or else the running session.
    A damaged file, or one of a newer format, raises `InputError`.
    """
    from crr_spark.outputs.stored_result import read_document

    path = os.fspath(path)
    result = Result(read_document(path, spark), read_from=without_credentials(path))
    result.summary()  # It is quick, and reads nearly every figure, so most damage shows now.
    return result
