"""Bias and coverage under --covers, where a list skips a region.

python benchmarks/partial_lists.py [CASE ...] [--runs N] [--jobs 2]

20,000 people live in four regions of about equal size, and list b skips the first. The lists hold about 0.5 and 0.4 of
the people where they operate. Each case is judged on the whole, and on the skipped region.

Under "age" both lists miss the old more often, and the skipped region is older. Where the regions differ, the first
list's log odds vary between them with that standard deviation, so the assumption is false.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import expit

import crr_spark

PEOPLE = 20_000
SKIPPED = 0
PAIR = {"lists": "a,b", "assumption": "pair", "by": "region", "covers": f"b: region != {SKIPPED}"}


def population(random, regions=4, slope=0.0, spread=0.0):
    """Everyone, with the lists that they are on.

    `slope` is the effect of age on both lists' log odds, and people are older in the skipped region. `spread` is the
    standard deviation of list a's log odds between regions, which breaks the assumption.
    """
    region = random.integers(0, regions, PEOPLE)
    age = random.normal(45 + 8 * (region == SKIPPED), 15).round()
    effect = -slope * (age - 45) / 15
    a, b = random.random((2, PEOPLE)) < expit([effect + random.normal(0, spread, regions)[region], effect - 0.4])
    return pd.DataFrame({"region": region, "age": age, "a": a, "b": b & (region != SKIPPED)})


def as_listed(random, people):
    return people[people["a"] | people["b"]]


def with_missed_matches(random, people, recall):
    people = as_listed(random, people)
    missed = people["a"] & people["b"] & (random.random(len(people)) > recall)
    return pd.concat([people[~missed], people[missed].assign(a=False), people[missed].assign(b=False)])


class Case(NamedTuple):
    options: dict[str, Any]
    population: Callable = population
    table: Callable = as_listed
    runs: int = 500


CASES = {
    "pair": Case(PAIR),
    "pair, 20 regions": Case(PAIR, partial(population, regions=20)),
    "pair, recall 0.9": Case(PAIR | {"recall": 0.9}, table=partial(with_missed_matches, recall=0.9)),
    "pair, age": Case(PAIR | {"covariates": "age"}, partial(population, slope=0.6), runs=250),
    "pair, regions differ by 0.1": Case(PAIR, partial(population, spread=0.1)),
    "pair, regions differ by 0.3": Case(PAIR, partial(population, spread=0.3)),
}


def run(name, seed):
    """One row for the whole, and one for the skipped region."""
    case = CASES[name]
    random = np.random.default_rng(seed)
    people = case.population(random)
    found = crr_spark.estimate(case.table(random, people), **case.options, seed=seed, engine="local").to_dict()
    truths = {"whole": ({}, len(people)), "skipped": ({"region": SKIPPED}, (people["region"] == SKIPPED).sum())}
    rows = []
    for row, (group, truth) in truths.items():
        entry = next(entry for entry in found["estimates"] if entry["group"] == group)
        covered = entry["population_low"] <= truth <= (entry["population_high"] or np.inf)
        is_ok = entry["status"] == "ok"
        errors = {"error": entry["population"] / truth - 1, "se": entry["population_se"] / truth}
        rows.append({"row": row, **errors, "covered": covered, "ok": is_ok, "wrong": is_ok and not covered})
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--runs", type=int, help="Default: each case's own.")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    print("| case | runs | row | bias | coverage | SE ÷ spread | `ok` | `ok` and wrong |\n" + "|---" * 8 + "|")
    for name in arguments.cases:
        seeds = range(arguments.runs or CASES[name].runs)
        runs = pd.DataFrame(
            [row for rows in Parallel(arguments.jobs)(delayed(run)(name, s) for s in seeds) for row in rows]
        )
        for row, own in runs.groupby("row", sort=False):
            mean = own.drop(columns="row").mean()
            spread = own["error"].std()
            print(
                f"| {name} | {len(own):,} | {row} | {mean.error:+.2%} ± {spread / len(own) ** 0.5:.2%} "
                f"| {mean.covered:.3f} | {mean.se / spread:.2f} | {mean.ok:.1%} | {mean.wrong:.1%} |",
                flush=True,
            )
