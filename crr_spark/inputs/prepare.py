"""From a source whose columns are read to the capture table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from crr_spark.capture import ZONE, CaptureTable, Groups
from crr_spark.engines.table import Constant, Hash, Table, extend, keep
from crr_spark.errors import InputError
from crr_spark.inputs.checks import run_checks
from crr_spark.inputs.checks.expected_sizes import check_expected_sizes
from crr_spark.inputs.checks.gathered import Evidence, RowCounts
from crr_spark.inputs.checks.ledger import ledger_of
from crr_spark.inputs.columns.conversion import kept_in_jvm
from crr_spark.inputs.columns.covariates import Variables
from crr_spark.inputs.columns.row_numbers import names_a_row
from crr_spark.inputs.columns.tally import listed, on_driver
from crr_spark.inputs.people.assessment import assess_linkage
from crr_spark.inputs.people.blanks import blanks_of, imputable
from crr_spark.inputs.people.clusters import key_by_cluster, without_lone_clusters
from crr_spark.inputs.people.identical_rows import collapse_identical
from crr_spark.inputs.people.imputing import cells_of_each_copy, impute
from crr_spark.inputs.people.merging import merge_records
from crr_spark.inputs.people.one_source import check_one_is_meant, with_times
from crr_spark.inputs.people.operating import coverage_of, with_zones
from crr_spark.inputs.people.rules import with_rankings
from crr_spark.inputs.people.sample import Sample, read_sample, with_weighted_profile
from crr_spark.inputs.people.selecting import MEETS, VERDICT, Selector, select_people
from crr_spark.inputs.people.ties import Lots
from crr_spark.inputs.people.unmatched import count_keyless, records_to_merge, settled_rows, with_a_key
from crr_spark.inputs.read_columns import Reading, read_columns
from crr_spark.inputs.shapes import Shape, shape_of
from crr_spark.inputs.source import Source
from crr_spark.schema import Ledger
from crr_spark.settings import Settings, limits
from crr_spark.settings.record_values import CLUSTER, PERSON, carried
from crr_spark.text.notices import InputNotice


@dataclass(frozen=True)
class Prepared:
    table: CaptureTable
    chosen: list[tuple[int, ...]]  # The lists of each analysis.
    rows: Table  # The input's rows. Under --records, each has the `key` of its people.
    row_count: int
    on_no_list: int
    notices: list[InputNotice]
    ledger: Ledger


def prepare(source: Source, settings: Settings, inputs: Sequence[str]) -> Prepared:
    """Read and check the columns, and count the people by group and pattern. `inputs` are the inputs' names."""
    shape = shape_of(settings, inputs)
    reading = with_rankings(_read(source, shape, settings), settings)
    selector = Selector.of(reading, settings)
    lists = reading.lists
    variables = reading.variables
    counts = _count_rows(reading)
    keyless, all_keyless = _count_keyless(reading, selector, counts.listed_people, settings)
    counts = counts._replace(keyless=all_keyless)
    period = [variables.by[0].column] if settings.period else []  # One id is a person in each period.
    person = ["id", *period]
    records = settled_rows(reading, settings)

    # `discrete` counts the people by all that is not a number. It is usually small, and on the driver.
    codes = ["pattern", *variables.codes]
    # Spark would aggregate twice over a key that holds a constant.
    identity = ["copy", *person] if variables.copies > 1 else person
    merged = None
    selection = None
    if lists.source:
        to_merge = records_to_merge(reading, identity, settings)
        lots = Lots(listed(with_a_key(reading.rows, settings)), settings.seed)
        merged = merge_records(to_merge, counts.rows, variables.all, lists, identity, codes, reading.rankings, lots)
        by_repeats = ["repeats"] if len(lists.names) == 1 else []
        selection = select_people(merged.people, selector, codes + by_repeats, counts.rows) if selector else None
        people = (selection or merged).people
        discrete = (selection or merged).cells
        if by_repeats:
            check_one_is_meant(reading, merged, settings)
            people, discrete = map(with_times, (people, discrete))
    else:
        people = listed(records)
        discrete = extend(listed(reading.cells), variables.codes | {"count": "people"})
    discrete = on_driver(discrete.collapse(codes, ["count"]))
    coverage = coverage_of(discrete, lists.names, reading.places) if reading.places else None
    groups, profile = _profile(with_zones(discrete, coverage), variables)

    for_recall = records
    if selection and settings.check_key:
        for_recall = selection.for_recall(records, identity, reading.chosen[0][0])
    if selection and (settings.records or len(settings.key) > 1):  # Nothing else reads the records again.
        records = selection.of_their_records(records, identity)
    rows = records
    people, rows, sample = _with_design(people, rows, reading, settings)
    people, rows = _with_keys(people, rows, discrete, reading, person, counts.rows, sample, settings)
    people = with_zones(people, coverage)
    table = CaptureTable(
        people, lists.names, variables.covariates, groups, profile, variables.copies, coverage=coverage
    )
    table = replace(table, sample=sample.design) if sample else table
    blanks = blanks_of(merged, imputable(table, period), len(lists.names))
    names = [reading.source.names[column] for column in reading.roles.impute]
    named = [variable for variable in imputable(table, period) if variable.name in names]
    table, filled = impute(table, named, blanks, settings)
    if filled:
        groups, profile = _profile(cells_of_each_copy(table), replace(variables, copies=table.copies))
        table = replace(table, groups=groups, profile=profile)
        keyless = pd.concat([keyless.assign(copy=copy) for copy in range(table.copies)], ignore_index=True)
    table = with_weighted_profile(table) if sample else table
    linkage = assess_linkage(table, reading, listed(for_recall), period, settings)._replace(records=listed(records))
    table = replace(table, quality=linkage.quality, keyless=keyless.assign(group=_group_or_none(keyless, groups)))
    if len(lists.names) == 1:  # A record with no key may be one more of someone who is counted already.
        table = replace(table, keyless_in_sizes=False)
    evidence = Evidence(settings, reading, counts, person, merged, linkage, table, blanks, named, filled, selection)
    ledger = ledger_of(evidence)
    check_expected_sizes(ledger, settings)
    notices = run_checks(replace(evidence, weighted_sample=sample))
    return Prepared(table, reading.chosen, rows, counts.rows, counts.unlisted_rows, notices, ledger)


