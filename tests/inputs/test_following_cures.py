"""Each cure that the input's errors and warnings give as data mends what it is for."""

import numpy as np
import pandas as pd
import pytest

import crr_spark

PEOPLE = pd.DataFrame({"a": [1, 1, 0] * 20, "b": [1, 0, 1] * 20, "sex": list("FM") * 30, "age": np.arange(60) % 5})
RECORDS = pd.DataFrame({"person": [*range(80), *range(60, 110)], "source": ["clinic"] * 80 + ["laboratory"] * 50})
YEARS = pd.concat([RECORDS.assign(year=year, sex=RECORDS["person"] % 2) for year in (2019, 2020)])
YEARS_WITH_A_NEWCOMER = pd.concat([YEARS, YEARS.tail(1).assign(person=500)])
WIDE = {"lists": "a,b", "learner": "logistic", "repeats": 1, "folds": 2}
LONG = WIDE | {"lists": None, "entity": "person", "source": "source"}


def with_value(table, column, value):
    return table.assign(**{column: table[column].astype(object).mask(table.index % 20 == 7, value)})


ERRORS = {
    "blank in a list": (with_value(PEOPLE, "a", None), WIDE, 1),
    "stray word": (with_value(PEOPLE, "age", "old"), WIDE | {"covariates": "age"}, 1),
    "stray word in the curve": (with_value(PEOPLE, "age", "old"), WIDE | {"curve": "age"}, 0),
    "date order": (PEOPLE.assign(day=["01/02/2024", "03/02/2024"] * 30), WIDE | {"covariates": "day"}, 2),
    "decimal mark": (PEOPLE.assign(n="2.000"), WIDE | {"count": "n"}, 2),
    "a mark that can only group": (PEOPLE.assign(n=["2.000", "850"] * 30), WIDE | {"count": "n"}, 1),
    "curve on text": (PEOPLE, WIDE | {"curve": "sex", "by": "age"}, 1),
    "curve as a group": (PEOPLE, WIDE | {"curve": "age", "by": "age,sex", "compare": "0,1"}, 1),
    "list as a covariate": (PEOPLE, WIDE | {"covariates": "A,sex"}, 1),
    "identifier": (PEOPLE.assign(name=[f"p{n}" for n in range(60)]), WIDE | {"covariates": "name"}, 1),
    "blank id": (with_value(PEOPLE.reset_index(), "index", None), WIDE | {"id": "index"}, 1),
    "blank key under a filter": (with_value(RECORDS, "person", None), LONG | {"where": "person != 1"}, 2),
    "one copy": (PEOPLE.assign(copy=1), WIDE | {"replicate": "copy"}, 1),
    "probabilities": (PEOPLE.assign(p=0.6, q=0.6, r=0.7), WIDE | {"probabilities": "p,q,r"}, 1),
}
ONE_SIDED = RECORDS.assign(x=(RECORDS["person"] % 2).where(RECORDS["source"] == "clinic"))
WARNINGS = [
    ("several_periods", YEARS, LONG | {"by": "sex,year", "compare": "0,1"}),
    ("several_periods", YEARS_WITH_A_NEWCOMER, LONG | {"by": "year", "compare": "2019,2020"}),
    ("several_periods", YEARS, LONG | {"curve": "year"}),
    ("placeholder_key", with_value(RECORDS, "person", "N/A"), LONG),
    ("source_spelled_twice", with_value(RECORDS, "source", "Clínic"), LONG),
    ("covariate_in_some_sources", ONE_SIDED, LONG | {"categorical": "x", "impute": "none"}),
    ("covariate_in_some_sources", ONE_SIDED, LONG | {"together": "x"}),
    ("covariate_coded_differently", RECORDS.assign(x=RECORDS["source"]), LONG | {"by": "x"}),
    ("dates_as_categories", PEOPLE.assign(day=["01/02/24", "15/02/24"] * 30), WIDE | {"covariates": "day"}),
    ("by_looks_like_names", PEOPLE.rename(columns={"sex": "surname"}), WIDE | {"by": "surname,age"}),
]


def warnings(table, options):
    return {warning["code"]: warning for warning in crr_spark.estimate(table, **options).warnings}


@pytest.mark.parametrize("case", ERRORS)
def test_an_errors_cures_let_the_run_finish(case):
    table, options, offered = ERRORS[case]
    with pytest.raises(crr_spark.InputError) as error:
        crr_spark.estimate(table, **options)
    assert len(error.value.cures) == offered
    for cure in error.value.cures:
        assert crr_spark.estimate(table, **options | cure).population > 0


@pytest.mark.parametrize(("code", "table", "options"), WARNINGS)
def test_a_warnings_cure_ends_it(code, table, options):
    assert code not in warnings(table, options | warnings(table, options)[code]["cure"])


@pytest.mark.parametrize(
    ("code", "column", "value"),
    [("placeholder_key", "person", "UNKNOWN"), ("source_spelled_twice", "source", "Clínic")],
)
def test_no_cure_shows_a_value_under_min_cell(code, column, value):
    options = LONG | {"lists": "clinic,laboratory", "min_cell": 2}
    warning = warnings(with_value(RECORDS, column, value), options)[code]
    assert "pass --" in warning["message"]
    assert value not in str(warning)


def test_new_cases_are_not_offered_where_no_later_period_has_any():
    assert warnings(YEARS, LONG | {"by": "year"})["several_periods"]["cure"]["period"] == "year"


def test_the_file_of_reviews_is_offered_no_option_that_it_ignores(tmp_path):
    path = tmp_path / "reviews.csv"
    path.write_bytes("measure,sex,count,of\nrecall,женщины,9,10\n".encode("cp1251") + b"recall,\x81\x8d\x98,9,10\n")
    with pytest.raises(crr_spark.InputError, match="as CSV in UTF-8") as error:
        crr_spark.estimate(PEOPLE, **WIDE, by="sex", quality=path)
    assert "--encoding" not in str(error.value)
    assert not error.value.cures


def test_only_a_rows_number_is_changed_for_the_rows_that_where_leaves_out():
    name = "row 2 of the data"
    table = PEOPLE.assign(**{name: [1] * 3 + [-1] + [1] * 56})
    with pytest.raises(crr_spark.InputError, match=f"'{name}' has the negative value -1 in row 4 of the data"):
        crr_spark.estimate(table, lists="a,b", count=name, where="sex = M")
