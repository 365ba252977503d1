"""Do the intervals of margins, rates, ratios and trends hold? And what do the tables cost for 50,000 groups?

python benchmarks/published_tables.py [--runs 200] [--rows FILE] [CASE ...]
python benchmarks/published_tables.py --timing
"""

import argparse
import resource
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from saved_rows import saved_rows
from scipy.special import expit

import crr_spark

BANDS = {"0-14": 26.15, "15-44": 45.97, "45-64": 19.68, "65+": 8.235}  # With the WHO's weights.
CHANGE = -0.03
TABLES = {"margins": True, "standardise": "band=who", "compare": "M,F", "trend": "year"}
CASES = ("plain", "shared review", "imputation", "covariate", "three lists", "scatter", "rounded")


def people_at_risk():
    cells = pd.DataFrame(product(range(2018, 2024), BANDS, "FM"), columns=["year", "band", "sex"])
    cells["population"] = cells["band"].map(dict(zip(BANDS, (90_000, 200_000, 130_000, 80_000), strict=True)))
    rate = (
        1e-3 * cells["band"].map(dict(zip(BANDS, (1, 1, 1.5, 3), strict=True))) * np.where(cells["sex"] == "M", 1.4, 1)
    )
    return cells.assign(expected=cells["population"] * rate * (1 + CHANGE) ** (cells["year"] - 2018))


def listed(case, cases, random):
    """The table that a user has, and the options for it. The lists improve from year to year."""
    trait = random.normal(size=len(cases)) * (case == "covariate")
    ease = 0.1 * (cases["year"] - 2020) + 0.5 * (cases["band"] == "65+") - 0.3 * (cases["sex"] == "M") + 0.6 * trait
    people = cases.assign(a=random.random(len(cases)) < expit(0.3 + ease), b=random.random(len(cases)) < expit(ease))
    options = {"lists": "a,b"}
    if case == "covariate":
        people["trait"] = trait
        options |= {"covariates": "trait", "repeats": 1}
    if case == "three lists":
        people["c"] = random.random(len(cases)) < expit(-0.8 + ease + people["a"])
        options = {"lists": "a,b,c", "assumption": "loglinear", "interactions": "a:c", "repeats": 1}
    if case == "shared review":
        missed = people["a"] & people["b"] & (random.random(len(people)) > 0.9)
        people = pd.concat([people[~missed], people[missed].assign(a=False), people[missed].assign(b=False)])
        options["recall"] = (random.binomial(300, 0.9), 300)
    if case == "imputation":
        blank = np.where(people["a"] & people["b"], 0.05, 0.25)
        people = people.assign(
            **{name: people[name].where(random.random(len(people)) > blank) for name in ("band", "sex")}
        )
        options |= {"impute": "band,sex", "copies": 10}
    return people, options | ({"min_cell": 10} if case == "rounded" else {})


def one_run(case, seed, folder):
    random = np.random.default_rng([seed, CASES.index(case)])
    cells = people_at_risk()
    if case == "scatter":  # Each year's risk lies off the line, by 6% on average.
        cells["expected"] *= np.exp(0.06 * random.normal(size=6))[cells["year"] - 2018]
    cells.drop(columns="expected").to_csv(folder / "population.csv", index=False)
    cases = cells.loc[cells.index.repeat(random.poisson(cells["expected"])), ["year", "band", "sex"]]
    people, options = listed(case, cases.reset_index(drop=True), random)
    result = crr_spark.estimate(people, by="year,band,sex", denominators=folder / "population.csv", **TABLES, **options)

    year = cells[cells["year"] == 2020]
    by_band = year.groupby("band")[["expected", "population"]].sum()
    weights = pd.Series(BANDS) / sum(BANDS.values())
    truths = {
        "margin": ("margins", {"sex": "M"}, "population", (cases["sex"] == "M").sum()),
        "rate": ("rates", {"year": 2020}, "rate", 1e5 * year["expected"].sum() / year["population"].sum()),
        "standardised rate": (
            *("standardised_rates", {"year": 2020}, "rate"),
            1e5 * (weights * by_band["expected"] / by_band["population"]).sum(),
        ),
        "ratio": ("differences", {}, "ratio", (cases["sex"] == "M").sum() / (cases["sex"] == "F").sum()),
        "rate ratio": ("rate_ratios", {}, "ratio", 1.4),
        "trend": ("trends", {}, "change", CHANGE),
    }
    row = {}
    for figure, (table, group, name, truth) in truths.items():
        (entry,) = (entry for entry in result.document[table] if entry["group"] == group)
        holds = entry[f"{name}_low"] <= truth <= (entry[f"{name}_high"] or np.inf)
        row[figure] = [entry[name] - truth, entry[f"{name}_se"], bool(holds), entry["status"] == "ok"]
    return row


def timing():
    """Four columns of 10, 250, 10 and 2 values, and two million people."""
    random = np.random.default_rng(0)
    sizes = {"year": 10, "area": 250, "age": 10, "sex": 2}
    people = pd.DataFrame({name: random.integers(0, size, 2_000_000) for name, size in sizes.items()})
    people = people.assign(a=random.random(len(people)) < 0.6, b=random.random(len(people)) < 0.5)
    people["age"] *= 10
    with tempfile.TemporaryDirectory() as folder:
        denominators = Path(folder, "population.csv")
        people[list(sizes)].drop_duplicates().assign(population=5000).to_csv(denominators, index=False)
        tables = {"denominators": denominators, "standardise": "age=who", "compare": "0,1", "trend": "year"}
        steps = {
            "the fit": {},
            "with margins": {"margins": True},
            "and its files": {"margins": True, "output": Path(folder, "out")},
            "with every table, and no files": {"margins": True, **tables},
        }
        for name, options in steps.items():
            start = time.perf_counter()
            crr_spark.estimate(people, lists="a,b", by=list(sizes), recall="950/1000", **options)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
            print(f"{name}: {time.perf_counter() - start:.1f} s, with a peak so far of {peak:.2f} GiB", flush=True)


def coverage(cases, runs, file):
    print("| case | figure | coverage | SE ÷ spread | bias ÷ spread | `ok` |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for case in cases:
            rows = saved_rows(file, case, runs, lambda seed, case=case: one_run(case, seed, Path(folder)))
            for figure in rows[0]:
                error, se, holds, is_ok = np.array([row[figure] for row in rows], float).T
                cells = f"{holds.mean():.3f} | {se.mean() / error.std():.2f} | {error.mean() / error.std():+.2f}"
                print(f"| {case} | {figure} | {cells} | {is_ok.mean():.0%} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--rows", type=Path)
    parser.add_argument("--timing", action="store_true")
    arguments = parser.parse_args()
    timing() if arguments.timing else coverage(arguments.cases, arguments.runs, arguments.rows)
