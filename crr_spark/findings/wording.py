"""From signals to warnings: one for each code, saying where it applies and what the analyst can do."""

from collections.abc import Mapping, Sequence

from crr_spark.capture import Label
from crr_spark.schema import Notice

_MOST_CASES = 2

# In order of importance.
ADVICE = {
    "no_overlap": "Without that overlap the unseen cannot be estimated, and the observed count is only a lower "
    "bound. Check the linkage, or merge lists or groups.",
    "group_without_overlap": "The whole is therefore a lower bound with no upper end. Merge such groups with "
    "similar ones, or add covariates so that the groups share a model.",
    "list_inside_another": "One list then adds no one, and the data set no upper end. Check whether it was "
    "drawn from the other; if so, use another pair.",
    "contradicted_by_other_lists": "The other lists refute this pair's independence, so there is no upper end. "
    "Choose another --pair.",
    "level_without_overlap": "The estimate there is extrapolation. Merge such levels with similar ones, leave out "
    "the covariate, or leave out those records and report them as a lower bound.",
    "few_overlaps": "With so few, the estimate is unstable and its interval is rough. Merge lists or groups.",
    "pairs_disagree": "At least one pair is not independent. Choose the pair from how the lists were made, add "
    "covariates, or try --assumption no-interaction.",
    "depends_on_floor": "The lists barely overlap for some kind of people, so the truncation sets the answer. "
    "Report that range, or use coarser covariates.",
    "extrapolated_groups": "Merge those groups with similar ones.",
    "small_groups": "Merge groups, or add covariates so that the groups share a model.",
    "below_observed": "The population is shown as the observed count. In a small group this is noise; otherwise "
    "the lists are dependent or the models are poor.",
    "tmle_not_converged": "Use --method dr, or a learner with a better first fit.",
    "methods_disagree": "The models are then off, which this method's interval ignores. Use --method dr.",
    "small_levels": "Merge its levels into larger ones.",
    "poor_fit": "Use the default learner if you did not, or add a covariate that marks the pattern.",
    "few_records_dominate": "The standard error is then itself uncertain. Use coarser covariates or groups, and "
    "look at those records with --records.",
    "unstable_across_repeats": "The models are too noisy for this much data. Use fewer covariates or larger groups.",
    "few_copies": "The interval is then too short. Impute more copies.",
}


def series(items: Sequence[str], most: int = 100, word: str = "and") -> str:
    items = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else list(items)
    return f"{', '.join(items[:-1])} {word} {items[-1]}" if len(items) > 1 else "".join(items)


def group_name(group: Mapping[str, Label]) -> str:
    return ", ".join(f"{name} = {'missing' if value is None else value}" for name, value in group.items())


def notices(cases: Mapping[str, Mapping[str, str | None]]) -> list[Notice]:
    """`cases` holds, for each code, the detail for each subject. The subject is empty for the headline."""
    found: list[Notice] = []
    for code, advice in ADVICE.items():
        if not (details := cases.get(code)):
            continue
        subjects = list(details)
        told = 1 if "" in details else _MOST_CASES  # Beside the headline's detail, its groups are only named.
        sentences = [_sentence(subject, details[subject] or "") for subject in subjects[:told]]
        if rest := subjects[told:]:
            more = f" and {len(rest) - 5:,} more" if len(rest) > 5 else ""
            sentences.append(f"It also affects {'; '.join(rest[:5])}{more}.")
        found.append({"code": code, "message": " ".join([*sentences, advice])})
    return found


def _sentence(subject: str, detail: str) -> str:
    return f"For {subject}, {detail}." if subject else f"{detail[:1].upper()}{detail[1:]}."
