"""A register and a stratified survey of areas that oversamples the poorly covered ones.

python benchmarks/surveys.py [CASE ...] [--runs 200] [--first-seed 0] [--rows FILE]

There are 60,000 people in 600 areas of unequal size. The register holds about 0.85 of them in the 450 easy areas and
0.55 in the 150 hard ones, by age and with an effect of each area that no column shows. The survey takes 45 areas of
each kind, and finds about 0.8 of their people, by age. No model is told which areas are hard.
"""

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

import crr_spark

PEOPLE, AREAS, HARD, SAMPLED = 60_000, 600, 150, 45
REVIEWED = 2000
DESIGN = {"lists": "register,survey", "weights": "survey=w", "strata": "stratum", "together": "area"}
MODELLED = DESIGN | {"covariates": "age,sex"}


def population(random):
    """Everyone, with `responds` for those whom the survey would find if it came to their area."""
    sizes = random.gamma(8, size=AREAS)
    area = random.choice(AREAS, PEOPLE, p=sizes / sizes.sum())
    hard = area < HARD
    age = random.uniform(0, 90, PEOPLE).round()
    male = random.random(PEOPLE) < 0.5
    shape = ((age - 45) / 25) ** 2 - 1
    of_area = random.normal(0, 0.4, AREAS)[area]
    drawn = [random.choice(kind, SAMPLED, replace=False) for kind in (np.arange(HARD), np.arange(HARD, AREAS))]
    people = pd.DataFrame({"area": area, "age": age, "sex": np.where(male, "M", "F")})
    people["stratum"] = np.where(hard, "hard", "easy")
    people["w"] = np.where(hard, HARD, AREAS - HARD) / SAMPLED
    people["drawn"] = np.isin(area, drawn)
    people["register"] = random.random(PEOPLE) < expit(2 - 1.6 * hard + 0.5 * shape - 0.3 * male + of_area)
    people["survey"] = people["drawn"] & (random.random(PEOPLE) < expit(1.5 + 0.5 * shape - 0.2 * male))
    return people


def listed(people):
    """As an office holds them: only the survey's records have a weight and a stratum."""
    table = people[people["register"] | people["survey"]]
    return table.assign(w=table["w"].where(table["survey"]), stratum=table["stratum"].where(table["survey"]))


def flawed(random, people, recall=0.95, erroneous=0.02):
    """With missed matches and erroneous records in the register, and the options that give their reviews."""
    missed = people["register"] & people["survey"] & (random.random(len(people)) > recall)
    table = pd.concat([people[~missed], people[missed].assign(register=False), people[missed].assign(survey=False)])
    unlinked = table[table["register"] & ~table["survey"]]
    extra = unlinked.sample(random.poisson(len(unlinked) * erroneous / (1 - erroneous)), random_state=random)
    reviews = [f"{random.binomial(REVIEWED, rate)}/{REVIEWED}" for rate in (recall, erroneous)]
    return listed(pd.concat([table, extra])), MODELLED | {"recall": reviews[0], "erroneous": f"register={reviews[1]}"}


def without_age(random, people):
    """With a register whose coverage differs by area alone, so that no covariate is needed."""
    coverage = people.groupby("area")["register"].transform("mean")
    return people.assign(register=random.random(len(people)) < coverage)


CASES: dict[str, Callable] = {
    "weighted": lambda random, people: (listed(people), MODELLED),
    "no_covariates": lambda random, people: (listed(without_age(random, people)), DESIGN),
    "sampled_areas_only": lambda random, people: (listed(people[people["drawn"]]), MODELLED),
    "corrected": flawed,
    "unweighted": lambda random, people: (listed(without_age(random, people)), {"lists": "register,survey"}),
}


def one_run(case, seed):
    random = np.random.default_rng(seed)
    table, options = CASES[case](random, population(random))
    whole = crr_spark.estimate(table, engine="local", **options).to_dict()["estimates"][0]
    holds = whole["population_low"] <= PEOPLE <= (whole["population_high"] or np.inf)
    figures = {"estimate": whole["population"], "se": whole["population_se"], "holds": holds}
    return {"case": case, "seed": seed, **figures, "ok": whole["status"] == "ok", "codes": whole["warning_codes"]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--rows", help="a CSV file to which each run is added as it ends")
    arguments = parser.parse_args()
    print("| case | bias | coverage | standard error ÷ spread | `ok` |\n|---|---|---|---|---|")
    for case in arguments.cases:
        rows = []
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.runs):
            rows.append(one_run(case, seed))
            if arguments.rows:
                pd.DataFrame(rows[-1:]).to_csv(arguments.rows, mode="a", header=False, index=False)
        runs = pd.DataFrame(rows)
        bias = runs["estimate"].mean() / PEOPLE - 1
        ratio = runs["se"].mean() / runs["estimate"].std()
        print(f"| {case} | {bias:+.2%} | {runs['holds'].mean():.3f} | {ratio:.2f} | {runs['ok'].mean():.2f} |")


if __name__ == "__main__":
    main()
