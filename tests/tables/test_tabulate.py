"""New tables from a stored result."""

import json
from pathlib import Path

import numpy as np
import pytest

import crr_spark
from crr_spark import InputError
from crr_spark.cli import main
from crr_spark.schema import TABLES

RELEASED = sorted((Path(__file__).parents[1] / "compatibility").glob("*/**/result.json"))


@pytest.mark.parametrize(
    "options",
    [
        {"recall": "270/300", "together": "home"},
        {"impute": "sex", "copies": 3, "covariates": "band", "folds": 2, "repeats": 2},
        {"lists": "a,b,c", "assumption": "loglinear"},
    ],
)
def test_a_stored_result_gives_the_tables_of_the_run_itself(registry, tmp_path, same, options):
    random = np.random.default_rng(0)
    people = registry.people.assign(home=registry.people.index // 3, c=random.random(len(registry.people)) < 0.3)
    if "impute" in options:
        people["sex"] = people["sex"].where(people.index % 9 > 0)
    tables = {
        "margins": True,
        "denominators": registry.file(),
        "standardise": "band=who",
        "compare": "M,F",
        "trend": "year",
    }
    direct = registry.estimate(people, **options, **tables).document
    (tmp_path / "result.json").write_text(json.dumps(registry.estimate(people, **options).document))
    stored = crr_spark.read_result(tmp_path / "result.json")
    later = stored.tabulate(**tables)
    same(later, direct, keys=(*TABLES, "completeness", "warnings"))
    assert "margins" not in stored.document
    assert "rates" not in later.tabulate(denominators="", standardise=[], margins=False).document


def test_the_command_writes_a_new_result_and_spares_the_stored_one(registry, tmp_path, capsys):
    registry.estimate(output=tmp_path / "private")
    arguments = ["tabulate", str(tmp_path / "private"), "--margins", "--min-cell", "10", "--json", "--output"]
    main([*arguments, str(tmp_path / "public")])
    printed = json.loads(capsys.readouterr().out)
    assert printed == crr_spark.read_result(tmp_path / "public").document
    assert all(entry["observed"] % 5 == 0 for entry in printed["margins"])
    with pytest.raises(SystemExit, match="2"):
        main([*arguments, str(tmp_path / "private")])
    assert "covariance" in crr_spark.read_result(tmp_path / "private").document


def test_a_config_gives_its_tables_and_nothing_else(registry, tmp_path):
    (tmp_path / "job.yaml").write_text(f"margins: true\ncovariates: [sex]\noutput: {tmp_path / 'out'}\n")
    result = registry.estimate().tabulate(config=tmp_path / "job.yaml")
    assert (bool(result.document["margins"]), result.document["settings"]["covariates"]) == (True, [])
    assert not (tmp_path / "out").exists()


def test_what_needs_the_data_is_refused(registry_of):
    registry = registry_of(cases=40)
    with pytest.raises(InputError, match="--recall cannot be changed in a stored result"):
        registry.estimate().tabulate(recall=0.9)
    with pytest.raises(InputError, match="rounded, so no other table follows"):
        registry.estimate(round=5).tabulate(margins=True)
    with pytest.raises(InputError, match="pooled, so no other table follows"):
        registry.estimate(min_cell=10).tabulate(margins=True)


@pytest.mark.parametrize(("recall", "status"), [(None, "ok"), ("270/300", "weak")])
def test_a_result_with_no_covariance_gives_what_its_figures_allow(registry, recall, status):
    exact = registry.estimate(margins=True, recall=recall)
    document = registry.estimate(recall=recall).to_dict()
    del document["covariance"]
    rough = crr_spark.Result(document).tabulate(margins=True)
    found, expected = (registry.entry(result, "margins", sex="M") for result in (rough, exact))
    assert found["population"] == pytest.approx(expected["population"])
    assert found["population_se"] == pytest.approx(expected["population_se"], rel=0.05)
    assert (found["status"], rough.warnings[-1]["code"]) == (status, "covariance_not_stored")


def test_each_releases_result_can_be_tabulated():
    assert len(RELEASED) >= 2
    for path in RELEASED:
        stored = crr_spark.read_result(path)
        result = stored.tabulate(margins=True)
        assert result.document["margins"][0]["population"] == pytest.approx(stored.population)
        assert result.report()


def test_a_damaged_covariance_is_reported_as_damage(registry, tmp_path):
    document = registry.estimate(recall="270/300").to_dict()
    document["covariance"]["components"]["recall"]["loadings"]["starts"].pop()
    (tmp_path / "result.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="is damaged"):
        crr_spark.read_result(tmp_path).tabulate(margins=True)