def _count_rows(reading: Reading) -> RowCounts:
    columns = dict.fromkeys(column for merged in reading.roles.lists for column in merged)
    by_list_values = on_driver(reading.cells.collapse(["pattern", *columns], ["rows", "people"]))
    by_pattern = by_list_values.collapse(["pattern"], ["rows", "people"]).collect().to_pandas()
    unlisted = by_pattern[by_pattern["pattern"] == 0]
    counts = RowCounts(
        rows=int(by_pattern["rows"].sum()),
        unlisted_rows=int(unlisted["rows"].sum()),
        unlisted_people=int(unlisted["people"].sum()),
        listed_people=int(by_pattern["people"].sum() - unlisted["people"].sum()),
        by_list_values=by_list_values,
    )
    if not counts.listed_people:
        raise InputError(f"No one in the table is on any of the lists {', '.join(reading.lists.names)}. Check --lists.")
    return counts


def _count_keyless(
    reading: Reading, selector: Selector | None, records: int, settings: Settings
) -> tuple[pd.DataFrame, int]:
    """The cells of the records with no key that meet any --where-person, and how many have no key in all."""
    if not (selector and settings.skip_blank_keys):
        keyless = count_keyless(reading, records, settings)
        return keyless, int(keyless["count"].sum())
    judged = selector.keyless_cells(reading)
    keyless = count_keyless(replace(reading, rows=judged.between(VERDICT, MEETS)), records, settings)
    return keyless, sum(judged.collapse([VERDICT], ["count"]).collect()["count"].to_pylist())


