"""Bias and coverage under imputation, and its cost on ten million people.

python benchmarks/blanks.py [DESIGN ...] [--runs 200] [--rows FILE]
python benchmarks/blanks.py --timing local|spark [--shapes long wide]

Each run's row is added to the file as it ends, and a run that is there already is not repeated. The estimates come
from long-form records, with no option beyond the columns. The first few runs are also made with `--impute none`.

Each design has 8,000 people, and the group that is reported is one value of the blank column. The timing takes
`registry` with the covariate `region` complete and then 15% blank. Spark's second run has warm workers, which
flatters it.
"""

import argparse
import json
import os
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import crr_spark
from crr_spark.studies.scenarios import simulate

POPULATION = 8_000
AS_A_LEVEL = 20  # Runs.
REGIONS = np.array(["north", "east", "south", "west"])


class Design(NamedTuple):
    blank: dict[str, dict[str, float]]  # By column and list: the share of records that leave it blank.
    by: str
    group: str
    covariates: str = "region,sex"


DESIGNS = {
    "equal": Design({"region": {"a": 0.15, "b": 0.15}}, "region", "north"),
    "unequal": Design({"region": {"a": 0.05, "b": 0.30}}, "region", "north"),
    "trait": Design({"trait": {"a": 0, "b": 1}}, "trait", "yes"),
    "three_lists": Design({"region": {"a": 0.05, "b": 0.30, "c": 0.15}}, "region", "north"),
    "number": Design({"age": {"a": 0.15, "b": 0.15}, "sex": {"a": 0.1, "b": 0.2}}, "sex", "F", "region,age"),
}
# The same people before anything was blanked, which shows what is the imputation's doing and what is not.
DESIGNS |= {f"{name}/complete": DESIGNS[name]._replace(blank={}) for name in ("equal", "unequal")}


def population(name, random):
    """Everyone, and who is on each list. Region and sex bear on every list, and the trait on the second alone."""
    region = random.choice(4, POPULATION, p=[0.3, 0.3, 0.2, 0.2])
    male = random.integers(0, 2, POPULATION)
    trait = random.random(POPULATION) < 0.2 + 0.06 * region
    age = random.uniform(0, 60, POPULATION) + 10 * male
    ease = np.array([-0.8, -0.1, 0.5, 1.0])[region] + (name == "number") * (age - 35) / 30
    lists = {"a": random.random(POPULATION) < expit(ease + 0.3 * male)}
    lists["b"] = random.random(POPULATION) < expit(-0.3 + 0.9 * ease - 0.2 * male + 0.8 * trait * (name == "trait"))
    if name == "three_lists":  # The first list refers people to the third.
        lists["c"] = random.random(POPULATION) < expit(-1.2 + 0.6 * ease + lists["a"])
    columns = {"region": REGIONS[region], "sex": np.where(male, "M", "F"), "trait": np.where(trait, "yes", "no")}
    return pd.DataFrame({"person": np.arange(POPULATION), "age": age, **columns}), lists


def records_of(people, lists, blank, random):
    """A record for each person on each list, with values blanked at that list's own rates."""
    parts = []
    for source, listed in lists.items():
        own = people[listed].assign(source=source)
        blanked = {column: own[column].mask(random.random(len(own)) < rates[source]) for column, rates in blank.items()}
        parts.append(own.assign(**blanked))
    return pd.concat(parts, ignore_index=True)


def one_run(name, run, impute):
    design = DESIGNS[name]
    family = name.partition("/")[0]
    random = np.random.default_rng([run, *family.encode()])
    people, lists = population(family, random)
    records = records_of(people, lists, design.blank, random)
    columns = {"entity": "person", "source": "source", "covariates": design.covariates, "by": design.by}
    found = crr_spark.estimate(records, **columns, impute=impute).to_dict()
    truths = {
        "whole": ({}, POPULATION),
        "group": ({design.by: design.group}, (people[design.by] == design.group).sum()),
    }
    for part, (group, truth) in truths.items():
        entry = next(entry for entry in found["estimates"] if entry["group"] == group)
        yield {
            "design": name,
            "imputed": impute is None,
            "run": run,
            "part": part,
            "error": entry["population"] / truth - 1,
            "se": entry["population_se"] / truth,
            "covers": bool(entry["population_low"] <= truth <= (entry["population_high"] or np.inf)),
            "ok": entry["status"] == "ok",
            "copies": found.get("imputation", {}).get("copies", 1),
            "codes": entry["warning_codes"],
        }


def accuracy(names, runs, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = list(map(json.loads, path.read_text().splitlines())) if path.exists() else []
    done = {(row["design"], row["run"], row["imputed"]) for row in rows}
    for run in range(runs):
        for name in names:
            for impute in [None, "none"][: 2 if run < AS_A_LEVEL and DESIGNS[name].blank else 1]:
                if (name, run, impute is None) not in done:
                    own = list(one_run(name, run, impute))
                    rows += own
                    with path.open("a") as file:
                        file.writelines(f"{json.dumps(row)}\n" for row in own)
    summary = pd.DataFrame(rows).groupby(["design", "imputed", "part"], sort=False)
    figures = {"runs": ("run", "size"), "bias": ("error", "mean"), "spread": ("error", "std")}
    figures |= {name: (name, "mean") for name in ("se", "covers", "ok", "copies")}
    print(summary.agg(**figures).sort_index().round(4).to_string())


def timing(engine, size, shapes):
    """The `registry` scenario, with none and with 15% of each list's regions blank."""
    random = np.random.default_rng(0)
    people = simulate("registry", size, seed=1)
    lists = {name: people[name].to_numpy(bool) for name in "ab"}
    people = people.drop(columns=list(lists))
    options = {"covariates": "age,sex,region,deprivation", "engine": engine}
    for shape in shapes:
        for rate in (0, 0.15):
            if shape == "long":
                table = records_of(people, lists, {"region": dict.fromkeys(lists, rate)}, random)
                own = {"entity": "id", "source": "source"}
            else:
                table = people.assign(**lists, region=people["region"].mask(random.random(len(people)) < rate))
                own = {"lists": "a,b", "id": "id", "impute": "region" if rate else None}
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "table.parquet")
                table.to_parquet(path, row_group_size=500_000)
                del table
                start = time.process_time()
                found = crr_spark.estimate(path, **options, **own).to_dict()
            whole = found["estimates"][0]
            print(
                f"{engine}, {shape}, {rate:.0%} blank: {whole['observed']:,} people, {whole['status']}, "
                f"{(whole['population'] - size) / whole['population_se']:+.2f} SE, {found.get('imputation')}, "
                f"this process's CPU {time.process_time() - start:.1f} s, load {os.getloadavg()[0]:.1f}; "
                + ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in found["run"]["timings"].items()),
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--rows", type=Path, default=Path("out/benchmarks/blanks.jsonl"))
    parser.add_argument("--timing", choices=["local", "spark"])
    parser.add_argument("--shapes", nargs="+", choices=["long", "wide"], default=["long", "wide"])
    parser.add_argument("--people", type=int, default=17_000_000, help="the population, of whom about 60%% are listed")
    arguments = parser.parse_args()
    if arguments.timing:
        timing(arguments.timing, arguments.people, arguments.shapes)
    else:
        accuracy(arguments.designs, arguments.runs, arguments.rows)
