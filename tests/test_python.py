"""The public Python names, and the keywords that editors and `--help` show."""

import ast
import inspect
import json
import re
import runpy

import pandas as pd
import pytest

import crr_spark
from crr_spark.cli import main
from crr_spark.settings import NAMES, flag, resolve


def test_every_setting_is_a_typed_and_described_keyword():
    parameters = inspect.signature(crr_spark.estimate).parameters
    assert set(parameters) == {"frame", "config", *NAMES} - {"input"}
    assert (parameters["folds"].default, parameters["folds"].annotation) == (5, int | None)
    assert all(f"\n{name}\n" in crr_spark.estimate.__doc__ for name in list(parameters)[1:])


def test_the_stub_is_current(programs):
    writer = runpy.run_path(programs.root / "docs" / "write_keywords.py")
    stored, fresh = (ast.dump(ast.parse(text)) for text in (writer["STUB"].read_text("utf-8"), writer["stub"]()))
    assert stored == fresh, "run `make keywords`"


def test_help_has_sections_choices_and_examples(capsys):
    main(["estimate", "--help"])
    text = capsys.readouterr().out
    assert text.index("Common options:") < text.index("--lists A,B+C") < text.index("--interval [log|wald]")
    assert "VALUE " not in text
    assert all(flag(name) in text for name in NAMES if name != "input")
    assert "crr estimate people.csv --lists" in text


@pytest.mark.parametrize(
    ("command", "call"),
    [
        ("plan --population 5000 --coverage 0.6,0.3", lambda: crr_spark.plan(population=5000, coverage=(0.6, 0.3))),
        ("study paper-rates --runs 2 --method dr", lambda: crr_spark.study("paper-rates", runs=2, method="dr")),
    ],
    ids=["plan", "study"],
)
def test_a_function_does_what_its_command_does(command, call, capsys):
    found = call()
    assert capsys.readouterr().out == ""
    main([*command.split(), "--json"])
    assert json.loads(capsys.readouterr().out) == found
    main(command.split())
    assert capsys.readouterr().out == f"{found}\n"


def test_simulate_returns_or_writes_the_same_people(tmp_path):
    people = crr_spark.simulate("registry", population=2000, seed=3)
    written = pd.read_parquet(crr_spark.simulate("registry", 2000, 3, output=tmp_path / "people.parquet"))
    assert written[["id", "a", "b"]].equals(people[["id", "a", "b"]])
    assert crr_spark.plan(people, lists="a,b")["observed"] == pytest.approx(len(people))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: crr_spark.simulate("registry", 0), "population of 1 or more"),
        (lambda: crr_spark.study("paper", runs=0), "--runs"),
        (lambda: crr_spark.plan(population=100, coverage=0.5, target=5), "--target cannot be 5"),
    ],
)
def test_bad_arguments_are_input_errors(call, words):
    with pytest.raises(crr_spark.InputError, match=words):
        call()


def test_the_notebooks_use_only_public_names(programs):
    for path in (programs.root / "notebooks").glob("*.py"):
        used = set(re.findall(r"crr_spark\.(\w+)", path.read_text()))
        assert used <= {"notebook", *crr_spark.__all__}, path.name


def test_the_worked_example_runs_and_gives_its_figures(programs, tmp_path, monkeypatch):
    example = programs.root / "examples" / "registry"
    monkeypatch.chdir(tmp_path)
    cases, _ = runpy.run_path(str(example / "make_files.py"))["make_files"](tmp_path, seed=0)
    main(["estimate", "--config", str(example / "registry.yaml"), "--no-mlflow"])
    result = crr_spark.read_result("out")
    page = (programs.root / "docs" / "example.md").read_text()
    low, high = result.interval
    assert result.status == "ok"
    assert low < len(cases) < high
    assert all(f"{figure:,.0f}" in page for figure in (len(cases), round(result.population, -2), round(high, -2)))
    assert f"{-result.document['standardised_trends'][0]['change']:.1%}" in page
    assert (tmp_path / "out" / "tables.xlsx").stat().st_size


def test_a_result_holds_no_credentials():
    settings = resolve({"input": "s3a://me:secret@bucket/people", "lists": "a,b", "output": "s3a://b/o?token=secret"})
    assert (settings.to_dict()["input"], settings.to_dict()["output"]) == (["s3a://bucket/people"], "s3a://b/o")
