"""One list with repeats."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import crr_spark
from crr_spark.inference.repeats import pattern_of, unseen_from_repeats

# Van der Heijden and others (2003), who give 7,080 by the truncated Poisson.
DUTCH = pd.DataFrame({"times": range(1, 7), "people": [1645, 183, 37, 13, 1, 1]})
FREQUENCIES = {"times": "times", "count": "people"}
LONG = {"entity": "id", "source": "source"}


def people(size=4000, seed=0, spread=0.0, rate=0.8):
    random = np.random.default_rng(seed)
    table = pd.DataFrame({"id": range(size), "x": random.uniform(-2, 2, size), "sex": random.choice(["F", "M"], size)})
    table["times"] = random.poisson(rate * np.exp(spread * np.sin(2 * table["x"])))
    return table[table["times"] > 0]


def records(table, source="police"):
    return table.loc[table.index.repeat(table["times"])].assign(source=source).reset_index(drop=True)


def codes(result):
    return [warning["code"] for warning in result.warnings]


def test_the_dutch_register_gives_chaos_estimate_and_its_companions():
    result = crr_spark.estimate(DUTCH, **FREQUENCIES)
    found = result.to_dict()
    odds = 1645 / 183
    assert result.population == pytest.approx(1880 + 1645 * odds / 2)
    assert found["variance"]["sampling"] == pytest.approx(183 * (odds**4 / 4 + odds**3 + odds**2 / 2), rel=1e-3)
    rate = brentq(lambda rate: rate / -np.expm1(-rate) - DUTCH["times"] @ DUTCH["people"] / 1880, 0.01, 5)
    assert {entry["estimator"]: entry["population"] for entry in found["classical_estimates"]} == pytest.approx(
        {
            "chao": result.population,
            "zelterman": 1880 / -np.expm1(-2 / odds),
            "truncated_poisson": 1880 / -np.expm1(-rate),
        }
    )
    assert codes(result) == ["counts_too_spread", "lower_bound"]
    assert found["patterns"] == [{"lists": ["times"], "observed": 1880}]
    assert "Population, as a lower bound: 9,274" in result.summary()
    assert "people, as a lower bound" in result.report()


def test_the_bias_is_the_product_of_the_two_halves_errors():
    pattern = pattern_of(np.array([1, 2, 3]))
    chances = np.exp(-0.5) * np.array([0.5, 0.5**2 / 2, 0.5**3 / 6])  # The true odds are 4.
    for one, other in [(4, 4), (4, 9), (1, 4), (3, 6)]:
        unseen = chances @ unseen_from_repeats(pattern, np.tile([[one], [other]], 3))
        assert unseen - np.exp(-0.5) == pytest.approx(-chances[1] * (one - 4) * (other - 4) / 2)


def test_a_covariate_removes_the_bias_and_explains_the_counts():
    table = people(30_000, spread=1.2, rate=0.6)
    plain = crr_spark.estimate(table, times="times")
    assert plain.interval[1] < 27_000
    assert "counts_too_spread" in codes(plain)
    modelled = crr_spark.estimate(table, times="times", covariates="x", repeats=1, folds=3)
    assert modelled.status == "ok"
    assert modelled.interval[0] < 30_000 < modelled.interval[1]


@pytest.mark.parametrize("engine", ["local", pytest.param("spark", marks=pytest.mark.slow)], indirect=True)
def test_long_form_gives_what_the_column_of_times_does_on_either_engine(engine):
    table = people(1500)
    table.iloc[0, table.columns.get_loc("times")] = 70  # More than a pattern has bits for.
    options = {"covariates": "x", "by": "sex", "repeats": 1, "folds": 2, "learner": "gam"}
    by_column = crr_spark.estimate(table, times="times", id="id", **options, engine=engine).to_dict()
    by_record = crr_spark.estimate(records(table, "times"), **LONG, **options, engine=engine).to_dict()
    assert by_record["repeats"]["frequencies"] == by_column["repeats"]["frequencies"]
    for name in ("population", "population_high", "overlap"):
        assert [row[name] for row in by_record["estimates"]] == pytest.approx(
            [row[name] for row in by_column["estimates"]]
        )


def test_groups_and_copies_are_pooled_as_by_hand():
    copies = [people(seed=seed).assign(copy=seed) for seed in range(3)]
    result = crr_spark.estimate(pd.concat(copies), times="times", by="sex", replicate="copy").to_dict()
    counts = [pd.crosstab(copy["sex"], copy["times"]) for copy in copies]
    by_hand = np.array([each.sum(axis=1) + each[1] ** 2 / (2 * each[2]) for each in counts])
    assert [row["population"] for row in result["estimates"]] == pytest.approx(
        [by_hand.sum() / 3, *by_hand.mean(axis=0)]
    )
    assert result["variance"]["imputation"] == pytest.approx(4 / 3 * by_hand.sum(axis=1).var(ddof=1))


def test_blanks_are_filled_from_people_who_are_listed_as_often():
    random = np.random.default_rng(0)
    is_rare = random.random(40_000) < 0.5
    table = pd.DataFrame({"id": range(40_000), "kind": np.where(is_rare, "rare", "common")})
    table = records(table.assign(times=random.poisson(np.where(is_rare, 0.3, 1.5))))
    table.loc[random.random(len(table)) < 0.3, "kind"] = None
    as_it_is = crr_spark.estimate(table, **LONG, by="kind")
    assert as_it_is.status == "weak"
    cure = next(warning["cure"] for warning in as_it_is.warnings if warning["code"] == "missing_level")
    whole, common, rare = crr_spark.estimate(table, **LONG, by="kind", **cure, copies=5).to_dict()["estimates"]
    assert [whole["population"], common["population"], rare["population"]] == pytest.approx([4e4, 2e4, 2e4], rel=0.08)


def test_no_one_listed_twice_gives_no_estimate():
    result = crr_spark.estimate(DUTCH[DUTCH["times"] != 2], **FREQUENCIES)
    assert (result.status, result.population) == ("not_identified", None)
    assert "share one key" in result.warnings[0]["message"]
    with pytest.raises(crr_spark.InputError, match="no one is in it twice"):
        crr_spark.estimate(records(people()).drop_duplicates(), **LONG)


@pytest.mark.parametrize(
    ("value", "message"), [(None, "blank in row 3"), ("3+", "no whole number"), (-1, "row 3"), (1.5, "row 3")]
)
def test_a_wrong_number_of_times_is_placed(value, message):
    table = DUTCH.astype(str).assign(times=["1", "2", value and str(value), "4", "5", "6"])
    with pytest.raises(crr_spark.InputError, match=message):
        crr_spark.estimate(table, **FREQUENCIES)


@pytest.mark.parametrize(
    "options",
    [{"where": "source in (police, clnic)"}, {"where": "year = 2020"}, {"recode": "source:clinic=police"}],
)
def test_a_table_that_was_left_with_one_of_its_sources_is_refused_until_that_is_meant(options):
    table = pd.concat([records(people()).assign(year=2020), records(people(seed=1), "clinic").assign(year=2021)])
    with pytest.raises(crr_spark.InputError, match="only one source") as error:
        crr_spark.estimate(table, **LONG, **options)
    assert error.value.cures == [{"assumption": "one-list"}]
    assert "lower_bound" in codes(crr_spark.estimate(table, **LONG, **options, assumption="one-list"))


def test_a_source_with_only_stray_duplicates_is_refused_and_a_filter_within_one_source_is_not():
    with pytest.raises(crr_spark.InputError, match="may be duplicates"):
        crr_spark.estimate(records(people(20_000, rate=0.03)), **LONG)
    assert crr_spark.estimate(records(people()), **LONG, where="sex = F").status == "ok"


def test_one_source_can_be_picked_or_be_a_file_of_its_own():
    own = records(people())
    expected = crr_spark.estimate(own, **LONG).population
    both = pd.concat([own, records(people(seed=1), "clinic")])
    assert crr_spark.estimate(both, **LONG, lists="police", assumption="one-list").population == expected
    assert crr_spark.estimate({"police": own}, key="id", assumption="one-list").population == expected


def test_two_lists_under_one_name_do_not_pass_for_repeats():
    table = people().assign(times=lambda table: table["times"].clip(upper=2))
    assert crr_spark.estimate(records(table), **LONG).to_dict()["estimates"][0]["warning_codes"] == [
        "counts_too_narrow"
    ]


def test_a_merged_value_that_gives_away_the_repeats_is_a_suspicion():
    table = records(people())
    table["hiv"] = np.random.default_rng(0).choice(["neg", "pos"], len(table), p=[0.8, 0.2])
    low, high = followed(table, "merge_reveals_lists", **LONG, by="hiv", merge="hiv=ever:pos").interval
    assert low < 4000 < high


@pytest.mark.parametrize("options", [{"recall": 0.9}, {"odds_ratios": [2]}, {"records": True}, {"method": "tmle"}])
def test_what_one_list_cannot_take_is_refused_in_either_shape(options):
    with pytest.raises(crr_spark.InputError, match="does not take"):
        crr_spark.estimate(DUTCH, **FREQUENCIES, **options)
    with pytest.raises(crr_spark.InputError, match="only one source"):
        crr_spark.estimate(records(people(300)), **LONG, **options)


def test_min_cell_shows_no_rare_number_of_times():
    found = crr_spark.estimate(DUTCH, **FREQUENCIES, min_cell=20).to_dict()
    assert found["estimates"][0]["population"] == pytest.approx(9273.5, abs=0.1)
    assert not {"repeats", "classical_estimates"} & set(found)
    assert not found["ledger"].get("values")


def test_totals_and_small_tables_also_show_chapmans_estimate():
    totals = pd.DataFrame({"marked": [50, 400], "caught": [30, 300], "both": [8, 60], "year": [1, 2]})
    result = crr_spark.estimate(totals, totals="marked,caught,both", by="year")
    whole, first, second = result.to_dict()["classical_estimates"]
    assert first["population"] == pytest.approx(51 * 31 / 9 - 1)
    assert first["population_se"] ** 2 == pytest.approx(51 * 31 * 42 * 22 / (9**2 * 10))
    assert whole["population"] == pytest.approx(first["population"] + second["population"])
    assert "Chapman's" in result.summary()
    cells = pd.DataFrame({"a": [1, 0, 1], "b": [0, 1, 1], "n": [42, 22, 8]})
    for table, options, is_shown in [
        (cells, {}, True),
        (cells, {"recall": 0.9}, False),
        (cells.assign(w=2.0), {"weights": "b=w"}, False),
        (cells.eval("n = n * 100"), {}, False),
    ]:
        found = crr_spark.estimate(table, lists="a,b", count="n", **options).to_dict()
        assert ("classical_estimates" in found) == is_shown


def followed(table, code, **options):
    """The result under the cure of a warning that must have made it weak."""
    result = crr_spark.estimate(table, **options)
    assert result.status == "weak"
    return crr_spark.estimate(table, **options | next(w["cure"] for w in result.warnings if w["code"] == code))


def test_keys_that_are_spelled_in_two_ways_within_the_list_are_a_suspicion():
    table = records(people())
    prefix = np.random.default_rng(0).choice(["ab", "AB"], len(table), p=[0.9, 0.1])
    cured = followed(table.assign(id=table["id"].astype(str).radd(prefix)), "keys_nearly_match", **LONG)
    assert (cured.status, cured.population) == ("ok", crr_spark.estimate(table, **LONG).population)


def test_a_filter_on_people_that_drops_blank_records_is_a_suspicion():
    table = records(people(20_000))
    table.loc[np.random.default_rng(0).random(len(table)) < 0.15, "sex"] = None
    low, high = followed(table, "filter_takes_pattern", **LONG, where_person="sex = F").interval
    assert low < 10_000 < high


def test_a_history_of_one_list_goes_on(tmp_path):
    for month, size in enumerate([4000, 4100, 4200, 4300, 2000], 1):
        table = people(4300).query(f"id < {size}")
        result = crr_spark.estimate(table, times="times", history=str(tmp_path), as_of=f"2024-0{month}-01")
        assert ("list_size_break" in codes(result)) == (size == 2000)
