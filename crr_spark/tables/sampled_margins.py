"""Under --weights, what a margin needs besides its groups' covariance: its own clusters, and its smoothed figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from crr_spark import schema
from crr_spark.diagnostics.few_clusters import FEW, FEW_SAMPLED
from crr_spark.diagnostics.sparse_levels import SPARSE
from crr_spark.diagnostics.thin_groups import EXTRAPOLATED
from crr_spark.disclosure.rounding import Rounding
from crr_spark.inference.small_areas import numbered
from crr_spark.settings import Settings
from crr_spark.tables.small_areas import smoothed_sums
from crr_spark.text.wording import column_named


def with_sampled_margins(document: schema.Document, exact: schema.Document, settings: Settings) -> None:
    """Change the document's `margins` in place. `exact` is the document from before any rounding."""
    if not (settings.weights and "margins" in document):
        return
    groups = [entry["group"] for entry in exact["estimates"][1:]]
    by_columns: dict[tuple[str, ...], dict[tuple[Any, ...], Any]] = {}
    for entry in document["margins"]:
        by_columns.setdefault(tuple(entry["group"]), {})[tuple(entry["group"].values())] = entry
    area = column_named(settings.small_areas, groups[0]) if settings.small_areas else None
    for columns, entries in by_columns.items():
        if not columns:
            continue
        keys = [tuple(group[name] for name in columns) for group in groups]
        margin = numbered(keys)
        in_order = [entries[key] for key in dict.fromkeys(keys)]
        if "sampled_clusters" in exact and len(columns) < len(groups[0]):
            _judge_afresh(in_order, _effective_clusters(exact["sampled_clusters"], margin), exact, area)
        if area in columns and "area_sums" in exact:
            _add_smoothed(in_order, smoothed_sums(exact, area, margin, columns), Rounding.of(settings))


def _effective_clusters(stored: schema.SampledClusters, margin: np.ndarray) -> np.ndarray:
    """Kish's number for each margin, as `few_clusters.py` has it for a group. `margin` is each group's."""
    margins = margin.max() + 1
    shape = margins, max(stored["cluster"], default=0) + 1
    sizes = csr_array((stored["weight"], (margin[stored["group"]], stored["cluster"])), shape)
    people = np.ravel(sizes.sum(axis=1)) + np.bincount(margin, stored["alone"])
    squares = np.ravel(sizes.power(2).sum(axis=1)) + np.bincount(margin, stored["squares_alone"])
    return np.asarray(people**2 / np.maximum(squares, 1e-300))


def _judge_afresh(entries: Sequence[Any], clusters: np.ndarray, exact: schema.Document, area: str | None) -> None:
    """A sum of groups outgrows their lack of clusters. Its sampled areas then stand for its others, by design."""
    of_unsampled_areas = [EXTRAPOLATED.code, SPARSE.code] if area else []
    outgrown = {FEW_SAMPLED.code, *of_unsampled_areas} - {*exact["estimates"][0]["warning_codes"]}
    if not exact["covariance"]["modelled"]:  # Each group's own rates then hide how its few clusters differ.
        return
    for entry, enough in zip(entries, clusters >= FEW, strict=True):
        if enough and entry["status"] == "weak":
            entry["warning_codes"] = [code for code in entry["warning_codes"] if code not in outgrown]
            entry["status"] = "weak" if entry["warning_codes"] else "ok"


def _add_smoothed(entries: Sequence[Any], figures: np.ndarray, rounding: Rounding | None) -> None:
    """`figures` has the population and its interval's ends, as [3, entry]."""
    if rounding:
        figures = np.array([rounding.nearest(figures[0]), rounding.down(figures[1]), rounding.up(figures[2])])
    for entry, own in zip(entries, figures.T.tolist(), strict=True):
        for name, figure in zip(("smoothed", "smoothed_low", "smoothed_high"), own, strict=True):
            entry[name] = figure if entry["observed"] is not None and np.isfinite(figure) else None
