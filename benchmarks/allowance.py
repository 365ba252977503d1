"""Scale the allowance for shrinkage on real covariates, and score it with each table left out in turn.

python benchmarks/allowance.py [--runs 20] [--people 200,500,...] [--rows FILE] [--tables NAME ...]
python benchmarks/allowance.py --people 1000000 --as-if 1e9

The allowance moves no estimate, so each run's sources of bias are kept, and other scales need no refit.
`--as-if` lowers the limit on the training sample, so that it falls as far short as with so many people observed.
"""

import argparse
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from real_populations import POPULATIONS
from saved_rows import saved_rows
from scipy.special import ndtr

import crr_spark
from crr_spark.crossfit import allowance, sample
from crr_spark.studies.monte_carlo import TRUE_PROBABILITIES, true_q
from crr_spark.studies.scenarios import chunks, roles

SCALES = np.arange(2, 31) / 10
WANTED = 0.93  # The coverage that the tables must reach at every size, in the mean.


def one_run(name, population, as_if, seed):
    seed = int(np.random.SeedSequence([1, seed, population, *name.encode()]).generate_state(1)[0])
    parts = list(chunks(POPULATIONS[name], population, seed))
    people = pd.concat([people for people, _ in parts], ignore_index=True)
    options = roles(people) | {"engine": "local", "seed": seed}
    people[["q1", "q2", "q12"]] = true_q(np.hstack([chances for _, chances in parts])).T
    memory = sample._TASK_BYTES * (len(people) / (as_if or len(people))) ** 0.5
    watched = patch.object(
        allowance.BiasSources, "allowance", autospec=True, side_effect=allowance.BiasSources.allowance
    )
    with patch.object(sample, "_TASK_BYTES", memory), watched as calls:
        found = crr_spark.estimate(people, **options).to_dict()
    (sources,) = calls.call_args.args
    ideal = crr_spark.estimate(people, **options | TRUE_PROBABILITIES).to_dict()["estimates"][0]
    return sources._asdict() | {
        "table": name,
        "people": population,
        "observed": len(people),
        "estimate": found["estimates"][0]["population"],
        "variance": sum(value for source, value in found["variance"].items() if source != "bias_allowance"),
        "ok": found["status"] == "ok",
        "ideal": ideal["population"],
        "ideal_se": ideal["population_se"],
    }


def judged(runs, scale):
    """The runs under this scale. Like the interval, the error and the reach are on the log of the unseen."""
    with patch.object(allowance, "SHRINKAGE", scale):
        share = allowance.BiasSources(*(runs[name] for name in allowance.BiasSources._fields)).allowance()
    unseen = (runs["estimate"] - runs["observed"]).clip(lower=1)
    error = np.log(unseen / (runs["people"] - runs["observed"]))
    reach = 1.96 * np.sqrt(np.log1p(runs["variance"] / unseen**2 + share**2))
    width = np.sqrt(runs["variance"] + (share * unseen) ** 2) / runs["ideal_se"]
    return runs.assign(z=error / reach, holds=error.abs() <= reach, width=width)


def is_enough(runs):
    """A table's few runs give a noisy count of misses, so its coverage is taken from a normal fit to their errors."""
    z = runs.groupby(["people", "table"])["z"]
    spread = np.sqrt(z.var().groupby("people").transform("mean"))
    coverage = (ndtr((1 - z.mean()) / spread) - ndtr((-1 - z.mean()) / spread)).groupby("people")
    return coverage.mean().min() >= WANTED


def fitted_scale(runs):
    return next(scale for scale in SCALES if is_enough(judged(runs, scale)))


def summary(runs):
    runs = runs.assign(bias=runs["estimate"] / runs["people"] - 1, ok_and_wrong=runs["ok"] & ~runs["holds"])
    by_size = runs.groupby("people")
    by_table = runs.groupby(["people", "table"])
    figures = by_size[["bias", "holds", "ok_and_wrong"]].mean().assign(runs=by_size.size())
    figures["lowest table"] = by_table["holds"].mean().groupby("people").min()
    figures["SE ÷ ideal"] = by_size["width"].median()
    figures["widest table"] = by_table["width"].median().groupby("people").max()
    return figures.round(3).to_string()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="*", default=list(POPULATIONS))
    parser.add_argument("--people", default="200,500,1000,4000,20000")
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--as-if", type=float)
    parser.add_argument("--rows", type=Path, help="a file that keeps each run, so that a later call need not repeat it")
    arguments = parser.parse_args()
    runs = pd.DataFrame(
        row
        for people, name in product(map(int, arguments.people.split(",")), arguments.tables)
        for case in [[name, people, arguments.as_if]]
        for row in saved_rows(arguments.rows, case, arguments.runs, partial(one_run, *case))
    )
    own = judged(runs, allowance.SHRINKAGE)
    print("With the product's scale", summary(own), own.pivot_table("holds", "table", "people").round(2), sep="\n")
    if len(arguments.tables) == len(POPULATIONS) and not arguments.as_if:
        scales = {name: fitted_scale(runs[runs["table"] != name]) for name in arguments.tables}
        left_out = pd.concat(judged(runs[runs["table"] == name], scales[name]) for name in scales)
        print("With each table left out", summary(left_out), pd.Series(scales).to_string(), sep="\n")
        print("From all the tables", fitted_scale(runs))


if __name__ == "__main__":
    main()
