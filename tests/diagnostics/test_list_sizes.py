"""No list is larger than the population, in any group."""

import pandas as pd
import pytest

import crr_spark

CODE = "list_exceeds_population"


def records(a, b, blank_a=0, place="north"):
    keys = pd.array([*a, *[None] * blank_a, *b], "Int64")
    return pd.DataFrame({"person": keys, "source": ["a"] * (len(a) + blank_a) + ["b"] * len(b), "place": place})


def run(table, **options):
    return crr_spark.estimate(table, entity="person", source="source", skip_blank_keys=True, **options)


@pytest.mark.parametrize(("blanks", "is_larger"), [(20, False), (21, True)])
def test_a_list_can_be_as_large_as_the_population_and_no_larger(blanks, is_larger):
    result = run(records(range(980), range(490, 990), blanks))  # 980 × 500 / 490 is 1,000.
    assert result.population == pytest.approx(1000)
    assert (CODE in result.table["warning_codes"][0]) == is_larger
    assert ("the list a has 1,001 members" in result.warnings[0]["message"].lower()) == is_larger


@pytest.mark.parametrize("min_cell", [None, 10])
def test_one_group_is_enough(min_cell):
    table = pd.concat([records(range(980), range(490, 990), 40), records(range(2000, 2800), range(2600, 3100), 0, "s")])
    result = run(table, by="place", min_cell=min_cell)
    assert [CODE in codes for codes in result.table["warning_codes"]] == [False, True, False]


def test_erroneous_records_are_no_members():
    table = pd.DataFrame({"a": [1, 1, 0], "b": [1, 0, 1], "n": [500, 500, 20]})
    result = crr_spark.estimate(table, lists="a,b", count="n", erroneous="a=0.2")
    assert result.population < 1000
    assert CODE not in result.table["warning_codes"][0]
