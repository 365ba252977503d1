"""In words: what an interval covers, how small a flaw would break it, and what a correction did."""

from crr_spark.outputs import views
from crr_spark.outputs.formatting import people, percent
from crr_spark.outputs.report.section import Section
from crr_spark.schema import Document
from crr_spark.text.wording import listing

_SOURCES = {
    "sampling": "who gets listed",
    "linking": "which links are wrong",
    "recall": "the review of recall",
    "precision": "the review of precision",
    "clusters": "people who are listed together",
    "sample_design": "the clusters that were sampled",
    "periods": "people who recur in several periods",
    "folds": "the draw of the folds",
    "imputation": "imputation",
    "model_choice": "the choice of log-linear terms",
    "interaction_allowance": "a tuned allowance for unseen interactions",
    "borrowed_coverage": "the coverage borrowed from other places",
    "between_places": "how that coverage differs between places",
    "bias_allowance": "a tuned allowance for the models' bias",
}


def source_name(source: str) -> str:
    """A component of the variance, in words."""
    measure, _, list_name = source.partition(":")
    return f"the review of {list_name}" if list_name else _SOURCES.get(measure, measure.replace("_", " "))


def what_ok_says(document: Document) -> str:
    """No more than is known: that no check failed, what the interval covers, and the nearest tipping point."""
    covered = ["chance in who gets listed" + (", cluster by cluster" if "design_effect" in document else "")]
    shares = document["linkage"]["variance_shares"] if "linkage" in document else {}
    if any(share for source, share in shares.items() if source not in ("sampling", "linking")):
        covered.append("the reviews' uncertainty")
    covered += ["both readings of the records with no key"] if "blank_keys" in document else []
    covered += ["imputation"] if "imputation" in document else []
    is_averaged = len(document.get("loglinear_models", [])) > 1 or "model_choice" in document.get("variance", {})
    covered += ["the choice of model"] if is_averaged else []
    flaws = "any further flaw in the lists" if shares else "wrong links or records"
    text = f"The data show no fault. The interval covers {listing(covered)}, but not {flaws} or a wrong assumption."
    if len(views.whole(document)["lists"]) == 1:
        return (
            f"{text} People who differ in hidden ways put the truth above the estimate, and often above the interval."
        )
    points = _tipping_points(document)
    return f"{text} The truth lies outside it {min(points)[1]}." if points else text


def tipping_points(document: Document) -> Section | None:
    if not (points := _tipping_points(document)):
        return None
    note = f"The truth lies outside the interval {listing([words for _, words in points], word='or')}."
    return Section("Tipping points", [note])


def _tipping_points(document: Document) -> list[tuple[float, str]]:
    """Each as its distance from no flaw, and a clause."""
    if not (points := document.get("tipping_points")):
        return []
    found = []
    further = "a further " if "linkage" in document else ""
    if share := points["missed_matches"]:
        found.append((share, f"if {further or 'over '}{percent(share)} of the matches were missed"))
    if share := points["erroneous_records"]:
        found.append((share, f"if {further or 'over '}{percent(share)} of the unlinked records are erroneous"))
    is_bounded = views.whole(document)["population_high"] == document["settings"].get("at_most")
    if (ratio := points["odds_ratio"]) and not is_bounded:
        which = (
            "the lists' odds ratio"
            if len(views.whole(document)["lists"]) == 2
            else "the highest interaction's odds ratio"
        )
        found.append((ratio - 1, f"if {which} is over {ratio:.{2 if ratio > 1.01 else 4}f}"))
    return found


def correction(document: Document) -> Section | None:
    """The corrected estimate beside the uncorrected, and where its variance comes from."""
    linkage = document.get("linkage")
    notes = []
    rows = []
    if linkage:
        whole = views.whole(document)
        rows.append(["as linked", people(whole["observed"]), people(linkage["population_uncorrected"])])
        rows.append(["corrected", people(linkage["observed_corrected"]), people(whole["population"])])
        rates = [f"recall {percent(linkage['recall'])}", f"precision {percent(linkage['precision'])}"]
        rates += [f"{percent(share)} erroneous in {name}" for name, share in linkage["erroneous"].items() if share]
        notes.append(f"Rates{', in the mean over groups' if linkage['by_group'] else ''}: {listing(rates)}.")
        sources = [  # Only a stored result lacks the table of all the sources.
            f"{percent(share)} from {source_name(source)}"
            for source, share in linkage["variance_shares"].items()
            if share
        ]
        notes += [f"Of the variance, {listing(sources)}."] if sources and "variance" not in document else []
    if factor := document.get("design_effect"):
        notes.append(f"People are listed by {document['settings']['together']}: a design effect of {factor:.2f}.")
    return Section("Imperfect lists", notes, ["", "observed", "population"], rows) if notes else None


def people_observed(document: Document) -> float:
    """The count that the estimate starts from, which a correction lowers or raises."""
    if "linkage" in document:
        return document["linkage"]["observed_corrected"]
    return views.whole(document)["observed"] or 0
