"""A register and a weighted survey of areas, against the formulas worked by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.special import expit
from sklearn.dummy import DummyClassifier

import crr_spark
from crr_spark import InputError, pipeline
from crr_spark.estimation.statistic import Statistic
from crr_spark.inference.sample_design import stratum_contrasts

PEOPLE = 16_000
DESIGN = {"lists": "register,survey", "weights": "survey=w", "strata": "stratum", "together": "area"}
MODELLED = DESIGN | {"covariates": "age", "learner": "gam", "repeats": 1}


def country(seed=0):
    """400 areas. The survey takes 40 of the 100 hard ones, and 50 of the others."""
    random = np.random.default_rng(seed)
    area = random.integers(0, 400, PEOPLE)
    hard = area < 100
    people = pd.DataFrame({"person": np.arange(PEOPLE), "area": area, "age": random.integers(0, 90, PEOPLE)})
    people["sex"] = random.choice(["F", "M"], PEOPLE)
    people["stratum"] = np.where(hard, "hard", "easy")
    people["w"] = np.where(hard, 2.5, 6.0)
    people["drawn"] = (area < 40) | (area >= 350)
    people["register"] = random.random(PEOPLE) < expit(1.8 - 1.6 * hard + random.normal(0, 0.6, 400)[area])
    people["survey"] = people["drawn"] & (random.random(PEOPLE) < 0.8)
    return people[people["register"] | people["survey"]].reset_index(drop=True)


@pytest.fixture(scope="module")
def table():
    people = country()
    return people.assign(w=people["w"].where(people["survey"]), stratum=people["stratum"].where(people["survey"]))


def run(frame, **options):
    return crr_spark.estimate(frame, **options).to_dict()


def whole(frame, **options):
    return run(frame, **options)["estimates"][0]


def codes(document):
    return [warning["code"] for warning in document["warnings"]]


def design_variance(terms, rows, unit="area"):
    totals = terms.groupby([rows["stratum"], rows[unit]]).sum().groupby(level=0)
    return (totals.var() * totals.size()).sum()


def by_hand(table):
    """The dual-system estimate, and each survey record's term of its error."""
    survey = table[table["survey"]]
    matches = survey["w"] @ survey["register"]
    coverage = matches / survey["w"].sum()
    rate = matches / table["register"].sum()
    terms = survey["w"] / rate * (1 - survey["register"] / coverage) * np.sqrt(1 - rate / survey["w"])
    return table["register"].sum() / coverage, terms, survey


@pytest.mark.parametrize("unit", ["area", "person"])
def test_the_estimate_and_its_variance_are_those_of_a_stratified_sample(table, unit):
    population, terms, survey = by_hand(table)
    document = run(table, **DESIGN | {"together": "area" if unit == "area" else None})
    found = document["estimates"][0]
    assert found["population"] == pytest.approx(population, rel=1e-9)
    assert found["population_se"] ** 2 == pytest.approx(design_variance(terms, survey, unit), rel=0.01)
    assert sum(document["variance"].values()) == pytest.approx(found["population_se"] ** 2)
    assert abs(population - PEOPLE) < abs(whole(table, lists="register,survey")["population"] - PEOPLE) / 3
    assert document["status"] == "ok"
    assert codes(document) == ([] if unit == "area" else ["sample_without_clusters"])


class WrongRate(DummyClassifier):
    """Right about the register's coverage, and off by a factor about the survey's rate, which is the smaller."""

    factor = 1.0

    def predict_proba(self, X):
        chance = super().predict_proba(X)[:, 1]
        chance = np.where(chance < 0.4, self.factor * chance, chance)
        return np.column_stack([1 - chance, chance])


@pytest.mark.parametrize("factor", [0.7, 1.4])
def test_a_wrong_rate_for_the_survey_leaves_the_variance_as_it_is(table, monkeypatch, factor):
    monkeypatch.setattr(WrongRate, "factor", factor)
    _, terms, survey = by_hand(table)
    found = whole(table, **MODELLED | {"learner": WrongRate(), "repeats": 3})
    assert found["population_se"] == pytest.approx(design_variance(terms, survey) ** 0.5, rel=0.15)


def test_the_contrasts_give_the_sum_of_squares_within_strata():
    random = np.random.default_rng(1)
    for _ in range(20):
        stratum = np.append(random.integers(0, 4, random.integers(1, 40)), [0, 1, 2, 3] * 2)
        draws = random.integers(1, 4, len(stratum))
        totals = random.normal(size=len(stratum))
        each = pd.Series(np.repeat(totals / draws, draws)).groupby(np.repeat(stratum, draws))
        contrasts = totals @ stratum_contrasts(stratum, draws.astype(float))
        assert contrasts @ contrasts == pytest.approx((each.var() * each.size()).sum())


