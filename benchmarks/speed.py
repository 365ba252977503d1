"""Time the product and a baseline as whole processes, in turns, and give the medians.

python benchmarks/speed.py [JOB ...] [--runs 3] [--data DIR]

The tables are simulated on first use, and take about 10 GB. Memory is the peak of the Python driver, and of the
largest of Spark's Python workers.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from baselines import stratified_estimate
from tables import TABLES, paths

FOUR = "--covariates age,sex,region,deprivation"
SPARK = "--engine spark --lists a,b"
LONG = f"--engine spark --entity cluster_id --source source {FOUR}"
JOBS = {  # Table, options, and the baseline: a function of baselines.py, or another job.
    "id": ("10m", f"{SPARK} {FOUR} --id id", "pass_through"),
    "long": ("long", LONG, "group_and_pass_through"),
    "csv": ("csv", f"{SPARK} {FOUR} --id id", "parse_and_pass_through"),
    "key": ("keyed", f"--engine spark --key cluster_id {FOUR}", "join_and_pass_through"),
    "no-id": ("10m", f"{SPARK} {FOUR}", "pass_through_without_id"),
    "categories": ("100m", f"{SPARK} --covariates sex,region", "group_by"),
    "local": ("1m", f"--engine local --lists a,b {FOUR}", "logistic_regressions"),
    "methods": ("10m", f"{SPARK} {FOUR} --id id --method dr,plugin,tmle --by region", "id"),
    "copies": ("copies", f"{SPARK} {FOUR} --id id --replicate copy", "id"),
    "crowded": ("crowded", LONG, "long"),
    "10000-levels": ("sites", f"{SPARK} --covariates site,x --id id", "id"),
    "10000-groups": ("sites", f"{SPARK} --covariates site,x --id id --by site", "id"),
    "auto": ("10m", f"--lists a,b {FOUR} --id id", "id"),
    "auto-long": ("long", LONG.removeprefix("--engine spark"), "long"),
    "1m": ("1m", f"{SPARK} {FOUR} --id id", None),
    "100m": ("100m", f"{SPARK} {FOUR} --id id", "id"),
    "long-100m": ("long-100m", LONG, "long"),
    "50-covariates": ("wide", f"{SPARK} --id id --covariates " + ",".join(f"x{i + 1}" for i in range(50)), None),
}


class Run(NamedTuple):
    seconds: float
    driver: float  # GiB.
    worker: float
    output: str


def timed(*arguments):
    environment = os.environ | {"PYSPARK_SUBMIT_ARGS": "--master local[2] pyspark-shell"}
    start = time.perf_counter()
    command = [sys.executable, Path(__file__).with_name("baselines.py"), *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    output, _, peaks = done.stdout.rstrip().rpartition("\n")
    return Run(time.perf_counter() - start, *(int(peak) / 2**20 for peak in peaks.split()), output)


def run(job, folder, count, seconds):
    name, options, baseline = JOBS[job]
    files, runs, against = paths(name, folder), [], []
    if baseline in JOBS and baseline not in seconds:
        run(baseline, folder, count, seconds)
    for _ in range(count):
        against.append(timed(baseline, *files).seconds if baseline and baseline not in JOBS else np.nan)
        runs.append(timed("product", *files, *options.split(), "--json", "--no-mlflow"))
    seconds[job], against = np.median([each.seconds for each in runs]), seconds.get(baseline, np.median(against))
    found = json.loads(runs[-1].output)
    whole = found["estimates"][0]
    truth = stratified_estimate(*files) if job == "categories" else TABLES[name].population
    print(
        f"| {job} | {whole['observed']:,} | {seconds[job]:.1f} | {against:.1f} | {seconds[job] / against:.2f} "
        f"| {max(each.driver for each in runs):.2f} | {max(each.worker for each in runs):.2f} "
        f"| {(whole['population'] - truth) / whole['population_se']:+.2f} | {whole['status']} |"
        f" <!-- {', '.join(f'{stage} {s:.1f}' for stage, s in found['run']['timings'].items())} -->",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(JOBS))
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--data", type=Path, default=Path("out/benchmarks"))
    arguments = parser.parse_args()
    print(
        "| job | people | seconds | baseline | ratio | driver GiB | worker GiB | error in SE | status |\n"
        + "|---" * 9
        + "|"
    )
    measured = {}
    for job in arguments.jobs:
        run(job, arguments.data, arguments.runs, measured)
