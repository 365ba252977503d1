"""Links between records that are no more alike than strangers, as when each list numbers its own people.

Agreement is Cohen's kappa or, where higher, a category's adjusted Rand index or a number's rank correlation.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr, ndtr

from crr_spark.capture import Variable
from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.settings.merge_rules import rule_for
from crr_spark.text.notices import InputNotice
from crr_spark.text.wording import listing

_FEWEST = 10  # People to whom both sources give a value.
_MOST_SOURCES = 10  # The largest, which are compared.
# Agreement is 0 for strangers and 1 for records that never differ.
_REAL = 0.7  # That of real links whose records have many errors.
_SLIGHT = 0.3
_EVIDENCE = 2.5  # Standard deviations above strangers' agreement.
_UNLIKELY = 0.05  # For real links, on one variable,
_RULED_OUT = 0.001  # and on all such variables together.
_ONE_COMMON_VALUE = 0.75  # Where two strangers share a value so often, a few errors hide the agreement.
_LIFETIMES = 20 * 365  # Days. Dates that span fewer are of events, which two sources can see on unrelated days.


class _Witness(NamedTuple):
    """What one variable says of the links between two sources."""

    name: str
    links: int
    equal: float  # The share of them whose values are equal,
    by_chance: float  # and of strangers.
    confirms: bool
    p_value: float  # Of so little agreement, were the links real. It is 1 if the variable cannot tell.


def chance_links(evidence: Evidence) -> list[InputNotice]:
    """A variable may belong to the record, as a ward does, so more must speak against the links than for them."""
    assert evidence.merged
    if not evidence.merged.disputed:
        return []
    sample = evidence.sample
    reading = evidence.reading
    in_key = {reading.source.names[column] for column in reading.roles.id}
    values = {
        variable: sample.by_source(variable)
        for variable in reading.variables.all
        if variable.name not in in_key and variable.column not in sample.person
    }
    for pair in combinations(sorted(list(sample.source_names)[:_MOST_SOURCES]), 2):
        witnesses = [_witness(variable, table.reindex(columns=pair), evidence) for variable, table in values.items()]
        heard = [witness for witness in witnesses if witness]
        against = [witness for witness in heard if witness.p_value < _UNLIKELY]
        outnumber = len(against) > sum(witness.confirms for witness in heard)
        if outnumber and math.prod(witness.p_value for witness in against) < _RULED_OUT:
            return [_notice(against, pair, evidence)]
    return []


def _witness(variable: Variable, values: pd.DataFrame, evidence: Evidence) -> _Witness | None:
    """`values` has a row for each person, and a column for each of the two sources."""
    one, other = (column for _, column in values.dropna().items())
    links = len(one)
    if links < _FEWEST or min(one.nunique(), other.nunique()) == 1:
        return None
    shares = [side.value_counts(normalize=True) for side in (one, other)]
    equal = int((one == other).sum())
    by_chance = float(shares[0].mul(shares[1]).sum())
    kappa = (equal / links - by_chance) / (1 - by_chance)
    if variable.kind == "category":
        agreement = max(kappa, _adjusted_rand_index(one, other))
        p_value = bdtr(equal, links, by_chance + _REAL * (1 - by_chance)) if _share_codes(values) else 1
    else:  # By rank, since an age can be a year or two out, or in months.
        agreement = max(kappa, abs(one.rank().corr(other.rank())))
        p_value = ndtr((math.atanh(min(agreement, _REAL)) - math.atanh(_REAL)) * math.sqrt(links - 3))
    is_varied = max((side**2).sum() for side in shares) < _ONE_COMMON_VALUE
    is_against = agreement < _SLIGHT and is_varied and _belongs_to_the_person(variable, one, evidence)
    confirms = agreement >= max(_SLIGHT, _EVIDENCE / math.sqrt(links))
    return _Witness(variable.name, links, equal / links, by_chance, confirms, float(p_value) if is_against else 1.0)


def _adjusted_rand_index(one: pd.Series, other: pd.Series) -> float:
    """How far two sources sort people into the same classes, whatever each calls them."""

    def pairs(sizes: pd.Series) -> float:
        return float(np.sum(sizes * (sizes - 1) / 2))

    first, second = pairs(one.value_counts()), pairs(other.value_counts())
    expected = first * second / math.comb(len(one), 2)
    return (pairs(one.groupby([one, other]).size()) - expected) / max((first + second) / 2 - expected, 1)


def _share_codes(values: pd.DataFrame) -> bool:
    """Whether most of each source's values are known to the other. If not, equality says nothing of the links."""
    one, other = (column.dropna() for _, column in values.items())
    return bool(min(one.isin(other).mean(), other.isin(one).mean()) > 0.5)


def _belongs_to_the_person(variable: Variable, values: pd.Series, evidence: Evidence) -> bool:
    """Whether the run treats it as one value for each person, which their records should then share."""
    variables = evidence.reading.variables
    rule = rule_for(variable.name, evidence.settings)
    is_event = variable.kind == "date" and values.quantile(0.95) - values.quantile(0.05) < _LIFETIMES
    return variable in (*variables.covariates, *variables.by) and not is_event and not (rule and rule.orders)


def _notice(against: list[_Witness], pair: tuple[int, int], evidence: Evidence) -> InputNotice:
    sample = evidence.sample
    sources = " and ".join(sample.source_names[code] for code in pair)
    finding = f"agree on {listing([witness.name for witness in against])} hardly more than strangers do"
    figures = "; ".join(
        f"{witness.name} is equal for {witness.equal:.0%} of {sample.in_all(witness.links)} links, and for "
        f"{witness.by_chance:.0%} by chance"
        for witness in against
    )
    advice = (
        "The key then seems not to name the same people in both, as when each list numbers its own records, and the "
        "overlap is an accident. Link on an identifier that the lists share, or on names and dates of birth."
    )
    message = f"The records of {sources} that {sample.key_name} links {finding} ({figures}). {advice}"
    return InputNotice("links_by_chance", message, f"Two sources' linked records {finding}. {advice}", weakens=True)
