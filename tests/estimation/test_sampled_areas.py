"""Small areas and margins where the survey samples clusters, and the census job at a small part of its size."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import yaml

import crr_spark
from crr_spark import InputError
from crr_spark.inference.sampled_areas import SampledUnits, borrow_across_clusters

EXAMPLE = Path(__file__).parents[2] / "examples" / "census"


@pytest.mark.parametrize(("between", "within"), [(0.09, 0.0), (0.0, 0.09), (0.04, 0.04)])
def test_an_areas_ratio_is_held_whether_areas_or_clusters_differ(between, within):
    random = np.random.default_rng(3)
    ratios = 1 + random.normal(0, between**0.5, (2000, 1)) + random.normal(0, within**0.5, (2000, 10))
    area, cluster = np.nonzero(random.random(ratios.shape) < 0.1)
    people, missed = np.full(len(area), 400.0), 0.1
    absent = random.binomial(400, (missed * ratios[area, cluster]).clip(0))
    odds = missed / (1 - missed)
    departure, squares = absent - (people - absent) * odds, absent + (people - absent) * odds**2
    exposure = people * odds
    units = SampledUnits(area, people > 0, people, departure, squares, exposure, people * odds**2, people * odds)
    borrowed = borrow_across_clusters(units, np.full(2000, 4000.0))
    holds = np.abs(borrowed.ratio - ratios.mean(axis=1)) < 1.96 * np.sqrt(borrowed.variance)
    is_sampled = np.isin(np.arange(2000), area)
    assert min(holds[is_sampled].mean(), holds[~is_sampled].mean()) > 0.93
    assert borrowed.between == pytest.approx(between, abs=0.02)
    assert (borrowed.ratio[~is_sampled] == 1).all()


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """The truth, and a function that runs the config with some changes."""
    folder = tmp_path_factory.mktemp("census")
    truth = runpy.run_path(str(EXAMPLE / "make_files.py"))["make_files"](folder, seed=1, scale=0.08)
    config = yaml.safe_load((EXAMPLE / "census.yaml").read_text())
    inputs = [folder / name for name in config.pop("input")]
    config |= {"quality": folder / config["quality"], "output": None, "learner": "gam", "repeats": 1}
    return truth, lambda **changes: crr_spark.estimate(inputs, **config | changes)


def margins(result, *columns):
    return [entry for entry in result.document["margins"] if tuple(entry["group"]) == columns]


def test_the_census_job_gives_every_district_and_each_age_and_sex(job):
    truth, run = job
    result = run()
    assert result.interval[0] < truth.population.sum() < result.interval[1]
    districts = margins(result, "district")
    true = truth.population.groupby("district", observed=True).sum()
    holds = [each["smoothed_low"] <= true[each["group"]["district"]] <= each["smoothed_high"] for each in districts]
    assert (len(holds), np.mean(holds) > 0.85) == (len(true), True)
    assert sum(each["smoothed"] for each in districts) == pytest.approx(result.population)
    assert "ok" not in {each["status"] for each in districts}  # Their own figures rest on a few clusters at most.
    assert all("few_sampled_clusters" not in each["warning_codes"] for each in margins(result, "sex"))

    assert "smoothed" in result.summary()

    rounded = margins(result.tabulate(round=10), "district")
    for exact, shown in zip(districts, rounded, strict=True):
        assert shown["smoothed"] == 10 * round(exact["smoothed"] / 10)


def test_a_stored_samples_counts_are_not_smoothed(job):
    _, run = job
    with pytest.raises(InputError, match="Give --small-areas to crr estimate"):
        run(small_areas=None, by="district", covariates=None, margins=False).tabulate(small_areas="district")
