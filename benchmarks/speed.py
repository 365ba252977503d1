"""Time the product and a baseline as whole processes, in the same run.

python benchmarks/speed.py [JOB ...] [--data DIR]

The tables are simulated on first use, and take about 3 GB. Memory is the peak of the Python driver.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from baselines import stratified_estimate

from crr_spark.studies.scenarios import SCENARIOS, Scenario, sites, useless
from crr_spark.studies.writing import write_scenario

REGISTRY = SCENARIOS["registry"]
TABLES = {  # Scenario and population. A little under 0.6 of it is observed.
    "1m": (REGISTRY, 1_700_000),
    "10m": (REGISTRY, 17_000_000),
    "100m": (REGISTRY, 170_000_000),
    "wide": (Scenario(lambda random, size: useless(random, size, 50), 0, ""), 1_650_000),
    "sites": (Scenario(lambda random, size: sites(random, size, 10_000), 0, ""), 16_500_000),
}
FOUR = "--covariates age,sex,region,deprivation"
JOBS = {  # Table, options, and the baseline: a function of baselines.py, or an earlier job.
    "id": ("10m", f"--engine spark {FOUR} --id id", "pass_through"),
    "no-id": ("10m", f"--engine spark {FOUR}", "pass_through_without_id"),
    "categories": ("100m", "--engine spark --covariates sex,region", "group_by"),
    "local": ("1m", f"--engine local {FOUR}", "logistic_regressions"),
    "methods": ("10m", f"--engine spark {FOUR} --id id --method dr,plugin,tmle --by region", "id"),
    "1m": ("1m", f"--engine spark {FOUR} --id id", None),
    "100m": ("100m", f"--engine spark {FOUR} --id id", None),
    "50-covariates": ("wide", "--engine spark --id id --covariates " + ",".join(f"x{i + 1}" for i in range(50)), None),
    "10000-levels": ("sites", "--engine spark --covariates site,x --id id", None),
    "10000-groups": ("sites", "--engine spark --covariates site,x --id id --by site", "10000-levels"),
}


def timed(*arguments):
    """Seconds, the process's own peak memory in GiB, and its output."""
    environment = os.environ | {"PYSPARK_SUBMIT_ARGS": "--master local[2] pyspark-shell"}
    start = time.perf_counter()
    command = [sys.executable, Path(__file__).with_name("baselines.py"), *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    output, _, peak = done.stdout.rstrip().rpartition("\n")
    return time.perf_counter() - start, int(peak) / 2**20, output


def run(job, folder, seconds):
    name, options, baseline = JOBS[job]
    (scenario, truth), path = TABLES[name], folder / f"{name}.parquet"
    if not path.exists():
        write_scenario(scenario, truth, 1, str(path))
    if baseline in JOBS and baseline not in seconds:
        run(baseline, folder, seconds)
    elif baseline and baseline not in JOBS:
        seconds[baseline] = timed(baseline, path)[0]
    seconds[job], memory, output = timed("product", path, "--lists", "a,b", *options.split(), "--json", "--no-mlflow")
    found = json.loads(output)
    whole, truth = found["estimates"][0], stratified_estimate(path) if job == "categories" else truth
    against = seconds.get(baseline, np.nan)
    print(
        f"| {job} | {whole['observed']:,} | {seconds[job]:.1f} | {against:.1f} | {seconds[job] / against:.2f} "
        f"| {memory:.2f} | {(whole['population'] - truth) / whole['population_se']:+.2f} | {whole['status']} |"
        f" <!-- {', '.join(f'{stage} {s:.1f}' for stage, s in found['run']['timings'].items())} -->",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(JOBS))
    parser.add_argument("--data", type=Path, default=Path("out/benchmarks"))
    arguments = parser.parse_args()
    print("| job | rows | seconds | baseline | ratio | GiB | error in SE | status |\n" + "|---" * 8 + "|")
    measured = {}
    for job in arguments.jobs:
        run(job, arguments.data, measured)
