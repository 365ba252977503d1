"""What was written against, or by, the first release. The folder `released` holds it as that release left it."""

import json
import math
import shutil
import sys
from pathlib import Path

import pytest
from scipy.stats import norm

import crr_spark

RELEASED = Path(__file__).with_name("released")
FIGURES = ("estimates", "completeness", "sensitivity", "differences", "curve", "floor_curve", "models", "patterns")


def load(path):
    return json.loads(path.read_text())


@pytest.fixture(scope="module")
def rerun(programs, tmp_path_factory):
    """The folder in which the old program has run with the old config, over the old result and history."""
    folder = tmp_path_factory.mktemp("rerun") / "work"
    shutil.copytree(RELEASED, folder, ignore=shutil.ignore_patterns("figures.json"))
    (folder / "out").mkdir()
    (folder / "result.json").rename(folder / "out" / "result.json")
    done = programs.run(sys.executable, "program.py", cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder


def test_the_program_gives_what_it_gave(rerun, same):
    then, now = load(RELEASED / "figures.json"), load(rerun / "figures.json")
    same(then, now, keys=list(then))


def test_the_config_gives_the_same_result(rerun, same):
    then, now = load(RELEASED / "result.json"), load(rerun / "out" / "result.json")
    # That release's band held the curve too seldom. The lower end is now Wald's, here from the stored log interval.
    z = norm.ppf((1 + 0.95 ** (1 / len(then["curve"]))) / 2)
    for step in then["curve"]:
        low, raw, high = step["band_low"], step["population_raw"], step["band_high"]
        if low > step["observed"]:
            factor = (high - raw) / (raw - low)
            se = (high - raw) / (factor - 1) * math.sqrt(math.expm1((math.log(factor) / z) ** 2))
            step["band_low"] = max(step["observed"], raw - z * se)
    now["differences"] = [{key: entry[key] for key in then["differences"][0]} for entry in now["differences"]]
    same(then, now, keys=FIGURES)
    assert then["input"].items() <= now["input"].items()
    assert then["settings"].items() <= now["settings"].items()


def test_a_stored_result_opens_whole():
    stored = load(RELEASED / "result.json")
    result = crr_spark.Result(stored)
    assert result.to_dict() == stored
    assert len(result.table) == len(stored["estimates"])
    assert all(f"{result.population:,.0f}" in text for text in (result.summary(), result.report()))
    assert {"groups", "curve", "calibration"} <= set(result.plots)


def test_a_stored_history_opens_whole_and_keeps_its_series(rerun):
    (entry,) = map(load, (RELEASED / "history").iterdir())
    history = crr_spark.read_history(RELEASED / "history")
    assert history["runs"] == [entry]
    assert f"{entry['population']:,.0f}" in str(history)
    (replaced,) = crr_spark.read_history(rerun / "history")["runs"]
    assert replaced["series"] == entry["series"]
    assert replaced["recorded_at"] > entry["recorded_at"]
