"""A standalone cluster on loopback: a master and two workers, each a process of its own."""

import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import venv
from contextlib import ExitStack

import pytest

import crr_spark
from crr_spark.studies.scenarios import roles, simulate

pytestmark = pytest.mark.slow


@pytest.fixture
def cluster(programs, tmp_path):
    """The master's address, and the workers' processes."""
    port = programs.free_port()
    master, workers = f"spark://127.0.0.1:{port}", []
    with ExitStack() as stack:

        def start(role, port, *arguments):
            command = ["spark-class", f"org.apache.spark.deploy.{role}", "--host", "127.0.0.1", "--port", port]
            command += ["--webui-port", programs.free_port(), *arguments]
            options = {"SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false"}
            return stack.enter_context(programs.server(*command, port=port, folder=tmp_path, **options))

        start("master.Master", port)
        for name in ("one", "two"):
            resources = ["--cores", 1, "--memory", "2g", "--work-dir", tmp_path / name]
            workers.append(start("worker.Worker", programs.free_port(), *resources, master))
        yield master, workers


def test_an_executor_killed_during_scoring_changes_nothing(cluster, programs, tmp_path, same):
    master, workers = cluster
    people = simulate("registry", 2_000_000)
    people.to_parquet(tmp_path / "people.parquet", row_group_size=200_000)
    options = roles(people) | {"repeats": 6}
    (tmp_path / "job.yaml").write_text(json.dumps(options | {"input": "people.parquet", "output": "out"}))

    # The executors' Python has the libraries and not this package, which must arrive by --py-files.
    venv.create(tmp_path / "bare", symlinks=True)
    python = tmp_path / "bare" / "bin" / "python"
    next((tmp_path / "bare").glob("lib/*/site-packages")).joinpath("libraries.pth").write_text(
        sysconfig.get_path("purelib")
    )
    assert "No module named 'crr_spark'" in programs.run(python, "-c", "import pandas, crr_spark", cwd=tmp_path).stderr
    archive = shutil.make_archive(tmp_path / "crr_spark", "zip", programs.root, "crr_spark")

    command = ["spark-submit", "--master", master, "--py-files", archive, f"--conf=spark.pyspark.python={python}"]
    command += [f"--conf=spark.pyspark.driver.python={sys.executable}", "--conf=spark.driver.host=127.0.0.1"]
    command += [programs.root / "jobs" / "estimate.py", "--config", "job.yaml", "--no-mlflow"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    said, killed = "", False
    with subprocess.Popen(command, cwd=tmp_path, env=programs.environment(), **pipes) as job:
        for line in job.stdout:
            said += line
            if "Scoring" in line and not killed:
                executor = subprocess.check_output(["pgrep", "-P", str(workers[0].pid), "java"], text=True)
                os.kill(int(executor), signal.SIGKILL)
                killed = True
    assert job.returncode == 0, said
    assert "Lost executor" in said
    same(json.loads((tmp_path / "out" / "result.json").read_text()), crr_spark.estimate(people, **options))
