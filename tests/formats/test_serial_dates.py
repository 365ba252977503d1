"""A spreadsheet's day numbers where dates are meant: refused or suspected, and right after the cure."""

import numpy as np
import pandas as pd
import pytest

import crr_spark
from crr_spark.errors import InputError

# The first 110 people are 200 in all, and fell ill in 2023. The others fell ill in 2022.
PEOPLE = pd.DataFrame([(1, 0)] * 60 + [(0, 1)] * 30 + [(1, 1)] * 60, columns=["a", "b"])
PEOPLE["onset"] = pd.to_datetime(["2023-07-16", "2023-01-02"] * 55 + ["2022-03-20"] * 40)
SERIALS = (PEOPLE["onset"] - pd.Timestamp("1899-12-30")).dt.days
WRITTEN = {
    "integers": SERIALS,
    "with times": SERIALS + 0.75,
    "text": SERIALS.astype(str),
    "some": PEOPLE["onset"].dt.strftime("%d/%m/%Y").mask(PEOPLE.index % 5 == 0, SERIALS.astype(str)),
    "most": PEOPLE["onset"].dt.strftime("%Y-%m-%d").where(PEOPLE.index % 5 == 0, SERIALS.astype(str)),
}


def cure_of(data, **options):
    with pytest.raises(InputError) as caught:
        crr_spark.estimate(data, **options)
    assert caught.value.cures[0] == {"serial_dates": ["onset"]}
    return caught.value.cures[0]


@pytest.mark.parametrize("written", WRITTEN)
@pytest.mark.parametrize(
    "options",
    [
        {"where": "onset >= 2023-01-01"},
        {"where": "onset != 2022-03-20"},
        {"where": "onset in (2023-07-16, 2023-01-02)"},
        {"bands": "onset=year", "where": "onset_year = 2023"},
    ],
)
def test_conditions_and_bands(written, options):
    frame = PEOPLE.assign(onset=WRITTEN[written])
    cure = cure_of(frame, lists="a,b", **options)
    assert crr_spark.estimate(frame, lists="a,b", **options, **cure).population == pytest.approx(200)


def test_a_year_against_day_numbers_and_a_day_number_against_dates():
    cure_of(PEOPLE.assign(onset=SERIALS), lists="a,b", where="onset >= 2023")
    with pytest.raises(InputError, match="that number is 2022-03-20"):
        crr_spark.estimate(PEOPLE, lists="a,b", where="onset != 44640")
    numbers = crr_spark.estimate(PEOPLE.assign(onset=SERIALS), lists="a,b", where="onset > 44640")
    assert numbers.population == pytest.approx(200)


@pytest.mark.parametrize("written", ["some", "most"])
def test_covariates_and_groups(written, same):
    frame = PEOPLE.assign(onset=WRITTEN[written])
    options = {"lists": "a,b", "covariates": "onset", "learner": "logistic", "repeats": 1}
    same(crr_spark.estimate(frame, **options, **cure_of(frame, **options)), crr_spark.estimate(PEOPLE, **options))
    split = crr_spark.estimate(frame, lists="a,b", by="onset").to_dict()
    (warning,) = (each for each in split["warnings"] if each["code"] == "serials_beside_dates")
    cured = crr_spark.estimate(frame, lists="a,b", by="onset", **warning["cure"])
    assert sorted(cured.table["onset"].dropna()) == ["2022-03-20", "2023-01-02", "2023-07-16"]


def test_keys_with_dates_in_one_source_and_numbers_in_another(engine):
    days = np.random.default_rng(0).integers(8_000, 40_000, 110)
    born = pd.Timestamp("1899-12-30") + pd.to_timedelta(days, "D")
    people = pd.DataFrame({"site": np.arange(110) % 37, "born": born})
    partly = np.where(np.arange(110) % 2, born.strftime("%d/%m/%Y"), days.astype(str))
    lists = {"clinic": people[:80], "lab": people.assign(born=partly)[60:]}
    if engine == "local":
        result = crr_spark.estimate(lists, key="site,born")
        assert result.status != "ok"
        assert {"serial_dates": ["born"]} in [warning.get("cure") for warning in result.to_dict()["warnings"]]
    cured = crr_spark.estimate(lists, key="site,born", serial_dates="born", engine=engine)
    assert (cured.population, cured.status) == (pytest.approx(200), "ok")


def test_values_that_are_no_day_numbers_are_left_alone():
    values = ["45123", "2958465", "45123,5", "99999", "1985", "unknown", None, "16/07/2023 08:30"]
    frame = pd.DataFrame({"a": 1, "b": [0, 1] * 4, "onset": values})
    records = crr_spark.estimate(frame, lists="a,b", serial_dates="onset", missing="99999", records=True).records
    assert set(records["onset"].dropna()) == {
        *("2023-07-16", "9999-12-31", "2023-07-16 12:00:00", "99999", "1985", "unknown", "2023-07-16 08:30")
    }
    with pytest.raises(InputError, match="day and month"):
        crr_spark.estimate(frame.assign(onset=["45123", "01/02/2023"] * 4), lists="a,b", serial_dates="onset")
