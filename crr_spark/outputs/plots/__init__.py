"""The plots of a result. Matplotlib is loaded only when one is drawn."""

from typing import TYPE_CHECKING

from crr_spark.errors import InputError, suggest
from crr_spark.outputs import views
from crr_spark.outputs.figure_tables import rates_over_time
from crr_spark.schema import Document

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def names(document: Document) -> list[str]:
    """The plots that apply to this result."""
    applies = {
        "rates": rates_over_time(document),
        "groups": views.plotted_groups(document),
        "overlap": document["patterns"] and len(document["input"]["lists"]) > 1,
        "pairs": views.wholes(document)[1:],
        "cross_check": document.get("cross_check"),
        "sensitivity": any(row["population"] and not row["group"] for row in document.get("sensitivity", [])),
        "floor": document.get("floor_curve"),
        "calibration": any(model["calibration"] for model in document.get("models", [])),
        "curve": any(None not in (step["from"], step["to"]) for step in document.get("curve", [])),
    }
    return [name for name, present in applies.items() if present]


def plot(document: Document, name: str) -> "Figure":
    if name not in (choices := names(document)):
        raise InputError(f"This result has no plot {name!r}. {suggest(name, choices)}")
    from crr_spark.outputs.plots import estimates, rates, style

    with style.styled():
        return {**estimates.BY_NAME, "rates": rates.rates}[name](document)
