"""The answer and its assumption, in the words that the summary and the report share."""

from dataclasses import dataclass

from crr_spark.assumptions import assumption_named
from crr_spark.outputs import views
from crr_spark.outputs.formatting import interval_name, people, percent, span
from crr_spark.outputs.report.all_lists import why_chosen
from crr_spark.outputs.report.imperfections import people_observed, what_ok_says
from crr_spark.outputs.report.next_step import next_command
from crr_spark.schema import Document, Notice, Status
from crr_spark.text.wording import folded, listing

_NOTABLE_SPREAD = 1.05  # A floor that moves the estimate by less is not the reason that it is weak.
_NAMED_COVARIATES = 12
_REJECTIONS = {"lists_dependent", "pairs_disagree", "contradicted_by_other_lists", "terms_do_not_fit", "no_model_fits"}


@dataclass(frozen=True)
class Answer:
    status: Status
    verdict: str
    causes: list[Notice]  # The warnings that set the status, the most important first.
    other_warnings: list[Notice]
    floor_range: str | None  # Given where it says more about a weak estimate than the interval does.
    floor_name: str
    spanned: str | None  # By the assumptions, where the lists refute the default one.
    together: str | None  # What all the lists give then,
    next_command: str | None  # and how to have it.
    population: str
    interval: str | None
    is_lower_bound: bool  # Whether the estimate is one, as it is from one list.
    overlap: str  # Completes "people who are ...".
    seen: str
    assumption: str
    choice: str | None  # Why that assumption, where the data chose it.
    is_rejected: bool  # Whether the lists refute the assumption. Nothing that follows from the estimate then leads.


def answer(document: Document) -> Answer:
    whole = views.whole(document)
    status = document["status"]
    codes = whole["warning_codes"] if status != "ok" else []
    floor_range = _floor_range(document) if status == "weak" else None
    is_rejected = status == "weak" and not _REJECTIONS.isdisjoint(codes)
    refuted = status == "weak" and "lists_dependent" in codes and "cross_check" in document
    cure = (
        next((w.get("cure") for w in document["warnings"] if w["code"] == "lists_dependent"), None) if refuted else None
    )
    weakness = "weakly identified" if floor_range else "in doubt"
    verdicts = {
        "ok": what_ok_says(document),
        "weak": f"The total is {weakness}: do not lean on any one number.",
        "not_identified": "The total is not identified: these lists give only a lower bound.",
    }
    bounds = span(whole["population_low"], whole["population_high"])
    if whole["population_high"] is None:
        bounds += ", with no upper end"
    known = whole["population"] is not None
    return Answer(
        status=status,
        verdict=verdicts[status],
        causes=[notice for notice in document["warnings"] if notice["code"] in codes],
        other_warnings=[notice for notice in document["warnings"] if notice["code"] not in codes],
        floor_range=floor_range,
        floor_name=views.floor_name(document),
        spanned=_spanned(document) if refuted else None,
        together=_together(document) if refuted else None,
        next_command=next_command(document, cure) if cure else None,
        population=people(whole["population"]) if known else span(whole["population_low"], None),
        interval=f"{interval_name(document['settings']['level'])} {bounds}" if known else None,
        is_lower_bound=known and len(whole["lists"]) == 1,
        overlap=_overlap(whole["lists"]),
        seen=_seen(document, is_rejected),
        assumption=_assumption(document),
        choice=why_chosen(document),
        is_rejected=is_rejected,
    )


def _floor_range(document: Document) -> str | None:
    sizes = [point["population"] for point in document.get("floor_curve", [])]
    return span(min(sizes), max(sizes)) if sizes and max(sizes) > _NOTABLE_SPREAD * min(sizes) else None


def _spanned(document: Document) -> str | None:
    check = document["cross_check"]
    return span(check["range_low"], check["range_high"]) if check["range_low"] else None


def _together(document: Document) -> str | None:
    entry = next((e for e in document["cross_check"]["estimates"] if e["assumption"] == "loglinear"), None)
    if not entry or entry["population"] is None:
        return None
    bounds = span(entry["population_low"], entry["population_high"])
    return f"All the lists together give {people(entry['population'])} ({bounds})."


def _overlap(lists: list[str]) -> str:
    if len(lists) == 1:
        return "listed more than once"
    return "on two or more lists" if len(lists) > 2 else f"on both {listing(lists)}"


def _seen(document: Document, is_rejected: bool) -> str:
    whole = views.whole(document)
    text = f"{people(whole['observed'])} observed, {people(whole['overlap'])} of them {_overlap(whole['lists'])}."
    if whole["population"] is None or is_rejected or not whole["observed"]:  # Rounding can leave no one.
        return text
    unseen = whole["population"] - people_observed(document)
    if "linkage" in document:
        text += f" Corrected, those are {people(people_observed(document))} people."
    return f"{text} That leaves {people(unseen)} ({percent(unseen / whole['population'])}) on no list."


def _assumption(document: Document) -> str:
    settings = document["settings"]
    lists = views.whole(document)["lists"]
    named = [*settings["covariates"], *settings["categorical"], settings["curve"], *settings["by"]]
    used_area = any(warning["code"] == "smoothed_from_counts" for warning in document["warnings"])
    area = "" if used_area else folded(settings.get("small_areas") or "")
    given = [name for name in dict.fromkeys(filter(None, named)) if folded(name) != area]  # The models leave it out.
    if len(given) > _NAMED_COVARIATES:
        given[_NAMED_COVARIATES - 1 :] = [f"{len(given) - _NAMED_COVARIATES + 1} more covariates"]
    if settings["probabilities"]:
        among = "Among people with the same supplied probabilities"
    else:
        among = f"Among people of the same {listing(given)}" if given else "Across the whole population"
    return f"{among}, {assumption_named(settings['assumption'], len(lists)).statement(lists)}"
