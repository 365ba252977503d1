"""The rows of --output-table: making them from a result, and reading them back as runs."""

import datetime
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from crr_spark.errors import InputError
from crr_spark.outputs import views
from crr_spark.outputs.flat_table import group_label
from crr_spark.outputs.history.series import Identity, plain_key
from crr_spark.schema import SCHEMA_VERSION, Document
from crr_spark.settings.conditions import normal_form

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_FIGURES = (
    *("population", "population_raw", "population_se", "population_low", "population_high"),
    *("capture_probability", "capture_probability_se", "capture_probability_low", "capture_probability_high"),
    "influence_variance",
)
# Series differ in their --by columns, so a group's values are a map and the columns are the same for all.
COLUMNS = {
    "series_title": "string",
    "lists": "array<string>",
    "method": "string",
    "group": "string",
    "group_values": "map<string, string>",
    "status": "string",
    "observed": "bigint",
    "overlap": "bigint",
    **dict.fromkeys(_FIGURES, "double"),
    "warning_codes": "array<string>",
    "level": "double",
    "fingerprint": "string",
    "recorded_at": "timestamp",
}
# An older table gains these at its next run. Its rows have a null `series_filter`, and a run with no filter has ''.
ADDED = {"series_name": "string", "series_filter": "string", "min_cell": "int", "rounded_to": "int"}

Row = Mapping[str, Any]
Run = dict[str, Any]  # With the fields of a history's entry that tell what a run continues and replaces.


def new_rows(document: Document) -> list[Row]:
    """A row for each estimate of the result `document`, with every column but `series` and `as_of`."""
    identity = Identity.of_result(document)
    shared = {
        "series_title": identity.title,
        "series_name": identity.name,
        "series_filter": identity.where or "",
        "min_cell": document["settings"].get("min_cell"),
        "rounded_to": views.rounding_step(document),
        "level": document["settings"]["level"],
        "fingerprint": document["input"]["fingerprint"],
        "recorded_at": datetime.datetime.now(datetime.UTC),
        "schema_version": SCHEMA_VERSION,
    }
    rows: list[Row] = []
    for estimate in document["estimates"]:
        row: dict[str, Any] = {**dict.fromkeys(COLUMNS), **estimate, **shared, "group": group_label(estimate["group"])}
        row["group_values"] = {by: None if value is None else str(value) for by, value in estimate["group"].items()}
        rows.append(row | {name: float(row[name]) for name in _FIGURES if row[name] is not None})
    return rows


def as_run(document: Document, as_of: datetime.date, rows: Sequence[Row]) -> Run:
    """The run whose result is `document`, whose date is `as_of`, and whose `new_rows` are `rows`."""
    return _identified(rows[0], Identity.of_result(document).key, str(as_of)) | _contents(rows)


def stored_runs(table: "DataFrame", run: Run) -> list[Run]:
    """The runs in the `table` with the lists, covariates and groups of `run`. Only those of its date have counts."""
    key = plain_key(run["series"])
    related = table.where(table["series"].startswith(key)).withColumn("as_of", table["as_of"].cast("string"))
    identity = ["series", "as_of", "series_name", "series_filter"]
    today = related.where((related["as_of"] == run["as_of"]) & (related["series"].isin(key, run["series"])))
    runs = {}
    if run["where"]:  # It may be a filter that moves, and so continues a series with another key.
        today = related.where(related["as_of"] == run["as_of"])
        for row in related.select(*identity).distinct().collect():
            runs[row["series"], row["as_of"]] = _identified(row.asDict(), row["series"], row["as_of"])
    by_series: dict[str, list[Row]] = {}
    contents = ["lists", "method", "group_values", "observed", "overlap", "fingerprint", "min_cell", "rounded_to"]
    for row in today.select(*identity, *contents).collect():
        by_series.setdefault(row["series"], []).append(row.asDict())
    for series, rows in by_series.items():
        runs[series, run["as_of"]] = _identified(rows[0], series, run["as_of"]) | _contents(rows, run["pair"])
    return [stored for stored in runs.values() if _is_readable(stored.get("where"))]


def _identified(row: Row, series: str, as_of: str) -> Run:
    run = {"series": series, "as_of": as_of, "series_name": row["series_name"]}
    return run if row["series_filter"] is None else run | {"where": row["series_filter"] or None}


def _contents(rows: Sequence[Row], pair: Sequence[str] = ()) -> Run:
    """The fingerprint and the counts in one run's `rows`: those of the `pair` if it has them, or else of its first."""
    first = next((row for row in rows if row["lists"] == pair), rows[0])
    groups = [
        {"group": row["group_values"], "observed": row["observed"], "overlap": row["overlap"]}
        for row in rows
        if row["lists"] == first["lists"]
    ]
    shared = {name: first[name] for name in ("fingerprint", "min_cell", "rounded_to")}
    return {"pair": first["lists"], "observed": None, "overlap": None, "groups": groups, **shared}


def _is_readable(where: str | None) -> bool:
    """False for a filter that someone has edited in the table, which must not cost the new rows."""
    try:
        normal_form(where)
    except InputError:
        return False
    return True
