"""What showed while each person's records were merged."""

from collections.abc import Iterator

import numpy as np

from crr_spark.capture import Variable
from crr_spark.imputation.donors import ALMOST_NEVER
from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.checks.several_inputs import renaming_cures
from crr_spark.inputs.columns.column_cures import AS_ANYTHING, without_column
from crr_spark.settings.imputing_cure import by_imputing
from crr_spark.settings.merge_rules import rule_for
from crr_spark.text.cures import Cure
from crr_spark.text.notices import InputNotice
from crr_spark.text.wording import listing


def repeats(evidence: Evidence) -> Iterator[InputNotice]:
    assert evidence.merged
    if records := evidence.merged.repeats:
        message = f"{records:,} record(s) repeat a person within the same source. Each person counts once there."
        public_message = "Some records repeat a person within a source, who counts once there."
        yield InputNotice("repeats_within_source", message, public_message)


def disagreements(evidence: Evidence) -> Iterator[InputNotice]:
    assert evidence.merged
    if disputed := {
        each: people for each, people in evidence.merged.disputed.items() if not _of_design(each, evidence)
    }:
        counts = ", ".join(f"{variable.name} for {people:,}" for variable, people in disputed.items())
        rules = {variable: rule_for(variable.name, evidence.settings) for variable in disputed}
        named = list(dict.fromkeys(rule.text for rule in rules.values() if rule))
        sentences = [f"--merge decides by {listing(named)}."] if named else []
        if None in rules.values():
            sentences.append(
                f"{'Otherwise the' if named else 'The'} commonest value is used, and a tie is settled by lot; "
                "--merge has other rules. Errors in the records carry into the groups, and swell the small ones. "
                "Many disagreements suggest false matches: check the linkage."
            )
        chosen = " ".join(sentences)
        message = f"Some people's records disagree: on {counts}. {chosen}"
        yield InputNotice("records_disagree", message, f"Some people's records disagree. {chosen}")


def _of_design(variable: Variable, evidence: Evidence) -> bool:
    """Whether it is a sample's weight, stratum or cluster, which only the sample need give, and on which it decides."""
    return bool(evidence.settings.weights) and variable in evidence.reading.variables.carried


def silent_lists(evidence: Evidence, variable: Variable) -> list[str]:
    """The lists that (almost) never give this variable, though another does."""
    assert evidence.merged
    shares = evidence.merged.recorded[variable]
    return [evidence.table.lists[bit] for bit in np.flatnonzero(shares < ALMOST_NEVER * shares.max())]


def silent_sources(evidence: Evidence) -> Iterator[InputNotice]:
    """Of a variable that was not imputed."""
    assert evidence.merged
    settings = evidence.settings
    for variable in (each for each in evidence.merged.recorded if not _of_design(each, evidence)):
        if variable not in evidence.table.imputed and (silent := silent_lists(evidence, variable)):
            message = (
                f"{variable.name} is recorded by only some sources: {', '.join(silent)} (almost) never gives it. "
                "Whether it is missing then reveals a person's lists, which breaks the assumption."
            )
            blanks = evidence.blanks.get(variable)
            # Where it was to be imputed and was not, --where-person has left no one who lacks it.
            was_tried = blanks and blanks.belong_to_records and settings.imputes_unasked
            cures = [by_imputing([variable.name], settings)] if blanks and blanks.have_donors and not was_tried else []
            cures.append(Cure(without_column(variable.name, settings, AS_ANYTHING), when="To do without it"))
            cures = renaming_cures(variable.name, evidence) + cures
            yield InputNotice("covariate_in_some_sources", message, message, weakens=True, cures=cures)
