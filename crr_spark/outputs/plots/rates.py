"""The rates over time. The observed ones stand beside the estimates, since better coverage can pass for a rise."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crr_spark.outputs.figure_tables import Entry, rates_over_time
from crr_spark.outputs.formatting import group_name, interval_name, plain
from crr_spark.outputs.ordering import in_order, ordered_labels
from crr_spark.outputs.plots.estimates import BLUE, COLOURS, GREY, MARKERS
from crr_spark.outputs.plots.style import new_figure
from crr_spark.schema import Document

_PANELS = 6
_TICKS = 8


def rates(document: Document) -> Figure:
    """One panel for the whole or, with no margins, one for each of the largest groups."""
    found = rates_over_time(document)
    assert found
    table, time, entries = found
    series: dict[str, list[Entry]] = {}
    for entry in in_order(entries):
        others = {column: value for column, value in entry["group"].items() if column != time}
        series.setdefault(group_name(others) if others else "", []).append(entry)
    largest = sorted(series, key=lambda name: -sum(entry["denominator"] for entry in series[name]))[:_PANELS]
    shown = [name for name in series if name in largest]
    labels = ordered_labels(entry["group"][time] for entry in entries)
    are_numbers = all(type(label) in (int, float) for label in labels)
    places = {label: label if are_numbers else place for place, label in enumerate(labels)}

    across = min(len(shown), 2)
    down = -(-len(shown) // across)
    figure = new_figure(1.5 + 1.8 * down)
    panels = figure.subplots(down, across, squeeze=False, sharey=True).ravel()
    furthest = max(entry["rate"] or entry["rate_low"] or 0 for name in shown for entry in series[name])
    # One wild interval would flatten the lines, so it may run off the top.
    top = 1.08 * min(max(furthest, *(e["rate_high"] or 0 for name in shown for e in series[name])), 2 * furthest) or 1
    ticks = labels[:: -(-len(labels) * across * max(len(str(labels[0])[:12]), 4) // (4 * _TICKS))]
    for axes, name in zip(panels, shown, strict=False):
        by_label = {entry["group"][time]: entry for entry in series[name]}
        _draw(axes, np.array(list(places.values()), float), [by_label.get(label, {}) for label in labels], top)
        axes.set_xticks([places[label] for label in ticks], [plain(label, 12) for label in ticks])
        axes.set_title(plain(name, 30))
    for axes in panels[len(shown) :]:
        axes.remove()
    cut = f" (the {len(shown)} largest of {len(series):,} groups)" if len(shown) < len(series) else ""
    figure.supxlabel(plain(time, 40) + cut, color=GREY, size="medium")
    figure.supylabel(table.title, color=GREY, size="medium")
    _legend(figure, interval_name(document["settings"]["level"]))
    return figure


def _draw(axes: Axes, xs: np.ndarray, entries: Sequence[Entry], top: float) -> None:
    """A time with no entry, or a blank one, is a gap in the lines."""
    rate, low, high, observed = (
        np.array([entry.get(f"rate{end}") for entry in entries], float) for end in ("", "_low", "_high", "_observed")
    )
    axes.vlines(xs, low, np.fmin(high, top), BLUE, alpha=0.3, linewidth=4, label="interval")
    axes.plot(xs, rate, color=BLUE, linewidth=1.4)
    for status, marker in MARKERS.items():
        if (chosen := np.array([entry.get("status") == status for entry in entries]) & np.isfinite(low)).any():
            label = {"ok": "estimated"}.get(status, status.replace("_", " "))
            axes.plot(xs[chosen], np.fmax(rate, low)[chosen], marker, color=COLOURS[status], label=label)
    axes.plot(xs, observed, "s--", color=GREY, linewidth=1, markersize=3.5, label="observed")
    margin = 0.05 * np.ptp(xs)
    axes.set(xlim=(xs.min() - margin, xs.max() + margin), ylim=(0, top))
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.grid(True, axis="y")


def _legend(figure: Figure, interval: str) -> None:
    """One for all the panels, in room that is kept above them."""
    marks = {label: mark for axes in figure.axes for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    marks[interval] = marks.pop("interval")
    figure.legend(marks.values(), marks, loc="upper right", ncols=len(marks), columnspacing=1, handletextpad=0.4)
    figure.set_layout_engine("tight", rect=(0, 0, 1, 1 - 0.25 / figure.get_figheight()))
