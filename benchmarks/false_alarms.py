"""How often a sound table is refused, or raises a suspicion about the input.

python benchmarks/false_alarms.py [--tables 1000] [--first-seed 0] [--no-fit]

Each table is passed as a frame, as CSV or as Parquet, and is fitted cheaply, since some checks follow the fit.
A warning about the estimate itself, such as too small an overlap, is no false alarm. Each alarm is printed as it comes.
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

from sound_tables import sound_table

import crr_spark

CHEAP = {"learner": "logistic", "repeats": 1, "folds": 2}


def delivered(table, seed, folder, name="table"):
    if isinstance(table, dict):
        return {name: delivered(own, seed, folder, name) for name, own in table.items()}
    if seed % 3 == 0:
        return table
    path = folder / f"{name}.{'csv' if seed % 3 == 1 else 'parquet'}"
    getattr(table, f"to_{path.suffix[1:]}")(path, index=False)
    return path


def alarms(command, data, options):
    """The code and message of each. A suspicion is a warning that --accept would take."""
    try:
        warnings = command(data, **options, **CHEAP).warnings
    except crr_spark.InputError as error:
        return [("refused", str(error))]
    return [(each["code"], each["message"]) for each in warnings if "--accept" in each["message"]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--no-fit", action="store_true", help="only inspect each table, which is quicker")
    arguments = parser.parse_args()
    command = crr_spark.inspect if arguments.no_fit else crr_spark.estimate
    tried, alarmed = Counter(), Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.tables):
            shape, table, options = sound_table(seed)
            found = alarms(command, delivered(table, seed, Path(folder)), options)
            tried.update([shape, "all"])
            alarmed.update([shape, "all"] if found else [])
            for code, message in found:
                print(f"seed {seed}, {shape}, {code}: {message[:250]}", flush=True)
    print("\n| shape | tables | with an alarm | quiet |\n|---|---|---|---|")
    for shape, tables in tried.most_common():
        print(f"| {shape} | {tables} | {alarmed[shape]} | {1 - alarmed[shape] / tables:.3f} |")
