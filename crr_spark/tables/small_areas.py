"""Smoothed figures for small areas, from a result's JSON alone. `inference/small_areas.py` has the model."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from crr_spark import schema
from crr_spark.diagnostics.thin_groups import SMALL_GROUPS, WITHOUT_OVERLAP
from crr_spark.diagnostics.unlike_areas import UNLIKE_AREA
from crr_spark.errors import Fault, InputError
from crr_spark.inference import small_areas
from crr_spark.inference.intervals import normal_quantile
from crr_spark.inference.small_areas import AreaSums, Borrowed, share_in
from crr_spark.tables.area_counts import Row, sums_from_counts
from crr_spark.text.cures import Advisor, Cure
from crr_spark.text.notices import warning
from crr_spark.text.wording import column_named, folded, listing

_FEW_AREAS = "few_areas"
_FROM_COUNTS = "smoothed_from_counts"
_ENOUGH_AREAS = 10
_VAGUE = 0.25  # A standard error of τ² with which areas that differ by half cannot be told from areas that are alike.
_DOUBTS_OF_A_SUM = {SMALL_GROUPS.code, WITHOUT_OVERLAP.code}  # Of a whole that adds up its groups' own estimates.

Rows = Sequence[Row]  # Of one pair and method: the whole, and then the groups.


class _Model(NamedTuple):
    """From the first pair and method. The others share out their own totals in the same proportions."""

    stratum: np.ndarray
    sums: AreaSums
    borrowed: Borrowed
    unbounded: np.ndarray  # By group, whether its lists hardly overlap, where they should.
    shortfall: float  # Of the whole.
    steepness: np.ndarray | float  # By group, the multiple of its share of that which its upper end allows for.
    keyless: np.ndarray  # By group, the people who may have no key, for each one who has.


def with_small_areas(document: schema.Document, column: str) -> None:
    """Give every estimate its smoothed figures, and add any warning about them, in place."""
    estimates = cast(list[Row], document["estimates"])
    column = _checked(column, list(estimates[-1]["group"]))
    count = len(estimates) // sum(not entry["group"] for entry in estimates)
    analyses = [estimates[start : start + count] for start in range(0, len(estimates), count)]
    document["warnings"] = [each for each in document["warnings"] if each["code"] not in (_FEW_AREAS, _FROM_COUNTS)]
    model = None
    for rows in analyses:
        for row in rows:
            _set(row, row["population"], row["population_low"], row["population_high"])
        if rows[0]["population"] is not None:
            model = model or _model(document, rows, column, is_first=rows is analyses[0])
            _smooth(rows, model, document)


def smoothed_sums(document: schema.Document, column: str, margin: np.ndarray, kept: Sequence[str]) -> np.ndarray:
    """Under --weights, where an area's groups share its ratio: sums of them, with their ends, as [3, margin].

    `margin` is each smoothed group's, from 0 up, and `kept` are the columns that tell the margins apart.
    """
    whole, *groups = cast(list[Row], document["estimates"])
    model = _model({**document, "warnings": []}, [whole, *groups], column, is_first=True)
    first = np.unique(margin, return_index=True)[1]
    sums = AreaSums._make(np.bincount(margin, values) for values in model.sums)
    of_reviews = np.bincount(margin, np.sqrt(model.sums.other_variance)) ** 2  # The groups share these errors.
    sums = sums._replace(design_effect=model.sums.design_effect[first], other_variance=of_reviews)
    stratum = small_areas.numbered(tuple(groups[i]["group"][name] for name in kept if name != column) for i in first)
    borrowed = model.borrowed._replace(ratio=model.borrowed.ratio[first], variance=model.borrowed.variance[first])
    summed = _Model(stratum, sums, borrowed, model.unbounded[first], 0.0, 1.0, model.keyless[first])
    population = np.bincount(margin, [row["smoothed"] for row in groups])
    low, high = _bounds(population, whole, summed, document["settings"]["level"])
    low = np.clip(np.floor(low), 0 if "linkage" in document else sums.observed, population)
    return np.array([population, low, np.where(summed.unbounded, np.inf, np.ceil(high))])


def _checked(column: str, by: Sequence[str]) -> str:
    if folded(column) in map(folded, by):
        return column_named(column, by)
    groups = f"is by {listing(by)}" if by else "has no groups"
    finding = (
        f"--small-areas names {column!r}, and this result {groups}. Name one of its --by columns, or estimate again."
    )
    raise InputError(Fault(finding, *(Cure({"small_areas": name}) for name in by)))


def _model(document: schema.Document, rows: Rows, column: str, is_first: bool) -> _Model:
    """It adds to the document's warnings."""
    whole, *groups = rows
    others = [name for name in groups[0]["group"] if name != column]
    stratum = small_areas.numbered(tuple(row["group"][name] for name in others) for row in groups)
    stored = document.get("area_sums")
    is_complete = stored and all(len(stored["by_group"].get(name, ())) == len(groups) for name in AreaSums._fields)
    if stored and is_complete and is_first and column not in stored["modelled"]:
        sums = AreaSums._make(np.array(stored["by_group"][name], float) for name in AreaSums._fields)
        shortfall = stored["shortfall"]
        is_measured = True
    elif document["settings"].get("weights"):
        finding = (
            f"This result has no sums from models that leave out {column}, and a sample's counts cannot replace them."
        )
        raise InputError(f"{finding} Give --small-areas to crr estimate.")
    else:
        sums, as_one = sums_from_counts(document, rows, stratum)
        shortfall = (as_one - whole["population_raw"]) * bool(_DOUBTS_OF_A_SUM & {*whole["warning_codes"]})
        is_measured = False
        document["warnings"].append(_from_counts(column, document))
    if "linkage" not in document:  # Imputed copies differ in their counts, and the mean is published rounded.
        observed = np.array([row["observed"] for row in groups], float)
        sums = sums._replace(observed=np.maximum(sums.observed, observed))
    if stored and (of_sample := stored.get("borrowed")):
        borrowed = Borrowed._make(np.array(of_sample[name]) for name in Borrowed._fields)
    else:
        borrowed = small_areas.borrow_strength(sums, stratum)
    area = small_areas.numbered(row["group"][column] for row in groups)
    areas = int(area.max()) + 1
    overlap = np.array([row["overlap"] for row in groups], float)
    unbounded = small_areas.hardly_overlap(sums, borrowed, overlap, area, stratum)
    if areas < _ENOUGH_AREAS or borrowed.between_error > _VAGUE:
        document["warnings"].append({"code": _FEW_AREAS, "message": _few_areas(column, areas)})
    steepness = small_areas.bias_at_upper_end(borrowed, document["settings"]["level"]) if is_measured else 1.0
    return _Model(stratum, sums, borrowed, unbounded, shortfall, steepness, _keyless_shares(document, len(groups)))


