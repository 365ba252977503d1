"""Every suspicion about the input. A check is a function from the `Evidence` to its warnings, listed here.

`suspect_numbers.py` and `absent_lists.py` run later, since only the scoring pass sees every value.
"""

from collections.abc import Callable, Iterable

from crr_spark.inputs.checks import (
    blanks_filtered_out,
    categories,
    chance_links,
    codings,
    count_column,
    empty_groups,
    field_sheets,
    header_records,
    imputed_blanks,
    key_spellings,
    list_values,
    mark_meanings,
    measured_recall,
    merge_bias,
    merged_records,
    merged_repeats,
    near_matches,
    placeholder_keys,
    placeholder_parts,
    repeated_people,
    rounded_keys,
    rows_left_out,
    serials_beside_dates,
    several_inputs,
    several_periods,
    shared_sources,
    source_names,
    split_people,
    total_levels,
    weights,
)
from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.text.notices import InputNotice

Check = Callable[[Evidence], Iterable[InputNotice]]


def first_of(*checks: Check) -> Check:
    """Where one check's finding explains what the next would find, only the first to find anything speaks."""
    return lambda evidence: next(filter(None, (list(check(evidence)) for check in checks)), [])


# Each list is in the order of its warnings.
CHECKS: list[Check] = [
    list_values.misread_values,
    rows_left_out.on_no_list,
    several_inputs.from_file_readers,
    several_inputs.lacking_lists,
    several_inputs.lacking_columns,
    several_inputs.copied_files,
    several_inputs.from_column_rules,
    rows_left_out.filtered_out,
    blanks_filtered_out.takes_a_pattern,
    categories.odd_categories,
    serials_beside_dates.serials_beside_dates,
    field_sheets.read_as_another_shape,
    empty_groups.empty_groups,
    first_of(
        count_column.forgotten_count,
        repeated_people.repeated_people,
        count_column.not_a_count,
        total_levels.totals_among_rows,
        weights.weights_as_count,
    ),
    weights.extent_of_register,
    weights.without_clusters,
    imputed_blanks.imputed_from_other_lists,
    imputed_blanks.imputed,
]
# These follow where a row is a record, as under --entity and --key.
RECORD_CHECKS: list[Check] = [
    rows_left_out.without_a_key,
    rows_left_out.people_filtered_out,
    first_of(
        rounded_keys.rounded_keys,
        header_records.header_records,
        placeholder_parts.placeholder_parts,
        placeholder_keys.placeholders,
        mark_meanings.misread_marks,
        placeholder_keys.only_matched,
    ),
    key_spellings.keys_alike,
    source_names.sources_alike,
    shared_sources.on_several_lists,
    first_of(
        several_periods.several_periods, chance_links.chance_links, codings.coded_differently, merge_bias.reveals_lists
    ),
    first_of(several_periods.follow_ups, split_people.split_by_period),
    merged_repeats.reveals_repeats,
    merged_repeats.filter_takes_singles,
    split_people.split_by_where,
    merged_records.repeats,
    merged_records.disagreements,
    merged_records.silent_sources,
    imputed_blanks.not_imputed,
    measured_recall.low_recall,
    measured_recall.doubtful_check_key,
    measured_recall.used_check_key,
    near_matches.near_matches,
]
# These follow in their place under --entity with no --source, where each row says which lists it is on.
MERGED_ROW_CHECKS: list[Check] = [
    rows_left_out.people_filtered_out,
    rounded_keys.rounded_keys,
    several_periods.several_periods,
    split_people.split_by_where,
    repeated_people.merged_rows,
    merged_records.disagreements,
]


def run_checks(evidence: Evidence) -> list[InputNotice]:
    """The warnings of every check that applies to this shape of table."""
    has_sources = evidence.merged and (evidence.settings.key or evidence.settings.source)
    checks = CHECKS + (RECORD_CHECKS if has_sources else MERGED_ROW_CHECKS if evidence.merged else [])
    return [notice for check in checks for notice in check(evidence)]
