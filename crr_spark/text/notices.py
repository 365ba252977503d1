"""Warnings that arise while the input is read."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from crr_spark.schema import Notice
from crr_spark.text.cures import Adding, Advisor, Cure

# The codes that --accept takes.
SUSPICIONS = (
    *("check_key_has_errors", "check_key_in_linkage", "check_key_not_unique", "low_recall", "missed_matches"),
    *("keys_nearly_match", "keys_rounded", "placeholder_key", "only_matched_records", "several_periods"),
    *("links_by_chance", "loose_keys_merge_people", "header_as_record", "unmatched_or_unknown"),
    *("source_spelled_twice", "covariate_coded_differently", "covariate_in_some_sources", "input_lacks_list"),
    *("count_not_given", "totals_among_rows", "codes_as_number", "dates_as_categories", "placeholder_values"),
    *("recode_value_absent", "copied_file", "losses_on_capture", "mark_groups", "unnamed_count", "list_absent"),
    *("count_is_weight", "register_not_whole"),
    *("blanks_not_imputed", "missing_level"),
    *("filter_splits_people", "filter_takes_pattern", "merge_reveals_lists", "follow_up_records"),
    *("period_splits_people", "list_value_doubtful"),
    *(
        "serials_beside_dates",
        "sources_in_one_cell",
        "source_in_two_lists",
        "may_be_field_sheet",
        "running_totals",
        "stray_source",
    ),
    "denominators_in_doubt",
    *("not_a_count", "repeated_people", "strangers_merged"),
)


class InputNotice(NamedTuple):
    code: str  # docs/trust.md has a row for each.
    message: str
    public_message: str  # The message under --min-cell, with no count and no value of the data in it.
    weakens: bool = False  # A suspicion, which makes the estimates weak unless --accept names its code.
    cures: Sequence[Cure] = ()
    public_cures: Sequence[Cure] | None = None  # Under --min-cell, if `cures` hold a value of the data.
    spares: Mapping[str, Collection[object]] | None = None  # Groups with such a value in each column are not in doubt.
    only: Mapping[str, Collection[object]] | None = None  # Only groups with such a value in each column are in doubt.

    def concerns(self, group: Mapping[str, object]) -> bool:
        """Whether the suspicion bears on this row of the result. The whole population is {}."""

        def is_among(values: Mapping[str, Collection[object]]) -> bool:
            return all(name in group and group[name] in own for name, own in values.items())

        return is_among(self.only or {}) and not (self.spares and is_among(self.spares))

    def published(self, advisor: Advisor) -> Notice:
        """The warning, worded for the advisor's run."""
        message = self.message
        cures = self.cures
        if advisor.hides_counts:
            message = self.public_message
            cures = self.cures if self.public_cures is None else self.public_cures
        notice = warning(self.code, message, cures, advisor)
        if self.weakens and self.code in (advisor.settings.get("accept") or ()):
            notice["message"] += " You have accepted this, so it leaves the status alone."
        elif self.weakens:  # Accepting mends nothing, so it is never the warning's `cure`.
            accepting = Cure({"accept": Adding(self.code)}, when="If you have checked and nothing is wrong")
            notice["message"] = advisor.advise(notice["message"], [accepting]).message
        return notice


def warning(code: str, finding: str, cures: Sequence[Cure], advisor: Advisor) -> Notice:
    """A warning as the JSON has it. Its `cure` is the first that the advisor offers."""
    advice = advisor.advise(finding, cures)
    notice: Notice = {"code": code, "message": advice.message}
    if advice.cures:
        notice["cure"] = advice.cures[0]
    return notice
