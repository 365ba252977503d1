"""This package beside the paper's saved results. CRR_REFERENCE_DATA names the folder that holds them.

python benchmarks/reproduction.py [simulations] [peru]
"""

import os
import sys
import time
from pathlib import Path

import pandas as pd

import crr_spark
from crr_spark.studies.study import run_study

DATA = Path(os.environ["CRR_REFERENCE_DATA"])
PLACES = [f"{area}_{measure}" for area in ("department", "stratum") for measure in ("lon", "lat", "area")]
COVARIATES = ["age", "sex", "situation", "perpetrator", "stratum", *PLACES]


def simulations():
    saved = pd.read_csv(DATA / "paper_simulation_results.csv")
    for study in ("rate", "size"):
        start = time.perf_counter()
        ours = pd.DataFrame(run_study(f"paper-{study}s", 500)["results"])
        keys = ["psi", "population", "alpha", "method"]
        both = saved[saved["study"] == study].merge(ours, on=keys, suffixes=("_paper", ""))
        both["bias_gap"], both["coverage_gap"] = (both[name] - both[f"{name}_paper"] for name in ("bias", "coverage"))
        print(f"paper-{study}s took {time.perf_counter() - start:.0f} s")
        shown = [*keys, "bias", "bias_paper", "bias_gap", "coverage", "coverage_paper", "coverage_gap", "flagged"]
        print(both[shown].round(4).to_string(index=False), flush=True)


def peru():
    options = {"lists": "cvr,dp+odh", "covariates": COVARIATES, "by": "perpetrator", "preset": "paper"}
    table = pd.concat(
        crr_spark.estimate(DATA / "peru.csv", **options, seed=seed).table.assign(seed=seed) for seed in range(5)
    )
    ours = table.fillna({"perpetrator": "all"}).pivot(index="perpetrator", columns="seed", values="population")
    saved = pd.read_csv(DATA / "paper_peru_results.csv").query("situation == 'all' and method == 'dr'")
    published = saved.set_index("perpetrator")[["population", "population_low", "population_high"]]
    print(ours.assign(median=ours.median(axis=1)).join(published).round().to_string())


if __name__ == "__main__":
    for part in (simulations, peru):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
