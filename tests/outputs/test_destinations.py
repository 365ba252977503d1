"""One rule for every destination: replace only our own output, check first, keep the old until the new is whole."""

import errno
import os
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from deltalake import write_deltalake

from crr_spark import InputError, pipeline
from crr_spark.outputs.destinations.records_file import write_records

FILES = ["estimates.csv", "report.html", "result.json"]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture
def refused(run, tmp_path, monkeypatch):
    """Asserts that a run is refused before any work is done, and changes no file."""

    def check(words, frame=None, **options):
        before = contents(tmp_path)
        with monkeypatch.context() as patch:
            patch.setattr(pipeline, "run", lambda *_: pytest.fail("The run began."))
            with pytest.raises(InputError, match=words):
                run(frame, **options)
        assert contents(tmp_path) == before

    return check


@pytest.fixture
def users_own(table, workplace):
    """Things of the user's, some of which look much like records."""
    write_deltalake("delta", table())
    Path("notes.txt").write_text("mine")
    table().to_parquet("file.parquet")
    Path("parts").mkdir()
    table().to_parquet("parts/part-00000-0a1b2c3d-0000-0000-0000-000000000000-c000.snappy.parquet")
    Path("parts/_SUCCESS").touch()
    Path("link").symlink_to("parts")
    return ["delta", "notes.txt", "file.parquet", "parts", "link"]


@pytest.fixture
def cluster(spark, workplace):
    """The URI of a Hadoop file system that is not file:, and whose files are those of the working directory."""
    host = f"test{abs(hash(workplace))}"  # Hadoop keeps one file system for each host.
    setting = f"fs.viewfs.mounttable.{host}.link./crr-cluster"
    spark.conf.set(setting, workplace.as_uri())
    yield f"viewfs://{host}/crr-cluster"
    spark.conf.unset(setting)


@pytest.fixture
def connect(request):
    return request.config.getoption("--connect")


def test_records_replace_nothing_of_the_users(refused, users_own, workplace, engine):
    for name in users_own:
        for spelling in (name, (workplace / name).as_uri()):
            refused("would replace .* not an earlier output", records=spelling, engine=engine)


def test_records_that_the_user_added_to_or_saved_again_are_theirs(run, refused, spark, workplace):
    run(records=workplace / "folder", engine="spark")
    pd.read_parquet("folder").to_parquet("copy.parquet")
    Path("folder/README").write_text("mine")
    for name in ("folder", "copy.parquet"):
        refused("not an earlier output", records=name)


@pytest.mark.slow
def test_either_engine_replaces_the_records_of_both(run, table, spark, workplace):
    Path("latest").symlink_to("records")
    for both, engine in enumerate(["local", "spark", "spark", "local"], start=300):
        run(table(both=both), records="latest", engine=engine)
        assert pd.read_parquet("records")["n"].sum() == 1000 + both
    assert sorted(os.listdir()) == ["in.csv", "latest", "records"]


def test_no_destination_holds_the_input_or_lies_in_it(run, refused, table, workplace, engine):
    Path("feed").mkdir()
    table().to_csv("feed/day.csv", index=False)
    Path("alias").symlink_to("feed")
    for records in ("feed", "alias", (workplace / "feed").as_uri(), workplace.as_uri()):
        refused("holds the input", "feed/day.csv", records=records, engine=engine)
    for option in ("records", "output", "history"):
        refused(f"--{option} would write to .* inside the input", "feed", engine=engine, **{option: "alias/new"})


def test_earlier_output_is_kept_while_it_is_the_input(run, refused, spark, workplace):
    run(records=workplace / "records", engine="spark", output="out")
    frame = spark.read.parquet(str(workplace / "records"))
    Path("feed").mkdir()
    Path("feed/linked.parquet").symlink_to(next(workplace.glob("records/part-*")))
    refused("holds the input", "records", records="records")
    refused("holds the input", "feed", records="records")
    refused("holds the input", frame, records="records", engine="auto")
    refused("inside the input", frame, output="records/out")
    refused("holds the input", "out/estimates.csv", output="out")


@pytest.mark.parametrize(
    "options",
    [
        {"output": "o", "records": "o"},
        {"output": "o/report", "records": "alias/o"},
        {"output": "o", "records": "o/result.json"},
        {"output": "o", "history": "o/report.html"},
        {"history": "o/h", "records": "o"},
    ],
)
def test_destinations_may_not_clash(refused, workplace, options):
    Path("alias").symlink_to(".")
    refused("Give each its own path", **options)


