"""The census job of examples/census, from its raw files by its config: how often do the intervals hold the truth?

python benchmarks/census_job.py [--runs 100] [--first-seed 0] [--rows FILE]
"""

import argparse
import contextlib
import runpy
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import crr_spark

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "census"
make_files = runpy.run_path(str(EXAMPLE / "make_files.py"))["make_files"]
BANDS = {"0-14": 15, "15-29": 30, "30-49": 50, "50+": np.inf}


def judged(figure, entry, name, truth, status):
    low, high = entry[f"{name}_low"], entry[f"{name}_high"] or np.inf
    errors = {"error": entry[name] / truth - 1, "width": (high - low) / truth}
    return {"figure": figure, "holds": low <= truth <= high, **errors, "ok": status == "ok"}


def one_run(seed):
    """For each kind of figure, the means over its rows."""
    config = yaml.safe_load((EXAMPLE / "census.yaml").read_text())
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        truth = pd.DataFrame(make_files(Path(folder), seed)._asdict()).reset_index()
        result = crr_spark.estimate(config.pop("input"), **config | {"output": None})
    truth["age_band"] = pd.cut(truth["age"], [0, *BANDS.values()], right=False, labels=list(BANDS))
    by_age_and_sex = truth.groupby(["age_band", "sex"], observed=True)[["population", "counted"]].sum()
    by_district = truth.groupby("district", observed=True)["population"].sum()

    document = result.document
    whole = document["estimates"][0]
    rows = [judged("the whole", whole, "population", truth["population"].sum(), whole["status"])]
    coverage = {tuple(each["group"].items()): each for each in document["completeness"] if each["list"] == "census"}
    for entry in document["margins"]:
        group = entry["group"]
        if list(group) == ["age_band", "sex"]:
            population, counted = by_age_and_sex.loc[tuple(group.values())]
            rows.append(judged("population by age and sex", entry, "population", population, entry["status"]))
            share = coverage[tuple(group.items())]
            rows.append(judged("coverage by age and sex", share, "completeness", counted / population, entry["status"]))
        elif list(group) == ["district"]:
            kind = "districts with a sampled area" if entry["overlap"] else "districts with none"
            for figure in ("all districts", kind):
                rows.append(judged(figure, entry, "smoothed", by_district[group["district"]], entry["status"]))
    rows = pd.DataFrame(rows).assign(squared_error=lambda rows: rows["error"] ** 2)
    return rows.groupby("figure", sort=False).mean().assign(seed=seed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--rows", help="a CSV file to which each run is added as it ends")
    arguments = parser.parse_args()
    runs = []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.runs):
        runs.append(one_run(seed))
        if arguments.rows:
            runs[-1].to_csv(arguments.rows, mode="a", header=False)
    print("| figure | holds | bias | root mean squared error | width | `ok` |\n|---|---|---|---|---|---|")
    for figure, mean in pd.concat(runs).groupby("figure", sort=False).mean().iterrows():
        errors = f"{mean['error']:+.2%} | {mean['squared_error'] ** 0.5:.2%} | {mean['width']:.1%}"
        print(f"| {figure} | {mean['holds']:.3f} | {errors} | {mean['ok']:.2f} |")


if __name__ == "__main__":
    main()
