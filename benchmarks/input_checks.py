"""What all the checks on the input add to a run with covariates, wide with unused columns and in long form.

python benchmarks/input_checks.py [--rows 10000000] [--engine local|spark] [--turns 3] [--data DIR]

Runs with and without the checks take turns, after one that warms up, and each time is a median. A run without them
reads no unused column, seeks no copied file, and gathers nothing for them as it scores. The ledger is timed inside the
run, since the outputs need it, and is added. The tables are simulated on first use.
"""

import argparse
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from unittest.mock import patch

import numpy as np
import pandas as pd

import crr_spark
from crr_spark import pipeline
from crr_spark.inputs import formats, prepare, spare_columns
from crr_spark.inputs.checks.lists_by_level import ListsByLevel
from crr_spark.inputs.checks.suspect_numbers import SuspectNumbers
from crr_spark.studies.scenarios import simulate

COVARIATES = ["age", "sex"]
UNUSED_NUMBERS = 20


def listed_people(rows, rows_per_person):
    pilot = simulate("registry", 100_000, seed=1)
    population = round(rows / rows_per_person(pilot).sum() * 100_000)
    people = simulate("registry", population, seed=1)[["id", *COVARIATES, "a", "b"]].query("a + b > 0")
    return people.assign(id="PX-" + people["id"].astype(str).str.zfill(9))


def wide(rows):
    """With an unused text id and household number, which the checks sample, and many other columns."""
    people = listed_people(rows, lambda pilot: pilot["a"] | pilot["b"])
    random = np.random.default_rng(1)
    others = {f"q{n}": random.integers(0, 50, len(people), np.int8) for n in range(UNUSED_NUMBERS)}
    return people.assign(home=random.integers(0, len(people) // 2, len(people)), **others)


def long(rows):
    """With a text id, and some records repeated."""
    people = listed_people(rows, lambda pilot: 1.02 * (pilot["a"] + pilot["b"]))
    records = pd.concat([people[people[name] == 1].assign(source=name) for name in "ab"], ignore_index=True)
    return pd.concat([records, records.sample(frac=0.02, replace=True, random_state=1)]).drop(columns=["a", "b"])


SHAPES = {wide: {"lists": "a,b"}, long: {"entity": "id", "source": "source"}}


def without_checks():
    others = [each for each in pipeline.STATISTICS if not isinstance(each, SuspectNumbers | ListsByLevel)]
    patches = [patch.object(pipeline, "STATISTICS", others), patch.object(spare_columns, "looks_at_spare", lambda _: 0)]
    checks = [(prepare, "run_checks"), (pipeline, "suspect_numbers"), (pipeline, "absent_lists")]
    return patches + [patch.object(*check, lambda *_: []) for check in [*checks, (formats, "find_copies")]]


def timed(function, seconds):
    def run(*arguments):
        start = time.perf_counter()
        found = function(*arguments)
        seconds.append(time.perf_counter() - start)
        return found

    return run


def run(path, options, patches=()):
    with ExitStack() as stack:
        for each in patches:
            stack.enter_context(each)
        return crr_spark.estimate(path, covariates=COVARIATES, **options).to_dict()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--engine", default="local")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--data", type=Path, default=Path("out/benchmarks"))
    arguments = parser.parse_args()
    arguments.data.mkdir(parents=True, exist_ok=True)
    ledgers = []
    prepare.ledger_of = timed(prepare.ledger_of, ledgers)
    print("| shape | rows | seconds | without the checks | added | status |\n" + "|---" * 6 + "|")
    for shape, options in SHAPES.items():
        path = arguments.data / f"checked-{shape.__name__}-{arguments.rows}.parquet"
        if not path.exists():
            shape(arguments.rows).to_parquet(path, index=False, row_group_size=500_000)
        options = options | {"engine": arguments.engine}
        found = run(path, options)
        turns = [[run(path, options), run(path, options, without_checks())] for _ in range(arguments.turns)]
        checked, bare = (median(each["run"]["timings"]["total"] for each in runs) for runs in zip(*turns, strict=True))
        bare -= median(ledgers[-2 * arguments.turns :])
        print(
            f"| {shape.__name__} | {found['input']['rows']:,} | {checked:.1f} | {bare:.1f} | {checked / bare - 1:.1%} "
            f"| {found['status']} |",
            flush=True,
        )
