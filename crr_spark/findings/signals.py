"""The reasons for a status other than `ok`, row by row."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from crr_spark.findings import thresholds as limit
from crr_spark.findings.evidence import Evidence
from crr_spark.findings.levels import Sparse
from crr_spark.findings.wording import series
from crr_spark.inference.intervals import below_observed, contradicted
from crr_spark.inference.size import Size
from crr_spark.settings import Settings

_MOST_LEVELS = 6


@dataclass(frozen=True)
class Signal:
    code: str
    rows: np.ndarray
    detail: Callable[[int], str]  # What is wrong in one of those rows.
    unbounded: bool = False  # Whether it leaves the interval with no upper end.
    symptom: bool = False  # Whether it goes unsaid in a row for which a cause is already named.


def signals(evidence: Evidence, method: str, lists: Sequence[str], settings: Settings) -> list[Signal]:
    size = evidence.size(method)
    named, explained = [], np.zeros(len(size.raw), bool)
    for signal in (*_of_counts(evidence, size, lists, settings), *_of_models(evidence, size, method, settings)):
        rows = signal.rows & (evidence.cells.identified | (signal.code == "no_overlap"))
        rows &= ~explained if signal.symptom else True
        explained |= rows
        named.append(Signal(signal.code, rows, signal.detail, signal.unbounded))
    return named


def _of_counts(evidence: Evidence, size: Size, lists: Sequence[str], settings: Settings) -> Iterator[Signal]:
    cells = evidence.cells
    observed, counts = cells.observed, cells.counts

    def pattern(row: int) -> str:
        cell = int(counts[row, 1:].argmin()) + 1
        on = series([name for place, name in enumerate(lists) if cell >> place & 1])
        return f"on both {series(lists)}" if cells.is_pair else f"on exactly {on}"

    def absent(row: int) -> str:
        text = f"none of the {observed[row]:,.0f} records is {pattern(row)}"
        return text if cells.is_pair else f"{text} ({_merge_advice(counts[row], lists)})"

    def few(row: int) -> str:
        count = cells.scarcest[row]
        return f"only {count:,.0f} of the {observed[row]:,.0f} records {'is' if count == 1 else 'are'} {pattern(row)}"

    def inside(row: int) -> str:
        inner = int(counts[row, 1] > 0)
        return f"all {cells.overlap[row]:,.0f} records on {lists[inner]} are also on {lists[1 - inner]}"

    yield Signal("no_overlap", ~cells.identified, absent)
    yield Signal("list_inside_another", cells.nested, inside, unbounded=True)
    yield Signal(
        "contradicted_by_other_lists",
        contradicted(size, settings.level, settings.interval),
        lambda row: (
            f"the lists {series(lists)} give {size.raw[row]:,.0f} people, but {observed[row]:,.0f} were observed"
        ),
        unbounded=True,
    )
    yield Signal("few_overlaps", cells.scarcest < limit.FEW_OVERLAPS, few)


def _of_models(evidence: Evidence, size: Size, method: str, settings: Settings) -> Iterator[Signal]:
    observed, se, changes = evidence.cells.observed, size.se, evidence.floor_changes
    yield Signal(
        "level_without_overlap",
        np.array([bool(levels) for levels in evidence.sparse]),
        lambda row: _sparse_text(evidence.sparse[row], "both lists" if evidence.cells.is_pair else "two lists"),
    )
    if changes:
        word, floor = ("margin", settings.margin) if settings.margin else ("floor", settings.floor)
        swing = np.abs(changes[floor / 2] - changes.get(floor * 2, changes[floor]))
        span = size.raw + np.array(list(changes.values()))
        yield Signal(
            "depends_on_floor",
            (evidence.at_floor > limit.AT_FLOOR * observed) | (swing > limit.FLOOR_SWING * se),
            lambda row: (
                f"{evidence.at_floor[row] / observed[row]:.1%} of the records are at the {word}, and "
                f"{word}s from {min(changes):g} to {max(changes):g} give estimates from "
                f"{max(span[:, row].min(), observed[row]):,.0f} to {max(span[:, row].max(), observed[row]):,.0f}"
            ),
        )
    yield Signal(
        "below_observed",
        below_observed(size) & ~contradicted(size, settings.level, settings.interval),
        lambda row: f"the raw estimate, {size.raw[row]:,.0f}, is below the {observed[row]:,.0f} observed",
    )
    if method == "tmle":
        yield Signal("tmle_not_converged", ~evidence.converged, lambda row: "TMLE did not converge")
    robust = evidence.size("dr")
    yield Signal(
        "methods_disagree",
        np.abs(size.raw - robust.raw) > limit.METHOD_GAP * np.maximum(se, robust.se) + 1e-6,
        lambda row: (
            f"the method {method} gives {size.raw[row]:,.0f} and the doubly robust estimate {robust.raw[row]:,.0f}"
        ),
    )
    short = np.array([misfit.shift if misfit else 0.0 for misfit in evidence.small_levels])
    yield Signal(
        "small_levels",
        short > limit.SMALL_LEVELS * se,
        lambda row: (
            f"the levels of {getattr(evidence.small_levels[row], 'covariate', '')} differ, but hold too few "
            f"overlaps to learn how, so the estimate may be some {short[row]:,.0f} too low"
        ),
        symptom=True,
    )
    shift = np.array([misfit.shift if misfit else 0.0 for misfit in evidence.misfit])
    yield Signal(
        "poor_fit",
        np.abs(shift) > limit.MISFIT * se,
        lambda row: (
            f"both models miss a pattern along {getattr(evidence.misfit[row], 'covariate', '')}, "
            f"which would move the estimate by about {shift[row]:+,.0f}"
        ),
        symptom=True,
    )
    squares, fourth = evidence.moments[..., 1], evidence.moments[..., 2]
    carriers = np.median(squares**2 / np.maximum(fourth, 1e-300), axis=0)
    yield Signal(
        "few_records_dominate",
        evidence.modelled & (carriers < limit.CARRIERS),
        lambda row: f"about {max(carriers[row], 1):.0f} record(s) carry most of the variance",
        symptom=True,
    )
    yield Signal(
        "unstable_across_repeats",
        size.between > limit.REPEAT_SPREAD**2 * size.within + 1e-6,
        lambda row: f"the estimate varies by ±{size.between[row] ** 0.5:,.0f} when the folds are redrawn",
        symptom=True,
    )


def group_signals(evidence: Evidence, method: str, names: Sequence[str]) -> list[Signal]:
    """What the groups mean for a whole that is their sum. `names` are the rows'."""
    cells, size = evidence.cells, evidence.size(method)
    whole = (np.arange(len(names)) == 0) & cells.identified
    lacking = np.flatnonzero(~cells.identified & (cells.observed > 0))
    which = series([names[row] for row in lacking.tolist()], most=5)
    if evidence.modelled[0]:
        guessed = np.abs(size.raw - size.observed)[lacking].sum()
        detail = f"{guessed:,.0f} of the unseen people are extrapolated to groups with no overlap ({which})"
        return [Signal("extrapolated_groups", whole & (guessed > limit.EXTRAPOLATED * size.se), lambda row: detail)]
    bias = cells.unseen_bias[1:].sum()
    verb = "counts only its" if len(lacking) == 1 else "count only their"
    counted = f"with no overlap, {which} {verb} {cells.observed[lacking].sum():,.0f} observed"
    inflated = f"the groups' small overlaps inflate their sum by about {bias:,.0f}"
    return [
        Signal("group_without_overlap", whole & bool(len(lacking)), lambda row: counted, unbounded=True),
        Signal(
            "small_groups", whole & (bias > limit.SMALL_COUNT_BIAS * size.se) & (not len(lacking)), lambda row: inflated
        ),
    ]


