"""The default learner on populations with real covariates, beside Petersen's estimate and the ideal.

python benchmarks/real_covariates.py [POPULATION ...] [--people 100,1000,20000] [--runs 200]

The default is the populations that were held back while the learner was developed.
"""

import argparse

from real_populations import HELD_BACK, POPULATIONS

from crr_spark.studies.monte_carlo import TRUE_PROBABILITIES, outcomes, summarise

SEED = 1509
CONTENDERS = {"default": {}, "Petersen": {"covariates": []}, "ideal": TRUE_PROBABILITIES}


def score(name, people, runs, engine):
    found = outcomes(POPULATIONS[name], people, runs, SEED, CONTENDERS, engine)
    own, petersen, ideal = summarise(found, ["contender"])
    default, best = (found[found["contender"] == contender].reset_index() for contender in ("default", "ideal"))
    gap = (default["error"] - best["error"]) / own["mean_se"]
    print(
        f"| {name} | {people:,} | {runs} | {own['rmse']:.1%} | {petersen['rmse']:.1%} | {ideal['rmse']:.1%} "
        f"| {gap.mean():+.2f} ± {gap.sem():.2f} | {own['coverage']:.3f} | {own['mean_se'] / own['rmse']:.2f} "
        f"| {own['flagged']:.1%} | {(~default['covered'] & ~default['flagged']).mean():.1%} |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("populations", nargs="*", default=list(HELD_BACK))
    parser.add_argument("--people", default="100,1000,20000")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--engine", default="auto")
    arguments = parser.parse_args()
    print(
        "| population | people | runs | RMSE | Petersen's | the ideal's | less the ideal, in SE | coverage "
        "| SE ÷ RMSE | weak | ok and wrong |\n" + "|---" * 11 + "|"
    )
    for people in map(int, arguments.people.split(",")):
        for name in arguments.populations:
            score(name, people, arguments.runs, arguments.engine)
