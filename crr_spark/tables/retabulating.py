"""New tables for a stored result, with no data and no fit."""

from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any, cast

import numpy as np

from crr_spark import schema
from crr_spark.capture import POOLED
from crr_spark.errors import InputError
from crr_spark.settings import DESTINATIONS, NAMES, Settings, resolve
from crr_spark.settings.resolving import read_config
from crr_spark.settings.table_options import BY_TABULATE, FOR_TABLES
from crr_spark.tables.basis import first_estimates
from crr_spark.tables.request import TRUNCATED, check_request
from crr_spark.tables.tabulating import NOT_ADDING_UP, add_tables
from crr_spark.tables.trends import OMITS_BLANKS
from crr_spark.text.cures import Advisor
from crr_spark.text.shell import flag
from crr_spark.text.wording import listing

NO_COVARIANCE = "covariance_not_stored"
# The codes of the warnings that the tables add.
_OF_TABLES = ("denominators_matched", "denominators_in_doubt", TRUNCATED, NOT_ADDING_UP, OMITS_BLANKS, NO_COVARIANCE)
_SHARED_ERRORS = ("linkage", "imputation", "design_effect", "loglinear_models")  # Keys that tell of one.


def settings_for(stored: schema.Document, options: Mapping[str, Any]) -> Settings:
    """The stored settings, with the tables' options from `options` and its `config`, and no other destination."""
    given = {name: value for name, value in options.items() if value is not None}
    config = given.pop("config", None)
    if others := [flag(name) for name in given if name in NAMES and name not in BY_TABULATE]:
        raise InputError(f"{listing(others)} cannot be changed in a stored result. Run the estimate again for that.")
    if config:
        given = {name: value for name, value in read_config(Path(config)).items() if name in FOR_TABLES} | given
    kept = {name: value for name, value in stored["settings"].items() if name in NAMES and name not in DESTINATIONS}
    # The run's own options have been checked, and some record what it chose.
    of_the_run = Settings(**kept)
    layout = {"lists": ("a", "b"), "by": of_the_run.by}
    chosen = resolve({**layout, **{name: kept[name] for name in BY_TABULATE if name in kept}, **given})
    changes = {name: getattr(chosen, "json_" if name == "json" else name) for name in BY_TABULATE}
    changes["json_"] = changes.pop("json")
    changes["accept"] = tuple(dict.fromkeys([*of_the_run.accept, *chosen.accept]))
    if chosen.min_cell and not (chosen.round or of_the_run.min_cell):  # Only the data can be pooled.
        changes["round"] = 5
    return of_the_run.model_copy(update=changes)


def retabulated(stored: schema.Document, settings: Settings) -> schema.Document:
    """A copy of the `stored` result, with the tables that the `settings` ask for in place of its own."""
    before = Settings().to_dict() | stored["settings"]
    now = settings.to_dict()
    document = _copy(stored)
    document["settings"] = stored["settings"] | {name: now[name] for name in (*BY_TABULATE, *DESTINATIONS)}
    document["run"].pop("mlflow_run_id", None)
    if all(before[name] == now[name] for name in FOR_TABLES if name != "title") and before["min_cell"]:
        return document
    _refuse_protected(stored, before)

    estimates = first_estimates(document)
    if settings.is_rounded:  # The stored messages hold figures.
        document["warnings"] = _without_figures(stored)
    _drop_tables(document, len(estimates))
    check_request(
        [entry["group"] for entry in estimates], np.array([e["observed"] for e in estimates], float), settings
    )
    lacks_covariance = "covariance" not in document and len(estimates) > 1
    has_shared_errors = any(key in document for key in _SHARED_ERRORS) or bool(before["period"])
    offered = set(BY_TABULATE)
    add_tables(document, settings, Advisor(now, lambda changes: offered.issuperset(changes)))
    if lacks_covariance and any(key in document for key in schema.TABLES):
        _say_what_is_lacking(document, has_shared_errors)
    return document


def _copy(stored: schema.Document) -> schema.Document:
    """Of what is changed here. The long tables' entries are replaced and never edited, so they can be shared."""
    found: dict[str, Any] = dict(stored)
    found["estimates"] = [dict(entry) for entry in stored["estimates"]]
    return cast(schema.Document, found | {key: deepcopy(found[key]) for key in ("warnings", "input", "run")})


def _refuse_protected(stored: schema.Document, before: Mapping[str, Any]) -> None:
    is_pooled = any(POOLED in str(value) for value in stored["estimates"][-1]["group"].values())
    is_rounded = any(notice["code"] == "rounded" for notice in stored["warnings"])
    if is_rounded or (before["min_cell"] and is_pooled):
        raise InputError(
            f"This result's {'figures are rounded' if is_rounded else 'small groups are pooled'}, so no other table "
            "follows from it. Keep a private result, without --min-cell and --round, and give those to crr tabulate."
        )


def _drop_tables(document: schema.Document, rows: int) -> None:
    for key in (*schema.TABLES, "trend_unit"):
        document.pop(key, None)  # type: ignore[misc]
    columns = {0, len(document["estimates"][rows - 1]["group"])}
    document["completeness"] = [entry for entry in document["completeness"] if len(entry["group"]) in columns]
    document["warnings"] = [notice for notice in document["warnings"] if notice["code"] not in _OF_TABLES]


def _without_figures(stored: schema.Document) -> list[schema.Notice]:
    """The warnings in their public wording. One that has none keeps only its code."""
    public = stored.get("public_warnings", [])
    others = dict.fromkeys(notice["code"] for notice in stored["warnings"])
    for notice in public:
        others.pop(notice["code"], None)
    message = "The private result has the warning {}. Its text is left out here, as it may hold counts."
    return [*public, *(schema.Notice(code=code, message=message.format(code)) for code in others)]


def _say_what_is_lacking(document: schema.Document, has_shared_errors: bool) -> None:
    message = (
        "This result does not store its groups' covariance. They are taken as independent, except that a sum's "
        "interval has its share of what the whole's variance has beyond theirs."
    )
    if has_shared_errors:
        message += " Its groups do share errors, so the tables' intervals are rough, and they are weak."
        for key in schema.TABLES:
            for entry in document.get(key, ()):  # type: ignore[attr-defined]
                entry["warning_codes"] = [*entry["warning_codes"], NO_COVARIANCE]
                entry["status"] = "weak" if entry["status"] == "ok" else entry["status"]
    message += " Run the estimate again, without --min-cell, for exact intervals."
    document["warnings"].append({"code": NO_COVARIANCE, "message": message})
