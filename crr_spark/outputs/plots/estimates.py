"""How each plot is drawn."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, PercentFormatter

from crr_spark.outputs import views
from crr_spark.outputs.flat_table import by_columns
from crr_spark.outputs.formatting import group_name, interval_name, people, plain
from crr_spark.outputs.ordering import has_own_order, in_order
from crr_spark.outputs.plots.style import count_axis, new_figure
from crr_spark.outputs.report.all_lists import alternative_name
from crr_spark.schema import Document, Estimate

BLUE, AMBER, RED, GREEN, GREY, PALE = "#1f5f99", "#b86e00", "#b3362b", "#2a9078", "#6b7785", "#cfd7df"
COLOURS = {"ok": BLUE, "weak": AMBER, "not_identified": RED}
MARKERS = {"ok": "o", "weak": "D", "not_identified": "|"}
_GROUPS = 20
_PAIRS = 45
_ALTERNATIVES = 24
_PATTERNS = 10
_MODELS = 4


def floats(rows: Sequence[Mapping[str, Any]], name: str) -> np.ndarray:
    """Nulls become NaN, which leaves a gap in a line."""
    return np.array([row[name] for row in rows], dtype=float)


def date_axis(axes: Axes) -> None:
    locator = AutoDateLocator(minticks=2, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def whiskers(axes: Axes, xs: np.ndarray, rows: Sequence[Mapping[str, Any]], colour: str) -> None:
    """Upright intervals. One with no upper end rises past the others, to an arrow."""
    size, low, high = (floats(rows, f"population{end}") for end in ("", "_low", "_high"))
    top = 1.15 * np.nanmax([size, low, high])
    endless = np.isnan(high)
    axes.vlines(xs, low, np.fmin(high, top), colour, alpha=0.6)
    axes.plot(xs[endless], np.full(endless.sum(), top), "^", color=colour, alpha=0.6)


def _legend(axes: Axes, columns: int = 3) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, borderaxespad=0, columnspacing=1.2)


def _rows(labels: Sequence[str]) -> tuple[Figure, Axes]:
    """Axes with one labelled row for each name, the first on top."""
    figure = new_figure(1.15 + 0.27 * len(labels))
    axes = figure.add_subplot()
    axes.set_yticks(range(len(labels)), [plain(label, 26) for label in labels])
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    count_axis(axes.xaxis)
    return figure, axes


def _intervals(document: Document, rows: Sequence[Estimate], labels: Sequence[str], note: str) -> Figure:
    figure, axes = _rows(labels)
    size, low, high = (floats(rows, f"population{end}") for end in ("", "_low", "_high"))
    # One wild interval would flatten all the others. Like one with no end, it leaves by an arrow.
    furthest = max(np.nanmax([size, low]), 1)  # Rounding can leave only zeros.
    edge = 1.08 * min(np.nanmax([furthest, *high]), 3 * furthest)
    positions = np.arange(len(rows))
    axes.barh(positions, floats(rows, "observed"), height=0.6, color=PALE, label="observed")
    for status, marker in MARKERS.items():
        if (chosen := np.array([row["status"] == status for row in rows])).any():
            colour = COLOURS[status]
            label = {"ok": "estimate"}.get(status, status.replace("_", " "))
            axes.hlines(positions[chosen], low[chosen], np.fmin(high[chosen], edge), colour, linewidth=1.6)
            axes.plot(np.fmax(size, low)[chosen], positions[chosen], marker, color=colour, label=label)
            beyond = positions[chosen & ~(high <= edge)]
            axes.plot(np.full(len(beyond), edge), beyond, ">", color=colour)
    if all(row["group"] and "smoothed" in row for row in rows):
        smoothed, least, most = (floats(rows, f"smoothed{end}") for end in ("", "_low", "_high"))
        axes.hlines(positions + 0.32, np.fmin(least, edge), np.fmin(most, edge), GREEN, linewidth=1.2)
        axes.plot(smoothed, positions + 0.32, "s", color=GREEN, markersize=3.5, label="smoothed")
    axes.set_xlim(0, 1.02 * edge)
    axes.set_xlabel(f"people, with {interval_name(document['settings']['level'])}s{note}")
    _legend(axes, 4)
    return figure


def _groups(document: Document) -> Figure:
    every = views.plotted_groups(document)
    rows = in_order(views.largest(every, _GROUPS, lambda row: row["observed"] or 0))
    columns = by_columns(rows)
    by_margins = len(columns) > len(rows[0]["group"])
    if not by_margins and not any(has_own_order(row["group"][name] for row in rows) for name in columns):
        rows.sort(key=lambda row: -(row["population"] or row["observed"] or 0))
    note = f"\n(the {len(rows)} largest of {len(every):,} groups)" if len(every) > len(rows) else ""
    labels = [": ".join([*list(row["group"]) * by_margins, group_name(row["group"])]) for row in rows]
    return _intervals(document, rows, labels, note)


def _pairs(document: Document) -> Figure:
    every = views.wholes(document)
    if len(every) > _PAIRS:
        every = [row for row in every if row["method"] == every[0]["method"]]
    several = len({row["method"] for row in every}) > 1
    labels = [", ".join(row["lists"]) + (f" ({row['method']})" if several else "") for row in every]
    return _intervals(document, every, labels, "")


def _cross_check(document: Document) -> Figure:
    entries = views.alternatives(document, _ALTERNATIVES)
    own = views.whole(document)
    figure, axes = _rows([alternative_name(entry) for entry in entries])
    size, low, high = (floats(entries, f"population{end}") for end in ("", "_low", "_high"))
    observed = document["input"]["observed"]
    heights = np.arange(len(entries))
    thin = np.array([entry["few_overlaps"] for entry in entries])
    assumed = document["settings"]["assumption"], set(own["lists"])
    is_own = np.array([(entry["assumption"], set(entry["lists"])) == assumed for entry in entries])
    # An estimate from a handful of overlaps would flatten the others, so it may leave by an arrow.
    firm = ~thin if (~thin & np.isfinite(size)).any() else np.ones_like(thin)
    edge = 1.08 * min(np.nanmax([observed, *size[firm], *high[firm]]), 3 * np.nanmax([observed, *size[firm]]))
    kinds = [
        (~is_own & ~thin, GREY, "o", "others"),
        (~is_own & thin, "#aab4be", "x", "few overlaps"),
        (is_own, COLOURS[document["status"]], "D", "this run"),
    ]
    axes.axvline(observed, color=GREY, linewidth=1, linestyle=":", label="observed")
    for kind, colour, marker, label in kinds:
        if (chosen := kind & np.isfinite(size)).any():
            axes.hlines(heights[chosen], np.fmin(low[chosen], edge), np.fmin(high[chosen], edge), colour, linewidth=1.6)
            axes.plot(size[chosen], heights[chosen], marker, color=colour, label=label)
            beyond = heights[chosen & ~(high <= edge)]
            axes.plot(np.full(len(beyond), edge), beyond, ">", color=colour)
    for height in heights[np.isnan(size)]:
        axes.annotate("no estimate", (observed, height), (4, 0), textcoords="offset points", color=GREY, va="center")
    axes.set_xlim(0, 1.02 * edge)
    axes.set_xlabel(f"people, with {interval_name(document['settings']['level'])}s")
    _legend(axes, 4)
    return figure


def _overlap(document: Document) -> Figure:
    patterns = sorted(document["patterns"], key=lambda pattern: -pattern["observed"])[:_PATTERNS]
    pair = set(views.whole(document)["lists"])
    labels = [" & ".join(p["lists"]) if len(p["lists"]) > 1 else f"{p['lists'][0]} only" for p in patterns]
    counts = [pattern["observed"] for pattern in patterns]
    colours = [BLUE if len(pair.intersection(pattern["lists"])) > 1 else PALE for pattern in patterns]
    if (rest := document["input"]["observed"] - sum(counts)) > 0 and len(document["patterns"]) > _PATTERNS:
        labels = [*labels, "all other patterns"]
        counts = [*counts, rest]
        colours = [*colours, GREY]
    figure, axes = _rows(labels)
    bars = axes.barh(range(len(counts)), counts, height=0.66, color=colours)
    axes.bar_label(bars, [people(count) for count in counts], padding=3)
    axes.set_xlim(0, 1.25 * max(counts))
    axes.set_xlabel("people observed")
    return figure


def _against(xs: Sequence[float], label: str, observed: int) -> tuple[Figure, Axes]:
    """Axes for the population against a positive setting, on a log scale with a tick at each value."""
    figure = new_figure(3.0)
    axes = figure.add_subplot()
    if min(xs) > 0:
        axes.set_xscale("log")
    ticks = xs[:: 1 + len(xs) // 9]
    axes.set_xticks(ticks, [f"{x:.3g}" for x in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.axhline(observed, color=GREY, linewidth=1, linestyle=":", label="observed")
    axes.set(xlabel=label, ylabel="population")
    count_axis(axes.yaxis)
    return figure, axes


def _sensitivity(document: Document) -> Figure:
    rows = [row for row in document["sensitivity"] if row["population"] and not row["group"]]
    rows.sort(key=lambda row: row["odds_ratio"])
    ratios = [row["odds_ratio"] for row in rows]
    colour = COLOURS[document["status"]]
    which = "between the lists" if len(views.whole(document)["lists"]) == 2 else "of the highest interaction"
    figure, axes = _against(ratios, f"odds ratio {which}", document["input"]["observed"])
    if (factor := document["yardstick"]["odds_ratio"] if "yardstick" in document else 0) > 0:
        axes.axvspan(1 / factor, factor, color=BLUE, alpha=0.1, linewidth=0, label="yardstick")
    whiskers(axes, np.array(ratios), rows, colour)
    axes.plot(ratios, floats(rows, "population"), "o-", color=colour, label="estimate")
    axes.set_ylim(bottom=0)
    _legend(axes)
    return figure


def _floor(document: Document) -> Figure:
    points = sorted(document["floor_curve"], key=lambda point: point["floor"])
    name = views.floor_name(document)
    floors = [point["floor"] for point in points]
    figure, axes = _against(floors, name, document["input"]["observed"])
    sizes = floats(points, "population")
    colour = COLOURS[document["status"]]
    axes.plot(floors, sizes, "o-", color=colour, label="estimate")
    used = document["settings"][name], views.whole(document)["population"] or np.nan
    axes.plot(*used, "o", color=colour, markersize=12, fillstyle="none", label="this run")
    axes.set_ylim(0, 1.12 * max(*sizes, document["input"]["observed"]))
    _legend(axes)
    return figure


def _calibration(document: Document) -> Figure:
    models = [model for model in document["models"] if model["calibration"]]
    models = [model for model in models if model["lists"] == models[0]["lists"]][:_MODELS]
    figure = new_figure(3.0 + 0.18 * len(models))
    axes = figure.add_subplot()
    for model, colour, marker in zip(models, (BLUE, GREEN, "#7a52a1", GREY), "os^D", strict=False):
        predicted, actual = (floats(model["calibration"], name) for name in ("predicted", "actual"))
        label = f"\u200b{plain(model['model'], 56)}"  # A legend hides a label that starts with "_".
        axes.plot(predicted, actual, marker=marker, linewidth=1, color=colour, label=label)
    top = min(1.02, max(axes.get_xlim()[1], axes.get_ylim()[1]))
    axes.plot([0, top], [0, top], color=GREY, linewidth=1, linestyle=":")
    axes.set(xlim=(0, top), ylim=(0, top), xlabel="predicted chance", ylabel="actual share")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(PercentFormatter(1))
    _legend(axes, 1)
    return figure


def _curve(document: Document) -> Figure:
    steps = [step for step in document["curve"] if (step["from"], step["to"]) != (None, None)]
    dated = any(isinstance(step[end], str) for step in steps for end in ("from", "to"))
    edges = np.array([[step["from"], step["to"]] for step in steps], "datetime64[s]" if dated else float)
    # An open end is drawn as wide as the narrowest closed step.
    width = np.nanmin(edges[:, 1] - edges[:, 0])
    edges = np.where(np.isnan(edges), edges[:, ::-1] + np.array([-width, width]), edges)
    size = floats(steps, "population")
    colour = COLOURS[document["status"]]
    furthest = np.nanmax([size, floats(steps, "band_low")])
    top = 1.08 * min(np.nanmax([furthest, *floats(steps, "band_high")]), 3 * furthest)

    def stairs(name: str) -> np.ndarray:
        return np.nan_to_num(floats(steps, name), nan=top).repeat(2)  # No upper end: up to the frame.

    figure = new_figure(3.2)
    axes = figure.add_subplot()
    xs = edges.ravel()
    axes.fill_between(xs, stairs("observed"), color=PALE, linewidth=0, label="observed")
    axes.plot(xs, size.repeat(2), color=colour, label="estimate")
    for name, alpha, label in (("population", 0.3, "interval"), ("band", 0.14, "band")):
        low = stairs(f"{name}_low")
        high = stairs(f"{name}_high")
        axes.fill_between(xs, low, high, color=colour, alpha=alpha, linewidth=0, label=label)
    axes.set(xlabel=plain(document["settings"]["curve"], 50), ylabel="people per step", ylim=(0, top))
    axes.margins(x=0)
    count_axis(axes.yaxis)
    if dated:
        date_axis(axes)
    _legend(axes, 4)
    return figure


BY_NAME: dict[str, Callable[[Document], Figure]] = {
    "groups": _groups,
    "overlap": _overlap,
    "pairs": _pairs,
    "cross_check": _cross_check,
    "sensitivity": _sensitivity,
    "floor": _floor,
    "calibration": _calibration,
    "curve": _curve,
}
