"""Logging to MLflow from a second process, which loads MLflow while this one estimates.

Loading takes longer than all the rest of a small table's run, and a thread would only wait for the interpreter.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from crr_spark.engines.session import on_databricks

if TYPE_CHECKING:
    from crr_spark.outputs.tracking import Sender, Sent

# MLflow names a run's source after the first argument, so the second process gets this one's.
_COMMAND = "import sys; del sys.argv[0]; from crr_spark.cli.mlflow_process import serve; serve()"


@contextmanager
def second_process(wanted: bool) -> Iterator["Sender | None"]:
    """What sends a run from that process, or None where it must go from this one."""
    # A program's active run and Databricks' credentials are known only to this process.
    is_needed_here = "mlflow" in sys.modules or on_databricks()
    process = _started() if wanted and not is_needed_here and (os.cpu_count() or 1) > 1 else None
    if process is None:
        yield None
        return
    with process:
        try:
            yield partial(_send, process)
        finally:
            process.kill()


def _started() -> "subprocess.Popen[bytes] | None":
    command = [sys.executable or "", "-P", "-c", _COMMAND, *sys.argv[:1]]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    try:
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
    except OSError:
        return None


def _send(process: "subprocess.Popen[bytes]", *run: Any) -> "Sent":
    from crr_spark.outputs.tracking import send_run

    answer, _ = process.communicate(pickle.dumps(run))
    return pickle.loads(answer) if answer else send_run(*run)  # It may have been killed while it waited.


def serve() -> None:
    """The second process: reads one run from standard input, logs it, and writes what became of it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C then ends it without a traceback.
    gc.disable()
    answers = os.dup(1)
    os.dup2(2, 1)  # Whatever a library prints stays out of the answer.
    from crr_spark.outputs.tracking import load_mlflow, send_run

    load_mlflow()
    with suppress(EOFError, pickle.UnpicklingError, BrokenPipeError), open(answers, "wb") as stream:  # No one waits.
        pickle.dump(send_run(*pickle.load(sys.stdin.buffer)), stream)
    gc.freeze()
