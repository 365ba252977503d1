"""Totals in a table of counts are found from the counts alone, and each cure leads to the right number."""

import numpy as np
import pandas as pd
import pytest

import crr_spark

PLACES = {"Ain": (21, 64, 33), "Aube": (48, 101, 75), "Cher": (37, 140, 52), "Eure": (90, 211, 160)}
EVERYONE = sum(map(sum, PLACES.values()))


def table_of(levels, column="place"):
    rows = [
        (a, b, count, level)
        for level, counts in levels.items()
        for (a, b), count in zip([(1, 1), (1, 0), (0, 1)], counts, strict=True)
    ]
    return pd.DataFrame(rows, columns=["a", "b", "n", column])


def summed(*names, levels=PLACES):
    return np.sum([levels[name] for name in names or levels], axis=0)


def look(table, **options):
    return crr_spark.inspect(table, **{"lists": "a,b", "count": "n"} | options)


def cured(table, **options):
    """The people who are left after the warning's cure, which must end the suspicion."""
    first = look(table, **options)
    assert first["suspicions"] == ["totals_among_rows"]
    after = look(table, **options | first.warnings[0]["cure"])
    assert not after["suspicions"]
    return after.ledger["people"]


REGIONS = {"North": summed("Ain", "Aube"), "South": summed("Cher", "Eure")}
ALIKE = {name: np.multiply((10, 30, 15), times) for name, times in zip("pqrs", (1, 2, 3, 4), strict=True)}
LAYOUTS = {
    "a total": (PLACES | {"Kaikki": summed()}, EVERYONE),
    "a rounded total": (PLACES | {"Kaikki": summed() + np.array([1, -1, 1])}, EVERYONE),
    "three tiers": ({"Land": summed()} | REGIONS | PLACES, EVERYONE),
    "subtotals alone": (REGIONS | PLACES, EVERYONE),
    "the unknown": (PLACES | {"Kaikki": summed() + np.array([9, 30, 11])}, EVERYONE + 50),
    "three tiers and the unknown": (REGIONS | PLACES | {"Land": summed() + np.array([9, 30, 11])}, EVERYONE + 50),
    "tiers in proportion": (ALIKE | {"x": (50, 150, 75), "y": (50, 150, 75), "z": (100, 300, 150)}, 550),
    "subtotals in proportion": (ALIKE | {"x": (30, 90, 45), "y": (70, 210, 105)}, 550),
}


@pytest.mark.parametrize("by", ["place", None])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_cure_leaves_everyone_once(layout, by):
    levels, people = LAYOUTS[layout]
    assert cured(table_of(levels).sample(frac=1, random_state=1), by=by) == people


def test_both_engines_find_totals_in_an_unused_column(engine):
    assert cured(table_of(LAYOUTS["three tiers"][0]), engine=engine) == EVERYONE


def test_the_cure_keeps_the_groups_where_it_can():
    warning = look(table_of(LAYOUTS["three tiers"][0]), by="place").warnings[0]
    assert warning["cure"] == {"where": "place not in (Land, North, South)"}


@pytest.mark.parametrize("grand_total", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_subtotals_among_many_districts(seed, grand_total):
    random = np.random.default_rng(seed)
    districts = {f"d{n}": random.poisson(random.uniform(1, 9) * np.array([40, 120, 70])) for n in range(60)}
    levels = {"all": summed(levels=districts)} if grand_total else {}
    for names in np.split(np.array(list(districts)), 5):
        levels |= {name: districts[name] for name in names} | {f"over {names[0]}": summed(*names, levels=districts)}
    assert cured(table_of(levels), by="place") == summed(levels=districts).sum()


def test_a_lone_subtotal_is_named_but_not_taken_for_the_only_one():
    found = look(table_of(PLACES | {"Pair": summed("Cher", "Eure"), "Gers": (55, 90, 81)}), by="place")
    assert "'Pair' is the sum of other values" in found.warnings[0]["message"]
    assert "cure" not in found.warnings[0]


@pytest.mark.parametrize("by", [None, "place", "sex", "place,sex"])
@pytest.mark.parametrize("cube", [True, False])
def test_the_margins_of_two_columns(by, cube):
    cells = pd.concat([table_of(PLACES).assign(sex="F"), table_of(PLACES).assign(sex="M").eval("n = n + 7 * a + 3")])
    margins = [["place"], [], *([["sex"]] if cube else [])]
    table = pd.concat([cells, *(cells.groupby(["a", "b", *kept], as_index=False)["n"].sum() for kept in margins)])
    options = {"by": by}
    while (found := look(table, **options))["suspicions"]:
        options |= found.warnings[0]["cure"]
    assert found.ledger["people"] == cells["n"].sum()


def test_a_blank_that_is_both_a_total_and_the_unknown_gets_no_ready_cure():
    table = pd.concat([table_of(PLACES | {None: (4, 12, 6)}), table_of({None: summed() + np.array([4, 12, 6])})])
    found = look(table, by="place")
    assert found["suspicions"] == ["totals_among_rows"]
    assert "cure" not in found.warnings[0]


@pytest.mark.parametrize(
    "levels",
    [
        PLACES | {"Total": (150, 400, 260)},
        PLACES | {"Somme": (300, 900, 610)},
        {"F": (200, 610, 330), "M": (205, 622, 341), "unknown": (3, 9, 5)},
        ALIKE,
        ALIKE | {"t": (50, 150, 75)},
        {str(times): np.multiply((10, 30, 15), times) for times in range(1, 8)},
    ],
)
def test_a_name_or_a_chance_sum_raises_nothing(levels):
    assert not look(table_of(levels), by="place")["suspicions"]


def test_a_level_that_falls_short_in_one_cell_is_no_total():
    women = table_of({"x": (30, 90, 50), "y": (20, 70, 40), "z": (70, 200, 120)}).assign(sex="F")
    men = table_of({"x": (31, 92, 51), "y": (22, 71, 44), "z": (37, 133, 72)}).assign(sex="M")
    assert not look(pd.concat([women, men]), by="place")["suspicions"]
    assert look(pd.concat([women, men]).groupby(["a", "b", "place"], as_index=False)["n"].sum())["suspicions"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_level_is_shown_under_min_cell(layout):
    warning = str(look(table_of(LAYOUTS[layout][0]), by="place", min_cell=5).warnings[0])
    assert "totals_among_rows" in warning
    assert not any(name in warning for name in ("Kaikki", "Land", "North", "'x'"))
