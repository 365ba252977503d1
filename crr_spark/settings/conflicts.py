"""Settings that cannot go together, each with its cure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from crr_spark.errors import Fault, suggest
from crr_spark.settings.weights import weights_conflicts
from crr_spark.text.cures import Cure, Removing, Restated, ToFillIn
from crr_spark.text.notices import SUSPICIONS
from crr_spark.text.shell import flag
from crr_spark.text.wording import folded, listing

if TYPE_CHECKING:
    from crr_spark.settings import Settings

CORRECTIONS = ("recall", "precision", "erroneous", "quality", "check_key")
_COMMAS = "Put quotes round a name that holds a comma."
_NEEDING_IDS = (
    *("lists", "entity", "key", "pattern", "totals", "times", "id"),
    *("curve", "covers", "together", "impute", "probabilities", "records"),
)


def conflicts(s: "Settings", learners: Sequence[str]) -> list[str]:
    """Faults in how the settings go together. Those that need the table are found when it is read."""
    long_form = bool(s.entity or (s.source and not s.recaptured))
    rows_name_lists = (len(s.lists) > 1 or s.pattern) and s.assumption != "one-list"
    merges_rows = bool(s.entity and not s.source and rows_name_lists)
    named_learner = isinstance(s.learner, str)
    picks_one_source = s.assumption == "one-list" and (long_form or s.key) and "+" not in "".join(s.lists)
    borrowing = borrowing_conflict(s)
    rules = [
        (
            bool(s.entity) != bool(s.source) and not merges_rows and not s.recaptured,
            "Long form needs both --entity and --source. Give the other. Catches with no ids take --recaptured.",
        ),
        (s.recaptured and not s.source, "--recaptured needs --source, the column with each catch's occasion."),
        (
            s.recaptured and any(getattr(s, name) for name in _NEEDING_IDS),
            Fault(
                "Under --recaptured no animal has an id, and the occasions make the lists.", _without(s, *_NEEDING_IDS)
            ),
        ),
        (
            merges_rows and (s.skip_blank_keys or s.check_key),
            Fault(
                "Under --entity with no --source, each row already says which lists it is on.",
                _without(s, "skip_blank_keys", "check_key"),
            ),
        ),
        (
            (long_form and not merges_rows) + bool(s.key) + bool(s.pattern) + bool(s.totals) + bool(s.times) > 1,
            "--entity, --key, --pattern, --totals and --times describe different shapes of table. Give only one.",
        ),
        (
            (long_form or s.key) and (s.count or s.id or s.probabilities),
            Fault(
                "Under --entity or --key a row is one record, and that column is the id.",
                _without(s, "count", "id", "probabilities"),
            ),
        ),
        (
            not (long_form or s.key or s.pattern or s.totals or s.times or s.lists or s.recaptured)
            or (len(s.lists) == 1 and not (s.times or picks_one_source)),
            "Name at least two lists, as in --lists a,b. For other shapes see --entity, --key, --pattern and --totals, "
            "and for one list with repeats, --times or --assumption one-list.",
        ),
        (
            s.times and (s.lists or s.yes),
            Fault("Under --times there is one list, and that column says who is on it.", _without(s, "lists", "yes")),
        ),
        (
            s.times and folded(s.times) == folded(s.count or ""),
            Fault(
                "--times says how often a person is listed, and --count how many people a row is.", _without(s, "count")
            ),
        ),
        (
            s.assumption == "one-list" and not (long_form or s.key or s.times),
            Fault(
                "--assumption one-list needs --times, or a row for each record with --entity or --key.",
                Cure({"assumption": None}),
            ),
        ),
        (
            s.draws and s.is_rounded,
            Fault(
                "--draws gives exact figures, and this result is to be rounded. Take them from a private run.",
                _without(s, "draws"),
            ),
        ),
        (
            s.at_most and s.curve,
            Fault(
                "--at-most bounds the whole and its groups, and not a curve's steps.",
                _without(s, "curve"),
                _without(s, "at_most"),
            ),
        ),
        (
            s.pair and not s.all_pairs and (len(s.pair) != 2 or s.pair[0] == s.pair[1]),
            f"--pair cannot be {','.join(s.pair)!r}. Give two different lists, or 'all'. {_COMMAS}",
        ),
        (
            s.compare and (len(set(s.compare)) != 2 or len(s.compare) != 2 or not s.by),
            "--compare takes two different values of a --by column: --by sex --compare F,M.",
        ),
        (
            s.small_areas and s.separate,
            Fault(
                "--small-areas lets the areas share a model, and --separate, as in --preset paper, gives each its own.",
                Cure({"separate": False}),
                Cure({"small_areas": None, "by": Restated(s.by)}),
            ),
        ),
        (
            s.probabilities and (len(s.probabilities) != 3 or s.all_pairs),
            "--probabilities takes three columns, q1,q2,q12, for one pair of lists.",
        ),
        (
            named_learner and s.learner not in learners,
            f"There is no learner {s.learner!r}. {suggest(str(s.learner), learners)}",
        ),
        (
            not named_learner and not (hasattr(s.learner, "fit") and hasattr(s.learner, "predict_proba")),
            f"The learner {type(s.learner).__name__} has no predict_proba. Pass a classifier that has, "
            "or wrap this one in sklearn.calibration.CalibratedClassifierCV.",
        ),
        (
            s.uses_mllib and s.engine == "local",
            Fault(f"The learner {s.learner} trains on Spark.", Cure({"engine": "spark"}), _without(s, "learner")),
        ),
        (
            (s.period or s.loose_keys or s.skip_blank_keys) and not (long_form or s.key),
            "--period, --loose-keys and --skip-blank-keys are for a row per record. Add --entity or --key.",
        ),
        (
            s.merge and not (long_form or s.key),
            Fault(
                "--merge chooses among a person's records, and this table has a row per person.", _without(s, "merge")
            ),
        ),
        *(
            (
                s.period and folded(rule.partition("=")[0]) == folded(s.period),
                Fault(
                    f"--merge gives a person one {s.period}, and --period counts them in each.",
                    Cure({"period": None, "by": Restated(s.by)}, when="To count new cases"),
                    Cure({"merge": Removing(rule)}, when="To count the people present in each period"),
                ),
            )
            for rule in s.merge
        ),
        (
            s.yes and (s.source or s.key or s.totals) and not s.recaptured,
            "--yes is for list columns and capture histories. To keep only some rows, use --where, as in seen=1.",
        ),
        (
            s.totals and (len(s.totals) != 3 or len(set(map(folded, s.totals))) != 3),
            f"--totals takes three different columns: the size of each of two lists, and then their overlap. {_COMMAS}",
        ),
        (
            s.totals and (s.lists or s.count or s.id or s.probabilities),
            Fault(
                "Under --totals a row holds its own counts, and its first two columns name the lists.",
                _without(s, "lists", "count", "id", "probabilities"),
            ),
        ),
        (s.unmatched and not long_form, "--unmatched names values of --entity. Add --entity and --source."),
        (
            any(getattr(s, name) for name in CORRECTIONS) and set(s.method) != {"dr"},
            Fault(
                "The corrections for linkage and erroneous records are defined for the method dr.",
                _without(s, "method"),
            ),
        ),
        (
            not all(item.rpartition("=")[0] for item in s.erroneous),
            "--erroneous takes a rate for each list that has such records, as in --erroneous a=0.05,b=6/200.",
        ),
        (
            s.check_key and not (long_form or s.key),
            "--check-key compares records, and this table has a row per person. Give the records themselves with "
            "--entity or --key, or give a review's counts with --recall.",
        ),
        (
            s.check_key and s.recall,
            Fault("--check-key measures what --recall gives.", _without(s, "recall"), _without(s, "check_key")),
        ),
        (s.covers and s.assumption == "pair" and borrowing, borrowing or ""),
        (
            s.replicate and s.records,
            "--records describes one table, and --replicate pools several. Run it on one copy.",
        ),
        (
            s.replicate and (s.imputed_columns or s.copies),
            Fault(
                "Under --replicate the table holds its imputed copies already, and --impute and --copies make more.",
                _without(s, "impute", "copies"),
            ),
        ),
        (
            s.records and s.imputed_columns,
            Fault(
                "--records describes one table, and --impute pools several.",
                _without(s, "records"),
                _without(s, "impute"),
            ),
        ),
        (
            s.probabilities and s.imputed_columns,
            Fault(
                "--probabilities describe the table as it is, and not its imputed copies.",
                _without(s, "impute"),
                _without(s, "probabilities"),
            ),
        ),
        (
            s.copies and s.impute and not s.imputed_columns,
            Fault("--impute none makes no copies.", _without(s, "copies"), _without(s, "impute")),
        ),
        *(
            (
                code not in SUSPICIONS,
                f"--accept takes suspicions about the input, and {code!r} is not one. "
                + suggest(code, SUSPICIONS, harmless=True),
            )
            for code in s.accept
        ),
    ]
    return [message for broken, message in rules if broken] + weights_conflicts(s)


def borrowing_conflict(s: "Settings") -> Fault | None:
    """The fault of these settings for a pair that borrows a list's coverage under --covers, if they have one."""
    given = {name: getattr(s, name) for name in ("probabilities", "preset", "margin", "separate", "together")}
    given |= {"method": set(s.method) != {"dr"}, "learner": s.uses_mllib or s.learner == "multinomial"}
    if not (refused := [name for name, value in given.items() if value]):
        return None
    named = {"method": "a --method other than dr", "learner": f"--learner {s.learner}"}
    options = listing([named.get(name, flag(name)) for name in refused], word="or")
    finding = f"Under --covers the pair borrows a list's coverage from other places, which it cannot do with {options}."
    elsewhere = Cure({"covers": None, "where": ToFillIn("CONDITIONS")}, when="To keep the places that have both lists")
    # Leaving out --together would narrow an interval that the user knows to be wider.
    return Fault(finding, *([] if s.together else [Cure(dict.fromkeys(refused))]), elsewhere)


def _without(settings: "Settings", *names: str) -> Cure:
    """The cure of leaving out whichever of these settings are given."""
    return Cure({name: None for name in names if getattr(settings, name)})
