"""Finding or starting a Spark session. PySpark is imported only when one is needed."""

import importlib.util
import os
import re
import shutil
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crr_spark.engines.spark_setup import NO_SERVER, WITHOUT_SPARK, explain_setup_error, explaining_setup
from crr_spark.errors import Fault, InputError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_DRIVER_MEMORY = "4g"
_READ_BY_JAVA = ("JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS", "PYSPARK_SUBMIT_ARGS")
# Java would spend a fifth of a run on optimising the code that loads classes and plans queries. With thresholds ten to
# twenty times its own, it optimises little but what runs for every row.
_FOR_SPEED = (
    "-XX:+UseParallelGC -XX:Tier4InvocationThreshold=100000 -XX:Tier4MinInvocationThreshold=12000 "
    "-XX:Tier4CompileThreshold=300000 -XX:Tier4BackEdgeThreshold=400000"
)
_HUGE_PAGES = Path("/sys/kernel/mm/transparent_hugepage/enabled")
_ONE_AT_A_TIME = threading.Lock()  # Of two threads, the second must find the session that the first started.


def is_spark_frame(data: Any) -> bool:
    return any(kind.__module__.startswith("pyspark.sql") for kind in type(data).__mro__)


def under_spark_submit() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def on_databricks() -> bool:
    return "DATABRICKS_RUNTIME_VERSION" in os.environ


def _provided() -> bool:
    """Whether Spark runs elsewhere, with settings that are not ours to choose."""
    return on_databricks() or "SPARK_REMOTE" in os.environ


def why_no_spark() -> Fault | None:
    """What keeps Spark from starting here, with its cure."""
    if importlib.util.find_spec("pyspark") is None:
        return Fault("Spark needs PySpark, which is not installed. Install crr-spark[spark].", WITHOUT_SPARK)
    if under_spark_submit() or _provided():
        return None
    if not hasattr(importlib.import_module("pyspark"), "SparkContext"):  # As in the package pyspark-client.
        return NO_SERVER
    home = os.environ.get("JAVA_HOME")
    if not shutil.which("java", path=os.path.join(home, "bin") if home else None):
        where = f"JAVA_HOME ({home})" if home else "the PATH"
        return Fault(f"Spark needs Java, and {where} has none. Install Java 17.", WITHOUT_SPARK)
    return None


def spark_session() -> "SparkSession":
    """The running session as it is, or else a new one. It is never stopped here: a new one ends with the process."""
    if "pyspark" not in sys.modules and (fault := why_no_spark()):
        raise InputError(fault)
    from pyspark.sql import SparkSession

    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
    with _ONE_AT_A_TIME, explaining_setup():
        if running := _running_session():
            return running
        if fault := why_no_spark():
            raise InputError(fault)
        if _provided():
            return SparkSession.builder.getOrCreate()
        return _start_as_configured() if _user_has_configured() else _start_quietly()


def _running_session() -> "SparkSession | None":
    """Whichever thread started it. A builder with any option would apply that option to it."""
    import pyspark
    from pyspark.errors import PySparkRuntimeError
    from pyspark.sql import SparkSession

    if active := SparkSession.getActiveSession():
        return active
    if "SPARK_CONNECT_MODE_ENABLED" in os.environ:
        with suppress(PySparkRuntimeError):  # There is none.
            return SparkSession.active()
    elif hasattr(pyspark, "SparkContext") and pyspark.SparkContext._active_spark_context:
        return SparkSession.builder.getOrCreate()
    return None


def _user_has_configured() -> bool:
    """Whether any of the ways to give Spark a setting is in use."""
    from pyspark import SparkContext

    variables = os.environ.keys() & {"PYSPARK_SUBMIT_ARGS", "SPARK_SUBMIT_OPTS"}
    return bool(under_spark_submit() or SparkContext._gateway or variables or _has_conf_files())


def _has_conf_files() -> bool:
    from pyspark.find_spark_home import _find_spark_home

    folder = Path(os.environ.get("SPARK_CONF_DIR") or Path(_find_spark_home(), "conf"))
    return any(file.suffix != ".template" for file in folder.glob("*"))


