"""All that follows from an assumption's name and the options that it declares."""

import itertools

import pandas as pd
import pytest
from pydantic import create_model

import crr_spark
from crr_spark import settings
from crr_spark.assumptions import ASSUMPTIONS, NoInteraction
from crr_spark.settings import resolving
from crr_spark.studies import monte_carlo

TABLE = pd.DataFrame(list(itertools.product((0, 1), repeat=3))[1:], columns=list("abc"))
TABLE["n"] = [630, 550, 180, 690, 170, 210, 280]
OPTIONS = {"lists": "a,b,c", "count": "n"}
GIVEN = {
    "pair": "b,c",
    "method": "tmle",
    "learner": "multinomial",
    "interactions": "a:b",
    "recall": 0.9,
    "margin": 0.01,
}


@pytest.mark.parametrize("assumption", [name for name in ASSUMPTIONS if name != "one-list"])
@pytest.mark.parametrize("name", GIVEN)
def test_an_option_runs_if_it_is_declared_and_is_otherwise_refused_with_cures_that_work(assumption, name):
    options = {**OPTIONS, "assumption": assumption, name: GIVEN[name]}
    options |= {"iterations": 200} if assumption == "latent-class" else {}
    if {name, f"{name}={GIVEN[name]}"} & ASSUMPTIONS[assumption].supports:
        assert crr_spark.estimate(TABLE, **options).population
        return
    with pytest.raises(crr_spark.InputError, match=f"--assumption {assumption} does not take") as error:
        crr_spark.estimate(TABLE, **options)
    assert error.value.cures
    assert all(crr_spark.estimate(TABLE, **options | cure).population for cure in error.value.cures)
    assert {"recall": None} not in error.value.cures  # That would bring back a bias that the user knows of.


def test_a_new_assumption_has_its_own_label_conflicts_and_study(monkeypatch):
    class Novel(NoInteraction):
        name = "some-novelty"

    monkeypatch.setitem(ASSUMPTIONS, Novel.name, Novel)
    # This stands for adding its name to the setting's choices.
    monkeypatch.setattr(
        resolving, "Settings", create_model("Settings", __base__=settings.Settings, assumption=(str, "pair"))
    )
    result = crr_spark.estimate(TABLE, **OPTIONS, assumption=Novel.name)
    assert "some novelty" in result.summary()
    assert "pair a, b, c" not in result.report()
    with pytest.raises(crr_spark.InputError, match="some-novelty does not take --method"):
        crr_spark.estimate(TABLE, **OPTIONS, assumption=Novel.name, method="tmle")
    # Other processes would not know the new name.
    monkeypatch.setattr(monte_carlo, "spread", lambda job, seeds, engine: job(seeds[0]))
    found = crr_spark.study("entangled", runs=1, population=2000, assumption=Novel.name, engine="local", repeats=1)
    assert [row["method"] for row in found["results"]] == ["dr"]
