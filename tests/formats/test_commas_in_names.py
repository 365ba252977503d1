"""A comma in a column's name, in every kind of option that names columns."""

import shlex

import pandas as pd
import pytest

import crr_spark
from crr_spark.settings import Settings
from crr_spark.text.cures import as_options

PEOPLE = pd.DataFrame(
    [
        (a, b, "FM"[number % 2], 20 + number % 50)
        for a, b, n in [(1, 0, 60), (0, 1, 30), (1, 1, 20)]
        for number in range(n)
    ],
    columns=["a", "b", "sex", "age"],
)


def figures(result):
    return [estimate["population"] for estimate in result.to_dict()["estimates"]]


@pytest.mark.parametrize("name", ["Sex(F,M)", "Sex, as recorded", "sex,coded, twice"])
@pytest.mark.parametrize(
    "options",
    [
        {"by": "{}"},
        {"by": '"{}"'},
        {"covariates": "{}", "learner": "logistic", "repeats": "1"},
        {"rename": "{}=s", "by": "s"},
        {"recode": "{0}:F=W,{0}:M=V", "by": "{}"},
        {"where": "{} = F"},
    ],
)
def test_a_name_is_as_good_with_a_comma(name, options):
    result = crr_spark.estimate(PEOPLE.rename(columns={"sex": name}), lists="a,b", **naming(name, options))
    plain = naming("sex", {key: value.strip('"') for key, value in options.items()})
    assert figures(result) == pytest.approx(figures(crr_spark.estimate(PEOPLE, lists="a,b", **plain)))


def naming(column, options):
    return {key: value.format(column) for key, value in options.items()}


def test_lists_bands_and_groups_in_one_file(tmp_path):
    names = {"a": "Clinic, north", "b": "Lab, state", "age": "Age, years"}
    PEOPLE.rename(columns=names).assign(none=0).to_csv(tmp_path / "people.csv", index=False)
    result = crr_spark.estimate(
        tmp_path / "people.csv",
        lists="none+Clinic, north,Lab, state",
        bands="Age, years=0",
        by="Age, years_band",
    )
    assert result.population == pytest.approx(200)
    assert result.to_dict()["settings"]["lists"] == ["none+Clinic, north", "Lab, state"]


def test_keys_and_entities():
    lists = {name: pd.DataFrame({"Name, full": PEOPLE.index[PEOPLE[name] == 1], "site": 1}) for name in "ab"}
    assert crr_spark.estimate(lists, key="Name, full,site").population == pytest.approx(200)
    records = pd.concat([frame.assign(source=name) for name, frame in lists.items()])
    assert crr_spark.estimate(records, entity="site,Name, full", source="source").population == pytest.approx(200)


def test_names_that_are_columns_by_themselves_stay_apart():
    assert crr_spark.estimate(PEOPLE.assign(**{"a,b": "x"}), lists="a,b").population == pytest.approx(200)


def test_a_cure_with_such_a_name_can_be_pasted():
    _, pasted = shlex.split(as_options({"pair": ["Clinic, north", "lab"]}))
    assert Settings(pair=pasted).pair == ("Clinic, north", "lab")
