"""The rows that a result reports: their size, interval and status, pooled over any imputed copies."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from crr_spark.estimation.estimate import Estimate
from crr_spark.estimation.finding import Finding
from crr_spark.estimation.keyless import keyless_in
from crr_spark.estimation.known_bound import highest, largest_factor
from crr_spark.inference.intervals import normal_quantile, population_bounds
from crr_spark.inference.population import PopulationEstimate, concatenated, pool_copies
from crr_spark.inference.second_reading import Keyless
from crr_spark.schema import Group, Status
from crr_spark.settings import Settings


class FitRows(NamedTuple):
    """Some rows of an estimate. A copy's rows come from one fit, or under --separate from several."""

    estimate: Estimate
    rows: np.ndarray  # In the estimate.
    start: int = 0  # Where they begin among the reported rows.


@dataclass(frozen=True)
class PooledEstimate:
    """One analysis under one method. Arrays have one value for each reported row."""

    copies: Sequence[Sequence[FitRows]]
    groups: Sequence[Group]  # Each row's name in the JSON.
    findings: list[Finding] = field(default_factory=list)

    @property
    def wholes(self) -> list[Estimate]:
        """For each copy, the estimate from the fit to all its people."""
        return [fits[0].estimate for fits in self.copies]

    @property
    def first(self) -> Estimate:
        return self.copies[0][0].estimate

    @property
    def settings(self) -> Settings:
        return self.first.plan.settings

    def gather(self, value: Callable[[Estimate], Any]) -> np.ndarray:
        """A value of each estimate, as [copy, ..., row]."""
        copies = [[np.asarray(value(fit.estimate))[..., fit.rows] for fit in fits] for fits in self.copies]
        return np.array([np.concatenate(fits, axis=-1) for fits in copies])

    def size_at(self, odds_ratio: float) -> PopulationEstimate:
        """The rows' estimates and their covariance, if the pair's odds ratio is this. They keep within --at-most."""
        if at_most := self.settings.at_most:
            odds_ratio = min(odds_ratio, largest_factor(self.unbounded_size, at_most))
        return self._pooled_at(odds_ratio)

    @cached_property
    def unbounded_size(self) -> PopulationEstimate:
        """As the lists alone give it."""
        return self._pooled_at(1.0)

    def _pooled_at(self, odds_ratio: float) -> PopulationEstimate:
        copies = [[fit.estimate.size_at(odds_ratio).take(fit.rows) for fit in fits] for fits in self.copies]
        return pool_copies(list(map(concatenated, copies)))

    @cached_property
    def size(self) -> PopulationEstimate:
        return self.size_at(1.0)

    @cached_property
    def draws(self) -> np.ndarray | None:
        """Of the population, as [row, draw], where the assumption has a posterior. Imputed copies' are put together."""
        copies = []
        for estimate, rows, _ in (fits[0] for fits in self.copies):
            if (unseen := estimate.analysis.assumption.unseen_draws()) is None:
                return None
            copies.append((estimate.cells.observed[:, None] + unseen)[rows])
        return np.hstack(copies)

    @cached_property
    def identified(self) -> np.ndarray:
        return self.gather(lambda estimate: estimate.cells.identified).min(axis=0)

    @cached_property
    def overlap(self) -> np.ndarray:
        return self.gather(lambda estimate: estimate.cells.overlap).mean(axis=0)

    @cached_property
    def observed(self) -> np.ndarray:
        """As the lists were linked. `size.observed` is after any correction."""
        return self.gather(lambda estimate: estimate.cells.observed).mean(axis=0)

    @cached_property
    def keyless(self) -> Keyless | None:
        return keyless_in(self.wholes, self.size.population, self.observed + self.overlap)

    def judge(self, statistics: Sequence[Any]) -> None:
        """Add what these statistics find."""
        found = [self._moved(f, fit) for fits in self.copies for fit in fits for f in _judged(fit, statistics)]
        of_all_copies = (finding for statistic in statistics for finding in statistic.judge_pooled(self))
        found += [f._replace(rows=f.rows & (self.identified | f.problem.unidentified)) for f in of_all_copies]
        self.findings.extend(finding for finding in found if finding.rows.any())

    def codes(self, row: int) -> list[str]:
        return list(dict.fromkeys(f.problem.code for f in self.findings if f.rows[row] and not f.problem.advisory))

    def status(self, row: int) -> Status:
        return "not_identified" if not self.identified[row] else "weak" if self.codes(row) else "ok"

    def bounds(
        self, size: PopulationEstimate, level: float | None = None, kind: str = ""
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ends of the interval. The upper is infinite where there is none."""
        level = level or self.settings.level
        low, high = population_bounds(size, level, kind or self.settings.interval)
        if self.draws is not None:
            low, high = np.quantile(self.draws, [(1 - level) / 2, (1 + level) / 2], axis=1)
            low = np.clip(low, size.observed, size.population)
            high = np.maximum(high, size.population)
        if self.keyless:
            z = normal_quantile(level)
            raised = size.population + self.keyless.reach(high - size.population, size.population, z)
            high = np.where(self.keyless.share > 0, raised, high)
        if self.settings.at_most:
            high = np.minimum(high, highest(size, self.settings.at_most))
        unbounded = np.any([~self.identified, *(f.rows for f in self.findings if f.problem.unbounded)], axis=0)
        return np.where(self.identified, low, size.observed), np.where(unbounded, np.inf, high)

    def known(self, values: np.ndarray) -> list[float | None]:
        """As JSON: null where the row is not identified or the value has no bound."""
        return [float(v) if ok and np.isfinite(v) else None for v, ok in zip(values, self.identified, strict=True)]

    def _moved(self, finding: Finding, fit: FitRows) -> Finding:
        """From the rows of a fit's estimate to the reported rows."""
        rows = np.zeros(len(self.groups), bool)
        rows[fit.start : fit.start + len(fit.rows)] = finding.rows[fit.rows]
        return finding._replace(rows=rows, detail=lambda row: finding.detail(fit.rows[row - fit.start]))


def _judged(fit: FitRows, statistics: Sequence[Any]) -> Iterator[Finding]:
    identified = fit.estimate.cells.identified
    explained = np.zeros_like(identified)
    for finding in (finding for statistic in statistics for finding in statistic.judge(fit.estimate)):
        problem = finding.problem
        rows = finding.rows & (identified | problem.unidentified) & ~(explained & problem.symptom)
        explained |= rows
        yield finding._replace(rows=rows)
