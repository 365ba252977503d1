"""Imputed copies and groups that are fitted apart share their passes, and get what a run of their own would."""

import numpy as np
import pandas as pd
import pytest

import crr_spark
from crr_spark.crossfit import passes, sample, score
from crr_spark.studies.scenarios import simulate

OPTIONS = {"lists": "a,b", "covariates": "age,deprivation", "id": "id", "repeats": 1, "folds": 2}


@pytest.fixture(scope="module")
def copies():
    people, random = simulate("registry", 3000, seed=6).astype({"sex": str, "region": str}), np.random.default_rng(0)
    return pd.concat(people.assign(copy=n, age=people["age"].fillna(random.uniform(0, 90))) for n in range(3))


def test_each_copy_and_group_is_as_if_alone(copies, engine, monkeypatch):
    monkeypatch.setattr(sample, "training_cap", lambda plan: 200)
    alone = [
        np.mean([crr_spark.estimate(own, **OPTIONS, by="sex").population for _, own in rows.groupby("copy")])
        for rows in (copies, copies[copies["sex"] == "F"], copies[copies["sex"] == "M"])
    ]
    scans, sum_over = [], score.sum_over
    monkeypatch.setattr(score, "sum_over", lambda *arguments: scans.append(1) or sum_over(*arguments))
    together = crr_spark.estimate(copies, **OPTIONS, replicate="copy", by="sex", separate=True, engine=engine)
    assert together.table["population"].tolist() == pytest.approx(alone, rel=1e-6)
    assert len(scans) == 2  # One for the copies, and one for their groups.


def test_copies_whose_models_need_several_passes(spark, copies, same, monkeypatch):
    split = passes.split_into_passes
    monkeypatch.setattr(passes, "split_into_passes", lambda sizes, _: split(sizes, 3 * max(sizes.values())))
    options = OPTIONS | {"replicate": "copy", "curve": "age"}
    same(crr_spark.estimate(copies, **options), crr_spark.estimate(copies, **options, engine="spark"))
