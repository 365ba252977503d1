import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import crr_spark
from crr_spark.tables.small_areas import with_small_areas


def population(seed, areas=60, size=100, spread=(0.0, 0.0), lists="ab"):
    """Everyone, listed or not. Each area has its own effect on each of the first two lists, of this spread."""
    random = np.random.default_rng(seed)
    area = np.repeat(np.arange(areas), size)
    people = pd.DataFrame({"area": [f"d{each:03}" for each in area], "x": random.normal(size=len(area)).round(1)})
    people["sex"] = random.choice(["F", "M"], len(area))
    for name, deviation in zip(lists, (*spread, 0.0), strict=False):
        effect = deviation * random.normal(size=areas)[area]
        people[name] = random.random(len(area)) < expit(-0.3 + 0.5 * people["x"] + effect)
    return people


def run(table, **options):
    quick = {"lists": "a,b", "small_areas": "area", "repeats": 1, "folds": 2, "engine": "local"}
    return crr_spark.estimate(table, **quick | options)


@pytest.mark.parametrize("covariates", [None, "x", "x,area"])
def test_the_areas_add_up_and_beat_their_own_estimates(covariates):
    whole, *areas = run(population(1), covariates=covariates).to_dict()["estimates"]
    rows = pd.DataFrame(areas)
    assert rows["smoothed"].sum() == pytest.approx(whole["population"])
    assert whole["smoothed"] == whole["population"]
    assert (rows["observed"] <= rows["smoothed_low"]).all()
    assert ((rows["smoothed"] - 100) ** 2).mean() < 0.6 * ((rows["population"] - 100) ** 2).mean()


def by_area(result):
    whole, *areas = result.to_dict()["estimates"]
    return whole, pd.DataFrame(areas).set_index(pd.Index([area["group"]["area"] for area in areas]))


def holds(rows, truth):
    return ((rows["smoothed_low"] <= truth) & (truth <= rows["smoothed_high"].fillna(np.inf))).mean()


def warning_codes(document):
    return [warning["code"] for warning in document["warnings"]]


def test_the_figures_equal_fay_and_herriots_from_the_counts():
    people = population(2, areas=300, spread=(0.4, 0.4)).query("a or b")
    _, rows = by_area(run(people.assign(q1=0.7, q2=0.6, q12=0.3), probabilities="q1,q2,q12"))

    first, second = 0.3 / 0.6, 0.3 / 0.7
    seen = 1 - (1 - first) * (1 - second)
    u = people["a"] / first + people["b"] / second - (people["a"] & people["b"]) / (first * second)
    observed = u.groupby(people["area"]).size()
    unseen = observed * (1 / seen - 1)
    departure = u.groupby(people["area"]).sum() - observed * u.mean()
    noise = observed * u.var()
    between = ((departure**2 - noise) / unseen**2).mean()
    weight = between * unseen**2 / (between * unseen**2 + noise)
    shrunk = unseen + weight * departure
    expected = observed + shrunk * (u.sum() - observed.sum()) / shrunk.sum()
    deviation = np.sqrt(observed * (1 - seen) / seen**2 + weight * noise)

    assert 0.1 < weight.mean() < 0.6
    assert (rows["smoothed"] / expected - 1).abs().quantile(0.95) < 0.02
    assert ((rows["smoothed_high"] - rows["smoothed_low"]) / (2 * 1.96 * deviation)).median() == pytest.approx(1, 0.15)


def test_with_no_covariates_the_areas_share_one_model_and_those_with_no_overlap_get_figures():
    people = population(3, areas=500, size=8)
    result = run(people, folds=5, repeats=5)
    whole, rows = by_area(result)
    petersen = people["a"].sum() * people["b"].sum() / (people["a"] & people["b"]).sum()
    assert whole["population"] == pytest.approx(petersen, rel=0.005)
    assert whole["status"] == "ok"
    lacking = rows[rows["status"] == "not_identified"]
    assert len(lacking) > 50
    assert (lacking["observed"] < lacking["smoothed"]).all()
    assert (lacking["smoothed"] < lacking["smoothed_high"]).all()
    assert result.table["smoothed"].tolist()[1:] == rows["smoothed"].tolist()


def test_naming_the_area_as_a_covariate_changes_nothing():
    people = population(4, spread=(0.3, 0.3)).rename_axis("id").reset_index()
    plain, named = (run(people, id="id", covariates=names).to_dict() for names in ("x", "x,area"))
    assert named["estimates"] == plain["estimates"]
    assert named["area_sums"]["modelled"] == ["x"]


def test_each_stratum_and_method_adds_up_to_its_own_total():
    table = run(population(5), by="sex", covariates="x", method="dr,plugin").table
    for _, own in table.groupby("method"):
        assert own["smoothed"].iloc[1:].sum() == pytest.approx(own["population"].iloc[0])
        totals = own.groupby("sex")[["smoothed", "population_raw"]].sum()
        assert totals["smoothed"].tolist() == pytest.approx(totals["population_raw"].tolist())


