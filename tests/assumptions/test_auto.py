"""--assumption auto: when the first pair stands, and what the result then says."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import crr_spark
from crr_spark.outputs.history import read_history, write_history_plot

COUNTS = {"lists": "a,b,c", "count": "n"}


def expected(population, ab=0.0, every=0.0, main=(-0.5, -0.8, -0.7)):
    """The rounded counts that a log-linear model expects. `every` is a log odds ratio that all the pairs have."""
    on = np.array(list(itertools.product((0, 1), repeat=3)))
    lists = on.sum(axis=1)
    weight = np.exp(on @ main + ab * on[:, 0] * on[:, 1] + every * lists * (lists - 1) / 2)
    return pd.DataFrame(on, columns=list("abc")).assign(n=(population * weight / weight.sum()).round())[1:]


def run(table, **options):
    return crr_spark.estimate(table, **COUNTS | options)


@pytest.mark.parametrize(
    ("table", "assumption", "evidence", "said"),
    [
        (expected(100_000), "pair", "confirmed", "The other lists bear that out"),
        (expected(500), "loglinear", "too_little_power", "too small to confirm"),
        (expected(100_000, ab=0.5), "loglinear", "dependent", "they are not independent"),
    ],
)
def test_the_pair_stands_only_on_a_test_that_had_power(table, assumption, evidence, said, engine, same):
    result = run(table, engine=engine)
    found = result.to_dict()
    assert (found["settings"]["assumption"], found["assumption_choice"]["evidence"]) == (assumption, evidence)
    same(found, run(table, assumption=assumption))
    for text in (result.summary(), result.report()):
        assert said in " ".join(text.split())
        assert ("pass --pair a,b" in " ".join(text.split())) == (assumption == "loglinear")


def test_a_pair_that_is_itself_the_dependent_one_is_not_advised():
    dependent, other = (
        " ".join(run(expected(20_000, ab=0.8), lists=lists).summary().split()) for lists in ("a,b,c", "a,c,b")
    )
    assert "pass --pair a,b for their estimate, but do not publish it" in dependent
    assert "are independent, pass --pair a,c for their estimate." in other


def test_the_power_is_that_of_the_pairs_odds_ratio_among_people_on_the_third_list():
    table = expected(20_000)
    se = np.sqrt((1 / table.query("c == 1")["n"]).sum())
    found = run(table).to_dict()["assumption_choice"]["detectable_odds_ratio"]
    assert np.log(found) == pytest.approx((2.576 + 0.842) * se, rel=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"pair": "a,b"},
        {"preset": "paper"},
        {"margin": 0.01},
        {"records": True},
        {"learner": "multinomial"},
        {"method": "tmle"},
    ],
)
def test_some_options_still_mean_the_pair(options):
    found = run(expected(5000, ab=0.5), **options).to_dict()
    assert (found["settings"]["assumption"], found["estimates"][0]["lists"]) == ("pair", ["a", "b"])


def test_named_terms_mean_the_log_linear_model_and_two_lists_the_pair():
    table = expected(5000, ab=0.5)
    assert run(table, interactions="a:b").population == pytest.approx(5000, rel=2e-3)
    assert run(table, lists="a,b").to_dict()["settings"]["assumption"] == "pair"
    with pytest.raises(crr_spark.InputError, match="which other options imply, does not take --pair") as error:
        run(table, interactions="a:b", pair="a,b")
    assert all(run(table, **{"interactions": "a:b", "pair": "a,b"} | cure).population for cure in error.value.cures)


def test_every_key_of_the_pairs_result_stays():
    table = pd.concat([expected(3000, 0.5).assign(x="low"), expected(3000, 0.5, main=(0.5, 0.2, 0.3)).assign(x="high")])
    options = {"covariates": "x", "recall": 0.99, "repeats": 1, "folds": 2}
    found = run(table, **options).to_dict()
    assert found["settings"]["assumption"] == "loglinear"
    assert set(found) >= set(run(table, **options, assumption="pair").to_dict())
    assert found["yardstick"]["odds_ratio"] > 1


@pytest.mark.parametrize("options", [{"interactions": "a:b"}, {"assumption": "no-interaction"}, {}])
def test_each_tipping_point_takes_the_estimate_to_an_end_of_the_interval(options):
    table = expected(5000, ab=0.5)
    result = run(table, **options)
    found = result.to_dict()
    low, high = result.interval
    points = found["tipping_points"]
    unseen = result.population - table["n"].sum()
    doubled = next(row for row in found["sensitivity"] if row["odds_ratio"] == 2)
    assert doubled["population"] == pytest.approx(result.population + unseen)
    assert table["n"].sum() + points["odds_ratio"] * unseen == pytest.approx(high)
    terms = "a:b,a:c,b:c" if "assumption" in options else "a:b"
    erroneous = dict.fromkeys("abc", points["erroneous_records"])
    for flaw in ({"recall": 1 - points["missed_matches"]}, {"erroneous": erroneous}):
        assert run(table, interactions=terms, **flaw).population == pytest.approx(low, rel=1e-6 if options else 0.02)


def test_no_figure_of_a_rejected_estimate_leads():
    result = run(expected(5000, every=0.8), assumption="pair")
    assert result.warnings[0]["code"] == "lists_dependent"
    assert "on no list" not in result.summary()
    assert "estimated share observed" not in result.report()
    assert "estimated share observed" in run(expected(5000, every=0.8)).report()


def test_where_the_average_cannot_be_had_the_pair_is_weak():
    table = expected(500)
    inside_c = run(table.query("c == 1"))
    assert "pair_unconfirmed" in inside_c.to_dict()["estimates"][0]["warning_codes"]
    rare = table.head(3).assign(d=1, n=4)
    options = {"lists": "a,b,c,d", "min_cell": 10}
    table = pd.concat([table.assign(d=0), rare])
    public = run(table, **options)
    assert (public.status, public.to_dict()["settings"]["assumption"]) == ("weak", "pair")
    (cure,) = (notice["cure"] for notice in public.warnings if notice["code"] == "pair_unconfirmed")
    assert run(table, **options | cure).to_dict()["settings"]["assumption"] == "loglinear"


def test_a_history_goes_on_and_notes_the_change(tmp_path):
    table = expected(5000, ab=0.5).assign(site="x")
    run(table, assumption="pair", by="site", history=tmp_path, as_of="2026-01-01")
    (stored,) = tmp_path.glob("*.json")
    stored.write_text(json.dumps({k: v for k, v in json.loads(stored.read_text()).items() if k != "assumption"}))
    changed, same = (run(table, by="site", history=tmp_path, as_of=day) for day in ("2026-01-02", "2026-01-03"))
    assert ([notice["code"] for notice in changed.warnings], same.warnings) == (["assumption_changed"], [])
    assert "that of 2026-01-01 rested on the pair a and b" in changed.warnings[0]["message"]
    history = read_history(tmp_path)
    assert len({entry["series"] for entry in history["runs"]}) == 1
    assert "From 2026-01-02 the estimate rests on all the lists (log-linear)" in str(history)
    assert str(history).count("%)") == 1
    write_history_plot(history, tmp_path / "plot.png")


def test_a_slight_dependence_in_every_pair_unseats_the_first_though_the_test_of_all_misses_it():
    found = run(expected(20_000, every=0.11)).to_dict()
    assert not found["cross_check"]["dependent"]
    assert (found["settings"]["assumption"], found["assumption_choice"]["evidence"]) == ("loglinear", "dependent")
