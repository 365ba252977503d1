"""A covariate that two sources write differently: M and F against 1 and 2, or years against months."""

from collections.abc import Sequence
from itertools import combinations

import pandas as pd

from crr_spark.capture import Variable
from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.checks.recoding_cure import recoding_cures
from crr_spark.inputs.columns.column_cures import without_column
from crr_spark.text.cures import Cure
from crr_spark.text.notices import InputNotice

_FEWEST = 10  # People whom both sources give a value.
_FEWEST_IN_LEVEL = 5
_MOST_SOURCES = 10  # The largest, which are compared.
_MOST_CODES = 10  # Numbers with no more distinct values may be codes.
_HARDLY_EVER = 0.1


def coded_differently(evidence: Evidence) -> list[InputNotice]:
    """Judged on the people whom both sources hold, since sources may well serve different people."""
    assert evidence.merged
    sample = evidence.sample
    carried = evidence.reading.variables.carried
    # Two sources can well see a person on different days.
    variables = [
        variable for variable in evidence.merged.disputed if variable.kind != "date" and variable not in carried
    ]
    notices = []
    for variable in variables:
        values = sample.by_source(variable).dropna(thresh=2).dropna(axis=1, how="all")
        largest = values.count().sort_index().nlargest(_MOST_SOURCES).index
        for pair in combinations(sorted(largest), 2):
            one, other = (column for _, column in values[list(pair)].dropna().items())
            if len(one) >= _FEWEST and _differ(one, other, variable):
                notices.append(_notice(variable, values, pair, one != other, evidence))
                break
    return notices


def _notice(
    variable: Variable, values: pd.DataFrame, sources: Sequence[int], disagree: pd.Series, evidence: Evidence
) -> InputNotice:
    """`values` is from `Sample.by_source`. `disagree` has a flag for each person to whom both sources give a value."""
    name = variable.name
    sample = evidence.sample
    names = " and ".join(sample.source_names[code] for code in sources)
    harm = (
        "A person's value then reveals their lists, which biases the estimate. "
        "Recode it to the same values and units in every source."
    )
    message = (
        f"The sources {names} seem to code {name} differently: they disagree on "
        f"{disagree.mean():.0%} of the {sample.in_all(len(disagree))} people whom both give it. {harm}"
    )
    public_message = f"The sources seem to code {name} differently. {harm}"
    cure = Cure(without_column(name, evidence.settings), when="To do without it")
    cures, public_cures = ([*recoding, cure] for recoding in recoding_cures(variable, values, evidence))
    return InputNotice(
        "covariate_coded_differently", message, public_message, weakens=True, cures=cures, public_cures=public_cures
    )


def _differ(one: pd.Series, other: pd.Series, variable: Variable) -> bool:
    """Whether the disagreement is a rule. Errors fall on all values alike, and to either side."""
    if variable.kind == "number" and max(one.nunique(), other.nunique()) > _MOST_CODES:
        gaps = one - other
        one_sided = max((gaps > 0).mean(), (gaps < 0).mean()) > 1 - _HARDLY_EVER
        return bool(one_sided and abs(gaps.median()) > min(one.std(), other.std()) / 2)
    agree = one == other
    for values in (one, other):
        levels = agree.groupby(values).agg(["mean", "size"])
        foreign = levels[(levels["mean"] < _HARDLY_EVER) & (levels["size"] >= _FEWEST_IN_LEVEL)]
        if foreign["size"].sum() > len(values) / 5:
            return True
    return bool(agree.mean() < _HARDLY_EVER)
