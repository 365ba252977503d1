"""A person has one row in a wide table. An export of visits, or a join that fans out, gives them several.

Households, postcodes and surnames repeat too. What marks a person is that the rows agree, far more than strangers do,
on their lists or on their age, and that they do not differ in sex or age as neighbours and relatives would.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.checks.row_sample import RowSample
from crr_spark.inputs.checks.shared_values import Repeats, years_of
from crr_spark.inputs.columns.glance import Glance
from crr_spark.inputs.columns.keys import UNMATCHED
from crr_spark.text.cures import Adding, Cure, ToFillIn
from crr_spark.text.notices import InputNotice
from crr_spark.text.privacy import looks_like_data
from crr_spark.text.wording import unaccented

_BY_CHANCE = 1e-4
_BY_CHANCE_IN_A_LIST = 1e-2  # A list column that could be an id very likely is one.
_FEWEST_PAIRS = 10
# A whole household can be on the same lists. Where the table holds nothing more about its members, only its
# name tells it from a person. A name can excuse a column, and never accuses one.
_SHARED = re.compile(
    r"house|^hh|famil|hogar|vivienda|domicil|menage|foyer|haushalt|post|zip|^plz|^cep|ad+res|surname|last.?name|apellido"
    r"|village|incident|batch"
)


def repeated_people(evidence: Evidence) -> list[InputNotice]:
    if evidence.reading.roles.count or evidence.settings.key or evidence.settings.source:
        return []
    found = [(repeats, sample) for sample in evidence.row_samples for repeats in _of_people(sample)]
    if not found:
        return []
    # The fullest column, and then the one that tells most people apart.
    repeats, sample = max(found, key=lambda each: ((each[0].column.codes >= 0).mean(), len(each[0].column.values)))
    return [_notice(repeats, sample)]


def _notice(repeats: Repeats, sample: RowSample) -> InputNotice:
    column = repeats.column
    is_private = looks_like_data([column.name])
    changes = {"entity": ToFillIn("COLUMN") if is_private else column.name, "id": None}
    blanks = {"unmatched": Adding("blank")} if (column.codes < 0).any() or column in sample.filled else {}
    cures = [Cure(changes | blanks, when="If they are", purpose="which merges each person's rows")]
    harm = "Each row was taken as a person."
    if sample.person is not None:
        cures = []
        harm = "They differ under --entity. Give each person one id, in all their rows."
    place = "an unused column" if is_private else f"column {column.name!r}"
    finding = f"repeat another row's value in {place}, and seem to be the same people. {harm}"
    rows = f"{repeats.within_groups:,} row(s)"
    if sample.drawn_by:
        rows += f" in a sample of {len(column.codes):,}"
    return InputNotice("repeated_people", f"{rows} {finding}", f"Some rows {finding}", weakens=True, cures=cures)


def merged_rows(evidence: Evidence) -> Iterator[InputNotice]:
    """Under --entity with no --source. Rows that were merged should be as alike as one person's are."""
    assert evidence.merged
    if not (rows := evidence.merged.repeats):
        return
    meaning = "A person is on each list that any of their rows is on."
    yield InputNotice("rows_merged", f"{rows:,} row(s) repeat a person. {meaning}", f"Rows were merged. {meaning}")
    *others, most = np.flatnonzero(evidence.merged.by_repeats)
    if any(map(_merges_strangers, evidence.row_samples)):
        finding = "differ in sex or age, as the members of a household do"
    elif evidence.merged.by_repeats[most] == 1 and most > max(2 * (max(others, default=0) + 1) ** 2, 4):
        finding = "include one set that is far larger than any other, as under a placeholder such as 'unknown'"
    else:
        return
    message = f"The rows that --entity merges {finding}. Give each person an id of their own."
    yield InputNotice("strangers_merged", message, message, weakens=True)


def _merges_strangers(sample: RowSample) -> bool:
    if sample.person is None or sample.drawn_by:
        return False
    ids = Glance.of("", pa.array(sample.person, mask=sample.person <= UNMATCHED))
    repeats = Repeats(ids, replace(sample, person=None), np.ones(len(ids.values), bool))
    found = repeats.on_sex([*sample.variables, *sample.spare]) or repeats.on_age(sample.variables).values()
    return any(each.repeats >= _FEWEST_PAIRS and each.share < (1 + each.of_strangers) / 2 for each in found)


def _of_people(sample: RowSample) -> list[Repeats]:
    found = []
    for column in [*sample.filled, *sample.spare]:
        if sample.drawn_by in (None, column.name) and column.sizes.max(initial=0) > 1 and column.could_be_id:
            is_a_list = column in sample.filled
            repeats = Repeats(column, sample, column.has_digits | (not is_a_list))
            if repeats.within_groups and _are_people(repeats, sample, is_a_list):
                found.append(repeats)
    return found


def _are_people(repeats: Repeats, sample: RowSample, is_a_list: bool) -> bool:
    column = repeats.column
    others = [other for other in [*sample.variables, *sample.spare] if other is not column]
    on_lists = repeats.agreement(sample.pattern.astype(float))
    same_lists = [on_lists] if on_lists and on_lists.holds else []
    same_sex = repeats.on_sex(others)
    if not all(sex.holds for sex in same_sex):
        return False
    ages = repeats.on_age(others)
    # Unless the sexes agree too, an unused column that looks like an age may be the code of a place.
    same_age = [age for other, age in ages.items() if age.holds and (same_sex or _is_apart(other, column, sample))]
    if not same_age:
        traits = [] if same_sex else [*ages.values(), *map(repeats.on_values, sample.variables)]
        differ = any(each and each.of_strangers < 1 and not each.holds for each in traits)
        if differ or not same_lists or _SHARED.search(unaccented(column.name)):
            return False
    if is_a_list and column.numbers is None and len(column.values) > 0.8 * column.sizes.sum():
        return True  # Nearly every row has a code of its own, so it is a record's number.
    chance = np.prod([each.chance for each in [*same_lists, *same_sex[:1], *same_age[:1]]])
    return bool(chance < (_BY_CHANCE_IN_A_LIST if is_a_list else _BY_CHANCE))


def _is_apart(age: Glance, column: Glance, sample: RowSample) -> bool:
    """Whether the age is a covariate, and the column is not just that age in another form."""
    if age not in sample.variables:
        return False
    if column.numbers is None:
        return True
    return not abs(pd.Series(years_of(age)).corr(pd.Series(column.by_row(column.numbers)))) > 0.9