def _java_options() -> str:
    """Empty if an option or a file of the user's may tune Java already: it refuses two garbage collectors."""
    options = " ".join(os.environ.get(variable, "") for variable in _READ_BY_JAVA)
    if re.search("-XX:|@|properties-file", options) or _has_conf_files():
        return ""
    with suppress(OSError):
        if "[madvise]" in _HUGE_PAGES.read_text():  # Linux then gives them only to a program that asks.
            return f"{_FOR_SPEED} -XX:+UseTransparentHugePages"
    return _FOR_SPEED


def _start_as_configured() -> "SparkSession":
    """Starts the JVM first, which gathers the user's settings from all their places, and adds only what they lack."""
    from pyspark import SparkConf, SparkContext
    from pyspark.sql import SparkSession

    # Spark reads the first variable only when no setting gives the memory.
    with _unless_set("SPARK_DRIVER_MEMORY", _DRIVER_MEMORY), _unless_set("SPARK_SUBMIT_OPTS", _java_options()):
        try:
            SparkContext._ensure_initialized()
        except RuntimeError as error:
            raise _not_started(str(error), "Check its settings.") from None
    given = dict(SparkConf().getAll())
    defaults = _defaults()
    if not under_spark_submit() and given.get("spark.master", "local").startswith("local"):
        defaults |= _local_defaults()
        os.environ.setdefault("PYSPARK_PYTHON", given.get("spark.pyspark.python", sys.executable))
    if _has_own_logging(SparkContext._jvm):
        del defaults["spark.log.level"]
    missing: dict[str, Any] = {key: value for key, value in defaults.items() if key not in given}
    return SparkSession.builder.config(map=missing).getOrCreate()


def _has_own_logging(jvm: Any) -> bool:
    """Whether log4j has a file of the user's, named in a property or on the class path, as Spark's conf folder is."""
    properties = ("log4j.configurationFile", "log4j2.configurationFile", "log4j.configuration")
    files = ("log4j2.properties", "log4j2.xml", "log4j2.yaml", "log4j2.json", "log4j.properties")
    named = any(jvm.java.lang.System.getProperty(name) for name in properties)
    return named or any(jvm.java.lang.ClassLoader.getSystemResource(name) for name in files)


def _start_quietly() -> "SparkSession":
    """A local session for a user who has given Spark no settings."""
    from pyspark.sql import SparkSession

    # The workers are on this machine, and must run the interpreter that has this package.
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    settings: dict[str, Any] = {
        **_defaults(),
        **_local_defaults(),
        "spark.app.name": "crr-spark",
        "spark.driver.memory": os.environ.get("SPARK_DRIVER_MEMORY", _DRIVER_MEMORY),
        "spark.driver.extraJavaOptions": _java_options(),
    }
    with tempfile.TemporaryFile() as output:
        try:
            with _standard_error_to(output.fileno()):
                return SparkSession.builder.config(map=settings).getOrCreate()
        except RuntimeError as error:
            if explained := explain_setup_error(error):
                raise explained from None
            output.seek(0)
            said = " ".join(output.read(500).decode(errors="replace").split())
            raise _not_started(said or str(error), "Install Java 17.") from None


def _not_started(said: str, advice: str) -> InputError:
    """`said` is Spark's own account. `advice` is for when that shows no known fault."""
    finding = f"Spark did not start: {said.rstrip('.')}. {advice}"
    return explain_setup_error(said) or InputError(Fault(finding, WITHOUT_SPARK))


def _defaults() -> dict[str, str]:
    return {
        "spark.log.level": "ERROR",
        "spark.ui.showConsoleProgress": "false",
        "spark.python.sql.dataFrameDebugging.enabled": "false",  # It calls the JVM a dozen times for each expression.
        "spark.sql.execution.arrow.maxRecordsPerBatch": "65536",
        "spark.sql.execution.arrow.maxBytesPerBatch": str(2**31 - 1),  # Any less is checked at every row.
        "spark.sql.inMemoryColumnarStorage.compressed": "false",  # Compressing takes a quarter of a cached pass.
    }


def _local_defaults() -> dict[str, str]:
    return {"spark.ui.enabled": "false", "spark.sql.shuffle.partitions": str(4 * (os.cpu_count() or 1))}


@contextmanager
def _unless_set(variable: str, value: str) -> Iterator[None]:
    added = variable not in os.environ
    os.environ.setdefault(variable, value)
    try:
        yield
    finally:
        if added:
            del os.environ[variable]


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
