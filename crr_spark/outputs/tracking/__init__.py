"""Logging a run to MLflow, which may be slow, down or in the middle of the user's own run."""

import logging
import os
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from crr_spark.engines.session import on_databricks
from crr_spark.outputs.destinations.whole_files import draft, json_bytes, write_files
from crr_spark.outputs.formatting import plain
from crr_spark.outputs.tracking import fields
from crr_spark.outputs.tracking.dataset import dataset_input
from crr_spark.outputs.tracking.experiments import TrackingError, experiment_id, explaining_experiment, given_run
from crr_spark.outputs.tracking.moved import follow_project
from crr_spark.schema import Document, Notice
from crr_spark.text.cures import Advisor, Cure
from crr_spark.text.notices import warning
from crr_spark.text.privacy import without_credentials

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

Answer = TypeVar("Answer")

DEADLINE = 20.0  # Seconds for all calls together. Left alone, MLflow retries each one for minutes.
_UNLESS_SET = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}
_ONE_AT_A_TIME = threading.Lock()  # `_quiet_and_brief` changes the process's state and puts it back.


@contextmanager
def autolog_off() -> Iterator[None]:
    """Keeps autologging from making a run of each fit. Without MLflow imported, none can be on."""
    autologging = sys.modules.get("mlflow.utils.autologging_utils")
    # MLflow's switch does not nest: leaving it turns autologging on, whatever it was before.
    if autologging is None or getattr(autologging, "_AUTOLOGGING_GLOBALLY_DISABLED", False):
        yield
    else:
        with autologging.disable_autologging():
            yield


class Sent(NamedTuple):
    """What became of a run that was sent to MLflow."""

    run_id: str | None
    failure: str = ""  # The finding, if it was not logged in full.
    cures: Sequence[Cure] = ()
    last_words: str = ""


Sender = Callable[[Document, Mapping[str, bytes], str | None], Sent]


def log_run(
    document: Document, files: Mapping[str, bytes], experiment: str | None, advisor: Advisor, send: Sender | None = None
) -> Notice | None:
    """Logs the result `document`, with its `files` by name, to the `experiment` of that name or else the default.

    Puts the run's id in the document, once there is a run. Returns a warning, worded by `advisor`, if it was not
    logged in full. `send` stands in for `send_run`.
    """
    sent = (send or send_run)(document, files, experiment)
    if sent.run_id:
        document["run"]["mlflow_run_id"] = sent.run_id
    if not sent.failure:
        return None
    notice = warning("mlflow_failed", sent.failure, sent.cures, advisor)
    notice["message"] = f"{notice['message']} {sent.last_words}".rstrip()
    return notice


def send_run(document: Document, files: Mapping[str, bytes], experiment: str | None) -> Sent:
    """Makes every call to MLflow, and raises nothing."""
    uri = "MLflow"
    run_id = None
    try:
        with _ONE_AT_A_TIME, _quiet_and_brief():
            import mlflow

            parent = mlflow.active_run()  # Known only to this thread.
            uri = tracking_uri()
            if uri.startswith("sqlite:"):
                _create_sqlite_store(uri)
            deadline = time.monotonic() + DEADLINE
            client = _by_deadline(deadline, lambda: mlflow.MlflowClient(uri))
            run = _by_deadline(deadline, lambda: _open_run(client, document, experiment, parent))
            document["run"]["mlflow_run_id"] = run_id = run.info.run_id  # The run's own copy of the JSON has it too.
            _by_deadline(deadline, lambda: _fill_run(client, run, document, files))
    except TrackingError as error:
        finding = f"The run was not logged to {without_credentials(uri)}, but the result stands. {error.finding}"
        return Sent(run_id, finding, error.cures, error.last_words)
    except Exception as error:  # Each store and transport has its own errors, and none may cost the result.
        reason = without_credentials(" ".join(str(error).split()))
        finding = (
            f"The run was not logged in full to {without_credentials(uri)} ({plain(reason, 300)}). "
            "The result stands. Check MLFLOW_TRACKING_URI and its server."
        )
        return Sent(run_id, finding, [Cure({"mlflow": False}, when="To run without MLflow")])
    return Sent(run_id)


def load_mlflow() -> None:
    """Imports what `send_run` will need, and leaves any failure for that to report."""
    with suppress(Exception), _quiet_and_brief():
        if tracking_uri().startswith("sqlite:"):
            import_module("mlflow.store.tracking.sqlalchemy_store")


