"""The imputation model. Trees are grown on a bounded sample, and their leaves' donors are counted in the whole table.

A leaf's distribution is then as well known as the table allows. Had it come from the sample, the sample's error would
outweigh that of a large table's estimate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from crr_spark.capture import ZONE, CaptureTable, Variable
from crr_spark.engines.summing import Columns, NamedTotals, sum_over
from crr_spark.engines.table import DRAWS, Lookup, Table, extend, keep
from crr_spark.errors import changed
from crr_spark.imputation.donors import BLANKS, Census, Donors
from crr_spark.imputation.trees import Scale, Tree
from crr_spark.inference.sums import GroupBy, Totals
from crr_spark.settings.record_values import WEIGHT

_SAMPLED = 100_000  # People, of whom each pattern gives as many as it can of an equal part.
_SAMPLED_VALUES = 3_000_000  # People times variables.
_MOST_CASES = 200  # For a variable: sets of recipients with a tree each. The rest go by the complete variables alone.
# Donors are counted up to so many for each recipient, or the fixed number if that is more. Further ones add little.
_PER_RECIPIENT = 8
_AT_LEAST = 50_000


@dataclass(frozen=True)
class Conditional:
    """One variable's distribution among some donors, given the predictors."""

    donors: Donors
    tree: Tree
    rate: float  # The share of the donors that is counted.
    counts: Totals | None = None  # Of those donors, by leaf and code.


@dataclass(frozen=True)
class Step:
    """The filling of one variable. Those before it are filled by then, and serve as predictors."""

    bit: int  # In BLANKS.
    scale: Scale
    conditionals: Sequence[Conditional]
    cases: pd.DataFrame  # A recipient's conditional: a row for each profile, and a column for the blanks still left.


