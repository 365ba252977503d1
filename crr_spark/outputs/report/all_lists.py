"""What the summary and the report say of all the lists at once: the cross-check, and the models behind it."""

from crr_spark.assumptions import ASSUMPTIONS
from crr_spark.outputs import views
from crr_spark.outputs.formatting import NOTHING, interval_name, people, span
from crr_spark.outputs.report.section import Section
from crr_spark.schema import Alternative, Document, LogLinearModel
from crr_spark.text.shell import option
from crr_spark.text.wording import listing


def alternative_name(entry: Alternative) -> str:
    """What a table or a plot calls one of the cross-check's estimates."""
    if entry["assumption"] in ASSUMPTIONS:
        return ASSUMPTIONS[entry["assumption"]].label(entry["lists"])
    return "Chao's lower bound" if entry["assumption"] == "lower_bound" else entry["assumption"]


def cross_check(document: Document, limit: int) -> Section | None:
    if not (check := document.get("cross_check")):
        return None
    p_value = check["independence_p_value"]
    shown = views.alternatives(document, limit)
    figure = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
    if not check["degrees_of_freedom"]:
        notes = ["The lists overlap too little to test whether they are independent."]
    elif check["dependent"]:
        notes = [f"The lists are not mutually independent ({figure})."]
    else:
        notes = [f"No clear dependence among the lists ({figure}). That proves none absent: all can miss alike."]
    if any(entry["few_overlaps"] and entry["population"] for entry in shown):
        notes.append("A star marks an estimate that rests on a handful of overlaps.")
    if len(shown) < len(check["estimates"]):
        notes.append(f"The JSON has {len(check['estimates']) - len(shown):,} more pairs.")
    if check["people"] < 0.95 * document["input"]["observed"]:
        notes.append(f"The test is on a sample of {check['people']:,} people.")
    if "models" in document:
        notes.append("The estimates other than the run's own have fewer folds and, in a large table, fewer people.")
    rows = [
        [
            alternative_name(entry) + " *" * bool(entry["few_overlaps"] and entry["population"]),
            people(entry["population"]),
            NOTHING if entry["population"] is None else span(entry["population_low"], entry["population_high"]),
        ]
        for entry in shown
    ]
    header = ["assumption", "population", interval_name(document["settings"]["level"])]
    return Section("Under other assumptions", notes, header, rows)


def why_chosen(document: Document) -> str | None:
    """What --assumption auto found, and how to have the other answer."""
    if not (choice := document.get("assumption_choice")):
        return None
    pair = listing(choice["first_pair"])
    ratio = choice["detectable_odds_ratio"]
    power = f"an odds ratio of {ratio:.3g} between them" if ratio else "a dependence large enough to matter"
    if choice["evidence"] == "confirmed":
        return f"The other lists bear that out: they had the power to show {power}, and show no dependence."
    if document["settings"]["assumption"] == "pair":
        return None  # A warning says why it stands unconfirmed.
    reasons = {
        "dependent": f"they are not independent, which puts the first pair, {pair}, in doubt",
        "too_little_power": f"the other lists are too small to confirm that {pair} are independent"
        + f" (they could not show less than {power})" * bool(ratio),
        "not_everywhere": f"{pair} do not both operate everywhere",
    }
    wanted = option("--pair", *choice["first_pair"])
    advice = f"If you know from how they were made that those two are independent, pass {wanted} for their estimate."
    check = document.get("cross_check")
    if choice.get("most_dependent", check and check["dependent"] and check["most_dependent"] == choice["first_pair"]):
        advice = (
            f"Those two depend on each other most clearly of all. You can pass {wanted} for their estimate, but do not "
            "publish it, whatever its status."
        )
    return f"All the lists are used because {reasons[choice['evidence']]}. {advice}"


def loglinear_models(document: Document) -> Section | None:
    if not (models := document.get("loglinear_models")):
        return None
    has_fit = all("deviance" in model for model in models)
    has_parts = "where" in models[0]
    header = [*["where"] * has_parts, "population", "weight", *["deviance", "df", "AIC", "BIC"] * has_fit, "terms"]
    rows = [_model_cells(model, has_fit) for model in models]
    is_named = all(model["weight"] == 1 and model["population"] == model["population_shrunk"] for model in models)
    notes = ["The interval takes these terms as right."]
    if not is_named:
        weight = f"These hold {sum(model['weight'] for model in models):.0%} of the weight."
        notes = [
            "Each of these sets of people has its own choice of terms." if has_parts else weight,
            "The estimate averages over all the models, with their terms shrunk, and its interval includes the choice "
            "among them.",
        ]
    notes += [
        f"Where {model['where']}, their odds ratio is taken to be {model['borrowed_odds_ratio']:.2f}, as it is where "
        "more lists do."
        for model in models
        if "borrowed_odds_ratio" in model
    ]
    if any("+" in term for model in models for term in model["terms"]):
        notes.append("Lists that are joined by + are taken as one.")
    if (allowance := document.get("hard_to_list", 0)) >= 0.5:
        notes.append(
            f"The upper end includes {people(allowance)} people as a tuned allowance for those who are hard for every "
            "list to find. It grows with the dependence that the lists show."
        )
    if "linkage" not in document and any(model["terms"] for model in models[:1]):
        notes.append(
            "Missed links also pass for dependence, and raise the estimate: if there may be some, give --recall."
        )
    title = "The log-linear model" if is_named else "The best log-linear models"
    return Section(title, notes, header, rows, labels=int(has_parts))


def latent_classes(document: Document) -> Section | None:
    if not ((found := document.get("latent_classes")) and found["rows"]):
        return None
    r_hat = max(row["r_hat"] for row in found["rows"])
    effective = min(row["effective_draws"] for row in found["rows"])
    notes = [
        "The estimate is the posterior median, and the interval is from the posterior's quantiles.",
        f"After {found['iterations']:,} iterations of {found['chains']} chains, R-hat is at most {r_hat:.3f}, "
        f"and there are at least {effective:,.0f} effective draws.",
    ]
    return Section("The latent classes", notes)


def _model_cells(model: LogLinearModel, has_fit: bool) -> list[str]:
    cells = [model["where"]] if "where" in model else []
    cells += [people(model["population"]), f"{model['weight']:.3f}"]
    if has_fit:
        cells += [f"{model['deviance']:,.1f}", f"{model['degrees_of_freedom']:,}"]
        cells += [f"{model['aic']:,.1f}", f"{model['bic']:,.1f}"]
    return [*cells, ", ".join(model["terms"]) or "none"]
