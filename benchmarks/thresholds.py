"""What each warning's threshold trades: false alarms against intervals that miss under `ok`.

python benchmarks/thresholds.py [--runs 200]

Each run is fitted once, and then judged again with one threshold at a time moved. The runs are those of
scorecard.py and real_covariates.py.

As set, 1.2% of the sound runs are `weak` and 4.2% are `ok` and wrong, 9.2% of the rough runs are `ok` and wrong, and
every hopeless run is `weak`. Halving the evidence for `poor_fit` flags 17.4% of the sound runs, and halving its shift
2.8%. Halving the threshold of `small_levels` flags 8.8%, and that of `unstable_across_repeats` 9.8%. Doubling that of
`small_levels` flags only 73.3% of the hopeless runs. Those of `depends_on_floor`, `level_without_overlap` and
`few_records_dominate` move no figure by more than 0.2 points. The other warnings have not been swept.
"""

import argparse
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
import real_covariates
from real_populations import HELD_BACK, POPULATIONS
from scorecard import EXTRA, SEED

from crr_spark import pipeline
from crr_spark.diagnostics import floor, misfit, small_levels, sparse_levels, stability
from crr_spark.studies.monte_carlo import one_run
from crr_spark.studies.scenarios import SCENARIOS
from crr_spark.studies.spread import spread
from crr_spark.tables import document

KINDS = {
    "sound": ["sites", "hot_spot", "skewed", "step", "avoiding", "seasons", "three_way", "useless"],
    "rough": ["border", *HELD_BACK],
    "hopeless": ["thin", "fading", "tiny_sites"],
}
THRESHOLDS = {
    "depends_on_floor: share at the floor": (floor, "_AT_FLOOR"),
    "depends_on_floor: swing": (floor, "_SWING"),
    "poor_fit: shift": (misfit, "_SHIFT"),
    "poor_fit: evidence": (misfit, "_EVIDENCE"),
    "small_levels: shortfall": (small_levels, "_SHORTFALL"),
    "level_without_overlap: overlaps expected": (sparse_levels, "_EXPECTED_OVERLAP"),
    "level_without_overlap: share seen": (sparse_levels, "_SPARSE_SHARE"),
    "few_records_dominate: records": (stability, "_CARRIERS"),
    "unstable_across_repeats: spread": (stability, "_REPEAT_SPREAD"),
}
FACTORS = (0.5, 2)


def judged(name, seed):
    """One run's outcome, with whether it would be flagged under each moved threshold."""
    scenario = (SCENARIOS | EXTRA | POPULATIONS)[name]
    with patch.object(pipeline, "describe", wraps=document.describe) as describe:
        (outcome,) = one_run(scenario, scenario.population, {"": {}}, seed)
    for label, (module, constant) in THRESHOLDS.items():
        for factor in FACTORS:
            with patch.object(module, constant, getattr(module, constant) * factor):
                outcome[f"{label} × {factor}"] = document.describe(*describe.call_args.args)["status"] != "ok"
    return [outcome]


def runs_of(name, runs):
    seed = real_covariates.SEED if name in POPULATIONS else SEED
    return pd.DataFrame(spread(partial(judged, name), np.random.SeedSequence(seed).generate_state(runs).tolist()))


def report(by_kind):
    print("| threshold | " + " | ".join(f"{kind}: weak | ok and wrong" for kind in by_kind) + " |\n" + "|---" * 7 + "|")
    for moved in ["flagged", *(f"{label} × {factor}" for label in THRESHOLDS for factor in FACTORS)]:
        shares = [
            f"{runs[moved].mean():.1%} | {(~runs[moved] & ~runs['covered']).mean():.1%}" for runs in by_kind.values()
        ]
        print(f"| {'as set' if moved == 'flagged' else moved} | {' | '.join(shares)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    count = parser.parse_args().runs
    report({kind: pd.concat([runs_of(name, count) for name in names]) for kind, names in KINDS.items()})
