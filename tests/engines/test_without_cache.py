"""Serverless compute refuses to cache, so every pass over the people merges their records again."""

import pandas as pd
from pyspark.errors import PySparkException

import crr_spark
from crr_spark.engines.spark import SparkTable
from crr_spark.studies.scenarios import simulate


def test_long_form_is_merged_twice_in_full_and_gives_the_local_result(spark, monkeypatch, same, tmp_path, capsys):
    people = simulate("paper", 3000)
    records = pd.concat(people.loc[people[name] == 1, ["id", "x"]].assign(source=name) for name in "ab")
    records.assign(id="P-" + records["id"].astype(str)).to_parquet(path := tmp_path / "records.parquet", index=False)
    options = {"entity": "id", "source": "source", "covariates": "x", "learner": "gam", "repeats": 1}
    expected = crr_spark.estimate(path, engine="local", **options).to_dict()

    def refuse(_):
        raise PySparkException("PERSIST TABLE is not supported on serverless compute.")

    plans = []
    collect = SparkTable.collect

    def explained(table, limit=None):
        table.frame.explain()
        plans.append(capsys.readouterr().out)
        return collect(table, limit)

    monkeypatch.setattr(type(spark.range(1)), "persist", refuse)
    monkeypatch.setattr(SparkTable, "collect", explained)
    same(crr_spark.estimate(path, engine="spark", **options).to_dict(), expected)
    before_the_merge = [plan.rpartition("HashAggregate(keys=[id#")[2] for plan in plans if "keys=[id#" in plan]
    is_sampled = ["pmod" in steps for steps in before_the_merge]
    assert is_sampled == [False, True, False]
