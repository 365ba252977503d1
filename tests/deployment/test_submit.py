import json

import pytest

import crr_spark
from crr_spark.studies.scenarios import roles, simulate


def test_peru_through_spark_submit(programs, reference, tmp_path, same):
    config, store = programs.root / "conf" / "peru.yaml", f"sqlite:///{tmp_path}/mlflow.db"
    job = [programs.root / "jobs" / "estimate.py", reference / "peru.csv", "--config", config, "--output", "out"]
    done = programs.run("spark-submit", "--master", "local[2]", *job, cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Fitting models" in done.stdout
    assert (done.stdout + done.stderr).count(" INFO ") < 20

    found = json.loads((tmp_path / "out" / "result.json").read_text())
    whole, *groups = found["estimates"]
    assert (found["input"]["engine"], found["status"]) == ("spark", "weak")
    assert sum(group["population_raw"] for group in groups) == pytest.approx(whole["population_raw"])
    assert "913 records where department_lon, department_lat and department_area" in found["warnings"][0]["message"]
    same(found, crr_spark.estimate(reference / "peru.csv", config=config))

    from mlflow import MlflowClient

    client = MlflowClient(store)
    (run,) = client.search_runs([client.get_experiment_by_name("crr-spark").experiment_id])
    for name in ("population", "population_low", "population_high", "capture_probability", "influence_variance"):
        assert run.data.metrics[name] == whole[name]


RETRIED = """
import json, sys
from pathlib import Path
from pyspark import TaskContext
import crr_spark
from crr_spark.engines.spark import SparkTable

plain_map = SparkTable.map

def failing_map(table, kernel, schema):
    def fails_once(batches):
        yield from kernel(batches)
        if TaskContext.get().attemptNumber() == 0:
            Path(f"failed-{TaskContext.get().stageId()}").touch()
            raise RuntimeError("lost after all its output")
    return plain_map(table, fails_once, schema)

SparkTable.map = failing_map
crr_spark.estimate("people.parquet", **json.loads(sys.argv[1]), output="out")
"""


def test_a_retried_task_changes_nothing(programs, tmp_path, same):
    people = simulate("paper", 3000)
    options = roles(people) | {"repeats": 1}
    people.to_parquet(tmp_path / "people.parquet")
    (tmp_path / "job.py").write_text(RETRIED)
    done = programs.run("spark-submit", "--master", "local[2,3]", "job.py", json.dumps(options), cwd=tmp_path)
    assert done.returncode == 0, done.stdout
    assert len(list(tmp_path.glob("failed-*"))) >= 2
    same(json.loads((tmp_path / "out" / "result.json").read_text()), crr_spark.estimate(people, **options))
