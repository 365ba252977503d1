"""The command logs from a second process, and a run is the same as one that it logged itself."""

import json
import sys

import pytest

PROGRAM = """
import os, subprocess, sys
from crr_spark.cli import main

os.cpu_count = lambda: 2
started = []

class Watched(subprocess.Popen):
    def __init__(self, command, **options):
        super().__init__(command, **options)
        if "mlflow_process" in str(command):
            started.append(self)
            {on_start}

subprocess.Popen = Watched
{before}
try:
    main(["estimate", "counts.csv", "--lists", "a,b", "--count", "{count}", "--json"])
finally:
    open("state", "w").write(repr(("mlflow" in sys.modules, [each.poll() is None for each in started])))
"""


@pytest.fixture(scope="module")
def run(programs, tmp_path_factory):
    """Gives the finished program, whether it loaded MLflow, and whether each process that it started still runs."""
    folder = tmp_path_factory.mktemp("project")
    (folder / "counts.csv").write_text("a,b,n\n1,1,200\n1,0,400\n0,1,500\n")

    def run(on_start="", before="", count="n"):
        (folder / "nightly.py").write_text(PROGRAM.format(on_start=on_start, before=before, count=count))
        return programs.run(sys.executable, "nightly.py", cwd=folder), (folder / "state").read_text()

    run.store = f"sqlite:///{folder}/mlflow.db"
    return run


@pytest.mark.parametrize(
    ("how", "state"),
    [
        ({}, "(False, [False])"),
        ({"on_start": "self.kill()"}, "(True, [False])"),
        ({"before": "import mlflow"}, "(True, [])"),
    ],
)
def test_the_run_is_logged_whichever_process_sends_it(run, how, state):
    from mlflow import MlflowClient

    done, found = run(**how)
    assert (done.returncode, found) == (0, state), done.stderr
    result = json.loads(done.stdout)
    logged = MlflowClient(run.store).get_run(result["run"]["mlflow_run_id"])
    assert (logged.info.status, logged.data.tags["mlflow.source.name"]) == ("FINISHED", "nightly.py")
    assert logged.data.metrics["population"] == result["estimates"][0]["population"]


def test_a_refused_run_leaves_no_process_and_only_its_error(run):
    done, found = run(count="absent")
    assert (done.returncode, found) == (2, "(False, [False])")
    assert "Traceback" not in done.stderr


def test_telemetry_is_off_before_mlflow_is_loaded_in_either_process(programs, tmp_path):
    (tmp_path / "counts.csv").write_text("a,b,n\n1,1,200\n1,0,400\n0,1,500\n")
    (tmp_path / "mlflow.py").write_text(  # It stands in for MLflow, and fails as soon as it is used.
        "import os; print(os.getenv('MLFLOW_DISABLE_TELEMETRY'), file=open('seen', 'a'), flush=True)"
    )
    for on_start in ("", "self.kill()"):
        (tmp_path / "nightly.py").write_text(PROGRAM.format(on_start=on_start, before="", count="n"))
        done = programs.run(sys.executable, "nightly.py", cwd=tmp_path)
        assert [warning["code"] for warning in json.loads(done.stdout)["warnings"]] == ["mlflow_failed"]
    assert (tmp_path / "seen").read_text().split() == ["true", "true"]
