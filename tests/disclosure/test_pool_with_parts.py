"""--min-cell beside groups that get log-linear terms of their own."""

from itertools import product

import pandas as pd
import pytest

import crr_spark


def group(name, unseen, together):
    """Each list has even odds, but a and b have this odds ratio."""
    patterns = [pattern for pattern in product((0, 1), repeat=3) if any(pattern)]
    return [(name, a, b, c, round(unseen * together ** (a * b))) for a, b, c in patterns]


def test_pooling_small_groups_leaves_the_whole_as_it_was():
    rows = [*group("north", 2000, 6), *group("south", 2000, 1 / 6), *group("east", 7, 1), *group("west", 6, 1)]
    table = pd.DataFrame(rows, columns=["g", "a", "b", "c", "n"])
    options = {"lists": "a,b,c", "count": "n", "by": "g", "covariates": "g", "assumption": "loglinear", "repeats": 1}
    private, published = (crr_spark.estimate(table, **options, min_cell=cell).to_dict() for cell in (None, 10))
    assert {"g": "(small groups)"} in [row["group"] for row in published["estimates"]]
    whole = published["estimates"][0]
    assert whole["population"] == pytest.approx(private["estimates"][0]["population"], rel=0.01)
    assert whole["population_low"] < table["n"].sum() + 4013 < whole["population_high"]
