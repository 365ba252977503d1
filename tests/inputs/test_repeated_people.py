"""A person has one row in a wide table, and --entity merges the rows of one who has several."""

import numpy as np
import pandas as pd
import pytest

import crr_spark


def people(size=400, seed=0):
    random = np.random.default_rng(seed)
    pattern = random.choice([1, 2, 3], size, p=[0.45, 0.3, 0.25])
    return pd.DataFrame(
        {
            "a": pattern & 1,
            "b": pattern >> 1,
            "dossier": [f"K{n:07d}" for n in random.permutation(size)],
            "sex": random.choice(["F", "M"], size),
            "age": random.integers(0, 90, size),
        }
    )


PEOPLE = people()
VISITS = pd.concat([PEOPLE.assign(visit="first"), PEOPLE[::3].assign(visit="second")], ignore_index=True)
slow_on_spark = pytest.mark.parametrize(
    "engine", ["local", pytest.param("spark", marks=pytest.mark.slow)], indirect=True
)
QUICK = {"lists": "a,b", "learner": "logistic", "repeats": 1, "folds": 2}


def petersen(table):
    return table["a"].sum() * table["b"].sum() / (table["a"] * table["b"]).sum()


def look(table, **options):
    return crr_spark.inspect(table, **{"lists": "a,b"} | options)


def cure_of(table, **options):
    found = look(table, **options)
    assert found["suspicions"] == ["repeated_people"]
    return options | found.warnings[0]["cure"]


def fanned(table):
    """A join on which some of list a's records met two of list b's."""
    numbers = table.assign(a=table["dossier"].where(table["a"] == 1), b=("L" + table["dossier"]).where(table["b"] == 1))
    again = numbers.dropna()[::4]
    return pd.concat([numbers, again.assign(b=again["b"] + "x")], ignore_index=True)[["a", "b"]]


def a_list_in_each_row(table):
    return pd.concat([table.query("a == 1").assign(b=0), table.query("b == 1").assign(a=0), table[:40]])


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (VISITS, {}),
        (VISITS[["a", "b", "dossier"]], {}),
        (VISITS.assign(dossier=VISITS["dossier"].str[1:].astype(int), row=VISITS.index), {"id": "row"}),
        (VISITS.assign(dossier=VISITS["dossier"].mask(VISITS.index.isin(range(1, 60, 3)))), {}),
        (VISITS.assign(h=VISITS["a"].astype(str) + VISITS["b"].astype(str)), {"lists": None, "pattern": "h"}),
        (pd.concat([VISITS, VISITS[:9].assign(sex="X")]), {"where": "sex != X"}),
        (a_list_in_each_row(PEOPLE), {}),
        (fanned(PEOPLE), {"yes": "filled"}),
        (fanned(PEOPLE).fillna("0000-00-00"), {"yes": "filled", "missing": "0000-00-00"}),
        (fanned(PEOPLE).assign(x=1).reindex(range(450)), {"yes": "filled", "where": "x = 1"}),
    ],
)
def test_the_cure_gives_the_number_of_the_table_without_repeats(table, options):
    result = crr_spark.estimate(table, **{"lists": "a,b"} | cure_of(table, **options))
    assert (result.status, result.population) == ("ok", pytest.approx(petersen(PEOPLE)))


@slow_on_spark
@pytest.mark.parametrize(("table", "options"), [(VISITS, {"by": "sex"}), (fanned(PEOPLE), {"yes": "filled"})])
def test_on_both_engines(table, options, engine):
    ledger = look(table, **cure_of(table, **options, engine=engine)).ledger
    assert (ledger["people"], ledger["less"]) == (400, {"repeats": len(table) - 400})


def test_both_engines_name_the_column(engine):
    assert cure_of(VISITS, engine=engine)["entity"] == "dossier"


def test_merged_rows_give_what_one_row_each_does(same):
    options = QUICK | {"covariates": "age", "by": "sex"}
    same(crr_spark.estimate(VISITS, entity="dossier", **options), crr_spark.estimate(PEOPLE, id="dossier", **options))


