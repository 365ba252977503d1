"""Which rows count, and as how many people: --where, --missing, --totals and the suspicions about counts."""

import datetime
import re
import shlex

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import crr_spark
from crr_spark.settings.conditions import normal_form
from crr_spark.text.cures import Also

CELLS = pd.DataFrame({"a": [1, 1, 0], "b": [1, 0, 1], "n": [20, 60, 30]})
PEOPLE = CELLS.loc[CELLS.index.repeat(CELLS["n"]), ["a", "b"]].reset_index(drop=True)

slow_on_spark = pytest.mark.parametrize(
    "engine", ["local", pytest.param("spark", marks=pytest.mark.slow)], indirect=True
)


def estimate(frame, **options):
    return crr_spark.estimate(frame, **{"lists": None if "totals" in options else "a,b", **options})


def refusal(frame, **options):
    with pytest.raises(crr_spark.InputError) as caught:
        estimate(frame, **options)
    return str(caught.value)


def warnings(result):
    return {warning["code"]: warning["message"] for warning in result.warnings}


def with_others(kept, dropped, name="x"):
    """Seven faulty rows with one value, and then the people with another."""
    return pd.concat([pd.DataFrame({"a": 7, "b": 1, name: [dropped] * 7}), PEOPLE.assign(**{name: kept})])


@pytest.mark.parametrize(
    ("kept", "dropped", "where"),
    [
        (2020, 2019, "x >= 2020"),
        (2020, np.nan, "x>2019.5 AND x<>1999"),
        ("10", "9", "x > 9"),
        ("1,5", "0,5", "x > 1"),
        ("1.0", "0", "x=1"),
        (-1, 0, "x < -0.5"),
        (True, False, "x = 1"),
        (" Confirmé ", "probable", "x == confirme\u0301"),
        ("Trinidad and Tobago", "Trinidad", "x = 'Trinidad and Tobago'"),
        ("Côte d'Ivoire", ">65", "x = Côte d'Ivoire"),
        (None, ">65", 'x != ">65"'),
        ("any", "NA", "x != ''"),
        ("31/01/2024", "15/12/2023", "x >= 2024-01-01"),
        (datetime.date(2024, 1, 31), datetime.date(2024, 2, 1), "x <= 31/01/2024"),
        (pd.Timestamp("2024-01-31 23:00", tz="America/Lima"), pd.NaT, "x = 2024-01-31"),
        (1, 2, "x = 0 OR x = 1"),
        (1, 2, "x = 1 or x = 2 and x = 3"),
        (3, 1, "(x = 1 or x = 3) and x > 2"),
        (7, 5, "(x < 3 or (x > 6 and x not in (8, 9)))"),
        ("south east", "south", 'x in (north, "South East")'),
        ("a, b", ">65", "x NOT IN ('>65', a , b)"),
        ("unknown", "3", "x > 5 or x = unknown"),
        ("OR", "WA", "x = OR or x = CA"),
        ("(0,5]", "(5,10]", "x = (0,5]"),
        ("born in (Spain)", "born", "(x = born in (Spain) or x = 1)"),
        (2**60, 2**60 + 1, f"x = {2**60}"),
    ],
)
def test_where_keeps_rows_and_reports_the_rest(kept, dropped, where):
    result = estimate(with_others(kept, dropped), where=where)
    assert (result.population, result.status) == (pytest.approx(200), "ok")
    assert warnings(result) == {"rows_filtered_out": "--where keeps 110 of the 117 rows, and leaves out 7."}


def test_alternatives_have_one_normal_form_and_released_filters_keep_theirs():
    assert normal_form("Year>=2020.0 and a = 'X'") == (("a", "=", "x"), ("year", ">=", "2020"))
    assert normal_form("a in (2, 1) and b = 3") == normal_form("b=3 and (A = 1.0 or a = 2)")
    assert normal_form("a in (2, 1) and b = 3") != normal_form("b=3 and A = 1.0 or a = 2")
    assert normal_form("a not in (1, 2)") == normal_form("a != 2 and a != 1")
    assert normal_form("a in (1)") == normal_form("a = 1")