def _sparse_text(levels: list[Sparse], lists: str) -> str:
    """Levels of different covariates with the same counts are the same records, and are named once."""
    causes: dict[tuple[int, int, bool], list[Sparse]] = {}
    for level in sorted(levels, key=lambda level: (level.overlap > 0, -level.records)):
        causes.setdefault((level.records, level.overlap, level.condition == "missing"), []).append(level)
    clauses = []
    for (records, overlap, missing), same in causes.items():
        names = [level.covariate for level in same]
        if missing:
            where = f"{series(names)} {'is' if len(same) == 1 else 'are'} missing"
        else:
            where = series([f"{level.covariate} is {level.condition}" for level in same], most=3, word="or")
        verb = "are" if overlap > 1 else "is"
        clauses.append(
            f"{f'only {overlap}' if overlap else 'none'} of the {records:,} records where {where} {verb} on {lists}"
        )
    more = f"; and so on for {len(clauses) - _MOST_LEVELS} more levels" if len(clauses) > _MOST_LEVELS else ""
    text = f"{'; '.join(clauses[:_MOST_LEVELS])}{more}"
    if any(missing for _, _, missing in causes):
        text += (
            ". A likely cause: covariates merged from several lists are more complete for people on more lists, "
            "so that a missing value gives away who is on only one"
        )
    return text


def _merge_advice(counts: np.ndarray, lists: Sequence[str]) -> str:
    """The two lists whose union leaves the fewest patterns empty, and the rarest pattern largest."""

    def merged(i: int, j: int) -> tuple[int, float]:
        cell = np.arange(len(counts))
        totals = np.bincount((cell | (cell >> j & 1) << i) & ~(1 << j), counts, len(counts))
        totals = totals[(cell >> j & 1 == 0) & (cell > 0)]
        return int((totals == 0).sum()), -totals.min()

    i, j = min(((i, j) for j in range(len(lists)) for i in range(j)), key=lambda pair: merged(*pair))
    names = [f"{name}+{lists[j]}" if place == i else name for place, name in enumerate(lists) if place != j]
    return f"merge {lists[i]} and {lists[j]}, with --lists {','.join(names)}"
