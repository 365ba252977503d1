"""From an opened source to the capture table, with every fault found on the way in one error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crr_spark import limits
from crr_spark.capture import SUPPLIED, CaptureTable, Groups
from crr_spark.engines.local import LocalTable
from crr_spark.engines.table import Constant, Hash, Number, Product, Table, extend, keep
from crr_spark.errors import Faults, InputError
from crr_spark.inputs import checks, parsing
from crr_spark.inputs.choices import chosen_lists
from crr_spark.inputs.kinds import Typed, give_types
from crr_spark.inputs.lists import read_lists
from crr_spark.inputs.long_form import merge_records
from crr_spark.inputs.roles import Roles, assign_roles
from crr_spark.inputs.sources import Source
from crr_spark.inputs.tally import MOST_CELLS, Tally
from crr_spark.inputs.variables import Variables, read_variables
from crr_spark.schema import Notice
from crr_spark.settings import Settings


@dataclass(frozen=True)
class Prepared:
    table: CaptureTable
    chosen: list[tuple[int, ...]]  # The lists of each analysis.
    rows: (
        Table  # The input's rows. Under --records each is with its `pattern`, its `count` and the `key` of its people.
    )
    row_count: int
    on_no_list: int
    notices: list[Notice]


def prepare(source: Source, settings: Settings, inputs: Sequence[str]) -> Prepared:
    faults, hints = Faults(), parsing.Hints(settings.decimal, settings.date_order, source.semicolons)
    roles = assign_roles(source, settings, faults)
    typed = give_types(source, roles, hints, faults)
    tally = _tally(typed, roles, source, faults)

    lists = read_lists(tally, roles, settings, inputs, faults)
    chosen: list[tuple[int, ...]] = []
    with faults.gather():
        chosen = chosen_lists(lists.names, settings) if lists.names else []
    count = checks.read_counts(tally, roles.count, lists.pattern, hints, faults) if roles.count else Constant(1)
    columns = {"pattern": lists.pattern, "count": count}
    cells = extend(extend(tally.cells, columns), {"people": Product("count", "rows")})
    variables = read_variables(tally, _listed(cells), typed, roles, source, settings, hints, faults)
    if roles.id:
        with faults.gather():
            copy = variables.codes["copy"] if roles.replicate else None
            checks.check_ids(tally.table, {c: source.names[c] for c in roles.id}, copy, unique=not roles.source)
    numbers = variables.numbers | {
        p: Number(typed.numbers[c][0])
        for p, c in zip(SUPPLIED, roles.probabilities, strict=False)
        if c in typed.numbers
    }
    rows = extend(tally.table, columns | variables.codes | numbers | ({"source": lists.source} if lists.source else {}))
    if len(numbers) == len(variables.numbers) + len(SUPPLIED):
        with faults.gather():
            checks.check_probabilities(_listed(rows), settings.probabilities)
    elif len(roles.probabilities) == len(SUPPLIED) and not faults:
        faults.append("The columns of --probabilities do not all hold numbers. Name those with q1, q2 and q12.")
    faults.check()

    totals = cells.collapse(["pattern"], ["rows", "people"]).collect().to_pandas()
    row_count = int(totals["rows"].sum())
    unlisted = totals[totals["pattern"] == 0]
    if totals["people"].sum() == unlisted["people"].sum():
        raise InputError(f"No one in the table is on any of the lists {', '.join(lists.names)}. Check --lists.")
    notices = _on_no_list(int(unlisted["rows"].sum()), int(unlisted["people"].sum())) + variables.notices

    # `discrete` counts the people by all that is not a number. It is usually small, and on the driver.
    people, keys = _listed(rows), ["pattern", *variables.codes]
    discrete = extend(_listed(cells), variables.codes | {"count": "people"})
    if lists.source:
        people, merged = merge_records(people, row_count, variables.all, lists.names)
        discrete, notices = people, notices + merged
    discrete = _on_driver(discrete.collapse(keys, ["count"]))
    groups, profile = _profile(discrete, variables)

    content = [*keys, *numbers]
    if roles.id and (roles.covariates or numbers or (lists.source and settings.records)):
        key = Hash(["id"], settings.seed)
    else:
        key = Hash([name for name in content if name != "copy"], settings.seed)
        on_cells = not numbers and not settings.uses_mllib
        people = discrete if on_cells else people.collapse(content, ["count"]).cache(row_count)
    people = keep(extend(people, {"key": key}), ["key", "count", *content])
    table = CaptureTable(people, lists.names, variables.covariates, groups, profile, variables.copies)
    rows = extend(rows, {"key": key}) if settings.records else rows
    return Prepared(table, chosen, rows, row_count, int(unlisted["rows"].sum()), notices)


def _tally(typed: Typed, roles: Roles, source: Source, faults: Faults) -> Tally:
    named = [*(c for merged in roles.lists for c in merged), roles.source, roles.pattern, roles.count, roles.replicate]
    discrete = list(
        dict.fromkeys(filter(None, named + [c for c in roles.covariates + roles.by if c not in typed.numbers]))
    )
    if not discrete:
        faults.check()
    tally = Tally.of(typed.table, discrete, source.names)
    if not len(tally.cells.collect(1)):
        raise InputError(*faults, "The table is empty: it has a header and no rows. Check the input and its feed.")
    return tally


def _listed(table: Table) -> Table:
    return table.between("pattern", 1).between("count", 1)


def _on_driver(table: Table) -> Table:
    cells = table.collect(MOST_CELLS + 1)
    return LocalTable(cells) if len(cells) <= MOST_CELLS else table


def _on_no_list(rows: int, people: int) -> list[Notice]:
    counted = f", with a count of {people:,}," if people and people != rows else ""
    message = (
        f"{rows:,} row{'s' * (rows > 1)}{counted} on none of the chosen lists {'are' if rows > 1 else 'is'} left out."
    )
    return [{"code": "rows_on_no_list", "message": message}] if rows else []


def _profile(discrete: Table, variables: Variables) -> tuple[Groups, pd.DataFrame]:
    by = [variable.column for variable in variables.by]
    found = discrete.collapse(["copy", *by], ["count"]).collect(limits.GROUPS * variables.copies + 1)
    codes = np.unique(found.select(by).to_pandas().to_numpy(), axis=0) if by else np.zeros((1, 0), np.int64)
    if len(codes) > limits.GROUPS:
        raise InputError(f"--by makes more than {limits.GROUPS:,} groups, which is the limit. Use coarser columns.")
    groups = Groups(variables.by, codes)
    profile = discrete.collapse(["copy", "pattern", *by], ["count"]).collect().to_pandas()
    return groups, profile.assign(group=groups.index({name: profile[name].to_numpy() for name in profile}))