def _from_counts(column: str, document: schema.Document) -> schema.Notice:
    finding = (
        f"This result has no sums from models that leave out {column}, so the smoothed figures rest on each area's "
        "published counts, and know nothing of its covariates."
    )
    refit = Cure({"small_areas": column}, when="In a new run of crr estimate", purpose="so that they do")
    would_help = document["settings"]["assumption"] != "latent-class"
    return warning(_FROM_COUNTS, finding, [refit] if would_help else [], Advisor())


def _few_areas(column: str, areas: int) -> str:
    return (
        f"The {areas:,} value{'s' * (areas > 1)} of {column} hold too little to show how much areas differ. They are "
        "taken to differ widely, so the smoothed figures borrow little and their intervals are wide. Add further areas."
    )


def _keyless_shares(document: schema.Document, groups: int) -> np.ndarray:
    """As an interval's end allows for them, which is at twice the second reading. A group with no figure has none."""
    readings = [[each["if_lost_by_record"], each["if_people_have_none"]] for each in document.get("blank_keys", ())]
    first, second = np.array(readings[1:] or [[1, 1]] * groups, float).T
    return 2 * np.nan_to_num(second / np.maximum(first, 1) - 1).clip(0)


def _smooth(rows: Rows, model: _Model, document: schema.Document) -> None:
    whole, *groups = rows
    lowest = min(whole["observed"], whole["population_low"])
    whole["smoothed_low"] = max(whole["population_low"] + min(model.shortfall, 0), lowest)
    if whole["population_high"] is not None:
        whole["smoothed_high"] = whole["population_high"] + max(model.shortfall, 0)
    raw = np.array([row["population_raw"] for row in groups])
    population = small_areas.benchmarked(model.sums, model.borrowed.ratio, model.stratum, raw, whole["population"])
    low, high = _bounds(population, whole, model, document["settings"]["level"])
    # Only a correction's own error can put the truth below the count.
    low = np.clip(np.floor(low), 0 if "linkage" in document else model.sums.observed, population)
    high[model.unbounded] = np.inf
    is_far = np.abs(model.borrowed.distance) > small_areas.FAR
    for row, far, *figures in zip(groups, is_far, population.tolist(), low.tolist(), high.tolist(), strict=True):
        smoothed, least, most = figures
        is_unlike = (far and not document["settings"].get("weights")) or UNLIKE_AREA.code in row["warning_codes"]
        if is_unlike:  # The other areas are no guide, so its own interval counts.
            least = min(least, row["population_low"])
            most = max(most, row["population_high"] or np.inf)
        _set(row, smoothed, least, float(np.ceil(most)) if np.isfinite(most) else None)


def _bounds(population: np.ndarray, whole: Row, model: _Model, level: float) -> tuple[np.ndarray, ...]:
    """Each area has its own error, and its share of the whole's."""
    sums = model.sums
    unseen = population - sums.on_lists
    everyone = np.zeros_like(model.stratum)
    # Some of the whole's errors go with its unseen, and some with all its people.
    share = np.maximum(share_in(everyone, unseen), share_in(everyone, population))
    below = whole["population"] - whole["population_low"]
    above = _reach_above(whole, level)
    of_whole = (share * min(below, above) / normal_quantile(level)) ** 2
    variance = small_areas.own_error(sums, model.borrowed, population)
    variance += np.maximum(small_areas.shared_error(sums, model.stratum), of_whole)
    low, high = sums.on_lists + small_areas.count_bounds(unseen, variance, level)
    # What lengthens one side of the whole's interval is an allowance for bias, which no area's own error offsets.
    high += np.maximum(share * max(above - below, 0) if np.isfinite(above) else np.inf, model.keyless * high)
    low -= share * max(below - above, 0)
    shortfall = share * model.shortfall
    low += np.minimum(sums.shortfall, shortfall).clip(max=0)
    return low, high + np.maximum(sums.shortfall, model.steepness * shortfall).clip(min=0)


def _reach_above(whole: Row, level: float) -> float:
    """How far the whole's interval reaches above it. Smoothing fills the groups that leave a sum with no upper end."""
    if whole["population_high"] is not None:
        return float(whole["population_high"] - whole["population"])
    if WITHOUT_OVERLAP.code in whole["warning_codes"] and whole["population_se"]:
        return normal_quantile(level) * float(whole["population_se"])
    return np.inf


def _set(row: Row, smoothed: float | None, low: float, high: float | None) -> None:
    row["smoothed"] = smoothed
    row["smoothed_low"] = low
    row["smoothed_high"] = high
