"""Columns whose codes have labels, as Stata, SPSS and R's haven keep them.

A labelled value becomes its label. A code that --yes, --missing or --where names stays a code, and so does a whole
column that --where compares by order. A list coded 1 and 0 needs no --yes, unless its labels hint that 1 means "not
listed".
"""

import re
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from crr_spark.inputs.columns.membership import membership
from crr_spark.inputs.formats.headers import as_text, column_of, folded_name
from crr_spark.inputs.formats.read_options import ReadOptions
from crr_spark.settings.conditions import parse_conditions

_DENIAL = re.compile(r"\b(no|not|non|n[aã]o|nicht|kein\w*|sin|sem|sans|pas|never|un\w+ed|absen\w+|ausente|miss\w+)\b")


def labelled(title: str, codes: pa.Array, labels: Mapping[Any, str] | None, options: ReadOptions) -> pa.Array:
    """Each code as its label, if it has one. A code stays where an option names it, or it says more than its label.

    `title` is the column's name, `codes` its stored values, and `labels` the label of each code.
    """
    if not labels or pa.types.is_null(codes.type):
        return codes
    encoded = codes.dictionary_encode()
    distinct = encoded.dictionary.to_pylist()
    own_name = options.name_of(title)
    recoded = [rule.old for rule in options.recodings if folded_name(rule.column) == own_name]
    is_list = own_name in {folded_name(part) for name in options.lists for part in (name, *name.split("+"))}
    if is_list and not (options.yes or recoded) and _only_codes_are_clear(distinct, labels):
        return codes
    conditions = [
        condition
        for condition in parse_conditions(options.where, options.covers)
        if folded_name(condition.column) == own_name
    ]
    if own_name in options.banded or any(condition.orders for condition in conditions):  # Labels have no order.
        return codes
    given = [*options.missing, *(options.yes if is_list else ()), *(condition.value for condition in conditions)]
    named_codes = set(map(folded_name, given + recoded)) - set(
        map(folded_name, labels.values())
    )  # A label may itself be a number.
    values = [code if folded_name(as_text(code)) in named_codes else labels.get(code, code) for code in distinct]
    return column_of(values).take(encoded.indices)


def _only_codes_are_clear(codes: list[Any], labels: Mapping[Any, str]) -> bool:
    """Whether they are 1 and 0, under labels that are not plain yes and no, and do not hint that 1 means no."""
    label_of_one = labels.get(1, "1")
    (one_means,) = membership([label_of_one])
    (zero_means,) = membership([labels.get(0, "0")])
    may_be_reversed = one_means == "no" or zero_means == "yes" or _DENIAL.search(folded_name(label_of_one))
    return set(codes) <= {0, 1} and (one_means, zero_means) != ("yes", "no") and not may_be_reversed
