"""Is `no-interaction` either right or `weak` where the patterns are sparse, and do the warning's cures work?

python benchmarks/sparse_patterns.py [--runs 40] [--cured 15] [--repeats 1] [--rows FILE] [DESIGN ...]

Each run's rows are added to FILE as it ends, and a run that is already there is not made again. The cross-check is
left out, since it sets no status under these assumptions.

With --runs 50 --cured 20, where a share has a Monte Carlo error of up to 0.07:

| lists | people | flagged `noisy_patterns` | `ok` and wrong | bias | coverage |
|---|---|---|---|---|---|
| 3 | 300 | 0.52 | 0.00 | +4.7% | 0.92 |
| 3 | 1,000 | 0.18 | 0.04 | +0.7% | 0.92 |
| 3 | 5,000 | 0.04 | 0.02 | +1.1% | 0.96 |
| 4 | 1,000 | 0.90 | 0.02 | +7.6% | 0.82 |
| 4 | 3,000 | 0.66 | 0.00 | +0.1% | 0.88 |
| 4 | 8,000 | 0.04 | 0.06 | +0.2% | 0.94 |
| 4 | 20,000 | 0.10 | 0.16 | +1.5% | 0.82 |
| 5 | 5,000 | 1.00 | 0.00 | +2.6% | 0.88 |
| 5 | 40,000 | 0.00 | 0.08 | +0.2% | 0.92 |
"""

import argparse
import json
import zlib
from itertools import combinations
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

import crr_spark
from crr_spark import pipeline
from crr_spark.estimation.statistic import Statistic

NAMES = "abcde"
WITH_GROUPS = {"covariates": "sex,age", "by": "region"}
WITHOUT_GROUPS = {"covariates": "sex,age"}
GROUPS_ALONE = {"by": "site"}


class Design(NamedTuple):
    lists: int
    population: int
    options: dict
    saturated: bool = False  # Whether to ask for the same model as `loglinear` with every term but the highest.
    sites: int = 1


DESIGNS = {
    "3 lists, 300": Design(3, 300, WITH_GROUPS),
    "3 lists, 1,000": Design(3, 1_000, WITHOUT_GROUPS),
    "3 lists, 5,000": Design(3, 5_000, WITH_GROUPS),
    "4 lists, 1,000": Design(4, 1_000, WITHOUT_GROUPS),
    "4 lists, 3,000": Design(4, 3_000, WITH_GROUPS),
    "4 lists, 3,000, saturated": Design(4, 3_000, WITH_GROUPS, saturated=True),
    "4 lists, 8,000": Design(4, 8_000, WITHOUT_GROUPS),
    "4 lists, 20,000": Design(4, 20_000, WITH_GROUPS),
    "5 lists, 5,000": Design(5, 5_000, WITH_GROUPS),
    "5 lists, 40,000": Design(5, 40_000, WITHOUT_GROUPS),
    "no covariates, 3 groups": Design(4, 3_000, GROUPS_ALONE, sites=3),
    "no covariates, 6 groups": Design(4, 3_000, GROUPS_ALONE, sites=6),
    "no covariates, 12 groups": Design(4, 3_000, GROUPS_ALONE, sites=12),
    "no covariates, 12 groups, saturated": Design(4, 3_000, GROUPS_ALONE, saturated=True, sites=12),
}


def observed_people(design, covariates_matter, random):
    """Every pair of lists depends a little, and the covariates either move each list's odds or do nothing."""
    size = design.population
    male = random.integers(0, 2, size)
    age = random.integers(0, 90, size)
    region = random.choice(3, size, p=[0.5, 0.3, 0.2])
    on = np.arange(1 << design.lists)[:, None] >> np.arange(design.lists) & 1
    lists = on.sum(axis=1)
    overall = on @ random.uniform(-0.9, -0.4, design.lists) + 0.2 * lists * (lists - 1) / 2
    traits = np.array([male - 0.5, age / 45 - 1, (region - 0.7) * (design.options.get("by") == "region")])
    slopes = covariates_matter * random.uniform(0.1, 0.6, (design.lists, len(traits)))
    weights = np.exp(overall[:, None] + on @ slopes @ traits)
    pattern = (random.random(size) > (weights / weights.sum(axis=0)).cumsum(axis=0)[:-1]).sum(axis=0)
    people = pd.DataFrame(on[pattern], columns=list(NAMES[: design.lists]))
    site = np.char.add("s", random.integers(0, design.sites, size).astype(str))
    people = people.assign(sex=np.array(["F", "M"])[male], age=age, region=np.array(list("NSW"))[region], site=site)
    return people[pattern > 0]