@pytest.mark.parametrize("present", ["a = 1 or b = 2", "a = OR and b = 'c or d'", "a = d'Or or b = l'Est"])
def test_a_further_condition_narrows_the_whole_filter(present):
    assert set(normal_form(Also("z != 0").applied_to(present))) == {*normal_form(present), ("z", "!=", "0")}


@pytest.mark.parametrize("where", ["year of death = 1", "`Year of death` = 1", '"year of death"=1'])
def test_where_takes_names_with_spaces(where):
    assert estimate(with_others(1, 0, "year of death"), where=where).population == pytest.approx(200)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("x = 1 or", "cannot be read"),
        ("(x = 1 or x = 2) x = 3", "cannot be read"),
        ("x = 1 and", "cannot be read"),
        ("x in (1, 2", "cannot be read"),
        ("x => 1", "cannot be read"),
        ("xx = 1", "--where names the column 'xx'"),
        ("x = 3", "None of the 117 rows"),
        ("x > big", "Compare numbers with a number"),
        ("x > 2024-01-31", "Compare numbers with a number"),
    ],
)
def test_a_bad_where_is_refused(where, message):
    assert message in refusal(with_others(1, 0), where=where)


def test_a_value_that_cannot_be_compared_is_never_dropped_in_silence():
    frame = with_others("2020", "unknown").assign(status=["old"] * 3 + ["new"] * 114)
    assert re.search("4 of its values.*row 4 of the data.*--missing", refusal(frame, where="x > 5 and status = new"))
    assert estimate(frame, where="x > 5", missing="unknown").population == pytest.approx(200)


@slow_on_spark
def test_errors_name_the_row_of_the_input(engine):
    frame = with_others(1, 0).assign(id=range(117)).reset_index(drop=True)
    frame.loc[20, ["a", "id"]] = 5, 9
    message = refusal(frame, where="x = 1", id="id", engine=engine)
    assert "('5') in row 21 of the data" in message
    assert "row 21 of the data repeats row 10." in message


@slow_on_spark
def test_where_on_many_distinct_values(engine):
    frame = pd.concat([PEOPLE] * 500).assign(x=lambda f: np.arange(len(f)).astype(str))
    frame.iloc[-1, -1] = None
    result = estimate(frame, where="x < 110 and x != 5000", engine=engine)
    assert (result.population, result.to_dict()["input"]["rows"]) == (pytest.approx(200), 110)


def test_where_in_long_form():
    long = PEOPLE.reset_index(names="person").melt("person", var_name="source", value_name="seen")
    result = estimate(long, lists=None, entity="person", source="source", where="seen=1")
    assert result.population == pytest.approx(200)


@slow_on_spark
def test_missing_values_are_as_blanks(engine, same):
    gaps, day = np.arange(110) % 5 == 0, datetime.date(2020, 1, 1)
    known = {
        "age": (np.arange(110) % 50).tolist(),
        "text": [str(row % 9) for row in range(110)],
        "day": [day + datetime.timedelta(row % 30) for row in range(110)],
        "site": ["north", "south"] * 55,
    }
    marks = {"age": 999, "text": "Unknown ", "day": datetime.date(9999, 12, 31), "site": "999.0"}

    def table(marks):
        columns = {c: [marks.get(c) if gap else v for v, gap in zip(known[c], gaps, strict=True)] for c in known}
        return pa.table({"a": PEOPLE["a"], "b": PEOPLE["b"], **columns})

    options = {"covariates": "age,text,day", "by": "site", "repeats": 1, "learner": "logistic"}
    same(
        estimate(table(marks), **options, missing="999,UNKNOWN,9999-12-31", engine=engine),
        estimate(table({}), **options),
    )


TOTALS = pd.DataFrame({"marked": [80, 300], "caught": [50, 200], "both": [20, 100], "site": ["north", "south"]})


