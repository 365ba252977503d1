"""How often each assumption holds the truth on real problems of known size, for docs/trust.md.

CRR_REFERENCE_DATA=FOLDER python benchmarks/real_tables.py

It also fits the scale of the allowance for people who are hard to list. Problems that are cut from one table are alike,
so each family of them is scored with the scale that the other families give.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import crr_spark
from crr_spark.inference.loglinear.averaging import HARD_TO_LIST

RUNS = {"the default": {}, "the first pair": {"assumption": "pair"}}
RUNS |= {name: {"assumption": name} for name in ("latent-class", "no-interaction")}
SCALES = np.arange(0, 1.5, 0.025)


def estimates():
    folder = Path(os.environ["CRR_REFERENCE_DATA"])
    files = (
        pd.read_csv(folder / f"{name}.csv", dtype={"pattern": str}) for name in ("known_truth", "known_truth_more")
    )
    for (problem, truth), table in pd.concat(files).groupby(["problem", "truth"]):
        about = {"problem": problem, "family": problem.partition("/")[0], "truth": truth}
        for run, options in RUNS.items():
            found = crr_spark.estimate(table, pattern="pattern", count="count", **options).to_dict()
            own = {"run": run, "chosen": found["settings"]["assumption"], "allowance": found.get("hard_to_list", 0)}
            yield about | own | found["estimates"][0]
        bound = next(entry for entry in found["cross_check"]["estimates"] if entry["assumption"] == "lower_bound")
        yield about | bound | {"run": "Chao's bound", "population_high": None}


def record(runs):
    high = runs["population_high"].astype(float).fillna(np.inf)
    estimated = runs["population"].notna()
    holds = runs["truth"].between(runs["population_low"], high) & estimated
    ok = runs["status"] == "ok"
    error = np.log(runs["population"].astype(float) / runs["truth"])
    ten = runs["problem"].str.match("uk|netherlands|australia")
    return {
        "estimates": estimated.sum(),
        "holds": holds.sum(),
        "too low": (runs["truth"] > high).sum(),
        "ok": ok.sum(),
        "ok and wrong": (ok & ~holds).sum(),
        "median high/low": (high / runs["population_low"])[estimated].median(),
        "RMSE on the ten": np.sqrt((error[ten] ** 2).mean()),
    }


def with_scale(runs, scale):
    """The runs with the upper ends that this scale gives, and without `ok` where the interval is then too wide."""
    high = runs["population_high"].astype(float) + runs["allowance"] * (scale / HARD_TO_LIST - 1)
    has_other_faults = runs["warning_codes"].map(lambda codes: bool(set(codes) - {"wide_interval"}))
    is_weak = has_other_faults | (high > 4 * runs["population_low"])
    return runs.assign(population_high=high, status=np.where(is_weak, "weak", "ok"))


def interval_scores(runs):
    """Of 95% intervals for the log of the population (Gneiting and Raftery 2007). Lower is better."""
    low, high, truth = (np.log(runs[name].astype(float)) for name in ("population_low", "population_high", "truth"))
    return high - low + 2 / 0.05 * (np.maximum(low - truth, 0) + np.maximum(truth - high, 0))


def fitted_scale(runs):
    """The least whose mean score is within one standard error of the best."""
    scores = [interval_scores(with_scale(runs, scale)) for scale in SCALES]
    best = min(scores, key=np.mean)
    return next(scale for scale, own in zip(SCALES, scores, strict=True) if (own - best).mean() <= (own - best).sem())


if __name__ == "__main__":
    every = pd.DataFrame(estimates())
    default = every[every["run"] == "the default"]
    scales = {family: fitted_scale(default[default["family"] != family]) for family in default["family"].unique()}
    rows = dict(list(every.groupby("run", sort=False)))
    rows["each family left out"] = with_scale(default, default["family"].map(scales))
    latent = rows["latent-class"]
    is_sound = latent["warning_codes"].map(lambda codes: set(codes) <= {"classes_unconfirmed"})
    rows["latent-class, were it not held to the average"] = latent.assign(status=np.where(is_sound, "ok", "weak"))
    rows |= dict(list(default.groupby("family")))
    print(pd.DataFrame({name: record(runs) for name, runs in rows.items()}).T.round(2).to_string())
    print(
        f"The scale is {fitted_scale(default):.3f}; with a family left out, {sorted(np.round([*scales.values()], 3))}"
    )
    print(default["chosen"].value_counts().to_dict(), default["warning_codes"].explode().value_counts().to_dict())
