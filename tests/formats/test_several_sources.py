"""Long form in which one record is on several lists: by its cell, or by a label such as `both`."""

import numpy as np
import pandas as pd
import pytest

import crr_spark
from crr_spark.errors import InputError


def long(*cells):
    sources = [cell for cell, people in cells for _ in range(people)]
    return pd.DataFrame({"person": range(len(sources)), "source": sources})


def estimate(frame, **options):
    return crr_spark.estimate(frame, entity="person", source="source", **options)


def sizes(result):
    return result.to_dict()["input"]["lists"]


@pytest.mark.parametrize("lists", [None, "clinic,lab"])
@pytest.mark.parametrize(
    "cells",
    [
        *(("clinic", "lab", f"clinic{mark}lab") for mark in [";", " | ", ", ", "+", "/", " & ", " and ", " "]),
        ("clinic;", "lab;", "LAB;clinic;"),
        ('["clinic"]', '["lab"]', '["clinic", "lab"]'),
        ("{clinic}", "{lab}", "{clinic,lab}"),
        ("clinic", "lab", 'c("clinic", "lab")'),
    ],
)
def test_the_usual_separators(cells, lists, codes):
    result = estimate(long(*zip(cells, [60, 30, 20], strict=True)), lists=lists)
    assert (result.population, result.status) == (pytest.approx(200), "ok")
    assert sizes(result) == {"clinic": 80, "lab": 50}
    assert "sources_in_one_cell" in codes(result)


@pytest.mark.parametrize("name", ["A&E", "ICU/ER", "Smith, Jones", "Health; north", "lab and x-ray"])
@pytest.mark.parametrize("separator", ["; ", ", "])
def test_a_name_that_holds_a_separator_stays_one(name, separator):
    frame = long((name, 60), ("registry", 30), (f"{name}{separator}registry", 20))
    for lists in (None, f"{name},registry"):
        assert sizes(estimate(frame, lists=lists)) == {name: 80, "registry": 50}


def test_a_source_that_is_named_after_two_others():
    people = {"north": range(80), "east": range(60, 110), "north east": range(40, 100)}
    frame = pd.DataFrame([(each, name) for name, own in people.items() for each in own], columns=["person", "source"])
    guessed = estimate(frame)
    assert guessed.status == "weak"
    assert any("sources of their own" in warning["message"] for warning in guessed.to_dict()["warnings"])
    assert sizes(estimate(frame, lists=list(people))) == {name: len(own) for name, own in people.items()}


def test_a_source_that_never_occurs_alone():
    frame = long(("a", 50), ("a;c", 10), ("b", 30), ("a;b", 15), ("c;b;a", 5))
    assert estimate(frame, lists="a,b").population == pytest.approx(200)
    assert sizes(estimate(frame)) == {"a": 80, "b": 50, "c": 15}
    with pytest.raises(InputError, match="could be one source or several"):
        estimate(long(("a", 50), ("a;c", 10), ("b", 30)), lists="a,b")


def test_rules_and_filters_on_the_sources_column():
    frame = long(("a", 60), ("old", 30), ("a;old", 20), ("c", 9), ("a;c", 0))
    assert sizes(estimate(frame, recode="source:old=b", lists="a,b")) == {"a": 80, "b": 50}
    with pytest.raises(InputError, match="name several sources"):
        estimate(frame, where="source in (a, old)")


def test_any_table_of_cells_is_its_table_of_records(engine, same):
    random = np.random.default_rng(3)
    on = random.random((600, 3)) < [0.5, 0.4, 0.3]
    records = pd.DataFrame([(each, "abc"[bit]) for each, bit in np.argwhere(on)], columns=["person", "source"])
    cells = records.sample(frac=1, random_state=1).groupby("person", as_index=False)["source"].agg(";".join)
    records, cells = (frame.assign(sex=frame["person"] % 2) for frame in (records, cells))
    options = {"lists": "a+c,b", "by": "sex", "merge": "sex=prefer:b"}
    same(estimate(cells, engine=engine, **options), estimate(records, **options))


def test_a_row_of_totals_is_no_third_list():
    frame = pd.DataFrame({"person": [*range(80), *range(60, 110), "Total"], "source": [*"1" * 80, *"2" * 50, "180"]})
    result = estimate(frame)
    (cure,) = (each["cure"] for each in result.to_dict()["warnings"] if each["code"] == "stray_source")
    assert result.status == "weak"
    assert estimate(frame, **cure).population == pytest.approx(200)


def test_the_indicator_of_a_merge():
    result = estimate(long(("left_only", 60), ("right_only", 30), ("both", 20)), lists="left_only+both,right_only+both")
    assert (result.population, result.status) == (pytest.approx(200), "ok")


def test_a_real_source_in_two_lists_is_no_overlap(codes):
    people = {"a": range(80), "b": range(60, 110), "c": range(40, 130)}
    frame = pd.DataFrame([(each, name) for name, own in people.items() for each in own], columns=["person", "source"])
    result = estimate(frame, lists="a+c,b+c")
    assert result.status == "weak"
    assert "source_in_two_lists" in codes(result)
    with pytest.raises(InputError, match="twice"):
        estimate(frame, lists="a+c,c")
