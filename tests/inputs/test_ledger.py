"""The ledger against counts that pandas makes of the same rows, and --expect."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import crr_spark


def ledger_of(frame, **options):
    document = crr_spark.estimate(frame, **options).to_dict()
    ledger = document["ledger"]
    assert ledger["rows"] - sum(ledger["less"].values()) == ledger["people"] == document["input"]["observed"]
    assert ledger["lists"] == document["input"]["lists"]
    return ledger


def values(ledger, column):
    return {each["value"]: (each["read_as"], each["count"]) for each in ledger["values"][column]}


def counts(*rows):
    return pd.DataFrame([(1, 1, "20"), (1, 0, "60"), (0, 1, "30"), *rows], columns=["a", "b", "n"])


def records(seed, size=600):
    """With repeats, a source that is no list, blank keys, and a value that is the person's own."""
    random = np.random.default_rng(seed)
    person = random.integers(0, size // 2, size)
    key = np.where(random.random(size) < 0.06, None, np.where(random.random(size) < 0.06, "x", person.astype(str)))
    source = random.choice(["a", "b", "c", "other"], size)
    return pd.DataFrame(
        {"person": key, "source": source, "year": random.choice([1, 2, 3], size), "age": 10 * (person % 7)}
    )


def by_hand(frame, period):
    kept = frame[frame["year"] != 3]
    listed = kept[kept["source"] != "other"]
    keyed = listed.dropna(subset=["person"])
    keyed = keyed.assign(person=keyed["person"].where(keyed["person"] != "x", "x" + keyed.index.astype(str)))
    identity = ["person", "year"] if period else ["person"]
    once = keyed.drop_duplicates([*identity, "source"])
    people = once.drop_duplicates(identity)
    less = {
        "where": len(frame) - len(kept),
        "on_no_list": len(kept) - len(listed),
        "no_key": len(listed) - len(keyed),
        "repeats": len(keyed) - len(once),
        "links": len(once) - len(people),
        "where_person": int((people["age"] < 20).sum()),
    }
    return less, len(keyed)


LONG = {"entity": "person", "source": "source", "lists": "a,b+c", "skip_blank_keys": True, "unmatched": "x"}
FILTERS = {"where": "year != 3", "where_person": "age >= 20"}


@pytest.mark.parametrize("seed", range(4))
def test_every_loss_of_a_long_table(seed):
    frame = records(seed)
    period = "year" if seed % 2 else None
    ledger = ledger_of(frame, **LONG, **FILTERS, period=period)
    assert (ledger["less"], ledger["records"]) == by_hand(frame, period)
    assert ledger["rows"] == len(frame)
    sources = frame[frame["year"] != 3]["source"].value_counts()
    read_as = {"a": "a", "b": "b+c", "c": "b+c", "other": "no list"}
    assert values(ledger, "source") == {name: (read_as[name], count) for name, count in sources.items()}


def test_spark_keeps_the_same_ledger(spark):
    frame = records(0)
    assert ledger_of(frame, **LONG, **FILTERS, engine="spark") == ledger_of(frame, **LONG, **FILTERS)


def test_a_table_of_counts_is_counted_in_people_even_where_rows_are_left_out():
    frame = counts((0, 0, "7"), (0, 0, None), (1, 1, "1,200"), (1, 0, "<5"), (1, 0, "40")).assign(
        year=[1] * 5 + [2] * 3
    )
    ledger = ledger_of(frame, lists="a,b", count="n", where="year = 1")
    assert (ledger["rows"], ledger["less"]) == (1357, {"where": 1240, "on_no_list": 7})
    assert values(ledger, "a") == {"1": ("yes", 80), "0": ("no", 37)}


def test_totals_are_counted_in_people():
    frame = pd.DataFrame({"marked": [80, 10], "caught": [50, 8], "both": [20, 3], "site": ["n", "s"]})
    ledger = ledger_of(frame, totals="marked,caught,both", where="site = n")
    assert (ledger["rows"], ledger["less"], ledger["values"]) == (125, {"where": 15}, {})


def test_histories_show_their_lists():
    ledger = ledger_of(pd.DataFrame({"h": ["11", "10", "01", "00"], "n": [20, 60, 30, 4]}), pattern="h", count="n")
    assert values(ledger, "h") == {"10": ("1", 60), "01": ("2", 30), "11": ("1 and 2", 20), "00": ("no list", 4)}


def test_an_input_for_each_list():
    ledger = ledger_of({"a": pd.DataFrame({"k": [0, *range(80)]}), "b": pd.DataFrame({"k": range(60, 110)})}, key="k")
    assert (ledger["rows"], ledger["less"]) == (131, {"repeats": 1, "links": 20})
    assert values(ledger, "input") == {"a": ("a", 81), "b": ("b", 50)}


def test_given_copies_are_rows_and_imputed_ones_are_not():
    copies = pd.concat([counts().assign(copy=1), counts((1, 0, "3")).assign(copy=2), counts().assign(copy=3)])
    assert ledger_of(copies, lists="a,b", count="n", replicate="copy")["less"] == {"other_copies": 222}
    people = counts().loc[np.repeat([0, 1, 2], [40, 120, 60])].assign(sex=["F", "M", "F", "M", None] * 44)
    ledger = ledger_of(people, lists="a,b", by="sex", impute="sex", copies=2)
    assert (ledger["rows"], ledger["less"]) == (220, {})


def test_no_date_or_id_is_shown():
    frame = pd.DataFrame({"a": [f"R{row}x" if row < 80 else None for row in range(110)]})
    frame["b"] = ["yes" if row >= 60 else f"Q{row}x" for row in range(110)]
    filled = ledger_of(frame.assign(b=frame["b"].where(frame["b"] == "yes")), lists="a,b", yes="filled")
    assert values(filled, "a") == {None: ("yes", 80), "": ("no", 30)}
    named = ledger_of(frame.assign(a=frame["a"].notna()), lists="a,b", yes="yes,true")
    assert values(named, "b") == {None: ("no", 60), "yes": ("yes", 50)}


def test_the_summary_and_the_report_show_it():
    frame = counts((0, "9", "7")).astype(str)
    result = crr_spark.estimate(frame, lists="a,b", count="n", yes="1")
    read = "Read: 117 counted in the rows, less 7 on no list, make 110 people. As no: 0 and 9."
    assert read in result.summary().splitlines()
    cells = re.sub(r"(\s|<[^>]*>)+", " ", result.report())
    assert "less those on no list 7 people 110 size of a 80" in cells
    assert "b 9 no 7" in cells


@pytest.mark.parametrize("expect", ["a=80,B=50", {"a": 80}, ["b=50"]])
def test_sizes_that_are_as_expected_change_nothing(expect):
    assert crr_spark.estimate(counts(), lists="a,b", count="n", expect=expect).population == pytest.approx(200)


@pytest.mark.parametrize(
    ("expect", "message"),
    [
        ("a=80,b=51", "The list 'b' has a size of 50, and --expect gives 51."),
        ("c=80", "'c', which is not one of the lists"),
        ("a=8,123", "cannot read '123'"),
        ("a=8.000", "cannot read 'a=8.000'"),
        ("a=80,A=80", "twice"),
    ],
)
def test_other_sizes_stop_the_run_before_any_output(expect, message, tmp_path):
    with pytest.raises(crr_spark.InputError, match=re.escape(message)):
        crr_spark.estimate(counts(), lists="a,b", count="n", expect=expect, output=tmp_path, history=tmp_path)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_min_cell_withholds_a_small_loss_and_the_total_that_would_give_it_away():
    frame = counts((0, 0, "40"), (1, 0, "3")).assign(year=[1, 1, 1, 1, 2])
    ledger = crr_spark.estimate(frame, lists="a,b", count="n", where="year = 1", min_cell=10).to_dict()["ledger"]
    assert (ledger["rows"], ledger["less"], ledger["values"]) == (None, {"where": None, "on_no_list": 40}, {})
    assert crr_spark.estimate(frame, lists="a,b", count="n", min_cell=10).to_dict()["ledger"]["rows"] == 153


def test_min_cell_withholds_links_that_differ_from_the_published_overlap():
    spans = {"a": range(80), "b": range(60, 90), "c": range(87, 110)}  # Three people are in both b and c.
    inputs = {name: pd.DataFrame({"k": span}) for name, span in spans.items()}
    ledger = crr_spark.estimate(inputs, key="k", lists="a,b+c", min_cell=10).to_dict()["ledger"]
    assert (ledger["rows"], ledger["records"], ledger["less"]) == (None, None, {"links": None})


def test_min_cell_covers_the_expected_sizes():
    frame = counts().assign(c=0)
    frame.loc[3] = [1, 0, "3", 1]
    options = {"lists": "a,b,c", "count": "n", "pair": "a,b", "min_cell": 10}
    document = crr_spark.estimate(frame, **options, expect="a=83,c=3").to_dict()
    assert document["settings"]["expect"] == ["a=83"]
    assert "c=3" not in json.dumps(document)
    with pytest.raises(crr_spark.InputError) as caught:
        crr_spark.estimate(frame, **options, expect="c=40")
    assert not re.search(r"\d", str(caught.value))
