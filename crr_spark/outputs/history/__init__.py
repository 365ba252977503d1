"""The record of scheduled runs: one entry for each date and series."""

import datetime
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crr_spark.engines.progress import log
from crr_spark.errors import InputError
from crr_spark.outputs.destinations.locations import Location, locate
from crr_spark.outputs.destinations.ownership import is_history_plot
from crr_spark.outputs.destinations.result_folder import ResultFolder, check_writable, inspecting
from crr_spark.outputs.history import storage
from crr_spark.outputs.history.assumptions import change_notices
from crr_spark.outputs.history.breaks import break_codes, breaks
from crr_spark.outputs.history.entries import FORMAT_VERSION, Entry, Stored, check_formats, new_entry, parse
from crr_spark.outputs.history.gains import gain_breaks
from crr_spark.outputs.history.lineage import by_series, past, standing
from crr_spark.outputs.history.printing import history_summary, unreadable_message
from crr_spark.outputs.history.protection import is_public
from crr_spark.outputs.history.reruns import replacement_notices, supersedes
from crr_spark.outputs.history.revisions import late_notice, late_reports, revisions
from crr_spark.outputs.history.series import continued_key, plain_key, predates_filters, series_key, series_title
from crr_spark.schema import Document, Notice
from crr_spark.settings.conditions import normal_form
from crr_spark.text.cures import Advisor, Cure, ToFillIn
from crr_spark.text.notices import warning
from crr_spark.text.wording import listing

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

__all__ = [
    "FORMAT_VERSION",
    "Entry",
    "History",
    "break_codes",
    "breaks",
    "by_series",
    "check",
    "history_summary",
    "read_history",
    "record",
    "series_key",
    "series_title",
    "write_history_plot",
]


class History(dict[str, Any]):
    """The JSON of `crr history`, with `runs` oldest first. It prints as the command's table."""

    def __str__(self) -> str:
        return history_summary(self)


def check(folder: storage.LocalFolder | storage.SparkFolder) -> None:
    """Refuses a history that cannot be read or added to."""
    if not isinstance(folder.location, str):
        check_writable(folder.location, "--history")
    with inspecting(folder.location, "--history"):
        check_formats(folder.read())


def record(document: Document, path: str, as_of: datetime.date, spark: "SparkSession | None") -> list[Notice]:
    """Adds the result `document` to the history at `path`, and returns the warnings that earlier runs give about it.

    `as_of` is the entry's date, and `spark` reaches a URI.
    """
    folder = storage.open_folder(path, spark)
    entry = new_entry(document, as_of)
    notices: list[Notice] = []
    replaced: list[Entry] = []
    replaced_file = None
    try:
        stored = parse(folder.read())
        runs = standing(stored.entries)
        entry["series"] = continued_key(entry, runs)
        replaced = [run for run in runs if supersedes(entry, run)]
        replaced_file = stored.file_of(replaced[-1]) if replaced else None
        notices += replacement_notices(entry, replaced, "the history")
        notices += _unreadable(stored, folder.file(_name(entry)))
        notices[:0] = _comparisons(entry, runs)
    except Exception as error:  # Whatever the earlier runs hold, this one must not be lost.
        log.debug("The run could not be compared with its history.", exc_info=True)
        message = (
            f"This run is in the history, but could not be compared with the earlier ones ({type(error).__name__}). "
            "Run crr history on it to see why."
        )
        notices.append({"code": "history_not_compared", "message": message})
    entry["warning_codes"] += [notice["code"] for notice in notices]
    folder.write(_name(entry), json.dumps(entry, allow_nan=False), replaced_file)
    for run in replaced:
        if run["series"] != entry["series"]:
            folder.discard(_name(run), run)
    return notices


def _name(entry: Entry) -> str:
    return f"{entry['as_of']}-{entry['series']}"


