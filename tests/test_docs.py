"""Statements in the manual that can be held against each other, or against a run."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crr_spark
from crr_spark.studies.scenarios import roles, simulate

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / name).read_text("utf-8")


def row(text, first_cell):
    """The cells of the last row of a table that begins so."""
    line = [line for line in text.splitlines() if line.startswith(f"| {first_cell}")][-1]
    return [cell.strip() for cell in line.split("|")[1:-1]]


def test_the_readmes_timings_are_those_of_the_performance_page():
    measured = page("docs/performance.md")
    seconds = [row(measured, "a million people †")[1], row(measured, "the plain job †")[1]]
    seconds.append(row(measured, "100 million people, with `--id`")[2])
    assert re.findall(r"take ([\d.]+) s\b", page("README.md")) == seconds


def test_a_corrected_estimate_can_lie_below_the_observed_count_as_the_manual_says():
    table = pd.DataFrame({"a": [1, 1, 0], "b": [1, 0, 1], "n": [900, 110, 110]})
    whole = crr_spark.estimate(table, lists="a,b", count="n", recall=0.92).to_dict()["estimates"][0]
    assert whole["population"] < whole["observed"]
    assert "except under a [correction]" in row(page("docs/outputs.md"), "`population`, ")[1]


def test_the_influence_variance_holds_an_allowance_as_the_manual_says():
    people = simulate("registry", 400, seed=1)
    result = crr_spark.estimate(people, **roles(people), repeats=1, records=True)
    plain = np.var(result.records["influence"], ddof=1)
    assert result.to_dict()["estimates"][0]["influence_variance"] != pytest.approx(plain)
    assert result.to_dict()["estimates"][0]["influence_variance"] > plain
    assert "allowance" in row(page("docs/outputs.md"), "`influence_variance`")[1]
