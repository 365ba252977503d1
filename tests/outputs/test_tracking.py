import json
import logging
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
import requests

from crr_spark.cli import main
from crr_spark.outputs import publish, tracking
from crr_spark.outputs.report.html import report
from crr_spark.outputs.tracking import fields
from crr_spark.text.cures import Advisor
from crr_spark.text.privacy import without_credentials

AWKWARD = "Apurímac [sur] / costa"


def logged(uri, experiment="crr-spark"):
    from mlflow import MlflowClient

    client = MlflowClient(uri)
    return client, client.search_runs([client.get_experiment_by_name(experiment).experiment_id])


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Holds the one store that these tests share, since making one takes seconds."""
    return tmp_path_factory.mktemp("store")


@pytest.fixture
def store(home):
    return f"sqlite:///{home}/mlflow.db"


@pytest.fixture
def server(workplace, store):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port)]
    command += ["--workers", "1", "--backend-store-uri", store]
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with open("server.log", "wb") as log:
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log, start_new_session=True)
    try:
        deadline = time.monotonic() + 120
        while not listening(port):
            assert process.poll() is None, Path("server.log").read_text()
            assert time.monotonic() < deadline, Path("server.log").read_text()
            time.sleep(0.2)
        requests.get(f"http://127.0.0.1:{port}/health", timeout=120).raise_for_status()
        yield f"http://127.0.0.1:{port}"
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_two_first_runs_share_a_new_store_and_print_only_their_json(workplace, home, store, monkeypatch):
    monkeypatch.chdir(home)
    command = [sys.executable, "-m", "crr_spark", "estimate", workplace / "in.csv"]
    command += ["--lists", "a,b", "--count", "n", "--json"]
    jobs = [subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) for _ in "12"]
    for out, errors in [job.communicate() for job in jobs]:
        document = json.loads(out)
        assert document["warnings"] == []
        assert "INFO" not in errors
        assert "WARNING" not in errors

    _, runs = logged(store)
    assert [run.info.status for run in runs] == ["FINISHED"] * 2
    data, whole = runs[0].data, document["estimates"][0]
    for name in ("capture_probability", "influence_variance", "observed", "population", "population_se"):
        assert data.metrics[name] == whole[name]
    assert data.metrics["seconds/total"] > 0
    assert (data.params["lists"], data.params["level"]) == ("a,b", "0.95")
    assert (data.tags["status"], data.tags["fingerprint"]) == ("ok", document["input"]["fingerprint"])


def test_a_run_nests_in_the_programs_own_and_leaves_it_as_it_was(run, workplace, store, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store)
    assert run(mlflow=True, experiment="theirs").warnings == []
    import mlflow

    with mlflow.start_run(experiment_id=mlflow.get_experiment_by_name("theirs").experiment_id) as parent:
        environment = dict(os.environ)
        run(mlflow=True)
        assert mlflow.active_run().info.run_id == parent.info.run_id
        assert (dict(os.environ), logging.root.manager.disable) == (environment, logging.NOTSET)
    parents = [run.data.tags.get("mlflow.parentRunId") for run in logged(store, "theirs")[1]]
    assert (len(parents), parents.count(parent.info.run_id)) == (3, 1)


def test_a_real_server_takes_awkward_names(run, table, server, monkeypatch, capsys):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server)
    names = [AWKWARD, AWKWARD.replace("[sur]", "(sur)"), "../..", "é" * 7000]
    frame = pd.concat([table(both=100 * index, region=name) for index, name in enumerate(reversed(names))])
    result = run(frame, by="region", mlflow=True, experiment="nightly", workbook="t.xlsx")
    assert "mlflow_failed" not in str(result.warnings)
    assert capsys.readouterr() == ("", "")

    client, [found] = logged(server, "nightly")
    [key] = [key.removesuffix("name") for key, value in found.data.tags.items() if value == AWKWARD]
    assert found.data.metrics[f"{key}population"] == pytest.approx(2100)
    assert len([key for key in found.data.metrics if key.endswith("/observed")]) == len(names)
    copy = Path(client.download_artifacts(found.info.run_id, "", "."))
    assert json.loads((copy / "result.json").read_bytes()) == result.to_dict()
    assert (copy / "workbook.xlsx").read_bytes() == Path("t.xlsx").read_bytes()
    assert AWKWARD in (copy / "estimates.csv").read_text("utf-8")
    assert AWKWARD in (copy / "report.html").read_text("utf-8")


@pytest.mark.parametrize("hangs", [False, True], ids=["refuses", "hangs"])
def test_a_dead_server_costs_a_warning_and_not_the_result(run, workplace, monkeypatch, hangs):
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        if hangs:
            dead.listen()
            monkeypatch.setattr(tracking, "DEADLINE", 1.0)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@127.0.0.1:{dead.getsockname()[1]}")
        start = time.monotonic()
        [notice] = run(mlflow=True, output="out").warnings
    assert time.monotonic() - start < 20
    assert notice["code"] == "mlflow_failed"
    assert ("no answer in 1 s" in notice["message"]) == hangs
    assert "secret" not in notice["message"]
    assert json.loads(Path("out/result.json").read_bytes())["warnings"] == [notice]
    assert "mlflow_failed" in Path("out/report.html").read_text("utf-8")


def test_autologging_makes_no_run_of_a_fit(workplace, store, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store)
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "automatic")
    import mlflow.sklearn
    from sklearn.linear_model import LogisticRegression

    mlflow.sklearn.autolog(log_models=False, log_datasets=False, log_post_training_metrics=False, silent=True)
    try:
        with tracking.autolog_off():
            with tracking.autolog_off():
                LogisticRegression().fit([[0], [1]], [0, 1])
            LogisticRegression().fit([[0], [1]], [0, 1])
        LogisticRegression(C=7).fit([[0], [1]], [0, 1])
    finally:
        mlflow.sklearn.autolog(disable=True)
    assert [run.data.params["C"] for run in logged(store, "automatic")[1]] == ["7"]


def test_thousands_of_groups_give_a_bounded_run(many_groups):
    metrics = fields.metrics(many_groups.to_dict())
    assert len(metrics) < 500
    assert metrics["group/site 1999/observed"] == 1300


def test_the_result_names_its_run_and_the_run_its_input(run, workplace, store, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store)
    document = run(Path("in.csv").rename("cases.csv"), mlflow=True, experiment="lineage").to_dict()
    client, [found] = logged(store, "lineage")
    assert document["run"]["mlflow_run_id"] == found.info.run_id
    assert json.loads(Path(client.download_artifacts(found.info.run_id, "result.json", ".")).read_bytes()) == document

    from mlflow.data import get_source

    [dataset] = [used.dataset for used in found.inputs.dataset_inputs]
    assert (dataset.name, dataset.digest) == ("cases.csv", document["input"]["fingerprint"])
    assert get_source(dataset).uri == str(workplace / "cases.csv")


def test_a_tables_version_is_logged_and_no_credential_is(run, workplace, store, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store)
    document = run().to_dict()
    document["settings"]["input"] = ["s3a://key:se/cret@bucket/people?signature=secret"]
    document["input"] |= {"version": 0, "rows": None, "on_no_list": None, "lists": {"a": None, "b": 700}}
    files = {"report.html": report(run().to_dict() | {"settings": document["settings"]}).encode()}
    assert tracking.log_run(document, files, "versions", Advisor()) is None

    client, [found] = logged(store, "versions")
    source = json.loads(found.inputs.dataset_inputs[0].dataset.source)
    assert source == {"path": "s3a://bucket/people", "delta_table_version": 0}
    assert (found.data.tags["input.version"], found.data.params["input"]) == ("0", "s3a://bucket/people")
    Path("copy").mkdir()
    copy = Path(client.download_artifacts(found.info.run_id, "", "copy"))
    assert ["cret" in (copy / name).read_text("utf-8") for name in ("result.json", "report.html")] == [False, False]


@pytest.mark.parametrize(
    "location", ["abfss://data@account.example/people", "hdfs://node:8020/home/a@b/people", "s3a://bucket/day=0?/part"]
)
def test_a_uri_with_no_credential_stays(location):
    assert without_credentials(location) == location


def test_the_run_that_the_environment_names_takes_the_first_result(run, table, workplace, store, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store)
    run(mlflow=True, experiment="given")
    client, [other] = logged(store, "given")
    given = client.create_run(other.info.experiment_id).info.run_id
    client.log_param(given, "level", "theirs")
    monkeypatch.setenv("MLFLOW_RUN_ID", given)
    first, second = (run(table(both=both), mlflow=True) for both in (300, 200))
    assert first.warnings == second.warnings == []
    assert first.to_dict()["run"]["mlflow_run_id"] == given
    assert client.get_run(given).data.metrics["population"] == first.population
    assert client.get_run(second.to_dict()["run"]["mlflow_run_id"]).data.tags["mlflow.parentRunId"] == given


@pytest.fixture
def project(run, workplace, store, home):
    """A working directory whose own store has one run. The database is a copy, since making one takes seconds."""
    tracking._create_sqlite_store(store)
    shutil.copy(home / "mlflow.db", workplace)
    assert run(mlflow=True, experiment="project").warnings == []
    return workplace


@pytest.mark.parametrize("how", ["moved", "copied", "moved without its artifacts"])
def test_a_project_logs_where_it_now_is(how, run, project, monkeypatch):
    new = project.with_name("new place")
    (shutil.copytree if how == "copied" else shutil.move)(project, new)
    if how == "moved without its artifacts":
        shutil.rmtree(new / "mlruns")
    before = sorted(project.rglob("*"))
    monkeypatch.chdir(new)
    result = run(mlflow=True, experiment="project").to_dict()
    assert result["warnings"] == []
    assert (project.exists(), sorted(project.rglob("*"))) == (how == "copied", before)

    client, runs = logged(tracking.tracking_uri(), "project")
    assert [found.info.artifact_uri.startswith(new.as_uri()) for found in runs] == [True, "without" not in how]
    assert len(client.list_artifacts(result["run"]["mlflow_run_id"])) == 3
    assert len(list(new.glob("mlruns/*/*/artifacts/result.json"))) == (1 if "without" in how else 2)


def test_artifacts_stay_where_they_are_if_the_project_has_not_moved(run, project, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", tracking.tracking_uri())
    monkeypatch.chdir(project.parent)
    assert run(mlflow=True, experiment="project").warnings == []
    assert len(list(project.glob("mlruns/*/*/artifacts/result.json"))) == 2


def test_a_moved_file_store_does_not_make_its_old_folder_again(run, workplace, monkeypatch):
    monkeypatch.setenv("MLFLOW_ALLOW_FILE_STORE", "true")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", (workplace / "old" / "mlruns").as_uri())
    assert run(mlflow=True).warnings == []
    Path("old").rename("new")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", (workplace / "new" / "mlruns").as_uri())
    [notice] = run(mlflow=True).warnings
    assert "which is gone. Correct the path in its meta.yaml" in notice["message"]
    assert not Path("old").exists()
    assert run(mlflow=True, experiment="another").warnings == []


def test_a_deleted_experiment_is_named_with_a_command_that_restores_it(run, project, programs):
    client, [found] = logged(tracking.tracking_uri(), "project")
    client.delete_experiment(found.info.experiment_id)
    [notice] = run(mlflow=True, experiment="project").warnings
    assert "The experiment 'project' was deleted" in notice["message"]
    assert "server" not in notice["message"]
    command = notice["message"].partition("restore it: ")[2]
    done = programs.run("sh", "-c", command, cwd=project, MLFLOW_DISABLE_TELEMETRY="true")
    assert done.returncode == 0, done.stderr
    assert run(mlflow=True, experiment="project").warnings == []


@pytest.mark.parametrize("variable", ["MLFLOW_EXPERIMENT_ID", "MLFLOW_RUN_ID"])
def test_an_id_that_the_store_lacks_is_not_blamed_on_a_server(variable, run, workplace, store, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store)
    monkeypatch.setenv(variable, "987")
    [notice] = run(mlflow=True).warnings
    assert f"987. Correct {variable}" in notice["message"]


def test_the_runs_of_a_loop_are_told_apart(run, table, workplace, store, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store)
    frame = pd.concat([table(disease="measles"), table(both=200, disease="mumps")])
    for options in ({"where": "disease = measles"}, {"where": "disease = mumps", "series": "north"}):
        run(frame, mlflow=True, experiment="loop", **options)
    client, runs = logged(store, "loop")
    assert {found.info.run_name for found in runs} == {"disease = measles", "north; disease = mumps"}
    for query in ("tags.series = 'north'", "params.series = 'north'", "tags.`where` = 'disease = mumps'"):
        [found] = client.search_runs([runs[0].info.experiment_id], query)
        assert found.data.metrics["overlap"] == 200


def test_the_answer_is_printed_before_mlflow_is_asked(table, workplace, monkeypatch, capfd):
    table().to_csv("counts.csv", index=False)
    printed = []
    log_run = publish.log_run

    def logging_later(*arguments):
        printed.append(capfd.readouterr().out)
        return log_run(*arguments)

    monkeypatch.setattr(publish, "log_run", logging_later)
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{dead.getsockname()[1]}")
        main(["estimate", "counts.csv", "--lists", "a,b", "--count", "n"])
    assert printed[0].startswith("Population: 2,100")
    afterwards = capfd.readouterr()
    assert (afterwards.out, afterwards.err.count("Warning (mlflow_failed)")) == ("", 1)
