"""Bias, error and coverage over many simulated populations."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from crr_spark.api import estimate
from crr_spark.studies.scenarios import Scenario, chunks, roles
from crr_spark.studies.spread import Outcomes, spread

Contenders = Mapping[str, Mapping[str, Any]]  # By name, the options that differ from the defaults.
TRUE_PROBABILITIES = {"covariates": [], "probabilities": ["q1", "q2", "q12"]}


def outcomes(
    scenario: Scenario, population: int, runs: int, seed: int, contenders: Contenders, engine: str = "auto"
) -> pd.DataFrame:
    """One row for each run, contender and method. Run i sees the same people under every contender.

    Each of the `runs` draws `population` people from the `scenario`. `engine` says where the runs go.
    """
    seeds = np.random.SeedSequence(seed).generate_state(runs).tolist()
    return pd.DataFrame(spread(partial(one_run, scenario, population, contenders), seeds, engine))


def one_run(scenario: Scenario, population: int, contenders: Contenders, seed: int) -> Outcomes:
    """Draw one population, and estimate it under each contender."""
    parts = list(chunks(scenario, population, seed))
    people = pd.concat([people for people, _ in parts], ignore_index=True)
    options = roles(people)
    people[["q1", "q2", "q12"]] = true_q(np.hstack([chances for _, chances in parts])).T
    found = []
    for name, own in contenders.items():
        document = estimate(people, **{**options, "engine": "local", "seed": seed, **own}).to_dict()
        first = document["estimates"][0]["lists"]
        for row in document["estimates"]:
            if row["lists"] == first and not row["group"]:
                low = row["population_low"] or 0
                high = np.inf if row["population_high"] is None else row["population_high"]
                found.append(
                    {
                        "contender": name,
                        "method": row["method"],
                        "population": population,
                        "error": (row["population"] or row["observed"] or 0) / population - 1,
                        "se": (row["population_se"] or 0) / population,
                        "width": (high - low) / population,
                        "covered": low <= population <= high,
                        "flagged": row["status"] != "ok",
                        "warnings": document["warnings"],
                    }
                )
    return found


def true_q(chances: np.ndarray) -> np.ndarray:
    """q1, q2 and q12 of the first two lists, as [3, person], from the `chances` [pattern, person]."""
    cell = np.arange(len(chances)) & 3
    on = np.array([cell & 1 > 0, cell & 2 > 0, cell == 3])
    return np.minimum(on @ chances / chances[1:].sum(axis=0), 1)


def summarise(runs: pd.DataFrame, keys: list[str]) -> list[dict[str, Any]]:
    """Figures for each combination of the columns `keys` in `runs`, which `outcomes` gave.

    Those ending in `_se` are Monte Carlo errors.
    """
    found = []
    for values, part in runs.groupby(keys, sort=False):
        error = part["error"].to_numpy()
        coverage = float(part["covered"].mean())
        width = float(part["width"].median())
        found.append(
            {key: np.asarray(value).item() for key, value in zip(keys, values, strict=True)}
            | {
                "runs": len(part),
                "bias": float(error.mean()),
                "bias_se": float(error.std() / len(part) ** 0.5),
                "rmse": float(np.sqrt((error**2).mean())),
                "spread": float(error.std()),
                "mean_se": float(part["se"].mean()),
                "coverage": coverage,
                "coverage_se": (coverage * (1 - coverage) / len(part)) ** 0.5,
                "median_width": width if np.isfinite(width) else None,
                "flagged": float(part["flagged"].mean()),
            }
        )
    return found
