"""--round, and --min-cell in tables with margins or rates."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from crr_spark import InputError

COUNTS = re.compile(r"observed|overlap|population(_raw|_se|_low|_high)?|smoothed.*|difference.*|rows|people|band_.*")


def counts_in(value, name=""):
    if isinstance(value, dict):
        return [found for key, own in value.items() if key != "settings" for found in counts_in(own, key)]
    if isinstance(value, list):
        return [found for own in value for found in counts_in(own, name)]
    return [(name, value)] if COUNTS.fullmatch(name) and isinstance(value, int | float) else []


def everything(registry):
    return {
        "margins": True,
        "denominators": registry.file(),
        "standardise": "band=who",
        "compare": "M,F",
        "trend": "year",
    }


@pytest.mark.parametrize(
    ("seed", "options"),
    [(0, {"min_cell": 10}), (1, {"min_cell": 7, "recall": "197/200"}), (2, {"round": 10, "small_areas": "band"})],
)
def test_every_count_is_rounded_and_none_is_small(registry_of, seed, options):
    registry = registry_of(seed, cases=30)
    private = registry.estimate(
        **everything(registry), recall=options.get("recall"), small_areas=options.get("small_areas")
    )
    public = {name: value for name, value in options.items() if name in ("min_cell", "round")}
    for result in (registry.estimate(**everything(registry), **options), private.tabulate(**public)):
        counts = counts_in(result.document)
        assert len(counts) > 200
        assert [each for each in counts if each[1] % options.get("round", 5)] == []
        assert not [n for name, n in counts if name in ("observed", "overlap") and 0 < n < options.get("min_cell", 0)]
        assert not {"covariance", "public_warnings", "area_sums"} & result.document.keys()
        assert "197" not in str(result.document["settings"])
        for notice in result.warnings:
            assert not re.search(r"only \d+ of|\d+ records", notice["message"])
        for entry, exact in zip(result.document["margins"], private.document["margins"], strict=True):
            if entry["population"] is not None:
                assert entry["population_low"] <= entry["population"] <= (entry["population_high"] or np.inf)
                assert abs(entry["population"] - exact["population"]) <= options.get("round", 5)


def test_an_estimate_that_rests_on_a_small_count_is_blank(registry_of):
    registry = registry_of(cases=50)
    result = registry.estimate(**everything(registry), min_cell=10)
    cells = registry.people.groupby(["year", "band", "sex", "a", "b"]).size().unstack(["a", "b"]).fillna(0)
    is_small = ((cells > 0) & (cells < 10)).any(axis=1)
    assert 0 < is_small.mean() < 1
    for (year, band, sex), small in is_small.items():
        group = {"year": year, "band": band, "sex": sex}
        entry = registry.entry(result, "estimates", **group)
        assert (entry["population_raw"] is None) == small
        assert (registry.entry(result, "rates", **group)["rate"] is None) == small
        assert not small or registry.entry(result, "rate_ratios", year=year, band=band)["ratio"] is None


def test_derived_figures_follow_from_the_rounded_ones(registry):
    result = registry.estimate(**everything(registry), min_cell=5)
    for count, rate in zip(result.document["margins"], result.document["rates"], strict=True):
        assert rate["rate"] == pytest.approx(1e5 * count["population"] / rate["denominator"])
        assert rate["rate_observed"] == pytest.approx(1e5 * count["observed"] / rate["denominator"])
        assert count["capture_probability"] == pytest.approx(count["observed"] / count["population"])
    men, women = (registry.entry(result, "margins", sex=sex)["population"] for sex in "MF")
    assert registry.entry(result, "differences")["ratio"] == pytest.approx(men / women)
    by_band = [registry.entry(result, "rates", band=band)["rate"] for band in ("0-14", "15-44", "45-64", "65+")]
    expected = np.average(by_band, weights=[26.15, 45.97, 19.68, 8.235])
    assert registry.entry(result, "standardised_rates")["rate"] == pytest.approx(expected)


def test_a_standardised_rate_keeps_its_blank_bands(registry_of):
    registry = registry_of(cases=35)
    exact, public = (registry.estimate(**everything(registry), min_cell=cell) for cell in (None, 10))
    pairs = zip(exact.document["standardised_rates"], public.document["standardised_rates"], strict=True)
    for own, shown in pairs:
        assert shown["rate"] != own["rate"]
        assert abs(shown["rate"] - own["rate"]) < own["rate_se"]
        assert shown["rate_se"] >= 0.95 * own["rate_se"]


def blank_counts_that_follow(margins, slack):
    """For each blank cell, whether linear programming over the published counts leaves it one value."""
    cells = [entry for entry in margins if len(entry["group"]) == 3]
    within = np.array([[row["group"].items() <= cell["group"].items() for cell in cells] for row in margins], float)
    shown = np.array([entry["observed"] for entry in margins], float)
    limits = np.append(np.where(np.isnan(shown), 9, shown + slack), -np.where(np.isnan(shown), 1, shown - slack))
    for goal in np.eye(len(cells))[[cell["observed"] is None for cell in cells]]:
        least, most = (sign * linprog(sign * goal, np.vstack([within, -within]), limits).fun for sign in (1, -1))
        yield np.floor(most + 1e-6) == np.ceil(least - 1e-6)


def test_rounding_keeps_the_margins_from_giving_away_blank_counts(registry_of):
    rounded = []
    only_blanked = []
    for seed, cases in product(range(3), (10, 22)):
        private = registry_of(seed, cases=cases).estimate(margins=True)
        rounded += blank_counts_that_follow(private.tabulate(min_cell=10).document["margins"], slack=2)
        margins = [e | {"observed": None} if e["observed"] < 10 else e for e in private.document["margins"]]
        only_blanked += blank_counts_that_follow(margins, slack=0)
    assert np.mean(only_blanked) > 0.4
    assert np.mean(rounded) < 0.08  # It happens where several counts are all rounded by the most, the same way.


def test_a_small_whole_and_unrounded_margins_are_refused(registry):
    table = pd.DataFrame({"a": [1, 1, 0], "b": [1, 0, 1], "n": [3, 50, 60], "sex": "F"})
    with pytest.raises(InputError, match="rests on a count under 10"):
        registry.estimate(table, count="n", by="sex", margins=True, min_cell=10)
    with pytest.raises(InputError, match=r"would give away each one that --min-cell blanks. Pass --round 5"):
        registry.estimate(margins=True, min_cell=10, round=1)
    with pytest.raises(InputError, match="Fewer people were observed than --round 100000"):
        registry.estimate(round=100_000)


def test_a_stored_results_warnings_are_published_as_the_runs_own_would_be(registry_of):
    registry = registry_of(cases=30)
    direct = registry.estimate(margins=True, min_cell=10).warnings
    assert "few_overlaps" in [notice["code"] for notice in direct]
    assert registry.estimate().tabulate(margins=True, min_cell=10).warnings == direct


def test_one_lists_estimate_is_blank_where_few_are_listed_exactly_twice(registry):
    table = pd.DataFrame({"sex": list("FFFMMM"), "times": [1, 2, 3] * 2, "n": [300, 4, 30, 400, 90, 20]})
    result = registry.estimate(table, lists=[], times="times", count="n", by="sex", margins=True, min_cell=10)
    assert [registry.entry(result, "margins", sex=sex)["population"] for sex in "FM"] == [None, 1400]


def test_a_rounded_summary_says_what_the_private_one_does_of_the_model(registry):
    cells = {"a": [0, 0, 0, 1, 1, 1, 1], "b": [0, 1, 1, 0, 0, 1, 1], "c": [1, 0, 1, 0, 1, 0, 1]}
    table = pd.DataFrame(cells).assign(n=[2450, 1950, 1050, 2925, 1575, 3575, 1925])
    for step in (None, 5):
        summary = " ".join(registry.estimate(table, lists="a,b,c", count="n", by=[], round=step).summary().split())
        assert "and the choice of model" in summary
        assert "do not publish it" in summary
