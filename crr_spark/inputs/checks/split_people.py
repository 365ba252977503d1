"""A --where or a --period that parts one of a person's records from the one that put them on another list.

That alone is no fault. A dropped record may be of another disease or another year's illness, and then says nothing
about the kept one. The sign of a cut link is that the dropped record stands in the place of a kept one.

The harm is measured by Petersen's estimate, pooled over the pairs of lists, on the sample of keys.
"""

import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from crr_spark.inputs.checks.filter_sample import FilterSample
from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.checks.pair_counts import RoughEstimate, on_lists, pair_counts
from crr_spark.inputs.checks.several_periods import without_period
from crr_spark.inputs.people.selecting import FAILS, MEETS
from crr_spark.settings import Settings
from crr_spark.settings.clauses import as_text, columns_in
from crr_spark.settings.column_rules import band_origins
from crr_spark.settings.conditions import Clause, conditions_in
from crr_spark.settings.merge_rules import WithRule, rule_for
from crr_spark.text.cures import Also, Cure
from crr_spark.text.notices import InputNotice
from crr_spark.text.wording import folded, listing

_EVIDENCE = 2.5  # Standard deviations.
_EVIDENCE_OVER_PERIODS = 3  # More, since the periods share their people and are not independent trials.
_MATERIAL = 0.5  # Standard errors of the estimate,
_NEGLIGIBLE = 0.005  # and at least this share of it.
_TIME = re.compile(r"(.*[-/. ])?(19|20)\d\d([-/.QW].*)?", re.IGNORECASE)  # A year, or a date or period with one.


class _Trial(NamedTuple):
    """People who would have an outcome as often as the controls, were nothing wrong. Arrays are [list, other list]."""

    people: np.ndarray
    outcomes: np.ndarray
    controls: np.ndarray
    control_outcomes: np.ndarray
    out_of: np.ndarray  # The count in the estimate that those who could not have had the outcome are a share of.

    def harm(self, pairs: np.ndarray, deviations: float) -> float:
        """That share, over the pairs with this flag. It is 0 unless the outcomes are too few for chance.

        The test is Cochran, Mantel and Haenszel's, since the controls can be as few as the people.
        """
        pairs = pairs & (self.control_outcomes > 0)
        people, outcomes, controls, control_outcomes, out_of = (values[pairs] for values in self)
        everyone = people + controls
        rate = _share(outcomes + control_outcomes, everyone)
        variance = people * controls * rate * (1 - rate) / np.maximum(everyone - 1, 1)
        if (people * rate - outcomes).sum() - 0.5 <= deviations * math.sqrt(variance.sum()):
            return 0.0
        return float((people - outcomes / _share(control_outcomes, controls)).sum() / max(out_of.sum(), 1))


def split_by_where(evidence: Evidence) -> list[InputNotice]:
    if not (sample := evidence.filter_sample):
        return []
    lists = len(evidence.table.lists)
    kept = on_lists(sample.patterns(sample.verdicts.min(axis=0) == MEETS), lists)
    error = RoughEstimate.of(kept, sample.people).relative_error * math.sqrt(sample.share)
    least = max(_NEGLIGIBLE, _MATERIAL * error)
    harms = {}
    for (_, part), verdicts in zip(sample.parts, sample.verdicts, strict=True):
        if not _is_a_cut_off(part):
            dropped = on_lists(sample.patterns(verdicts == FAILS), lists)
            harms[part] = _harm(kept, dropped, sample.people, _is_on_time(part))
    splitting = [part for part, harm in harms.items() if harm > least]
    return [_notice(splitting, max(harms.values()), sample, evidence.settings)] if splitting else []


def split_by_period(evidence: Evidence) -> list[InputNotice]:
    """Each period is judged as a filter would be that drops the others."""
    settings = evidence.settings
    if not settings.period:
        return []
    variable = evidence.reading.variables.by[0]
    lists = len(evidence.table.lists)
    records = evidence.sample.records
    listed = records.loc[records["pattern"] > 0, ["id", variable.column, "pattern"]].drop_duplicates()
    flags = pd.DataFrame(on_lists(listed["pattern"].to_numpy(), lists), pd.MultiIndex.from_frame(listed.iloc[:, :2]))
    here = flags.groupby(level=[0, 1]).sum()
    kept = here.to_numpy() > 0
    elsewhere = (here.groupby(level=0).transform("sum") - here).to_numpy() > 0
    if not elsewhere.any():
        return []
    periods = here.groupby(level=1).indices.values()
    trials = [_substitution(kept[rows], elsewhere[rows], np.ones(len(rows))) for rows in periods]
    pooled = _Trial(*map(np.stack, zip(*trials, strict=True)))
    harm = pooled.harm(np.ones(pooled.people.shape, bool), _EVIDENCE_OVER_PERIODS)
    error = RoughEstimate.of(kept, np.ones(len(kept))).relative_error * math.sqrt(evidence.sample.share)
    if harm <= max(_NEGLIGIBLE, _MATERIAL * error):
        return []
    finding = (
        f"--period cuts people's records apart: one list has them in one {variable.name}, and another in a different "
        "one. They count twice, each time on one list, and the estimate is too high"
    )
    message = f"{finding}, by {_roughly(harm)}."
    cures = [without_period(variable, evidence)]
    return [InputNotice("period_splits_people", message, f"{finding}.", weakens=True, cures=cures)]