@pytest.mark.parametrize("together", ["area", None])
def test_the_groups_covariance_adds_up_to_the_wholes_variance(table, monkeypatch, together):
    class Keep(Statistic):
        def figures(self, pooled):
            self.covariance = pooled.size.covariance
            return {}

    monkeypatch.setattr(pipeline, "STATISTICS", [*pipeline.STATISTICS, kept := Keep()])
    run(table.assign(band=table["age"] // 15), **MODELLED | {"together": together}, by="sex,band")
    summed = kept.covariance.of_combinations(csr_array(np.append(0, np.ones(12))[None]))
    assert summed.variance() == pytest.approx(kept.covariance.variance()[0], rel=0.02)


@pytest.mark.parametrize("options", [{}, {"covariates": "age", "by": "sex", "learner": "gam", "recall": 0.95}])
def test_weights_of_one_change_nothing(table, same, options):
    ones = table[table["drawn"]].assign(w=1)
    same(
        run(ones, lists="register,survey", weights="survey=w", **options), run(ones, lists="register,survey", **options)
    )


def test_the_weights_scale_and_the_lists_order_do_not_matter(table, same):
    other = MODELLED | {"lists": "survey,register", "weights": {"survey": "w"}, "id": "person"}
    same(run(table.assign(w=table["w"] / 7), **other), run(table, **MODELLED, id="person"), ["estimates"])


def test_every_shape_gives_one_result(table, same):
    register = table.loc[table["register"], ["person", "age", "sex"]]
    survey = table.loc[table["survey"], ["person", "age", "sex", "area", "stratum", "w"]]
    options = {"weights": "survey=w", "strata": "stratum", "together": "area", "by": "sex"}
    wide = run(table, lists="register,survey", **options)
    keyed = run({"register": register, "survey": survey}, key="person", **options)
    filler = register.assign(source="register", w=1, stratum="none")
    long = run(pd.concat([filler, survey.assign(source="survey")]), entity="person", source="source", **options)
    cells = table.groupby(["register", "survey", "sex", "area", "stratum", "w"], dropna=False).size()
    counted = run(cells.rename("n").reset_index(), lists="register,survey", count="n", **options)
    for document in (keyed, long, counted):
        same(document, wide, ["estimates", "variance"])
        assert not codes(document)


def test_both_engines_give_one_result(table, same, spark):
    options = DESIGN | {"by": "sex", "erroneous": "register=5/500"}
    same(run(table, engine="spark", **options), run(table.iloc[::-1], engine="local", **options), ["estimates"])


@pytest.mark.slow
def test_both_engines_agree_on_keyed_lists_of_the_sampled_areas(same, spark):
    part = country().query("drawn")
    register = part.loc[part["register"], ["person", "area"]]
    lists = {"register": register, "survey": part.loc[part["survey"], ["person", "area", "stratum", "w"]]}
    options = {"key": "person", "weights": "survey=w", "strata": "stratum", "together": "area"}
    same(*(run(lists, engine=engine, **options) for engine in ("spark", "local")))


@pytest.mark.slow
def test_both_engines_agree_with_models_and_imputation(table, same, spark):
    rows = table.assign(sex=table["sex"].mask(table["person"] % 9 == 0))[table["person"] % 2 == 0]
    options = MODELLED | {"by": "sex", "impute": "sex", "copies": 2, "folds": 2, "erroneous": "register=5/500"}
    same(run(rows, engine="spark", **options), run(rows.iloc[::-1], engine="local", **options), ["estimates"])


def test_corrections_apply_to_the_weighted_counts(table):
    survey = table[table["survey"]]
    links = survey["register"].sum()
    members = links + 0.97 * (table["register"].sum() - links)
    coverage = survey["w"] @ survey["register"] / 0.9 / survey["w"].sum()
    found = whole(table, **DESIGN, recall=0.9, erroneous="register=0.03")
    assert found["population"] == pytest.approx(members / coverage, rel=1e-3)


def test_blanks_are_filled_from_donors_of_like_weight():
    people = country()
    kind = pd.Series(np.where(people["stratum"] == "hard", "urban", "rural"))
    blank = kind.mask(np.random.default_rng(2).random(len(people)) < 0.5)
    known, filled = (
        run(people.assign(kind=values), **DESIGN, by="kind", impute="kind", copies=3) for values in (kind, blank)
    )
    assert filled["estimates"][0]["population"] == pytest.approx(known["estimates"][0]["population"], rel=0.015)


@pytest.mark.parametrize("weighted", ["every row", "the survey"])
def test_a_register_of_the_sampled_areas_is_weighted_too(weighted):
    part = country().query("drawn")
    w = part["w"]
    first, second, both = w @ part["register"], w @ part["survey"], w @ (part["register"] & part["survey"])
    population = first * second / both
    u = population * (part["register"] / first + part["survey"] / second - (part["register"] & part["survey"]) / both)
    variance = design_variance(u * np.sqrt(w * (w - 1)), part) + w @ (u * (u - 1))
    document = run(part if weighted == "every row" else part.assign(w=w.where(part["survey"])), **DESIGN)
    found, register = document["estimates"][0], document["completeness"][0]
    assert (found["population"], found["population_se"] ** 2) == pytest.approx((population, variance), rel=1e-4)
    assert register["completeness"] == pytest.approx(both / second)
    ratio = design_variance(w * part["survey"] * (part["register"] - both / second) / second, part) ** 0.5
    assert register["completeness_high"] - register["completeness_low"] == pytest.approx(3.92 * ratio, rel=0.15)
    assert (document["status"], codes(document)) == ("ok", ["register_in_sample"])


def test_such_a_register_is_never_taken_as_whole_in_silence():
    part = country().query("drawn")
    assert "register_not_whole" in whole(part, **DESIGN | {"together": None})["warning_codes"]
    thin = part.assign(survey=part["survey"] & (part["person"] % 4 == 0))
    (doubt,) = (each for each in run(thin, **DESIGN)["warnings"] if each["code"] == "register_not_whole")
    cured = whole(thin, **DESIGN | doubt["cure"])
    assert cured["population_low"] < PEOPLE < cured["population_high"]


@pytest.mark.parametrize("options", [DESIGN, MODELLED])
def test_a_group_with_no_sampled_area_is_not_identified(table, options):
    region = np.where(table["area"].between(100, 299), "skipped", "sampled")
    everyone, _, skipped = run(table.assign(region=region), **options, by="region")["estimates"]
    assert (everyone["status"], skipped["status"], skipped["population"]) == ("weak", "not_identified", None)


def test_groups_of_one_cluster_leave_the_whole_weak(table):
    rows = run(table.assign(pair=np.where(table["drawn"], table["area"], table["area"] % 40)), **DESIGN, by="pair")
    assert all("few_sampled_clusters" in row["warning_codes"] for row in rows["estimates"])


@pytest.mark.parametrize(
    ("weight", "fault"), [(None, "blank"), (0, "0"), (-2, "negative"), (np.inf, "impossibly large")]
)
def test_a_bad_weight_is_placed(table, weight, fault):
    row = table.index[table["survey"]][5]
    with pytest.raises(InputError, match=f"column 'w' is {fault} for a record of survey, in row {row + 1} of"):
        run(table.assign(w=table["w"].mask(table.index == row, weight)), **DESIGN)


@pytest.mark.parametrize(
    ("column", "value", "fault"),
    [("area", "lone", "only one sampled cluster"), ("sex", "easy", "more than one value"), ("area", None, "is blank")],
)
def test_a_bad_stratum_is_refused(table, column, value, fault):
    rows = table[column] == table.loc[table["survey"] & (table["stratum"] == "hard"), column].iloc[0]
    with pytest.raises(InputError, match=fault):
        run(table.assign(stratum=table["stratum"].mask(rows, value)), **DESIGN)


@pytest.mark.parametrize(
    "options",
    [{"method": "tmle"}, {"separate": True}, {"assumption": "loglinear"}, {"lists": "register,drawn,survey"}],
    ids=str,
)
def test_a_refusal_has_a_cure_that_keeps_the_weights(table, options):
    table = table.assign(drawn=False)
    with pytest.raises(InputError) as refused:
        run(table, **DESIGN | options)
    assert refused.value.cures
    for cure in refused.value.cures:
        cured = whole(table, **DESIGN | options | cure)
        assert cured["population"] == pytest.approx(by_hand(table)[0])


def test_weights_given_as_counts_are_pointed_out(table):
    with pytest.raises(InputError, match="--weights LIST=w"):
        run(table.fillna({"w": 1}), lists="register,survey", count="w")
    doubled = table.assign(n=(table["w"] * 2).fillna(1))
    document = run(doubled, lists="register,survey", count="n")
    assert (document["status"], codes(document)) == ("weak", ["count_is_weight"])
    cured = whole(doubled, lists="register,survey", **document["warnings"][0]["cure"])
    assert cured["population"] == pytest.approx(by_hand(table)[0])
    part = country().query("drawn").assign(w=lambda rows: rows["w"] * 2)
    assert "count_is_weight" in whole(part, lists="register,survey", count="w")["warning_codes"]