def test_destinations_may_share_a_folder_with_each_other_and_the_input(run, workplace):
    for _ in range(2):
        run("in.csv", output=".", history=".", records=(workplace / "my records.parquet").as_uri())
    assert {*FILES, "in.csv", "my records.parquet"} < set(os.listdir())


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("report.html", "<html><footer>Made by me</footer></html>"),
        ("result.json", '{"schema_version": 1, "estimates": []}'),
        ("result.json", '["schema_version"]'),
        ("estimates.csv", "lists,method,group\n"),
    ],
)
def test_a_users_file_under_one_of_our_names_is_kept(refused, workplace, name, text):
    Path(name).write_text(text)
    refused(f"would replace {name}", output=".")


def test_a_file_that_appears_during_the_run_is_kept(run, workplace):
    run(records="ours.parquet")
    with pytest.raises(InputError, match="not an earlier output"):
        write_records(pq.read_table("ours.parquet"), "late", lambda: Path("late").write_text("mine"))
    assert Path("late").read_text() == "mine"


def test_earlier_records_outlast_a_failed_write(run, spark, workplace, monkeypatch):
    path = str(workplace / "records")
    records = run(spark.createDataFrame(pd.read_csv("in.csv")), records=path, engine="auto").records
    before, rename = contents(workplace), Path.rename

    def changed():
        raise InputError("The input changed.")

    def refuse_the_draft(source, target):
        if source.suffix == ".new":
            raise OSError(errno.EIO, "Input/output error")
        return rename(source, target)

    with pytest.raises(OSError, match=f"Cannot write {path}"):
        write_records(spark.range(1).selectExpr("string(raise_error('lost'))"), path, lambda: None)
    with pytest.raises(InputError, match="changed"):
        write_records(records, path, changed)
    monkeypatch.setattr(Path, "rename", refuse_the_draft)
    with pytest.raises(OSError, match=f"Cannot write {path}: Input/output"):
        write_records(pq.read_table(path), path, lambda: None)
    assert contents(workplace) == before


def test_records_of_an_input_that_changed_are_not_put_in_place(run, table, spark, workplace, monkeypatch):
    Path("feed").mkdir()
    table().to_parquet("feed/monday.parquet")
    run("feed", records="records")
    before, estimate = Path("records").read_bytes(), pipeline.run

    def estimate_and_then_rewrite(*arguments):
        outcome = estimate(*arguments)
        table(both=320).to_parquet("feed/monday.parquet")
        return outcome

    monkeypatch.setattr(pipeline, "run", estimate_and_then_rewrite)
    with pytest.raises(InputError, match="changed"):
        run("feed", records="records", engine="spark")
    assert Path("records").read_bytes() == before


def test_the_three_files_go_to_a_uri(run, refused, table, cluster, connect):
    if connect:
        return refused("under Spark Connect.*mounted folder", output=f"{cluster}/out")
    for both in (300, 320):
        result = run(table(both=both), output=f"{cluster}/night [1]", history=f"{cluster}/history")
        run(table(both=both), workbook=f"{cluster}/books/t.xlsx")
    assert pd.read_excel("books/t.xlsx", "Estimates", header=2, engine="openpyxl")["overlap"][0] == 320
    folder = Path("night [1]")
    assert sorted(path.name for path in folder.iterdir() if path.suffix != ".crc") == FILES
    assert (folder / "report.html").read_text("utf-8") == result.report()
    assert pd.read_csv(folder / "estimates.csv")["overlap"][0] == 320

    Path("report.html").write_text("mine")
    refused("would replace viewfs:.*report.html", output=cluster)
    refused("needs a folder", history=f"{cluster}/in.csv")
    refused("Give each its own path", output=f"{cluster}/o", records="o")
    refused("cannot reach", output="nowhere://bucket/out")


def test_records_on_the_cluster_follow_the_same_rule(run, refused, table, users_own, cluster, connect):
    for name in users_own:
        refused("would replace", records=f"{cluster}/{name}", engine="spark")
    refused("holds the input", f"{cluster}/parts", records=cluster, engine="spark")
    refused("inside the input", f"{cluster}/p*", records=f"{cluster}/parts/new", engine="spark")
    run(records=f"{cluster}/records", engine="spark")
    if connect:
        return refused("Spark Connect cannot do safely", records=f"{cluster}/records", engine="spark")
    run(table(both=320), records=f"{cluster}/records", engine="spark")
    assert pd.read_parquet("records")["n"].sum() == 1320
    assert not list(Path().glob(".crr-*"))


def test_a_plain_path_that_the_driver_lacks_is_checked_on_the_cluster(run, refused, users_own, spark, cluster):
    spark.conf.set("fs.defaultFS", cluster.removesuffix("crr-cluster"))
    try:
        refused("would replace", records="/crr-cluster/parts", engine="spark")
        run(records="/crr-cluster/records", engine="spark")
    finally:
        spark.conf.unset("fs.defaultFS")
    assert len(pd.read_parquet("records")) == 3
