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
GROUPED = ("group_and_pass_through", "hash_group_and_pass_through")


class Job(NamedTuple):
    table: str
    options: str
    baselines: tuple = ()  # Each is a function of baselines.py, or another job.
    process: str = "product"
    logs: bool = False  # To MLflow, in a store that an earlier run made.


JOBS = {
    "three": Job("three", LONG, GROUPED),
    "uncached": Job("long", LONG, GROUPED, "uncached_product"),
    "csv": Job("csv", f"{SPARK} {FOUR} --id id", ("parse_and_pass_through",)),
    "no-id": Job("10m", f"{SPARK} {FOUR}", ("pass_through_without_id",)),
    "id": Job("10m", f"{SPARK} {FOUR} --id id", ("pass_through",)),
    "counts": Job("counts", "--lists a,b --count n", ("imports",), logs=True),
    "long": Job("long", LONG, GROUPED),
    "key": Job("keyed", f"--engine spark --key cluster_id {FOUR}", ("join_and_pass_through",)),
    "categories": Job("100m", f"{SPARK} --covariates sex,region", ("group_by",)),
    "local": Job("1m", f"--engine local --lists a,b {FOUR}", ("logistic_regressions",)),
    "methods": Job("10m", f"{SPARK} {FOUR} --id id --method dr,plugin,tmle --by region", ("id",)),
    "copies": Job("copies", f"{SPARK} {FOUR} --id id --replicate copy", ("id",)),
    "crowded": Job("crowded", LONG, ("long",)),
    "10000-levels": Job("sites", f"{SPARK} --covariates site,x --id id", ("id",)),
    "10000-groups": Job("sites", f"{SPARK} --covariates site,x --id id --by site", ("id",)),
    "auto": Job("10m", f"--lists a,b {FOUR} --id id", ("id",)),
    "auto-long": Job("long", LONG.removeprefix("--engine spark"), ("long",)),
    "1m": Job("1m", f"{SPARK} {FOUR} --id id"),
    "100m": Job("100m", f"{SPARK} {FOUR} --id id", ("id",)),
    "long-100m": Job("long-100m", LONG, ("long",)),
    "50-covariates": Job("wide", f"{SPARK} --id id --covariates " + ",".join(f"x{i + 1}" for i in range(50))),
}


class Run(NamedTuple):
    seconds: float
    driver: float  # GiB.
    worker: float
    output: str


def timed(*arguments, spark_options="", folder=None):
    """One function of baselines.py, as a process of its own in this `folder`."""
    environment = os.environ | {"PYSPARK_SUBMIT_ARGS": f"--master local[2] {spark_options} pyspark-shell"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    start = time.perf_counter()
    command = [sys.executable, Path(__file__).resolve().with_name("baselines.py"), *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, cwd=folder)
    if done.returncode:
        sys.exit(done.stderr)
    output, _, peaks = done.stdout.rstrip().rpartition("\n")
    return Run(time.perf_counter() - start, *(int(peak) / 2**20 for peak in peaks.split()), output)


def run_job(job, folder, spark_options=""):
    options = [*job.options.split(), "--json", *([] if job.logs else ["--no-mlflow"])]
    return timed(job.process, *paths(job.table, folder), *options, spark_options=spark_options, folder=folder)


def measure(name, folder, count, seconds):
    """Print the job's row. `seconds` holds the medians so far, by job."""
    job = JOBS[name]
    files = paths(job.table, folder)
    for other in set(job.baselines) & JOBS.keys() - seconds.keys():
        measure(other, folder, count, seconds)
    if job.logs:
        run_job(job, folder)
    runs = []
    processes = {baseline: [] for baseline in job.baselines if baseline not in JOBS}
    for _ in range(count):
        for baseline, times in processes.items():
            times.append(timed(baseline, *files).seconds)
        runs.append(run_job(job, folder))
    seconds[name] = np.median([each.seconds for each in runs])
    against = [seconds[baseline] if baseline in JOBS else np.median(processes[baseline]) for baseline in job.baselines]
    found = json.loads(runs[-1].output)
    whole = found["estimates"][0]
    truth = stratified_estimate(*files) if name == "categories" else TABLES[job.table].population
    print(
        f"| {name} | {whole['observed']:,} | {seconds[name]:.1f} | {'; '.join(f'{other:.1f}' for other in against)} "
        f"| {'; '.join(f'{seconds[name] / other:.2f}' for other in against)} "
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
        measure(job, arguments.data.resolve(), arguments.runs, measured)
