"""What only a pass over every value can tell: a fingerprint of the people, and whether a covariate is infinite."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from crr_spark.capture import ZONE, Variable
from crr_spark.crossfit.plan import Plan
from crr_spark.crossfit.score import CrossFit
from crr_spark.engines.hashing import bits, scramble
from crr_spark.errors import Faults
from crr_spark.estimation.statistic import HeldOut, Statistic, Totals


class ContentSums(NamedTuple):
    checksum: Totals  # Of each 16 bits of the people's hashes, which is short enough for exact sums in float64.
    infinite: Totals  # Rows, by covariate.


class Content(Statistic):
    def measure(self, held_out: HeldOut) -> Iterator[ContentSums]:
        if held_out.repeat or held_out.analysis.number:
            return
        plan = held_out.plan
        state = bits(held_out.column("pattern"))
        columns = {variable: held_out.column(variable.column) for variable in _variables(plan)}
        for values in columns.values():
            state = scramble(state + np.uint64(1)) ^ bits(values)
        if ZONE in held_out.batch:
            state = scramble(state + np.uint64(1)) ^ bits(held_out.column(ZONE))
        if plan.settings.weights:
            state = scramble(state + np.uint64(1)) ^ bits(held_out.records.weight)
        checksum = held_out.people @ scramble(state).view(np.uint16).reshape(-1, 4)
        infinite = np.array([np.isinf(held_out.column(variable.column)).sum() for variable in plan.covariates], float)
        yield ContentSums(Totals.of(checksum), Totals.of(infinite))


def fingerprint(copies: Sequence[CrossFit]) -> str:
    """The same for the same people in any order, format or engine. Refuses an infinite covariate."""
    plan = copies[0].plan
    sums = [fit.sums(ContentSums, fit.plan.analyses[0])[0] for fit in copies]
    Faults(
        f"Column {variable.name!r} is infinite in some rows. Give numbers there, or leave them blank."
        for number, variable in enumerate(plan.covariates)
        if any(copy.infinite.dense()[number] for copy in sums)
    ).check()
    levels = [[str(label).casefold() for label in variable.labels] for variable in _variables(plan)]
    if coverage := copies[0].table.coverage:
        levels.append(list(map(str, coverage.absent)))
    checksums = [copy.checksum.dense()[:, None].tolist() for copy in sums]
    return hashlib.sha256(repr((levels, checksums)).encode()).hexdigest()[:16]


def _variables(plan: Plan) -> list[Variable]:
    """The covariates and groups. The zone is a covariate under some assumptions only, so it is hashed apart."""
    return [variable for variable in dict.fromkeys(plan.covariates + plan.groups.variables) if variable.column != ZONE]