def assumption_of(design):
    if not design.saturated:
        return {"assumption": "no-interaction"}
    terms = [":".join(term) for term in combinations(NAMES[: design.lists], design.lists - 1)]
    return {"assumption": "loglinear", "interactions": terms}


def outcome(result, truth):
    whole = result.to_dict()["estimates"][0]
    return {
        "ok": whole["status"] == "ok",
        "codes": whole["warning_codes"],
        "error": (whole["population"] or whole["observed"]) / truth - 1,
        "held": whole["population_low"] <= truth <= (whole["population_high"] or np.inf),
    }


def one_run(name, run, repeats, follows_cures):
    """The outcome as asked, and then under each cure. The covariates matter in every second run."""
    design = DESIGNS[name]
    matter = bool(run % 2 and "covariates" in design.options)
    people = observed_people(design, matter, np.random.default_rng([zlib.crc32(name.encode()), run]))
    options = {"lists": list(NAMES[: design.lists]), "engine": "local", "seed": run, "repeats": repeats or None}
    options |= design.options | assumption_of(design)
    result = crr_spark.estimate(people, **options)
    found = {"": outcome(result, design.population)}
    if follows_cures and "noisy_patterns" in found[""]["codes"]:
        loglinear = {"assumption": "loglinear", "interactions": None}
        for cure, changes in {"loglinear": loglinear, "no covariates": {"covariates": None}}.items():
            found[cure] = outcome(crr_spark.estimate(people, **options | changes), design.population)
    covariates = "real" if matter else "idle" if "covariates" in design.options else "none"
    about = {"design": name, "run": run, "repeats": repeats, "covariates": covariates}
    return [about | {"cure": cure} | figures for cure, figures in found.items()]


def report(rows, keys):
    print(
        f"\n| {' | '.join(keys)} | runs | `noisy_patterns` | `ok` | `ok` and wrong | bias if `ok` | bias | coverage |"
    )
    print("|---" * (len(keys) + 7) + "|")
    for values, part in rows.groupby(keys, sort=False):
        ok = part["ok"]
        noisy = part["codes"].map(lambda codes: "noisy_patterns" in codes)
        shares = [f"{share.mean():.2f}" for share in (noisy, ok, ok & ~part["held"])]
        errors = part["error"][ok], part["error"]
        biases = [f"{error.mean():+.1%} ± {error.sem():.1%}" if len(error) > 1 else "" for error in errors]
        print(f"| {' | '.join([*values, str(len(part)), *shares, *biases])} | {part['held'].mean():.2f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--cured", type=int, default=15, help="The cures are followed in this many first runs.")
    parser.add_argument("--repeats", type=int, default=1, help="0 for the default number.")
    parser.add_argument("--rows", type=Path, default=Path("sparse_patterns.jsonl"))
    asked = parser.parse_args()
    asked.rows.touch()
    rows = [json.loads(line) for line in asked.rows.read_text().splitlines()]
    rows = [row for row in rows if row["repeats"] == asked.repeats and row["design"] in asked.designs]
    done = {(row["design"], row["run"]) for row in rows}
    for run, name in ((run, name) for run in range(asked.runs) for name in asked.designs if (name, run) not in done):
        with patch.object(pipeline.CrossCheck, "of", return_value=Statistic()):
            found = one_run(name, run, asked.repeats, run < asked.cured)
        with asked.rows.open("a") as file:
            file.writelines(json.dumps(row) + "\n" for row in found)
        rows += found
    table = pd.DataFrame(rows)
    report(table[table["cure"] == ""], ["design"])
    report(table[table["cure"] == ""], ["covariates"])
    report(table[table["cure"] != ""], ["cure", "covariates"])


if __name__ == "__main__":
    main()
