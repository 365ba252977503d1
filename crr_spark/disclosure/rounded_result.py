"""Under --round, the figures beside the tables. Only those named here are kept, so a new one is safe by default."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from crr_spark.disclosure.rounding import Rounding, coarsened
from crr_spark.disclosure.small_reviews import rounded_share, without_review_counts
from crr_spark.schema import Document

_UNCHANGED = ("schema_version", "status", "estimates", "warnings", "settings", "input", "completeness", "run")


def round_further_figures(document: Document, rounding: Rounding) -> None:
    """Change the document in place. Its `estimates` and `completeness` are left for the tables to replace."""
    exact: dict[str, Any] = dict(document)
    found = {key: exact[key] for key in _UNCHANGED}
    about = exact["input"]
    found["input"] = about | _counts(about, ("rows", "observed", "on_no_list"), rounding)
    found["input"]["lists"] = _counts(about["lists"], about["lists"], rounding)
    # A guess at the exact counts could be checked against a hash of the people.
    published = [_count(entry["observed"], rounding) for entry in exact["estimates"]]
    found["input"]["fingerprint"] = hashlib.sha256(
        json.dumps([found["input"]["lists"], published]).encode()
    ).hexdigest()[:16]
    patterns = [pattern | _counts(pattern, ["observed"], rounding) for pattern in exact["patterns"]]
    found["patterns"] = [pattern for pattern in patterns if pattern["observed"]]
    found["settings"] = without_review_counts(exact["settings"], rounding.min_cell) | {"expect": []}
    found |= {key: way(exact[key], rounding) for key, way in _WAYS.items() if key in exact}
    if variance := exact.get("variance"):  # Each source's share in per cent, of the rounded standard error's square.
        total = sum(variance.values())
        square = float(rounding.up(np.sqrt(total))) ** 2
        found["variance"] = {name: round(own / max(total, 1e-300), 2) * square for name, own in variance.items()}
    found["warnings"] = [*exact["warnings"], *_notices(rounding)]
    document.clear()  # type: ignore[attr-defined]
    document.update({key: value for key, value in found.items() if value or key == "patterns"})  # type: ignore[typeddict-item]


def _count(count: float | None, rounding: Rounding) -> int | None:
    return None if count is None or rounding.is_small(np.array(count)) else int(rounding.nearest(np.array(count)))


def _counts(figures: Mapping[str, Any], names: Any, rounding: Rounding) -> dict[str, int | None]:
    return {name: _count(figures[name], rounding) for name in names}


def _populations(entry: Mapping[str, Any], rounding: Rounding) -> dict[str, Any]:
    """The entry with its populations rounded, and its intervals' ends rounded outward."""
    ways = {"population": rounding.nearest, "raw": rounding.nearest, "low": rounding.down, "high": rounding.up}
    own = {name: ways[kind] for name in entry if (kind := name.rpartition("_")[2]) in ways and entry[name] is not None}
    return {**entry, **{name: float(way(np.array(entry[name]))) for name, way in own.items()}}


def _of_the_whole(entries: list[dict[str, Any]], rounding: Rounding) -> list[dict[str, Any]]:
    return [_populations(entry, rounding) for entry in entries if not entry["group"]]


def _curve(steps: list[dict[str, Any]], rounding: Rounding) -> list[dict[str, Any]]:
    """Without the steps that hold a small count. An outer edge is one person's value, so it is left open."""
    kept = []
    for step in steps:
        if not rounding.is_small(
            np.array([step["observed"], step["overlap"], step["observed"] - step["overlap"]])
        ).any():
            kept.append(_populations(step, rounding) | _counts(step, ("observed", "overlap"), rounding))
    placed = [step for step in steps if step["from"] is not None or step["to"] is not None]
    if rounding.min_cell and len(placed) > 1:
        for end, outer in (("from", placed[0]["from"]), ("to", placed[-1]["to"])):
            kept = [step | {end: None} if step[end] == outer else step for step in kept]
    return kept


def _ledger(ledger: dict[str, Any], rounding: Rounding) -> dict[str, Any]:
    by_name = {key: _counts(ledger[key], ledger[key], rounding) for key in ("less", "lists")}
    return {**_counts(ledger, ("rows", "records", "people"), rounding), **by_name, "values": {}}


def _linkage(linkage: dict[str, Any], rounding: Rounding) -> dict[str, Any]:
    return {
        **linkage,
        **{name: rounded_share(linkage[name]) for name in ("recall", "precision")},
        **_counts(linkage, ("population_uncorrected", "observed_corrected"), rounding),
        "erroneous": {name: rounded_share(rate) for name, rate in linkage["erroneous"].items()},
        "variance_shares": {name: round(share, 2) for name, share in linkage["variance_shares"].items()},
    }


def _blank_keys(entries: list[dict[str, Any]], rounding: Rounding) -> list[dict[str, Any]]:
    return [entries[0] | _counts(entries[0], ("if_lost_by_record", "if_people_have_none"), rounding)]


_WAYS: dict[str, Any] = {
    "ledger": _ledger,
    "sensitivity": _of_the_whole,
    "curve": _curve,
    "linkage": _linkage,
    "blank_keys": _blank_keys,
    "imputation": lambda found, _: found | {"variance_share": round(found["variance_share"], 2)},
    "assumption_choice": lambda choice, _: choice | {"detectable_odds_ratio": None},
    "design_effect": lambda effect, _: float(coarsened(np.array(effect))),
}


def _notices(rounding: Rounding) -> list[dict[str, str]]:
    rounded = (
        f"Counts and populations are rounded to multiples of {rounding.step}, each by itself, so a total can differ "
        "from the sum of its parts. Other figures follow from the rounded ones, or are left out. Warnings come without "
        "their figures; for those, keep a private result."
    )
    blanked = (
        f"No count under {rounding.min_cell} is shown. An estimate that rests on one is blank, as is what follows from "
        "it, and such a step of a curve or a pattern is left out."
    )
    codes = {"rounded": rounded, **({"small_counts_withheld": blanked} if rounding.min_cell else {})}
    return [{"code": code, "message": message} for code, message in codes.items()]