def test_totals_are_the_table_of_counts(engine, same):
    cells = pd.concat([CELLS.assign(site="north"), CELLS.assign(n=[100, 200, 100], site="south")])
    options = {"by": "site", "covariates": "site", "repeats": 1}
    expected = estimate(
        cells.rename(columns={"a": "marked", "b": "caught"}), lists="marked,caught", count="n", **options
    )
    same(estimate(TOTALS.astype(str), totals="marked,caught,both", engine=engine, **options), expected)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"both": [20, 250]}, {}, "^The overlap 'both' is larger than the list 'caught' in row 2 of the data"),
        ({"both": [20, 250]}, {"where": "site = south"}, "'caught' in row 2 of the data"),
        ({"both": [20, None]}, {}, "'both' is blank in row 2"),
        ({"marked": [-1, 300]}, {}, "'marked' has the negative value"),
        ({}, {"totals": "marked,caught"}, "three different columns"),
        ({}, {"count": "both"}, "Leave out --count"),
    ],
)
def test_impossible_totals_are_refused(changes, options, message):
    assert re.search(message, refusal(TOTALS.assign(**changes), **{"totals": "marked,caught,both", **options}))


def with_total(label, counts=(45, 130, 71)):
    parts = [CELLS.assign(area="north"), CELLS.assign(area="south", n=[25, 70, 41])]
    return pd.concat([*parts, CELLS.assign(area=label, n=counts)])


@pytest.mark.parametrize(
    "frame",
    [*map(with_total, ["Total", "Whole country", "전국", "l'ensemble", None]), with_total("Insgesamt", (45, 130, 70))],
)
def test_a_block_of_totals_is_suspected_with_a_cure_that_works(frame):
    result = estimate(frame, count="n", by="area")
    assert result.status == "weak"
    (where,) = shlex.split(re.findall("--where ('.*')", warnings(result)["totals_among_rows"])[0])
    cured = estimate(frame, count="n", by="area", where=where)
    assert (cured.status, cured.to_dict()["input"]["observed"]) == ("ok", 246)


def test_totals_are_suspected_without_their_column_and_under_totals():
    assert "totals_among_rows" in warnings(estimate(with_total("Total"), count="n"))
    frame = pd.concat([TOTALS, pd.DataFrame([[380, 250, 120, "all"]], columns=TOTALS.columns)])
    assert "'all' is the sum" in warnings(estimate(frame, totals="marked,caught,both", by="site"))["totals_among_rows"]


@pytest.mark.parametrize("name", ["n", "Häufigkeit", "人数", "watu"])
@pytest.mark.parametrize("by", [None, "site"])
def test_a_forgotten_count_is_suspected(name, by):
    frame = pd.concat([CELLS.assign(site=site, n=CELLS["n"] + site) for site in range(40)]).rename(columns={"n": name})
    result = estimate(frame, by=by)
    assert result.status == "weak"
    assert "--count" in warnings(result)["count_not_given"]
    assert "count_not_given" not in warnings(estimate(frame, by=by, count=name))


def test_a_forgotten_count_is_suspected_where_empty_cells_are_left_out():
    frame = pd.concat([CELLS.assign(site=site) for site in range(40)]).query("a + b < 2 or site > 10")
    assert "pass --count n." in warnings(estimate(frame))["count_not_given"]


def test_people_are_not_taken_for_counts():
    assert not estimate(PEOPLE.assign(count=1, n_visits=3)).warnings


def test_a_group_with_no_one_gets_a_note():
    empty = pd.DataFrame({"a": [1, 0, 0, 1], "b": 0, "n": [0, 9, None, 0], "site": ["south", "west", None, "NORTH"]})
    result = estimate(pd.concat([CELLS.assign(site="north"), empty]), count="n", by="site")
    assert result.status == "ok"
    assert warnings(result)["groups_with_no_one"].endswith("estimate: site = south; site = west.")


@pytest.mark.parametrize("written", ["%d/%m/%y", "%d-%b-%y", "%y.%m.%d"])
def test_two_digit_years_are_named_as_such(written):
    days = pd.Series(pd.date_range("2020-01-01", periods=110)).dt.strftime(written)
    assert "two-digit years" in refusal(PEOPLE.assign(day=days), covariates="day")
    few = PEOPLE.assign(day=days[:2].tolist() * 55)
    assert "two-digit years" in refusal(few, curve="day")
    assert "dates_as_categories" in warnings(estimate(few, covariates="day", repeats=1))
    assert "dates_as_categories" not in warnings(estimate(few, categorical="day", repeats=1))
