"""A check with a known answer: hide each list, and estimate its size from the others (Binette and Steorts).

The people on the hidden list are the population. Those of them who are on another list are the observed.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pyarrow as pa

from crr_spark.api import opened, settings_and_frame
from crr_spark.assumptions.loglinear import LogLinear
from crr_spark.assumptions.loglinear.forms import ENLARGED
from crr_spark.assumptions.loglinear.terms import lists_to_model
from crr_spark.assumptions.pair import Pair
from crr_spark.capture import CaptureTable
from crr_spark.crossfit.assumption import Assumption
from crr_spark.crossfit.list_odds import list_odds
from crr_spark.crossfit.plan import default_repeats
from crr_spark.crossfit.subsample import sampling_rate
from crr_spark.diagnostics import alternatives
from crr_spark.diagnostics.advice import advising, advisor_for
from crr_spark.engines.progress import Timings
from crr_spark.errors import InputError
from crr_spark.inputs.prepare import prepare
from crr_spark.inputs.whole_names import mending_split_names
from crr_spark.outputs.formatting import NOTHING, columns, interval_name, people, span
from crr_spark.outputs.report.all_lists import alternative_name
from crr_spark.outputs.report.summary import paragraph, warning_lines
from crr_spark.schema import Alternative
from crr_spark.settings import Settings
from crr_spark.studies.offered import BY_HIDE_LISTS

_LEAST_LISTS = 4  # Three must be left, or there is only one assumption to check.
# A config may be the one for `crr estimate`. Nothing is written, and every assumption is tried.
_UNUSED = (
    *("output", "output_table", "history", "records", "pair", "assumption", "interactions", "method"),
    *("at_most", "iterations", "draws"),
)


class HiddenLists(dict[str, Any]):
    """The JSON of `crr hide-lists`. It prints as the command's table."""

    def __str__(self) -> str:
        return _summary(self)


def hide_lists(frame: Any = None, **options: Any) -> HiddenLists:
    """Hide each of four or more lists, and estimate its known size from the others under each assumption.

    `frame` and the keywords that describe it are those of `estimate`. The result has `hidden`, with each list's
    `size`, the number `observed` on the others and the `estimates`; `held`, the tally by assumption; and the
    input's `warnings`.
    """
    return _hide_each(*settings_and_frame(frame, options))


@mending_split_names
def _hide_each(settings: Settings, frame: Any) -> HiddenLists:
    if settings.min_cell:
        raise InputError("Hiding lists shows counts that --min-cell would withhold. Run it in private without that.")
    settings = settings.model_copy(update={name: Settings.model_fields[name].default for name in _UNUSED})
    # The hidden list would be among the imputation's predictors, and would no longer be hidden.
    settings = settings.model_copy(update={"impute": ("none",), "copies": None})
    timings = Timings()
    advisor = advisor_for(settings, BY_HIDE_LISTS)
    with advising(advisor), opened(settings, frame, timings) as (source, names, _):
        prepared = prepare(source, settings, names)
        table = prepared.table.imputed_copy(0)
        if table.coverage:
            raise InputError(
                "Hiding a list needs the others to operate wherever it does, and 'covers' says that some do not. "
                "Leave out that setting, and keep the places where they all operate with --where."
            )
        if len(table.lists) < _LEAST_LISTS:
            raise InputError(
                f"Hiding each list needs at least {_LEAST_LISTS} lists, not {len(table.lists)}. Name more in --lists, "
                "or part those that are merged with +. With three, see the cross-check of crr estimate."
            )
        hidden = []
        for hidden_list, name in enumerate(table.lists):
            with timings.stage("hide", f"Hiding the list {name}"):
                hidden.append(_hide(table, hidden_list, settings))
        source.check_unchanged()
    warnings = [notice.published(advisor) for notice in prepared.notices]
    return HiddenLists(level=settings.level, hidden=hidden, held=_tally(hidden), warnings=warnings)


def _hide(table: CaptureTable, hidden_list: int, settings: Settings) -> dict[str, Any]:
    size = round(table.cells([hidden_list])[:, 1].sum())
    seen = _seen_by_others(table, hidden_list)
    entries = _estimates(seen, settings) if seen.observed else ()
    estimates = []
    for entry in entries:
        low = entry["population_low"]
        high = entry["population_high"]
        open_ended = high is None or entry["assumption"] == "lower_bound"
        holds = low <= size and (open_ended or size <= (high or 0))
        error = None if entry["population"] is None else entry["population"] / size - 1
        estimates.append({**entry, "error": error, "holds": None if error is None else holds})
    return {"list": table.lists[hidden_list], "size": size, "observed": seen.observed, "estimates": estimates}


