"""With one list, a merged value that gives away how often a person is listed.

Someone with several records has an earlier first date, more chances of a positive test, and fewer blanks. Among people
with the same such value, the counts are then not Poisson.
"""

from collections.abc import Iterator

from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.people.selecting import FAILS, MEETS, UNKNOWN, VERDICT
from crr_spark.settings.merge_rules import WithRule, rule_for
from crr_spark.text.cures import Also, Cure
from crr_spark.text.notices import InputNotice

_MATERIAL = 0.02  # Of the people with several records.
_BLANK = 0.01  # Of the people. The unseen fall by about twice this share.


def reveals_repeats(evidence: Evidence) -> Iterator[InputNotice]:
    assert evidence.merged
    table = evidence.table
    if len(table.lists) > 1:
        return
    compared = evidence.selection.selector.variables.values() if evidence.selection else ()
    repeated = evidence.merged.by_repeats[1:].sum() * evidence.reading.variables.copies
    for variable in dict.fromkeys([*table.covariates, *table.groups.variables, *compared]):
        rule = rule_for(variable.name, evidence.settings)
        if rule and rule.kind != "commonest" and evidence.merged.disputed.get(variable, 0) > _MATERIAL * repeated:
            message = (
                f"--merge {rule.text} gives people with several records other values of {variable.name} than people "
                "with one. The value then gives away how often they are listed, which biases an estimate from repeats."
            )
            cure = Cure({"merge": WithRule(rule.column, "commonest")}, "To count people as one record describes them")
            yield InputNotice("merge_reveals_lists", message, message, weakens=True, cures=[cure])
            return


def filter_takes_singles(evidence: Evidence) -> Iterator[InputNotice]:
    """Dropping records leaves the counts Poisson, and dropping the people whose only record is blank does not."""
    if len(evidence.table.lists) > 1 or not evidence.selection:
        return
    people = evidence.selection.counts.groupby(VERDICT)["count"].sum().reindex([FAILS, UNKNOWN, MEETS], fill_value=0)
    if people[UNKNOWN] > _BLANK * people.sum():
        message = (
            "--where-person leaves out people for having a blank. Those with one record have blanks most often, so "
            "the rest are listed too often, and the estimate is too low."
        )
        changes = {"where_person": None, "where": Also(evidence.settings.where_person or "")}
        cures = [] if evidence.settings.merge else [Cure(changes, "If a person's records agree where they are filled")]
        yield InputNotice("filter_takes_pattern", message, message, weakens=True, cures=cures)