def _with_design(
    people: Table, rows: Table, reading: Reading, settings: Settings
) -> tuple[Table, Table, Sample | None]:
    """The people and the input's rows, with their clusters and any weights as the capture table has them."""
    sample = read_sample(people, reading, settings) if settings.weights else None
    # A sampled cluster is a draw of the design, even if it holds only one person.
    if CLUSTER in carried(settings) and (not sample or sample.design.is_everyone):
        people, rows = without_lone_clusters(people, rows)
        sample = sample and read_sample(people, reading, settings)
    return (sample.applied_to(people), sample.applied_to(rows), sample) if sample else (people, rows, None)


def _with_keys(
    people: Table,
    rows: Table,
    discrete: Table,
    reading: Reading,
    person: list[str],
    size: int,
    sample: Sample | None,
    settings: Settings,
) -> tuple[Table, Table]:
    """The capture table's people, each with the `key` that decides their folds. Under --records the rows get it too."""
    content = ["pattern", *reading.variables.codes, *reading.numbers]
    carried_columns = [value.column for value in carried(settings)]
    columns = [*content, *carried_columns]
    if settings.period:
        people = extend(people, {PERSON.column: Hash(["id"], settings.seed)})
    # An id spares the shuffle that collapses identical rows. Without covariates there are no folds to draw.
    needs_folds = reading.variables.covariates or reading.numbers or settings.records or settings.period
    by_id = bool(needs_folds) and "id" in people.schema.names
    if not by_id:
        # Records are joined to the scored people, so under --records those stay on the input's engine.
        on_cells = not (reading.numbers or carried_columns or settings.uses_mllib or settings.records)
        people = discrete if on_cells else collapse_identical(people, columns, size)
    of_sample = sample.varying if sample else []

    def with_key(table: Table) -> Table:
        hashed = person if by_id else [name for name in content if name != "copy"] + of_sample
        table = extend(table, {"key": Hash(hashed, settings.seed)})
        return key_by_cluster(table, hashed, settings.seed) if CLUSTER in carried(settings) and not by_id else table

    return keep(with_key(people), ["key", "count", *columns]), with_key(rows) if settings.records else rows


def _read(source: Source, shape: Shape, settings: Settings) -> Reading:
    try:
        return read_columns(source, shape, settings)
    except InputError as error:
        # Columns that stay in the JVM cost a join, which reorders the rows. Without them a fault names its true row.
        blanks = {column: Constant(None) for column in kept_in_jvm(source.table)}
        if blanks and names_a_row(error):
            read_columns(replace(source, table=extend(source.table, blanks)), shape, settings)
        raise


def _group_or_none(cells: pd.DataFrame, groups: Groups) -> list[int]:
    """Each cell's group, or −1 if no one who was observed is in it."""
    known = {tuple(codes): group for group, codes in enumerate(groups.codes.tolist())}
    columns = [variable.column for variable in groups.variables]
    return [known.get(tuple(codes), -1) for codes in cells[columns].to_numpy().tolist()]


def _profile(discrete: Table, variables: Variables) -> tuple[Groups, pd.DataFrame]:
    by = [variable.column for variable in variables.by]
    found = discrete.collapse(["copy", *by], ["count"]).collect(limits.GROUPS * variables.copies + 1)
    codes = np.unique(found.select(by).to_pandas().to_numpy(), axis=0) if by else np.zeros((1, 0), np.int64)
    if len(codes) > limits.GROUPS:
        raise InputError(f"--by makes more than {limits.GROUPS:,} groups, which is the limit. Use coarser columns.")
    groups = Groups(variables.by, codes)
    zone = [ZONE] if ZONE in discrete.schema.names else []
    profile = discrete.collapse(["copy", "pattern", *by, *zone], ["count"]).collect().to_pandas()
    return groups, profile.assign(group=groups.index({name: profile[name].to_numpy() for name in profile}))
