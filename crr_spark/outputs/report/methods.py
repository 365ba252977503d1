"""A paragraph of methods for a paper or an annual report. Each sentence is there only if it is true of the run."""

from collections.abc import Iterator

from crr_spark.outputs import views
from crr_spark.outputs.figure_tables import per, standard_used, trend_step
from crr_spark.outputs.formatting import people, percent
from crr_spark.outputs.report.answer import answer
from crr_spark.schema import Document
from crr_spark.text.wording import listing

_ESTIMATORS = {
    "dr": "the doubly robust estimator of Das, Kennedy and Jewell",
    "plugin": "the plug-in estimator",
    "tmle": "targeted maximum likelihood",
}
_LEARNERS = {
    "auto": "additive logistic models, with interactions and boosted trees where the data supported them",
    "gam": "additive logistic models",
    "logistic": "logistic regression",
    "multinomial": "multinomial logistic regression",
    "forest": "random forests",
    "boosting": "gradient-boosted trees",
    "stack": "a weighted mixture of logistic regression, additive models, random forests and boosted trees",
    "mllib-logistic": "logistic regression in Spark MLlib",
    "mllib-forest": "random forests in Spark MLlib",
    "mllib-gbt": "gradient-boosted trees in Spark MLlib",
}


def methods(document: Document) -> str:
    parts = (_sources, _linkage, _corrections, _imputation, _estimator, _tables, _intervals, _publication)
    return " ".join(sentence for part in parts for sentence in part(document))


def _sources(document: Document) -> Iterator[str]:
    settings = document["settings"]
    sizes = document["input"]["lists"]
    named = [name if size is None else f"{name} (n = {people(size)})" for name, size in sizes.items()]
    lists = f"{len(named)} lists" if len(named) > 1 else "the repeated records of one list"
    yield f"We estimated the size of the population by capture-recapture, from {lists}: {listing(named, 12)}."
    if settings.get("where"):
        yield f"We kept the records with {settings['where']}."
    if settings.get("where_person"):
        yield f"We kept the people with {settings['where_person']}."
    if settings.get("weights"):
        sample, _, column = settings["weights"][0].rpartition("=")
        strata = f" and the strata of {settings['strata']}" if settings.get("strata") else ""
        yield f"The list {sample} was a sample, with the weights in {column}{strata}."
    if settings.get("covers"):
        yield f"Some lists operated only in part of the population ({settings['covers']})."


def _linkage(document: Document) -> Iterator[str]:
    settings = document["settings"]
    if settings.get("key"):
        how = "without regard to case, accents or punctuation" if settings.get("loose_keys") else "exactly"
        yield f"Records were linked by matching {listing(settings['key'])} {how}."
    elif settings.get("entity"):
        yield f"Records with the same {settings['entity']} were taken to be of one person."
    else:
        yield "Records had been linked before this analysis."
    if settings.get("period"):
        yield f"A person was counted once in each {settings['period']}."
    if "blank_keys" in document:
        yield "Records with no key were set aside, and the intervals allow for the people whom they may stand for."
    whole = views.whole(document)
    overlap = f"{people(whole['overlap'])} of them {answer(document).overlap}"
    yield f"In all, {people(whole['observed'])} people were observed, {overlap}."


def _corrections(document: Document) -> Iterator[str]:
    if not (linkage := document.get("linkage")):
        yield "No correction was made for wrong links or erroneous records."
        return
    flaws = {"missed links": "recall", "false links": "precision"}
    rates = {flaw: (name, linkage[name]) for flaw, name in flaws.items()}  # type: ignore[literal-required]
    made = [f"{flaw} ({name} {percent(rate)})" for flaw, (name, rate) in rates.items() if rate < 1]
    made += [
        f"erroneous records in {name} ({percent(share)} of its unlinked ones)"
        for name, share in linkage["erroneous"].items()
        if share
    ]
    by_group = "; these are the means of rates that differed by group" if linkage["by_group"] else ""
    yield (
        f"Estimates were corrected for {listing(made)}{by_group}."
        if made
        else "The rates of error called for no correction."
    )
    if any(share for source, share in linkage["variance_shares"].items() if source not in ("sampling", "linking")):
        yield "The intervals include the uncertainty of the rates that were measured."


def _imputation(document: Document) -> Iterator[str]:
    if not (pooled := document.get("imputation")):
        return
    settings = document["settings"]
    copies = pooled["copies"]
    if settings.get("replicate"):
        yield f"The data came as {copies} imputed copies, whose estimates were pooled by Rubin's rules."
    else:
        columns = f" of {listing(settings['impute'])}" if settings.get("impute") else ""
        yield f"Missing values{columns} were imputed {copies} times, and the copies' estimates pooled by Rubin's rules."


