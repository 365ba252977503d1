"""A forgotten count, and a column that is wrongly given as the count, are found whatever they are called."""

import numpy as np
import pandas as pd
import pytest

import crr_spark

RANDOM = np.random.default_rng(0)
PATTERNS = pd.DataFrame({"a": [1, 1, 0], "b": [1, 0, 1]})
CELLS = PATTERNS.merge(pd.DataFrame({"sex": ["F", "M"]}), "cross").merge(pd.DataFrame({"zone": range(1, 8)}), "cross")
CELLS["watu"] = RANDOM.poisson(RANDOM.uniform(10, 60, len(CELLS)) * (3 - 2 * CELLS["b"]))


def people(*sizes):
    return PATTERNS.loc[PATTERNS.index.repeat(sizes)].reset_index(drop=True)


def look(table, **options):
    return crr_spark.inspect(table, lists="a,b", **options)


def verdict(table, **options):
    found = look(table, **options)
    return found["suspicions"], found.warnings[0].get("cure") if found.warnings else None


@pytest.mark.parametrize("by", [None, "sex", "sex,zone"])
@pytest.mark.parametrize(
    "table",
    [
        CELLS,
        CELLS.sample(frac=0.8, random_state=0),
        CELLS.assign(row=range(1, 43), year=2021, share=CELLS["watu"] / 7, area=CELLS["zone"] * 130).astype(str),
    ],
)
def test_a_forgotten_count_is_named(table, by):
    assert verdict(table, by=by) == (["count_not_given"], {"count": "watu"})
    assert not look(table, by=by, count="watu")["suspicions"]


def test_both_engines_name_it(engine):
    assert verdict(CELLS, engine=engine) == (["count_not_given"], {"count": "watu"})


def test_of_two_possible_counts_neither_is_chosen():
    assert verdict(CELLS.assign(n=CELLS["watu"] // 3)) == (["count_not_given"], None)


@pytest.mark.parametrize(
    "columns",
    [
        {"nombre": [f"Luz {n}" for n in range(120)]},
        {"N": range(1, 121)},
        {"count": RANDOM.integers(1, 9, 120), "sex": RANDOM.choice(["F", "M"], 120)},
        {"n": range(120), "cases": RANDOM.integers(0, 90, 120), "town": RANDOM.choice(list("pqrstu"), 120)},
    ],
)
def test_people_are_no_cells_though_every_pattern_has_as_many(columns):
    assert not look(people(40, 40, 40).assign(**columns))["suspicions"]


NOT_COUNTS = {
    "row number": np.arange(1, 201),
    "from zero": np.arange(200),
    "with gaps": np.sort(RANDOM.choice(700, 200, replace=False)) + 1,
    "id": RANDOM.choice(900_000, 200, replace=False) + 100_000,
    "year": RANDOM.integers(2018, 2024, 200),
    "one year": np.full(200, 2021),
    "day": 20210100 + RANDOM.integers(1, 29, 200),
}


@pytest.mark.parametrize("sizes", [(40, 100, 60), (67, 67, 66)])
@pytest.mark.parametrize("kind", NOT_COUNTS)
def test_what_is_no_count_is_suspected_among_people(kind, sizes):
    assert verdict(people(*sizes).assign(n=NOT_COUNTS[kind]), count="n") == (["not_a_count"], {"count": None})


@pytest.mark.parametrize("kind", NOT_COUNTS)
def test_and_among_cells_where_the_real_count_is_named(kind):
    table = CELLS.assign(n=NOT_COUNTS[kind][: len(CELLS)] if kind != "with gaps" else np.arange(1, 127, 3))
    assert verdict(table, count="n") == (["not_a_count"], {"count": "watu"})


def test_an_age_is_no_count():
    assert look(people(40, 100, 60).assign(n=RANDOM.integers(1, 90, 200)), count="n")["suspicions"] == ["not_a_count"]


def test_the_estimate_is_weak(engine):
    result = crr_spark.estimate(people(40, 100, 60).assign(n=range(200)), lists="a,b", count="n", engine=engine)
    assert (result.status, result.warnings[0]["code"]) == ("weak", "not_a_count")


@pytest.mark.parametrize(
    "table",
    [
        PATTERNS.assign(n=2000),
        PATTERNS.assign(n=[20, 21, 22]),
        CELLS.assign(n=RANDOM.integers(10_000, 900_000, len(CELLS))).drop(columns="watu"),
        CELLS.assign(n=CELLS["watu"] * 1000 + CELLS.index),
        CELLS[["a", "b"]].assign(n=CELLS["watu"]),
        people(40, 100, 60).assign(n=RANDOM.geometric(0.4, 200)),
        people(40, 100, 60).assign(n=1000),
    ],
)
def test_real_counts_raise_nothing(table):
    assert not look(table, count="n")["suspicions"]
