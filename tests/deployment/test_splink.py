"""The recipe in docs/inputs.md, run with the real Splink on simulated records."""

import re

import numpy as np
import pandas as pd
import pytest

import crr_spark
from crr_spark.studies.scenarios import simulate


def test_the_splink_recipe(programs):
    random, people = np.random.default_rng(0), simulate("registry", 4000).astype({"sex": str, "region": str})

    def words(count):
        return random.choice(["".join(random.choice(list("abcdeghilmnoprstu"), 7)) for _ in range(count)], len(people))

    born = pd.Timestamp("1940-01-01") + pd.to_timedelta(random.integers(0, 25_000, len(people)), "D")
    people = people.assign(first_name=words(400), surname=words(900), born=born.strftime("%Y-%m-%d"))

    def records(name):
        rows = people[people[name] == 1].drop(columns=["id", "a", "b"]).reset_index(drop=True)
        mistyped = rows["surname"].where(random.random(len(rows)) > 0.1, rows["surname"].str[:-1] + "z")
        return rows.assign(unique_id=rows.index, surname=mistyped)

    blocks = re.findall(r"```python\n(.*?)```", (programs.root / "docs" / "inputs.md").read_text(), re.S)
    (recipe,) = (block for block in blocks if "splink" in block)
    scope = {"clinic": records("a"), "laboratory": records("b")}
    exec(recipe, scope)

    perfect = crr_spark.estimate(people, lists="a,b", covariates="age,sex,region").table.iloc[0]
    linked = scope["result"].table.iloc[0]
    assert linked["overlap"] == pytest.approx(perfect["overlap"], rel=0.01)
    assert linked["population"] == pytest.approx(perfect["population"], abs=perfect["population_se"])
