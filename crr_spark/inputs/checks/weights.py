"""Suspicions about a sample: that its weights were given as counts, or that the register is not whole."""

import re
from collections.abc import Iterator

import pandas as pd

from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.columns.tally import listed
from crr_spark.inputs.people.sample import NEARLY_ALL
from crr_spark.settings.weights import weight_column
from crr_spark.text.cures import Cure, ToFillIn
from crr_spark.text.notices import InputNotice
from crr_spark.text.privacy import looks_like_data
from crr_spark.text.wording import unaccented

_WEIGHT_WORD = re.compile(r"[pd]?w(t|gt|eights?)?|peso|poids|gewicht|pond\w*|fexp|expansion")
_MANY_ROWS = 30
_ROWS_PER_WEIGHT = 20  # A design has few weights, where a table's counts are as varied as its cells.
_LARGE_SURVEY = 0.25  # Of the register. A sample seldom finds more of a whole one.


def weights_as_count(evidence: Evidence) -> Iterator[InputNotice]:
    """Whole weights pass for counts. They show by being 1 off the sample, or by their name and their few values."""
    reading = evidence.reading
    if evidence.settings.weights or not (reading.roles.count and reading.cells_are_few) or evidence.settings.totals:
        return
    cells = listed(reading.cells).collapse(["pattern", "count"], ["rows"]).collect().to_pandas()
    name = reading.source.names[reading.roles.count]
    lists = reading.lists.names
    samples = [each for bit, each in enumerate(lists) if _is_weighted(cells, cells["pattern"] & 1 << bit != 0)]
    values = cells["count"].nunique()
    is_named = any(map(_WEIGHT_WORD.fullmatch, re.split(r"[\s_.()-]+", unaccented(name))))
    if samples:
        sign = "is 1 in every row but those of one list"
    elif is_named and _mostly_several(cells) and cells["rows"].sum() >= _ROWS_PER_WEIGHT * values:
        sign = "is named as a weight, and has few values"
    else:
        return
    message = (
        f"Count column {name!r} {sign}, as a sample's weights are. Each row was taken as that many people who were "
        "seen, which makes the interval too short and can bias the estimate."
    )
    survey = samples[0] if samples and not looks_like_data(samples) else None
    weights = [f"{survey}={name}"] if survey else ToFillIn(f"LIST={name}")
    cure = Cure({"count": None, "weights": weights}, when="If they are weights")
    yield InputNotice("count_is_weight", message, message, weakens=True, cures=[cure])


def _is_weighted(cells: pd.DataFrame, on_list: pd.Series) -> bool:
    others = cells[~on_list]
    return bool(others["rows"].sum() >= _MANY_ROWS and others["count"].max() == 1 and _mostly_several(cells[on_list]))


def _mostly_several(cells: pd.DataFrame) -> bool:
    several = cells.loc[cells["count"] > 1, "rows"].sum()
    return bool(several >= max(_MANY_ROWS, cells["rows"].sum() / 4))


def extent_of_register(evidence: Evidence) -> Iterator[InputNotice]:
    """Says so where the register was taken to hold only the sampled areas, and doubts it where it may."""
    if not evidence.weighted_sample:
        return
    design, extent, _ = evidence.weighted_sample
    settings = evidence.settings
    register, survey = (evidence.table.lists[position] for position in evidence.reading.chosen[0])
    if design.of_both_lists:
        message = (
            f"The list {register} holds only the sampled areas, so its records too are weighted. The estimate is for "
            "all the areas that the sample stands for."
        )
        yield InputNotice("register_in_sample", message, message)
        return
    if design.is_everyone:
        return
    if extent.is_short:
        sign = f"The matches, by their weights, stand for more people than {register} holds"
    elif extent.in_sampled_clusters >= NEARLY_ALL * extent.size:
        sign = f"Nearly every record of {register} lies in a cluster that {survey} reached"
    elif not (extent.unweighted or extent.in_other_clusters) and extent.matches > _LARGE_SURVEY * extent.size:
        sign = f"Every record of {register} has a weight, and {survey} found many of them"
    else:
        return
    message = (
        f"{sign}. The list was taken as whole. If it holds only the sampled areas, then the estimate is roughly of "
        "those areas alone."
    )
    both = {"weights": [f"{name}={weight_column(settings)}" for name in (survey, register)]}
    areas = {} if settings.together else {"together": ToFillIn("COLUMN")}
    cures = [Cure(both | areas, when="To carry it to all areas")] if design.least_weight >= 1 else []
    yield InputNotice("register_not_whole", message, message, weakens=True, cures=cures)


def without_clusters(evidence: Evidence) -> Iterator[InputNotice]:
    """The data cannot show whether areas were sampled, so this is no suspicion."""
    if not (sample := evidence.weighted_sample) or sample.design.is_everyone:
        return
    if not evidence.settings.together:
        message = (
            "The sample's people were taken as drawn one by one. For a sample of areas, the interval is too short."
        )
        cure = Cure({"together": ToFillIn("COLUMN")}, when="To name the areas")
        yield InputNotice("sample_without_clusters", message, message, cures=[cure])
