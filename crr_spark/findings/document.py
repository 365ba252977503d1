"""Assembling a result's JSON."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crr_spark import schema
from crr_spark.capture import CaptureTable
from crr_spark.crossfit.run import CrossFit
from crr_spark.findings import figures, thresholds
from crr_spark.findings.curve import curve
from crr_spark.findings.evidence import Evidence, evidence_of, from_separate
from crr_spark.findings.models import models
from crr_spark.findings.rows import Rows
from crr_spark.findings.signals import Signal, group_signals
from crr_spark.findings.wording import group_name, notices, series
from crr_spark.inference.agreement import agreement_test
from crr_spark.settings import Settings

_WEAKENING = {"covariate_in_some_sources"}  # Warnings about the input that also make every estimate weak.


@dataclass(frozen=True)
class Copy:
    """The fits of one imputed copy, which is usually the only one."""

    whole: CrossFit
    groups: Sequence[CrossFit]  # Under --separate.

    def evidence(self, place: int) -> Evidence:
        parts = [evidence_of(run, place) for run in (self.whole, *self.groups)]
        return from_separate(parts) if self.groups else parts[0]


def describe(
    table: CaptureTable,
    copies: Sequence[Copy],
    compared: Sequence[schema.Group],
    settings: Settings,
    about: schema.Input,
    run: schema.Run,
    noticed: Sequence[schema.Notice],
) -> schema.Document:
    """`noticed` holds the warnings from reading the input."""
    doubts = [notice for notice in noticed if notice["code"] in _WEAKENING]
    groups: list[schema.Group] = [{}, *(table.groups.labels() if table.groups.variables else [])]
    agreement = _agreement([copy.whole for copy in copies], table.lists)
    everything = _rows(table, copies, groups, agreement, doubts, settings)
    first = everything[0]
    document: schema.Document = {
        "schema_version": schema.SCHEMA_VERSION,
        "status": first.status(0),
        "estimates": [estimate for rows in everything for estimate in figures.estimates(rows, groups)],
        "warnings": [*doubts, *_warnings(everything, groups, settings), *(n for n in noticed if n not in doubts)],
        "settings": settings.to_dict(),
        "input": about,
        "patterns": _patterns(table),
        "completeness": figures.completeness(first, groups, table),
        "run": run,
    }
    if len(first.lists) == 2:
        document["sensitivity"] = figures.sensitivity(first, groups)
        if yardstick := figures.yardstick(first):
            document["yardstick"] = yardstick
    if compared:
        document["differences"] = figures.differences(first, groups, compared)
    if points := figures.floor_curve(first):
        document["floor_curve"] = points
    if agreement:
        document["pair_agreement"] = agreement
    if settings.curve:
        document["curve"] = curve([copy.whole for copy in copies], first.lists, settings)
    if fitted := models(copies[0].whole, table.lists):
        document["models"] = fitted
    if len(copies) > 1:
        document["imputation"] = {"copies": len(copies), "variance_share": float(first.imputation_share[0])}
    return document


def fingerprint(table: CaptureTable, copies: Sequence[Copy]) -> str:
    variables = dict.fromkeys(table.covariates + table.groups.variables)
    levels = [[str(label).casefold() for label in variable.labels] for variable in variables]
    sums = [copy.whole.sums.dense("checksum", [4], 1).tolist() for copy in copies]
    return hashlib.sha256(repr((levels, sums)).encode()).hexdigest()[:16]


def _rows(
    table: CaptureTable,
    copies: Sequence[Copy],
    groups: figures.Groups,
    agreement: schema.Agreement | None,
    doubts: Sequence[schema.Notice],
    settings: Settings,
) -> list[Rows]:
    everything, names = [], [group_name(group) for group in groups]
    for place, analysis in enumerate(copies[0].whole.plan.analyses):
        evidence = [copy.evidence(place) for copy in copies]
        lists = [table.lists[chosen] for chosen in analysis.design.lists]
        for method in dict.fromkeys(settings.method):
            further = [Signal(doubt["code"], evidence[0].cells.identified, lambda row: "") for doubt in doubts]
            if len(groups) > 1 and not copies[0].groups:
                further += [signal for copy in evidence for signal in group_signals(copy, method, names)]
            if agreement and agreement["p_value"] < thresholds.DISAGREEMENT:
                further.append(_disagreement(agreement, evidence[0]))
            everything.append(Rows(evidence, method, lists, settings, further))
    return everything


def _disagreement(agreement: schema.Agreement, evidence: Evidence) -> Signal:
    detail = (
        f"the pairs of lists disagree on the population (χ² = {agreement['statistic']:.1f} on "
        f"{agreement['degrees_of_freedom']} degrees of freedom, p = {agreement['p_value']:.2g})"
    )
    return Signal("pairs_disagree", evidence.cells.identified, lambda row: detail)


def _warnings(everything: Sequence[Rows], groups: figures.Groups, settings: Settings) -> list[schema.Notice]:
    cases: dict[str, dict[str, str | None]] = {}
    for rows in everything:
        for signal in rows.signals:
            details = cases.setdefault(signal.code, {})
            shared = signal.code == "pairs_disagree"
            for row in [0] if shared else np.flatnonzero(signal.rows[: len(groups)]).tolist():
                pair = f"the pair {series(rows.lists)}" if settings.all_pairs and not shared else ""
                subject = " in ".join(filter(None, (group_name(groups[row]), pair)))
                details.setdefault(subject, signal.detail(row) if len(details) < 10 else None)
    return notices(cases)


def _agreement(runs: Sequence[CrossFit], names: Sequence[str]) -> schema.Agreement | None:
    """Sums are averaged over repeats and copies, which can only make the test more cautious."""
    plan = runs[0].plan
    pairs = len(plan.analyses)
    if pairs == 1:
        return None
    usable = np.all([[a.identified.any() for a in run.plan.analyses] for run in runs], axis=0)
    sums = np.mean([run.sums.dense("pairs", [pairs], 1 + pairs) for run in runs], axis=0) / plan.repeats
    kept = np.eye(pairs)[usable]
    contrasts = kept[1:] - kept[:1]
    statistic, freedom, p_value = agreement_test(contrasts @ sums[:, 0], contrasts @ sums[:, 1:] @ contrasts.T)
    left_out = [[names[i] for i in a.design.lists] for a, ok in zip(plan.analyses, usable, strict=True) if not ok]
    return {"statistic": statistic, "degrees_of_freedom": freedom, "p_value": p_value, "left_out": left_out}


def _patterns(table: CaptureTable) -> list[schema.Pattern]:
    counts = table.profile.groupby("pattern")["count"].sum().sort_values(ascending=False, kind="stable")
    return [
        {
            "lists": [name for i, name in enumerate(table.lists) if pattern >> i & 1],
            "observed": round(count / table.copies),
        }
        for pattern, count in counts.items()
    ]
