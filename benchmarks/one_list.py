"""One list with repeats: bias and coverage, for docs/one_list.md. `python benchmarks/one_list.py [RUNS]`

People are listed a Poisson number of times, at a rate that follows a curve in age and depends on sex. In the second
case their rates also differ by a hidden factor.
"""

import sys

import numpy as np
import pandas as pd

import crr_spark

POPULATION = 20_000
# The hidden factor's coefficient of variation, and the options.
CASES = {
    "age and sex": (0.0, {"covariates": "age,sex"}),
    "the same people, with no covariates": (0.0, {}),
    "only a hidden factor that varies by 30%": (0.3, {}),
    "only one that varies by 60%": (0.6, {}),
}


def listed_people(seed, hidden):
    random = np.random.default_rng(seed)
    age = random.uniform(15, 75, POPULATION)
    sex = random.choice(["F", "M"], POPULATION)
    rate = np.exp(-0.4 + 0.6 * np.sin(age / 8) + 0.3 * (sex == "M"))
    if hidden:
        rate = rate.mean() * random.gamma(hidden**-2, hidden**2, POPULATION)
    people = pd.DataFrame({"age": age, "sex": sex, "times": random.poisson(rate)})
    return people[people["times"] > 0]


def record(runs, hidden, options):
    results = (crr_spark.estimate(listed_people(seed, hidden), times="times", **options) for seed in range(runs))
    wholes = pd.DataFrame(result.to_dict()["estimates"][0] for result in results)
    holds = (wholes["population_low"] <= POPULATION) & (wholes["population_high"] >= POPULATION)
    return {
        "bias": wholes["population"].mean() / POPULATION - 1,
        "coverage": holds.mean(),
        "lower end holds": (wholes["population_low"] <= POPULATION).mean(),
        "se / spread": wholes["population_se"].mean() / wholes["population"].std(),
        "weak": (wholes["status"] == "weak").mean(),
    }


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    for name, case in CASES.items():
        print(name, {figure: round(float(value), 4) for figure, value in record(runs, *case).items()}, flush=True)
