"""From the sums of the cross-fits to a result's estimates, warnings and figures."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from crr_spark import schema
from crr_spark.capture import CaptureTable
from crr_spark.crossfit.score import CrossFit
from crr_spark.estimation.assembly import estimate_of
from crr_spark.estimation.dependence import with_correlations_of
from crr_spark.estimation.estimate import Estimate
from crr_spark.estimation.pooled import FitRows, PooledEstimate
from crr_spark.estimation.statistic import Figures, Finding, Problem, Statistic
from crr_spark.tables.rows import Rows, entries
from crr_spark.text.cures import Advisor
from crr_spark.text.notices import InputNotice, warning
from crr_spark.text.wording import group_condition, listing

_DETAILED = 2  # The rows that a warning describes,
_NAMED = 5  # and the further rows that it names.
_LONG_NAME = 50  # Characters. With longer names it describes one row, and names one more.


Cases = dict[str, tuple[Finding, int]]  # By the name of each row and pair that has a problem: the finding, and the row.


class Fits(NamedTuple):
    """The cross-fits of one imputed copy, which is usually the only one."""

    whole: CrossFit
    groups: Sequence[CrossFit]  # Under --separate.


def describe(
    table: CaptureTable,
    copies: Sequence[Fits],
    statistics: Sequence[Statistic],
    noticed: Sequence[InputNotice],
    advisor: Advisor,
) -> Figures:
    """The JSON, but for what describes the run. `noticed` holds the warnings from reading the input."""
    plan = copies[0].whole.plan
    groups = table.groups.rows()
    everything = [
        PooledEstimate([_fit_rows(fits, analysis.number, method) for fits in copies], groups)
        for analysis in plan.analyses
        for method in dict.fromkeys(plan.settings.method)
    ]
    for pooled in everything:
        pooled.judge(statistics)
    min_cell = plan.settings.min_cell
    doubts = [notice for notice in noticed if notice.weakens and notice.code not in plan.settings.accept]
    cases = _cases(everything)

    def worded_by(advisor: Advisor) -> list[schema.Notice]:
        first = [doubt.published(advisor) for doubt in doubts]
        last = [notice.published(advisor) for notice in noticed if notice not in doubts]
        return [*first, *(_warning(problem, own, advisor) for problem, own in cases), *last]

    warnings = worded_by(advisor)
    # A stored result can be rounded later, when its warnings can no longer be worded anew.
    public = {} if advisor.hides_counts else {"public_warnings": worded_by(advisor.hiding_counts())}
    for doubt in doubts:
        rows = np.array([doubt.concerns(group) for group in groups])
        for pooled in everything:
            pooled.findings.append(Finding(Problem(doubt.code, 0, "", ""), pooled.identified & rows, str))
    published = [statistic for statistic in statistics if statistic.public or not min_cell]
    return {
        "status": everything[0].status(0),
        "estimates": [entry for pooled in everything for entry in _entries(pooled)],
        "warnings": warnings,
        "patterns": _patterns(table),
        **public,
        **{key: value for statistic in published for key, value in statistic.figures(everything[0]).items() if value},
    }


def _entries(pooled: PooledEstimate) -> Iterator[schema.Estimate]:
    """One for the whole population, and one for each group."""
    method = pooled.first.method
    converged = pooled.gather(lambda estimate: estimate.converged).min(axis=0)
    found = entries(Rows.of(pooled), pooled.first.analysis.assumption.names, method, pooled.settings.level)
    for entry, has_converged in zip(found, converged.tolist(), strict=True):
        yield {**entry, "converged": bool(has_converged)} if method == "tmle" else entry


def _fit_rows(fits: Fits, analysis: int, method: str) -> list[FitRows]:
    def estimate(fit: CrossFit) -> Estimate:
        return estimate_of(fit, fit.plan.analyses[analysis], method)

    whole = estimate(fits.whole)
    rows = np.arange(len(whole.cells.counts))
    if not fits.groups:
        return [FitRows(whole, rows)]
    own = [
        FitRows(with_correlations_of(whole, row, estimate(fit)), rows[:1], row)
        for row, fit in enumerate(fits.groups, 1)
    ]
    # A pool of small groups comes last, and has no fit of its own.
    return [FitRows(whole, rows[:1]), *own, FitRows(whole, rows[1 + len(own) :], 1 + len(own))]


def _cases(everything: Sequence[PooledEstimate]) -> list[tuple[Problem, Cases]]:
    """Each problem and where it applies, in order of importance."""
    found: dict[str, tuple[Problem, Cases]] = {}
    for pooled in everything:
        pair = f"the pair {listing(pooled.first.analysis.assumption.names)}" if pooled.settings.all_pairs else ""
        for finding in pooled.findings:
            problem, cases = found.setdefault(finding.problem.code, (finding.problem, {}))
            for row in np.flatnonzero(finding.rows).tolist():
                subject = " in ".join(filter(None, (group_condition(pooled.groups[row]), pair)))
                cases.setdefault("" if problem.shared else subject, (finding, row))
    return sorted(found.values(), key=lambda each: each[0].rank)


def _warning(problem: Problem, cases: Cases, advisor: Advisor) -> schema.Notice:
    """It says where the problem applies and what the analyst can do. For publication it has no figures."""
    subjects = list(cases)
    has_long_names = max(map(len, subjects)) > _LONG_NAME
    # Beside the whole's detail, its groups are only named.
    detailed = 1 if "" in subjects or has_long_names else _DETAILED
    named = 1 if has_long_names else _NAMED
    sentences = [_sentence(subject, *cases[subject], advisor.hides_counts) for subject in subjects[:detailed]]
    if rest := subjects[detailed:]:
        more = f" and {len(rest) - named:,} more" if len(rest) > named else ""
        sentences.append(f"It also affects {'; '.join(rest[:named])}{more}.")
    first_finding, _ = cases[subjects[0]]
    cures = [*first_finding.cures, *problem.cures]
    return warning(problem.code, " ".join([*sentences, problem.advice]), cures, advisor)


def _sentence(subject: str, finding: Finding, row: int, public: bool) -> str:
    detail = finding.problem.public_message if public else finding.detail(row)
    return f"For {subject}, {detail}." if subject else f"{detail[:1].upper()}{detail[1:]}."


def _patterns(table: CaptureTable) -> list[schema.Pattern]:
    counts = table.profile.groupby("pattern")["count"].sum().sort_values(ascending=False, kind="stable")
    return [
        {"lists": [name for i, name in enumerate(table.lists) if pattern >> i & 1], "observed": round(n / table.copies)}
        for pattern, n in counts.items()
    ]