def _roughly(share: float) -> str:
    return f"roughly {share:.0%}" if share > 0.02 else f"roughly {share:.1%}"


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.clip(part / np.maximum(whole, 1e-9), 0, 1)


def _substitution(kept: np.ndarray, dropped: np.ndarray, people: np.ndarray) -> _Trial:
    """Of the people kept on one list, those with a dropped record on the other should be kept there as the rest are."""
    links = pair_counts(kept, kept, people)
    with_dropped = pair_counts(kept, dropped, people)
    with_both = pair_counts(kept, kept & dropped, people)
    rest = (people @ kept)[:, None] - with_dropped
    return _Trial(with_dropped, with_both, rest, links - with_both, links)


def _is_on_time(part: Clause) -> bool:
    return any(_TIME.fullmatch(condition.value) for condition in conditions_in(part))


def _is_a_cut_off(part: Clause) -> bool:
    """True for "date <= today", which leaves the records that a run on that day would have had."""
    return all(each.operator in ("<", "<=") and _TIME.fullmatch(each.value) for each in conditions_in(part))


def _harm(kept: np.ndarray, dropped: np.ndarray, people: np.ndarray, is_on_time: bool) -> float:
    """Roughly the share by which the estimate is too high. The flags are [person, list], for having such a record."""

    def count(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return pair_counts(first, second, people)

    sizes = (people @ kept)[:, None] * np.ones(kept.shape[1])
    links = count(kept, kept)
    # Where the filter thins only one of two lists, the other still defines the population.
    loses = people @ dropped > 0
    pairs = np.outer(loses, loses)

    trials = [_substitution(kept, dropped, people)]
    if is_on_time:  # Repeats within a source hide that sign, and leave two others.
        # Another year's illness that the other list found, the first list would have found at its usual rate.
        strangers = dropped & ~kept.any(axis=1, keepdims=True)
        usual = np.broadcast_to(people @ strangers, links.shape), count(strangers, dropped)
        lost = dropped & ~kept
        trials.append(_Trial(count(kept, lost), count(kept & dropped, lost), *usual, links))
        # Someone whom one list has again is on the other at its usual rate, unless the record is a follow-up.
        again = kept & dropped
        once = kept & ~dropped
        fresh = count(once, ~dropped), count(once, once)
        trials.append(_Trial(count(again, ~dropped), count(again, once), *fresh, sizes))
    return max(trial.harm(pairs, _EVIDENCE) for trial in trials)


def _notice(splitting: list[Clause], harm: float, sample: FilterSample, settings: Settings) -> InputNotice:
    names = listing([name for part in splitting for name in columns_in(part)])
    finding = (
        f"--where cuts people's records apart by {names}. It keeps some and drops others, so that people seem to be on "
        "fewer lists than they are, and the estimate is too high"
    )
    changes = {"where": as_text(sample.others("--where", splitting)), "where_person": Also(as_text(splitting) or "")}
    origins = band_origins(settings)
    timed = [each.column for part in splitting for each in conditions_in(part) if _TIME.fullmatch(each.value)]
    unruled = [origins.get(folded(name), name) for name in timed if not rule_for(name, settings)]
    rules = list(settings.merge)
    for name in unruled:
        rules = WithRule(name, "earliest").applied_to(rules)
    purpose = f"so that each person is kept or left out whole{', by their first record' if unruled else ''}"
    cure = Cure(changes | {"merge": rules}, purpose=purpose)
    caveat = "" if timed else " It is right only if you want all who could have a record that meets the conditions."
    message = f"{finding}, by {_roughly(harm)}.{caveat}"
    return InputNotice("filter_splits_people", message, f"{finding}.{caveat}", weakens=True, cures=[cure])