def _estimator(document: Document) -> Iterator[str]:
    settings = document["settings"]
    whole = views.whole(document)
    statement = answer(document).assumption
    yield f"We assumed that, {statement[0].lower()}{statement[1:]}"
    if settings["assumption"] == "loglinear":
        is_average = settings.get("interactions", ["auto"]) == ["auto"]
        named = f"The log-linear model's interactions were fixed ({', '.join(settings.get('interactions', ()))})."
        yield (
            "Estimates were averaged over log-linear models, and the intervals allow for that choice."
            if is_average
            else named
        )
    if document.get("assumption_choice"):
        yield "That assumption was chosen after a test of whether the lists were independent."
    estimator = _ESTIMATORS[whole["method"]] if settings["assumption"] == "pair" else "an influence-function estimator"
    if settings["assumption"] == "latent-class":
        yield "The model was fitted by Gibbs sampling, and estimates are posterior medians."
    elif settings["probabilities"]:
        yield f"We used {estimator}, with chances of being listed that were estimated beforehand."
    elif _has_models(document):
        learner = _LEARNERS.get(settings["learner"], settings["learner"])
        repeats = f", repeated {count} times" if (count := settings.get("repeats") or 1) > 1 else ""
        yield (
            f"We used {estimator}. The chances of being listed were modelled by {learner}, with "
            f"{settings.get('folds', 5)}-fold cross-fitting{repeats}."
        )
    else:
        yield "Estimates were made from the counts, with no model for covariates."


def _has_models(document: Document) -> bool:
    """A rounded result lacks the key `models`. Under --small-areas, any other --by columns are covariates."""
    settings = document["settings"]
    codes = {notice["code"] for notice in document["warnings"]}
    beside_areas = settings.get("small_areas") and len(settings["by"]) > 1 and "smoothed_from_counts" not in codes
    named = settings["covariates"] or settings["categorical"] or settings["curve"]
    return bool("models" in document or named or beside_areas)


def _tables(document: Document) -> Iterator[str]:
    settings = document["settings"]
    if "smoothed" in views.whole(document):
        yield f"Each {settings['small_areas']}'s smoothed figure borrows from the others', after Fay and Herriot."
    if "margins" in document:
        yield "Margins are sums of the groups' estimates."
    if "rates" in document:
        yield f"Rates are per {per(settings)} people at risk."
    if "standardised_rates" in document:
        is_truncated = any(notice["code"] == "standard_truncated" for notice in document["warnings"])
        yield f"They were directly standardised {standard_used(settings)}{', truncated' * is_truncated}."
    if "trends" in document:
        step = trend_step(document)
        yield f"A trend is the relative change per {step}, from a log-linear fit that allows for scatter about it."


def _intervals(document: Document) -> Iterator[str]:
    settings = document["settings"]
    kind = "symmetric" if settings.get("interval") == "wald" else "formed on the log scale for the number missed"
    level = f"{100 * settings['level']:g}%"
    if settings["assumption"] == "latent-class":
        yield f"The {level} intervals of the whole and each group are credible ones, for the people who there were."
    else:
        yield f"The {level} confidence intervals of populations are {kind}, and are about the people who there were."
    if "design_effect" in document:
        yield f"They allow for people being listed together, by {settings['together']}."
    if settings.get("at_most"):
        yield f"The population was known to be at most {people(settings['at_most'])}."
    of_risk = [name.replace("_", " ") for name in ("rates", "rate_ratios", "trends") if name in document]
    if of_risk:
        gamma = " (for rates, by Fay and Feuer's gamma method)" if "rates" in document else ""
        yield (
            f"Those of {listing(of_risk)} are about the underlying risk, and add Poisson variation in the number of "
            f"cases{gamma}."
        )


def _publication(document: Document) -> Iterator[str]:
    said = answer(document)
    if said.status != "ok":
        codes = listing(views.whole(document)["warning_codes"])
        verdict = "in doubt" if said.status == "weak" else "not identified, so that only a lower bound is given"
        yield f"The software's checks found the total {verdict}{f' ({codes})' * bool(codes)}."
    step = views.rounding_step(document)
    if step:
        yield f"Counts and populations were rounded to multiples of {step:,}."
    if min_cell := document["settings"].get("min_cell"):
        how = "Figures that rest on a count" if step else "Groups with a count"
        yield f"{how} under {min_cell:,} were {'withheld' if step else 'pooled'}."
    yield f"Analyses used crr-spark {document['run']['versions'].get('crr-spark', '')}".strip() + "."
