import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import crr_spark


def population(seed, areas=60, size=100, spread=(0.0, 0.0), lists="ab"):
    """Everyone, listed or not. Each area has its own effect on each of the first two lists, of this spread."""
    random = np.random.default_rng(seed)
    area = np.repeat(np.arange(areas), size)
    people = pd.DataFrame({"area": [f"d{each:03}" for each in area], "x": random.normal(size=len(area)).round(1)})
    people["sex"] = random.choice(["F", "M"], len(area))
    for name, deviation in zip(lists, (*spread, 0.0), strict=False):
        effect = deviation * random.normal(size=areas)[area]
        people[name] = random.random(len(area)) < expit(-0.3 + 0.5 * people["x"] + effect)
    return people


def run(table, **options):
    quick = {"lists": "a,b", "small_areas": "area", "repeats": 1, "folds": 2, "engine": "local"}
    return crr_spark.estimate(table, **quick | options)


@pytest.mark.parametrize("covariates", [None, "x", "x,area"])
def test_the_areas_add_up_and_beat_their_own_estimates(covariates):
    whole, *areas = run(population(1), covariates=covariates).to_dict()["estimates"]
    rows = pd.DataFrame(areas)
    assert rows["smoothed"].sum() == pytest.approx(whole["population"])
    assert whole["smoothed"] == whole["population"]
    assert (rows["observed"] <= rows["smoothed_low"]).all()
    assert ((rows["smoothed"] - 100) ** 2).mean() < 0.6 * ((rows["population"] - 100) ** 2).mean()