@slow_on_spark
@pytest.mark.parametrize(("kind", "numbered"), [("parquet", False), ("parquet", True), ("csv", False)])
def test_repeats_at_the_end_of_a_long_file(tmp_path, monkeypatch, kind, numbered, engine):
    if engine == "spark" and kind == "csv":
        monkeypatch.setattr("crr_spark.inputs.formats.spark.DRIVER_BYTES", 0)
    monkeypatch.setattr("crr_spark.inputs.spare_columns._SMALL_FILE", 0)
    table = people(60_000)
    table = table.assign(dossier=table["dossier"].str[1:].astype(int)) if numbered else table
    path = tmp_path / f"visits.{kind}"
    getattr(pd.concat([table, table[:3000]]), f"to_{kind}")(path, index=False)
    found = look(path, engine=engine)
    assert found.warnings[0]["cure"] == {"entity": "dossier"}


def test_people_who_are_in_two_stacked_files(tmp_path):
    paths = [tmp_path / "one.csv", tmp_path / "two.csv"]
    PEOPLE[:250].to_csv(paths[0], index=False)
    PEOPLE[200:].to_csv(paths[1], index=False)
    assert look(paths, **cure_of(paths)).ledger["people"] == 400


def test_a_join_that_fans_out_both_ways_is_not_cured_by_one_column():
    table = fanned(PEOPLE)
    again = table.dropna()[1:80:4]
    table = pd.concat([table, again.assign(a=again["a"] + "x")])
    after = look(table, **cure_of(table, yes="filled"))
    assert after["suspicions"] == ["repeated_people"]
    assert "cure" not in after.warnings[0]


def neighbours(seed):
    """Households, most of which are listed as a whole, with what else repeats among different people."""
    random = np.random.default_rng(seed)
    table = people(seed=seed)
    home = np.sort(random.integers(0, 150, len(table)))
    born = pd.Timestamp("2020-01-01") - pd.to_timedelta(table["age"] * 365 + random.integers(0, 9, len(table)), "D")
    return table.assign(
        a=table["a"].to_numpy()[home],
        b=table["b"].to_numpy()[home],
        unit=home,
        area=[f"Z{n // 3}" for n in home],
        kin=[f"Name{n % 90}" for n in home],
        born=born,
        cohort=born.dt.year,
        weight=random.normal(70, 9, len(table)).round(1),
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("without", "options"),
    [([], {}), (["sex"], {}), (["sex"], {"covariates": "age"}), (["age", "born", "cohort"], {"by": "sex"})],
)
def test_households_places_names_and_measurements_are_no_people(seed, without, options):
    assert not look(neighbours(seed).drop(columns=without), **options)["suspicions"]


def test_a_name_excuses_a_household_of_which_nothing_else_is_known():
    table = neighbours(0)[["a", "b", "unit"]]
    assert look(table)["suspicions"]
    assert not look(table.rename(columns={"unit": "household_id"}))["suspicions"]


def test_merging_a_persons_rows_across_periods_is_doubted():
    table = pd.concat([VISITS.assign(year=2021), VISITS.assign(year=2022), people(500, seed=1)[400:].assign(year=2022)])
    table["dossier"] = table["dossier"].mask(table["visit"].isna(), "N" + table["dossier"])
    options = cure_of(table, by="year")
    found = look(table, **options)
    assert found["suspicions"] == ["several_periods"]
    assert look(table, **options | {"period": "year"}).ledger["people"] == 900


def test_long_form_without_its_source_is_still_told_so():
    with pytest.raises(crr_spark.InputError, match="needs both --entity and --source"):
        look(pd.DataFrame({"person": [1, 1, 2], "list": list("aba")}), entity="person")


def test_a_person_may_have_a_row_in_each_group():
    assert not look(VISITS, by="visit")["suspicions"]
    assert not look(pd.concat([PEOPLE.assign(copy=copy) for copy in (1, 2)]), replicate="copy")["suspicions"]


@pytest.mark.parametrize(
    ("table", "entity"),
    [(neighbours(0), "unit"), (VISITS.assign(dossier=VISITS["dossier"].mask(VISITS.index % 12 == 1, "?")), "dossier")],
)
def test_the_cure_is_checked_when_it_is_used(table, entity):
    assert "strangers_merged" in look(table, entity=entity)["suspicions"]


def test_an_unused_column_of_any_kind_stops_no_run():
    odd = VISITS.assign(parts=[[1, "x"]] * len(VISITS), raw=b"\xff", far=np.inf, gap=pd.Timedelta(1, "D"), none=None)
    assert cure_of(odd) == {"entity": "dossier"}


def test_no_count_is_shown_under_min_cell():
    assert not any(map(str.isdigit, look(VISITS, min_cell=5).warnings[0]["message"]))