def tracking_uri() -> str:
    import mlflow

    if mlflow.is_tracking_uri_set() or mlflow.active_run():
        return mlflow.get_tracking_uri()
    if on_databricks():
        return "databricks"
    from sqlalchemy.engine import URL

    # MLflow's own default differs between versions.
    return str(URL.create("sqlite", database=Path("mlflow.db").absolute().as_posix()))


@contextmanager
def _quiet_and_brief() -> Iterator[None]:
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
    added = {name: value for name, value in _UNLESS_SET.items() if name not in os.environ}
    disabled = logging.root.manager.disable
    level = logging.root.level
    handlers = list(logging.root.handlers)
    os.environ.update(added)
    logging.disable(max(disabled, logging.WARNING))  # Importing MLflow resets the levels of its loggers.
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(disabled)
        logging.root.setLevel(level)  # MLflow 2 reconfigures the root logger when it builds a database.
        logging.root.handlers[:] = handlers
        for name in added:
            del os.environ[name]


def _by_deadline(deadline: float, work: Callable[[], Answer]) -> Answer:
    outcome: Future[Answer] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    # A daemon, unlike a pool's thread, does not hold up the exit while a server hangs.
    thread = threading.Thread(target=run, name="crr-mlflow", daemon=True)
    thread.start()
    thread.join(deadline - time.monotonic())
    if not outcome.done():
        raise TimeoutError(f"no answer in {DEADLINE:g} s")
    return outcome.result()


def _create_sqlite_store(uri: str) -> None:
    """Builds a new database aside. Built in place, a kill or a second run would leave it half migrated."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore
    from sqlalchemy.engine import make_url

    url = make_url(uri)
    path = Path(url.database or "")
    if url.query or url.database == ":memory:" or path.exists():
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, draft(path.parent) as built:
        SqlAlchemyStore(f"sqlite:///{scratch}/new.db", "./mlruns").engine.dispose()
        built.write_bytes(Path(scratch, "new.db").read_bytes())
        try:
            os.link(built, path)  # Unlike a rename, this never replaces the store that another run just made.
        except OSError:
            if not path.exists():  # The file system has no hard links.
                os.replace(built, path)


def _open_run(client: "MlflowClient", document: Document, experiment: str | None, parent: "Run | None") -> "Run":
    """The run that MLFLOW_RUN_ID names, or a new one. The program's active run and experiment stay as they are."""
    from mlflow.tracking.context.registry import resolve_tags

    if not parent and (given := os.environ.get("MLFLOW_RUN_ID")):
        parent = given_run(client, given)
        if "fingerprint" not in parent.data.tags:  # Otherwise it holds a result already, which must stay.
            follow_project(client, parent.info.experiment_id)
            return parent
    context = resolve_tags({"mlflow.parentRunId": parent.info.run_id} if parent else {})
    start = int(1000 * (time.time() - document["run"]["timings"].get("total", 0)))
    where = parent.info.experiment_id if parent and not experiment else experiment_id(client, experiment)
    with explaining_experiment(client, where):
        follow_project(client, where)
        return client.create_run(where, start, context, fields.run_name(document))


def _fill_run(client: "MlflowClient", run: "Run", document: Document, files: Mapping[str, bytes]) -> None:
    from mlflow.entities import Metric, Param, RunStatus, RunTag

    run_id = run.info.run_id
    now = int(1000 * time.time())
    # MLflow refuses to change a param, and whoever made the run may have logged some.
    params = {key: value for key, value in fields.params(document).items() if key not in run.data.params}
    status = RunStatus.FAILED
    try:
        client.log_batch(
            run_id,
            metrics=[Metric(key, value, now, 0) for key, value in fields.metrics(document).items()],
            params=[Param(key, value) for key, value in params.items()],
            tags=[RunTag(key, value) for key, value in fields.tags(document).items()],
        )
        with tempfile.TemporaryDirectory() as scratch:
            write_files(Path(scratch), _artifacts(document, files))
            client.log_artifacts(run_id, scratch)
        client.log_inputs(run_id, [dataset_input(document)])
        status = RunStatus.FINISHED
    finally:
        # `set_terminated` does the same, and prints links on standard output, where the JSON goes.
        client._tracking_client.store.update_run_info(run_id, status, int(1000 * time.time()), None)


def _artifacts(document: Document, files: Mapping[str, bytes]) -> dict[str, bytes]:
    """The files, with the run's id in the JSON and no credentials in the settings. A workbook is made without any."""
    current = {**files, "result.json": json_bytes(document)}
    texts = {name: data.decode() for name, data in current.items() if not name.endswith(".xlsx")}
    return current | {name: without_credentials(text).encode() for name, text in texts.items()}
