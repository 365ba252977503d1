"""The share of a run that goes to the checks on keys and sources.

python benchmarks/key_checks.py [--rows 10000000] [--engine local|spark] [--data DIR]

The checks are timed inside the run, so both figures see the same load. The tables are simulated on first use.
"""

import argparse
import time
from pathlib import Path

import pandas as pd

import crr_spark
from crr_spark.inputs import prepare
from crr_spark.studies.scenarios import simulate

KEYS = {"integer": lambda ids: ids, "text": lambda ids: "PX-" + ids.astype(str).str.zfill(9)}


def write_records(path, rows, spell):
    """The registry scenario in long form, with some records repeated and some ages wrong."""
    pilot = simulate("registry", 100_000, seed=1)
    population = round(rows / 1.02 / pilot[["a", "b"]].sum().sum() * 100_000)
    people = simulate("registry", population, seed=1)[["id", "age", "sex", "a", "b"]]
    records = pd.concat([people[people[name] == 1].assign(source=name) for name in "ab"], ignore_index=True)
    records = pd.concat([records, records.sample(frac=0.02, replace=True, random_state=1)], ignore_index=True)
    records["age"] += records.index % 50 == 0
    path.parent.mkdir(parents=True, exist_ok=True)
    records.assign(id=spell(records["id"])).drop(columns=["a", "b"]).to_parquet(path, row_group_size=500_000)


def timed(function, seconds):
    def run(*arguments):
        start = time.perf_counter()
        found = function(*arguments)
        seconds.append(time.perf_counter() - start)
        return found

    return run


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--engine", default="local")
    parser.add_argument("--data", type=Path, default=Path("out/benchmarks"))
    arguments = parser.parse_args()
    checks = []
    prepare.run_checks = timed(prepare.run_checks, checks)
    print("| keys | covariates | rows | seconds | in the checks | added | status |\n" + "|---" * 7 + "|")
    for kind, spell in KEYS.items():
        path = arguments.data / f"records-{kind}-{arguments.rows}.parquet"
        if not path.exists():
            write_records(path, arguments.rows, spell)
        for covariates in ("age,sex", None):
            found = crr_spark.estimate(
                path, entity="id", source="source", covariates=covariates, engine=arguments.engine
            ).to_dict()
            total = found["run"]["timings"]["total"]
            print(
                f"| {kind} | {covariates or 'none'} | {found['input']['rows']:,} | {total:.1f} | {checks[-1]:.2f} "
                f"| {checks[-1] / (total - checks[-1]):.1%} | {found['status']} |",
                flush=True,
            )
