"""The user's Spark settings stay as they are."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from crr_spark.engines.session import spark_session

BATCH, PARTITIONS = "spark.sql.execution.arrow.maxRecordsPerBatch", "spark.sql.shuffle.partitions"
LOG4J = """
rootLogger = warn, console
appender.console.type = Console
appender.console.name = console
"""
JOB = """
import json, re
from concurrent.futures import ThreadPoolExecutor
from crr_spark.engines.session import spark_session

{before}
with ThreadPoolExecutor(1) as pool:
    spark = pool.submit(spark_session).result()
found = dict(spark.sql("set").collect())
if not type(spark).__module__.startswith("pyspark.sql.connect"):
    found["level"] = spark._jvm.org.apache.logging.log4j.LogManager.getRootLogger().getLevel().toString()
    found["heap"] = spark._jvm.java.lang.Runtime.getRuntime().maxMemory() / 2**30
    flags = spark._jvm.java.lang.management.ManagementFactory.getRuntimeMXBean().getInputArguments()
    found["flags"] = spark._jvm.java.lang.String.join(" ", flags)
    found["collectors"] = re.findall(r"Use(\\w+)GC", found["flags"])
json.dump(found, open("found.json", "w"))
"""


@pytest.fixture
def settings_of(programs, tmp_path):
    """Runs a program that asks for a session, and gives that session's settings."""

    def run(*command, before="", **variables):
        (tmp_path / "job.py").write_text(JOB.format(before=before))
        done = programs.run(*command, "job.py", cwd=tmp_path, **variables)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads((tmp_path / "found.json").read_text())

    return run


def test_a_second_thread_leaves_the_session_as_it_is(spark):
    before = spark.conf.get(BATCH)
    spark.conf.set(BATCH, "777")
    try:
        with ThreadPoolExecutor(1) as pool:
            assert pool.submit(spark_session).result() is spark
        assert spark.conf.get(BATCH) == "777"
    finally:
        spark.conf.set(BATCH, before)


def test_spark_submits_options_are_kept(settings_of):
    given = {BATCH: "777", "spark.log.level": "WARN", "spark.ui.showConsoleProgress": "true"}
    found = settings_of("spark-submit", "--master", "local[1]", *(f"--conf={k}={v}" for k, v in given.items()))
    assert {key: found[key] for key in given} == given
    assert found["level"] == "WARN"


@pytest.mark.slow
def test_the_conf_folder_is_kept(settings_of, tmp_path):
    (tmp_path / "conf").mkdir()
    defaults = f"{PARTITIONS} 3\nspark.driver.memory 1g\nspark.driver.extraJavaOptions -XX:+UseSerialGC\n"
    (tmp_path / "conf" / "spark-defaults.conf").write_text(defaults)
    (tmp_path / "conf" / "log4j2.properties").write_text(LOG4J)
    found = settings_of(sys.executable, SPARK_CONF_DIR=tmp_path / "conf")
    assert (found[PARTITIONS], round(found["heap"]), found["level"]) == ("3", 1, "WARN")
    assert found[BATCH] == "65536"


@pytest.mark.slow
def test_pyspark_submit_args_are_kept(settings_of):
    found = settings_of(sys.executable, PYSPARK_SUBMIT_ARGS=f"--name theirs --conf {BATCH}=777 pyspark-shell")
    assert (found["spark.app.name"], found[BATCH]) == ("theirs", "777")
    assert (round(found["heap"]), found["level"], found["collectors"]) == (4, "ERROR", ["Parallel"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "variables",
    [
        {"JAVA_TOOL_OPTIONS": "-XX:+UseSerialGC"},
        {"SPARK_SUBMIT_OPTS": "-XX:+UseSerialGC"},
        {"PYSPARK_SUBMIT_ARGS": "--driver-java-options=-XX:+UseSerialGC pyspark-shell"},
        {"PYSPARK_SUBMIT_ARGS": "--properties-file theirs.conf pyspark-shell"},
    ],
)
def test_the_users_garbage_collector_is_kept(settings_of, tmp_path, variables):
    (tmp_path / "theirs.conf").write_text("spark.driver.extraJavaOptions -XX:+UseSerialGC\n")
    assert settings_of(sys.executable, **variables)["collectors"] == ["Serial"]


@pytest.mark.slow
def test_a_context_with_no_session_is_not_ours(settings_of):
    found = settings_of(sys.executable, before="import pyspark; pyspark.SparkContext('local[1]').setLogLevel('FATAL')")
    assert found["level"] == "FATAL"
    assert not {BATCH, PARTITIONS} & found.keys()


@pytest.mark.slow
def test_a_second_thread_finds_the_connect_session(settings_of, connect_server):
    start = f"from pyspark.sql import SparkSession; SparkSession.builder.remote({connect_server!r}).getOrCreate()"
    assert settings_of(sys.executable, before=f"{start}.conf.set({BATCH!r}, '777')")[BATCH] == "777"


@pytest.mark.slow
def test_our_own_session_has_the_options_for_speed(settings_of):
    found = settings_of(sys.executable)
    assert found["collectors"] == ["Parallel"]
    assert "-XX:Tier4InvocationThreshold=" in found["flags"]
