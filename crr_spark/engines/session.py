"""Finding or starting a Spark session. PySpark is imported only when one is needed."""

import importlib.util
import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from crr_spark.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def is_spark_frame(data: Any) -> bool:
    return any(kind.__module__.startswith("pyspark.sql") for kind in type(data).__mro__)


def under_spark_submit() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def on_databricks() -> bool:
    return "DATABRICKS_RUNTIME_VERSION" in os.environ


def _provided() -> bool:
    """Whether Spark runs elsewhere, with settings that are not ours to choose."""
    return on_databricks() or "SPARK_REMOTE" in os.environ


def why_no_spark() -> str | None:
    """What keeps Spark from starting here, with its cure."""
    if importlib.util.find_spec("pyspark") is None:
        return "Spark needs PySpark, which is not installed. Install crr-spark[spark], or use --engine local."
    if under_spark_submit() or _provided():
        return None
    home = os.environ.get("JAVA_HOME")
    if not shutil.which("java", path=os.path.join(home, "bin") if home else None):
        where = f"JAVA_HOME ({home})" if home else "the PATH"
        return f"Spark needs Java, and {where} has none. Install Java 17, or use --engine local."
    return None


def spark_session() -> "SparkSession":
    """The running session, or else a new one. It is never stopped here: a new one ends with the process."""
    if "pyspark" not in sys.modules and (fault := why_no_spark()):
        raise InputError(fault)
    from pyspark.sql import SparkSession

    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
    if active := SparkSession.getActiveSession():
        return active
    if fault := why_no_spark():
        raise InputError(fault)
    builder = SparkSession.builder
    if _provided():
        return builder.getOrCreate()
    for key, value in _configuration().items():
        builder = builder.config(key, value)
    with tempfile.TemporaryFile() as output:
        try:
            with _standard_error_to(output.fileno()):
                return builder.getOrCreate()
        except RuntimeError as error:
            output.seek(0)
            said = " ".join(output.read(500).decode(errors="replace").split()) or error
            raise InputError(f"Spark did not start: {said}. Install Java 17, or use --engine local.") from None


@contextmanager
def _standard_error_to(descriptor: int) -> Iterator[None]:
    """A JVM started meanwhile keeps this stream for its log. Its failures still arrive as exceptions."""
    saved = os.dup(2)
    os.dup2(descriptor, 2)
    try:
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _configuration() -> dict[str, str]:
    shared = {
        "spark.log.level": "ERROR",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "65536",
    }
    if under_spark_submit():
        return shared
    # The workers are on this machine, and must run the interpreter that has this package.
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    return shared | {
        "spark.app.name": "crr-spark",
        "spark.ui.enabled": "false",
        "spark.driver.memory": os.environ.get("SPARK_DRIVER_MEMORY", "4g"),
        "spark.driver.extraJavaOptions": "-XX:+UseParallelGC",
        "spark.sql.shuffle.partitions": str(4 * (os.cpu_count() or 1)),
    }