def fit_steps(table: CaptureTable, people: Table, census: Census, imputed: Sequence[Variable]) -> list[Step]:
    """A step for each variable that has a blank. `people` has BLANKS, with a bit for each of `imputed`."""
    variables = list(dict.fromkeys([*table.covariates, *table.groups.variables]))
    if table.sample and table.sample.least_weight < table.sample.largest_weight:
        variables.append(Variable("weight", WEIGHT.column, "number"))  # Or oversampled donors would give too much.
    zone = [ZONE] if table.coverage else []
    people = keep(people, ["key", "count", "pattern", BLANKS, *zone, *(variable.column for variable in variables)])
    sample, rates = _sample(people, census, min(_SAMPLED, _SAMPLED_VALUES // len(variables)))
    bits = {variable: 1 << position for position, variable in enumerate(imputed)}
    incomplete = [variable for variable in imputed if census.lacking(bits[variable]).any()]
    # The best recorded come first, and last those that some lists never give, whose donors are on other lists.
    incomplete.sort(key=lambda each: (census.silent(bits[each]).any(), -census.having(bits[each]).sum()))
    steps: list[Step] = []
    for variable in incomplete:
        filled = sum(step.bit for step in steps)
        cases, recipients = _cases(census, bits[variable], filled, sum(map(bits.__getitem__, incomplete)))
        known = sample[BLANKS] & bits[variable] == 0
        scale = Scale.of(variable, sample[variable.column][known], sample["people"][known])
        conditionals = []
        for donors, people_served in recipients.items():
            predictors = [each for each in variables if each not in incomplete or bits[each] & donors.known]
            rows = _donor_rows(sample, bits[variable] | census.places, donors)
            own = {name: values[rows] for name, values in sample.items()}
            tree = Tree.grown(predictors, own, scale.classes[scale.codes(own[variable.column])], own["weight"])
            available = census.having(bits[variable] | donors.known)[list(donors.profiles)].sum()
            wanted = max(_PER_RECIPIENT * people_served, _AT_LEAST) / available
            # The sampled donors are among those counted, so no leaf is empty.
            conditionals.append(Conditional(donors, tree, min(max(wanted, rates[list(donors.profiles)].max()), 1)))
        steps.append(Step(bits[variable], scale, conditionals, cases))
    counts = sum_over(people, partial(_count_donors, census, steps))
    return [_with_counts(step, counts) for step in steps]


def _sample(people: Table, census: Census, size: int) -> tuple[Columns, np.ndarray]:
    """Some rows in the order of their keys, and for each profile the highest rate at which its patterns are sampled.

    Each row has its `profile`, the sampled people that it holds as its `weight`, and the `people` that it stands for.
    """
    by_pattern = census.cells.groupby("pattern")["count"].sum()
    counts = by_pattern.to_numpy(float)
    most = float(size)
    while np.minimum(counts, most).sum() > size:
        most *= 0.9
    shares = pd.Series(np.ceil(np.minimum(most / counts, 1) * DRAWS).astype(np.int64), by_pattern.index)
    share = Lookup("pattern", pa.array(shares.index.to_numpy()), shares.tolist())
    rows = extend(people, {"share": share}).sample("key", "share", "count").collect().sort_by("key")
    sample = {name: rows[name].to_numpy() for name in rows.column_names}
    rate = sample["share"] / DRAWS
    weight = np.maximum(sample["count"] * rate, 1)
    rates = census.cells["pattern"].map(shares).groupby(census.cells["profile"]).max().to_numpy() / DRAWS
    return sample | {"profile": census.profiles(sample), "weight": weight, "people": weight / rate}, rates


def _cases(census: Census, bit: int, filled: int, incomplete: int) -> tuple[pd.DataFrame, dict[Donors, float]]:
    """`Step.cases`, and the number of recipients of each set of donors, in the order that the cases refer to."""
    cells = census.cells[census.cells[BLANKS] & bit != 0]
    sizes = cells.groupby([cells["profile"], cells[BLANKS] & ~filled])["count"].sum()
    sizes = sizes.sort_values(ascending=False, kind="stable")
    pools = census.pools(bit)
    recipients: dict[Donors, float] = {}
    chosen = []
    for rank, ((profile, blanks), people) in enumerate(zip(sizes.index.tolist(), sizes.tolist(), strict=True)):
        pool = pools[profile]
        donors = census.donors(bit, pool, incomplete & ~blanks) if rank < _MOST_CASES else Donors(pool, 0)
        recipients[donors] = recipients.get(donors, 0) + people
        chosen.append(donors)
    numbers = {donors: number for number, donors in enumerate(recipients)}
    cases = pd.Series([numbers[donors] for donors in chosen], sizes.index).unstack(fill_value=0)
    return cases.reindex(range(len(pools)), fill_value=0), recipients


def _donor_rows(rows: Columns, known: int, donors: Donors) -> np.ndarray:
    return np.flatnonzero(np.isin(rows["profile"], donors.profiles) & (rows[BLANKS] & (known | donors.known) == 0))


def _count_donors(census: Census, steps: Sequence[Step], batch: Columns) -> NamedTotals:
    batch = batch | {"profile": census.profiles(batch)}
    for step in steps:
        scale = step.scale
        for number, conditional in enumerate(step.conditionals):
            rows = _donor_rows(batch, step.bit | census.places, conditional.donors)
            rows = rows[batch["key"][rows] % DRAWS < conditional.rate * DRAWS * batch["count"][rows]]
            if rows.size:
                leaf = conditional.tree.leaves(batch, rows), conditional.tree.nodes
                code = scale.codes(batch[scale.variable.column][rows]), len(scale.classes)
                # Whole numbers, whose sum is the same in any order.
                people = np.maximum(np.rint(batch["count"][rows] * conditional.rate), 1)
                yield (step.bit, number), GroupBy(leaf, code).sum(people)


def _with_counts(step: Step, counts: dict[tuple[str | int, ...], Totals]) -> Step:
    if any((step.bit, number) not in counts for number in range(len(step.conditionals))):
        raise changed("a later pass found other blanks than the first")
    counted = [replace(each, counts=counts[step.bit, number]) for number, each in enumerate(step.conditionals)]
    return replace(step, conditionals=counted)
