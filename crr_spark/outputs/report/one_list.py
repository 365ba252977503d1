"""What the summary and the report say of one list's repeats, and of the textbook estimates."""

from crr_spark.inference.repeats import MOST_TIMES
from crr_spark.outputs.formatting import group_name, interval_name, people, span
from crr_spark.outputs.ordering import in_order
from crr_spark.outputs.report.section import Section
from crr_spark.schema import Document

_NAMES = {
    "chao": "Chao's",
    "zelterman": "Zelterman's",
    "truncated_poisson": "truncated Poisson",
    "chapman": "Chapman's",
}
_OF_THE_ROOM = 5  # These estimates are an aside, and get a fifth of the rows that the groups do.
_MOST_ROWS = 8  # Of frequencies. The last takes all who are listed more often.


def repeats(document: Document) -> Section | None:
    if not (found := document.get("repeats")):
        return None
    frequencies = found["frequencies"]
    rows = [[str(each["times"]), people(each["observed"])] for each in frequencies[:_MOST_ROWS]]
    if len(frequencies) > _MOST_ROWS or frequencies[-1]["times"] == MOST_TIMES:
        rest = sum(each["observed"] for each in frequencies[len(rows) - 1 :])
        rows[-1] = [f"{rows[-1][0]} or more", people(rest)]
    notes = []
    if (p_value := found["poisson_p_value"]) is not None:
        figure = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
        notes.append(f"The test that the counts are Poisson among like people has {figure}.")
    return Section("How often people are listed", notes, ["times", "people"], rows)


def classical_estimates(document: Document, limit: int) -> Section | None:
    if not (every := document.get("classical_estimates")):
        return None
    is_chapman = every[0]["estimator"] == "chapman"
    limit //= _OF_THE_ROOM
    shown = in_order(every)[:limit] if is_chapman else [entry for entry in every if not entry["group"]]
    if "models" not in document:  # Chao's is then the run's own.
        shown = [entry for entry in shown if entry["estimator"] != "chao"]
    if not shown:
        return None
    rows = [
        [
            ", ".join([_NAMES[entry["estimator"]], *([group_name(entry["group"])] if entry["group"] else [])]),
            people(entry["population"]),
            span(entry["population_low"], entry["population_high"]),
        ]
        for entry in shown
    ]
    notes = [
        "Chapman's estimate is free of most of the upward bias that a small overlap gives."
        if is_chapman
        else "The truncated Poisson takes everyone to be alike. Zelterman's can be too high where they are not."
    ]
    notes += ["No covariate is used here."] * ("models" in document)
    notes += ["The JSON has every group."] * (len(every) > limit if is_chapman else bool(every[-1]["group"]))
    header = ["estimator", "population", interval_name(document["settings"]["level"])]
    return Section("Textbook estimates", notes, header, rows)