@pytest.mark.parametrize(
    "options",
    [
        {"lists": "a,b,c", "assumption": "loglinear"},
        {"lists": "a,b,c", "assumption": "no-interaction", "covariates": None},
        {"lists": "a,b,c", "pair": "all"},
        {"together": "home"},
        {"impute": "area", "copies": 3},
        {"covers": "b: year = 2"},
    ],
    ids=str,
)
def test_the_intervals_hold_under_other_designs(options):
    people = population(6, spread=(0.3, 0.3), lists="abc")
    people = people.assign(home=people.index // 2, year=1 + people.index % 2)
    if "covers" in options:
        people["b"] &= people["year"] == 2
    if "impute" in options:
        people["area"] = people["area"].mask(people.index % 9 == 0)
    whole, *areas = run(people, **{"covariates": "x"} | options).to_dict()["estimates"][:61]
    rows = pd.DataFrame(areas)
    assert rows["smoothed"].sum() == pytest.approx(whole["population"])
    assert holds(rows, 100) >= 0.88
    assert (rows["smoothed_high"] - rows["smoothed_low"]).median() < 90


def test_a_small_review_widens_every_area():
    people = population(7, areas=20, size=1000)
    sure, unsure = (by_area(run(people, recall=recall))[1] for recall in (0.9, "18/20"))
    assert unsure["smoothed"].tolist() == pytest.approx(sure["smoothed"].tolist(), rel=0.02)
    assert (unsure["smoothed_low"] < sure["smoothed_low"] - 50).all()


def test_people_who_may_have_no_key_raise_the_upper_ends():
    records = population(8, areas=20, size=1000).reset_index().melt(["index", "area"], ["a", "b"], "source")
    records = records.query("value").assign(person=lambda r: r["index"].astype("Int64").mask(r["index"] % 11 == 0))
    _, rows = by_area(run(records, lists=None, entity="person", source="source", skip_blank_keys=True))
    assert rows["smoothed"].mean() < 900
    assert holds(rows, 1000) == 1


def test_an_area_that_the_lists_barely_reach_is_not_given_a_tight_interval():
    people = population(9)
    remote = pd.DataFrame({"area": "remote", "x": 0.0, "a": np.arange(200) < 120, "b": np.arange(200) >= 120})
    people = pd.concat([people, remote])
    whole, rows = by_area(run(people))
    assert "area_unlike_others" in whole["warning_codes"]
    assert rows.index[rows["smoothed_high"].isna()].tolist() == ["remote"]
    stored = run(people, small_areas=None, by="area").to_dict()
    with_small_areas(stored, "area")
    assert stored["estimates"][-1]["smoothed_high"] is None


def test_a_whole_that_is_biased_by_leaving_out_the_area_is_weak_and_its_cure_works():
    random = np.random.default_rng(10)
    area = np.repeat(np.arange(12), 2000)
    chance = expit(np.linspace(-1.2, 0.8, 12))[area]
    people = pd.DataFrame(
        {"area": area, "a": random.random(len(area)) < chance, "b": random.random(len(area)) < chance}
    )
    document = run(people).to_dict()
    whole, *areas = document["estimates"]
    assert whole["population_high"] < len(people) < whole["smoothed_high"]
    assert whole["warning_codes"] == ["areas_differ"]
    assert areas[0]["status"] == "weak"
    assert holds(pd.DataFrame(areas), 2000) > 0.9
    cure = next(warning["cure"] for warning in document["warnings"] if warning["code"] == "areas_differ")
    cured = run(people, **cure).to_dict()["estimates"][0]
    assert cured["status"] == "ok"
    assert cured["population_low"] < len(people) < cured["population_high"]


def test_the_upper_ends_allow_for_areas_that_both_lists_cover_poorly():
    random = np.random.default_rng(15)
    area = np.repeat(np.arange(500), 100)
    chance = expit(-0.4 + 0.6 * random.normal(size=500))[area]
    people = pd.DataFrame({name: random.random(len(area)) < chance for name in "ab"}).assign(area=area)
    whole, rows = by_area(run(people))
    assert whole["warning_codes"] == ["areas_differ"]
    assert holds(rows, 100) >= 0.93


def test_the_summary_says_whether_the_models_used_the_area():
    people = population(16, areas=12)
    assert "of the same x, being" in str(run(people, covariates="x", round=5))
    plain = run(people, covariates="x", small_areas=None, by="area")
    assert "of the same x and area, being" in str(plain.tabulate(small_areas="area"))


def test_too_few_areas_are_said_to_be():
    assert "few_areas" in warning_codes(run(population(11, areas=5)).to_dict())
    assert "few_areas" not in warning_codes(run(population(11)).to_dict())


@pytest.mark.parametrize("covariates", [None, "x"])
def test_a_result_whose_models_used_the_area_is_smoothed_from_its_counts(covariates):
    stored = run(population(12, areas=150, size=60), small_areas=None, by="area", covariates=covariates).to_dict()
    for _ in range(2):
        with_small_areas(stored, "AREA")
    whole, *areas = stored["estimates"]
    rows = pd.DataFrame(areas)
    assert warning_codes(stored).count("smoothed_from_counts") == 1
    assert rows["smoothed"].sum() == pytest.approx(whole["population"])
    assert ((rows["smoothed"] - 60) ** 2).mean() < 0.6 * ((rows["population"] - 60) ** 2).mean()
    assert holds(rows, 60) > 0.9
    with pytest.raises(crr_spark.InputError, match="'sex', and this result is by area"):
        with_small_areas(stored, "sex")


def test_separate_fits_are_refused():
    with pytest.raises(crr_spark.InputError, match="--no-separate"):
        run(population(13, areas=3), separate=True)


def test_both_engines_smooth_alike(spark):
    people = population(14, areas=12, spread=(0.3, 0.3))
    local = run(people).table
    on_spark = run(spark.createDataFrame(people), engine="spark").table
    for name in ("smoothed", "smoothed_low", "smoothed_high"):
        assert on_spark[name].tolist() == pytest.approx(local[name].tolist())