def _unreadable(stored: Stored, own_file: str | None) -> list[Notice]:
    """`own_file` is about to be written anew, which mends it."""
    faults = {file: fault for file, fault in stored.faults.items() if file != own_file}
    return [{"code": "history_unreadable", "message": unreadable_message(faults)}] if faults else []


def _comparisons(entry: Entry, runs: Sequence[Entry]) -> list[Notice]:
    """The warnings about the new `entry` from its past among the standing `runs`."""
    earlier = past(entry, runs)
    if not earlier:
        return _new_series(entry, runs)
    notices = breaks(entry, earlier) + gain_breaks(entry, earlier)
    if entry["series"] != plain_key(entry["series"]) and predates_filters(earlier[-1]):
        for notice in notices:
            notice["message"] += " The earlier runs recorded no filter, and may be of another population."
    notices += change_notices(entry, earlier[-1])
    if late := late_reports([*earlier, entry]):
        notices.append(late_notice(late, public=is_public(entry)))
    return notices


def _new_series(entry: Entry, runs: Sequence[Entry]) -> list[Notice]:
    """Says so when a job seems to have left its series: a like one has run before, and not on this date."""
    alike = [run for run in runs if plain_key(run["series"]) == plain_key(entry["series"])]
    dates = {run["as_of"] for run in alike}
    if not dates or max(dates) >= entry["as_of"]:
        return []
    finding = (
        "This run starts a new series, and is compared with no earlier run: those with the same lists, covariates "
        "and groups have another --where or --series. If it should continue one, give those as crr history shows "
        "them."
    )
    cure = Cure(
        {"series": ToFillIn("NAME")},
        when="If a bound in --where moves from run to run",
        purpose="which keeps the job's runs together from then on",
    )
    return [warning("series_started", finding, [cure], Advisor())]


def read_history(path: str | Path, spark: "SparkSession | None" = None, series: str | None = None) -> History:
    """The runs that `history=path` has recorded, and each series' revisions.

    A URI is read through `spark`, or else the running session. `series` keeps only the series with that name,
    filter or key.
    """
    stored = parse(storage.open_folder(str(path), spark).read())
    runs = standing(stored.entries)
    if not runs:
        advice = unreadable_message(stored.faults) if stored.faults else "Give the folder that --history named."
        raise InputError(f"There is no history at {path}. {advice}")
    if series:
        runs = _chosen(runs, series)
    described = [
        {
            "series": members[-1]["series"],
            "title": title,
            "dates": [run["as_of"] for run in members],
            "revisions": revisions(members),
            "late_reports": late_reports(members),
        }
        for title, members in by_series({"runs": runs}).items()
    ]
    faults = {"unreadable": list(stored.faults), "faults": stored.faults}
    return History(format_version=FORMAT_VERSION, runs=runs, series=described, **faults)


def _chosen(runs: Sequence[Entry], wanted: str) -> list[Entry]:
    """The runs of each series whose name, filter or key is the one `wanted`."""
    try:
        conditions = normal_form(wanted)
    except InputError:
        conditions = None
    every = by_series({"runs": runs}).values()
    chosen = {
        id(run)
        for members in every
        if wanted in (members[-1]["series"], members[-1].get("series_name"))
        or normal_form(members[-1].get("where")) == conditions
        for run in members
    }
    if not chosen:
        names = [last.get("series_name") or last.get("where") or last["series"] for *_, last in every]
        choices = listing(list(map(repr, dict.fromkeys(names))), 20, "or")
        raise InputError(f"The history has no series {wanted!r}. Give a name, a filter or a key: {choices}.")
    return [run for run in runs if id(run) in chosen]


def write_history_plot(history: Mapping[str, Any], folder: str | Path) -> Location:
    """Writes the `history` as history.png in the `folder`, and returns its path."""
    from crr_spark.outputs.plots.history import history_png

    target = ResultFolder(locate(str(folder), "--output"), {"history.png": is_history_plot})
    target.write({"history.png": history_png(by_series(history))})
    return target.location / "history.png"