def _estimates(table: CaptureTable, settings: Settings) -> list[Alternative]:
    """Under each assumption, as `crr estimate` would give them for this table."""
    everything = tuple(range(len(table.lists)))

    def with_repeats(own: Settings, assumption: Assumption) -> Settings:
        repeats = own.repeats or default_repeats(assumption, 1)
        return own.model_copy(update={"repeats": repeats if table.covariates else 1})

    pairs: list[tuple[int, ...]] = list(combinations(everything, 2))
    wholes = alternatives.by_pairs(table, pairs, with_repeats(settings, Pair.about(pairs[0], table, settings)))
    for_all = alternatives.loglinear_settings(settings)
    odds = list_odds(table, for_all, sampling_rate(table, ENLARGED), unions=lists_to_model(table, for_all))
    fitted = LogLinear.about(everything, table, for_all).chosen_on(odds, table, for_all)
    wholes |= alternatives.by_loglinear(table, fitted, with_repeats(for_all, fitted))
    wholes |= alternatives.lower_bound(odds, fitted, for_all)
    return alternatives.as_entries(table, wholes)


def _seen_by_others(table: CaptureTable, hidden_list: int) -> CaptureTable:
    """The people on one list, as the other lists show them."""
    profile = table.profile.assign(pattern=_on_others(table.profile["pattern"].to_numpy(), hidden_list))
    return replace(
        table,
        people=table.people.map(partial(_rows_on_others, hidden_list), table.people.schema),
        lists=table.lists[:hidden_list] + table.lists[hidden_list + 1 :],
        profile=profile[profile["pattern"] > 0],
    )


def _on_others(pattern: np.ndarray, hidden_list: int) -> np.ndarray:
    """The pattern with this list taken out, or 0 for someone who is not on it."""
    before = pattern & (1 << hidden_list) - 1
    after = pattern >> hidden_list + 1
    return (before | after << hidden_list) * (pattern >> hidden_list & 1)


def _rows_on_others(hidden_list: int, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        pattern = _on_others(batch["pattern"].to_numpy(), hidden_list)
        arrays = [pa.array(pattern) if name == "pattern" else batch[name] for name in batch.schema.names]
        yield pa.RecordBatch.from_arrays(arrays, schema=batch.schema).filter(pa.array(pattern > 0))


def _tally(hidden: list[dict[str, Any]]) -> list[dict[str, Any]]:
    made = [entry for one in hidden for entry in one["estimates"] if entry["holds"] is not None]
    tally = []
    for assumption in ("pair", "loglinear", "lower_bound"):
        own = [entry for entry in made if entry["assumption"] == assumption]
        median = float(np.median([entry["error"] for entry in own])) if own else None
        held = sum(entry["holds"] for entry in own)
        tally.append({"assumption": assumption, "estimates": len(own), "held": held, "median_error": median})
    return tally


def _summary(found: HiddenLists) -> str:
    header = ["hidden", "size", "observed", "assumption", "estimate", interval_name(found["level"]), "error", ""]
    rows = []
    for one in found["hidden"]:
        first_of_kind = {entry["assumption"]: entry for entry in reversed(one["estimates"])}
        shown = [first_of_kind[name] for name in ("loglinear", "pair", "lower_bound") if name in first_of_kind]
        known = [one["list"], people(one["size"]), people(one["observed"])]
        for number, entry in enumerate(shown):
            rows.append([*(known if number == 0 else [""] * 3), alternative_name(entry), *_cells(entry)])
        if not one["estimates"]:
            rows.append([*known, NOTHING, NOTHING, NOTHING, NOTHING, "no estimate"])
    names = {"pair": "Over all the pairs, the interval", "loglinear": "The log-linear interval"}
    tallies = [
        f"{names.get(row['assumption'], 'The lower bound')} held in {row['held']} of {row['estimates']}."
        for row in found["held"]
        if row["estimates"]
    ]
    note = "People on a list are easier to find than the unseen, so a miss here is a warning and a hit no proof."
    table = columns([header, *rows], [True, False, False, True, False, False, False, True])
    lines = [*table, "", *paragraph(" ".join([*tallies, note]), rest="")]
    if warnings := found.get("warnings"):
        lines += ["", *warning_lines(warnings)]
    return "\n".join(lines)


def _cells(entry: dict[str, Any]) -> list[str]:
    if entry["holds"] is None:
        return [NOTHING, NOTHING, NOTHING, "no estimate"]
    high = None if entry["assumption"] == "lower_bound" else entry["population_high"]
    figures = [people(entry["population"]), span(entry["population_low"], high), f"{entry['error']:+.0%}"]
    return [*figures, "holds" if entry["holds"] else "MISSES"]
