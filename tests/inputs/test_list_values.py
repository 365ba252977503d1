"""Every value of a list column is accounted for: no option or cure turns one silently into its opposite."""

import datetime
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import crr_spark

DOUBT = "list_value_doubtful"
ON = np.repeat([[True, True], [True, False], [False, True]], [20, 60, 30], axis=0)


def table(yeses, noes, on=ON, seed=0):
    """Each cell is one of the ways to say what it says. A yes can also be a function of the row."""
    random = np.random.default_rng(seed)

    def cell(row, is_on):
        if is_on and callable(yeses):
            return yeses(row)
        ways = yeses if is_on else noes
        return ways[random.integers(len(ways))]

    return pd.DataFrame({name: [cell(*each) for each in enumerate(on[:, i])] for i, name in enumerate("ab")})


def day(row):
    return datetime.date(2020, 1, 1) + datetime.timedelta(3 * row)


def day_text(row):
    return str(day(row))


def estimate(frame, **options):
    return crr_spark.estimate(frame, **{"lists": "a,b", **options})


def ends(frame, depth=0, **options):
    """The last result along every chain of cures. None is an error whose cures the user must complete."""
    assert depth < 5
    try:
        result = estimate(frame, **options)
        cures = [notice["cure"] for notice in result.warnings if "cure" in notice and result.status != "ok"]
    except crr_spark.InputError as error:
        result, cures = None, [cure for cure in error.cures if "accept" not in cure]
    cures = [cure for position, cure in enumerate(cures) if cure not in cures[:position]]
    return [end for cure in cures for end in ends(frame, depth + 1, **options | cure)] or [result]


def assert_cured(frame, population=200, **options):
    assert {(end.status, round(end.population)) for end in ends(frame, **options)} == {("ok", population)}


def codes(result):
    return result.to_dict()["estimates"][0]["warning_codes"]


@pytest.mark.parametrize("yes", [None, "1"])
@pytest.mark.parametrize(
    ("yeses", "noes"),
    [
        (["1", "1", "Yes"], ["0", "0", "0", "No"]),
        (["1", "1", "1", "sí", "x"], ["0"]),
        ([1, 1, 2, 3], [0]),
        ([1, 1, 1, 2], [0]),
        ([1] * 30 + list(range(2, 30)), [0]),
    ],
)
def test_second_ways_to_say_yes_are_cured(yeses, noes, yes):
    frame = table(yeses, noes)
    if yes:
        assert DOUBT in codes(estimate(frame, yes=yes))
    if yes or "x" not in yeses:
        assert_cured(frame, yes=yes)


def test_the_first_cure_names_every_yes_and_no_code_for_unknown():
    frame = table(["1", "1", "Yes"], ["0"])
    frame.loc[[25, 100], ["b", "a"]] = [["9", "1"], ["1", "9"]]
    with pytest.raises(crr_spark.InputError) as caught:
        estimate(frame)
    assert caught.value.cures[0] == {"yes": ["1", "Yes"]}
    assert_cured(frame)


def test_visits_beside_blanks():
    frame = table([1, 1, 2, 3], [None])
    assert DOUBT in codes(estimate(frame, yes=1))
    assert_cured(frame, yes=1)


def test_a_count_in_one_column_is_not_made_a_yes_in_another_where_it_means_no():
    frame = table([1, 1, 2], [0]).assign(b=table([1], [2])["b"])
    assert_cured(frame, yes=1)


def test_a_second_yes_in_any_language_shows_in_who_is_left_out():
    frame = table(["有", "有", "是"], ["无"])
    result = estimate(frame, yes="有")
    assert DOUBT in codes(result)
    assert "'是' in column 'a'" in result.warnings[0]["message"]
    assert_cured(frame, yes="有,是")


def test_a_second_state_in_a_history():
    frame = pd.DataFrame({"h": ["11", "12", "10", "20", "01"], "n": [15, 5, 40, 20, 30]})
    options = {"lists": None, "pattern": "h", "count": "n", "yes": "1"}
    assert DOUBT in codes(estimate(frame, **options))
    assert_cured(frame, **options)


@pytest.mark.parametrize("with_unlisted", [False, True])
@pytest.mark.parametrize(
    ("yes", "noes"),
    [
        ("1", ["2"]),
        ("2", ["1"] * 8 + ["9", None]),
        ("1", ["2"] * 8 + ["9", None]),
        ("1", ["0"] * 8 + ["9", "99", None]),
        ("Positive", ["Negative"] * 4 + ["Not done", "unknown"]),
        ("no", ["yes"]),
    ],
)
def test_sound_codings_raise_no_doubt(yes, noes, with_unlisted):
    on = np.vstack([ON, np.zeros((90 * with_unlisted, 2), bool)])
    result = estimate(table([yes], noes, on), yes=yes)
    assert (result.status, result.population) == ("ok", pytest.approx(200))


def test_a_row_of_sums_is_no_count_of_visits():
    frame = pd.concat([table([1], [0]), pd.DataFrame({"a": [80], "b": [50]})])
    assert_cured(frame, yes=1)


def with_margins(marker, kind, cells=(20, 60, 30), yes="1", no="0"):
    both, first, second = cells
    rows = [(yes, yes, both), (yes, no, first), (no, yes, second)]
    if kind != "grand":
        rows += [(yes, marker, both + first), (no, marker, second)]
    if kind == "cube":
        rows += [(marker, yes, both + second), (marker, no, first)]
    return pd.DataFrame([*rows, (marker, marker, sum(cells))], columns=["a", "b", "n"])


@pytest.mark.parametrize(
    ("marker", "kind"),
    [("Sum", "cube"), ("合计", "grand"), (None, "cube"), ("2", "cube"), ("2", "grand"), ("T", "rollup")],
)
def test_totals_in_the_list_columns_are_found_whatever_their_name(marker, kind):
    frame = with_margins(marker, kind, (200, 600, 300))
    assert_cured(frame, 2000, count="n")
    assert "totals_among_rows" in codes(estimate(frame, count="n", yes=1))
    assert_cured(frame, 2000, count="n", yes=1)


def test_totals_get_no_cure_that_would_read_them():
    with pytest.raises(crr_spark.InputError) as caught:
        estimate(with_margins(None, "cube"), count="n")
    assert "--yes" not in str(caught.value)
    assert "--blank-means-absent" not in str(caught.value)


def test_rounded_totals_in_groups(engine):
    frame = pd.concat([with_margins("All", "cube", (200, 600, 300)).assign(site=site) for site in "NS"])
    frame["n"] += np.where((frame[["a", "b"]] == "All").any(axis=1), 5, 0)
    (end,) = ends(frame, count="n", by="site", engine=engine)
    assert (end.status, end.population) == ("ok", pytest.approx(4000))
    assert end.to_dict()["ledger"]["less"] == {"where": 2 * (3 * 1100 + 5 * 5)}


@pytest.mark.parametrize("zero", ["0000-00-00", "00/00/0000", "0000-00-00 00:00:00"])
def test_a_date_that_cannot_be_is_no_record(zero):
    result = estimate(table(day_text, [None, zero]), yes="filled")
    assert (result.status, result.population) == ("ok", pytest.approx(200))


@pytest.mark.parametrize(
    ("yes", "placeholder"),
    [
        *((day_text, text) for text in ("0", "1900-01-01", "31/12/9999", "-", "no", "нет данных")),
        (day, datetime.date(1970, 1, 1)),
        (lambda row: 5000.0 + row, 0.0),
        (lambda row: 5000.0 + row, -99.0),
        (["Positive"], "Negative"),
    ],
)
def test_placeholders_in_filled_columns_are_doubted_and_cured(yes, placeholder):
    frame = table(yes, [None, placeholder])
    assert DOUBT in codes(estimate(frame, yes="filled"))
    assert_cured(frame, yes="filled")


@pytest.mark.parametrize("yes", [day_text, lambda row: str(5000 + row)])
def test_a_last_row_that_counts_the_filled_cells(yes):
    frame = pd.concat([table(yes, [None]), pd.DataFrame({"a": ["80"], "b": ["50"]})])
    assert_cured(frame, yes="filled")


def test_the_cure_for_zeros_leaves_an_age_of_zero_alone():
    frame = table(lambda row: 5000 + row, [0]).assign(age=[0, 1] * 55)
    (end,) = ends(frame, yes="filled", by="age")
    assert (end.table["age"].tolist()[1:], end.population) == ([0, 1], pytest.approx(200))


@pytest.mark.parametrize(
    "yes",
    [
        lambda row: str(row),
        lambda row: str(datetime.date(1969, 12, 1) + datetime.timedelta(row)),
        lambda row: f"{row * 2654435761 % 16**3:03x}".replace("000", "abc"),
        ["ICU", "Ward 1", "Ward 2"],
        ["2021", "2022"],
    ],
)
def test_real_values_that_look_like_placeholders_are_on_the_list(yes):
    result = estimate(table(yes, [None]), yes="filled", missing=99)
    assert (result.status, result.population) == ("ok", pytest.approx(200))


def test_a_word_that_is_half_of_a_small_table_is_no_total():
    cells = [("Seen", "Seen", 22), ("Seen", "Not", 20), ("Seen", "Lost", 7), ("Not", "Seen", 12), ("Not", "Not", 6)]
    frame = pd.DataFrame([*cells, ("Not", "Lost", 1)], columns=["a", "b", "n"])
    assert not crr_spark.inspect(frame, lists="a,b", count="n", yes="Seen")["suspicions"]


def test_filled_is_not_offered_for_a_few_words():
    with pytest.raises(crr_spark.InputError) as caught:
        estimate(table(["Reactive"], ["Clear", None]))
    assert "filled" not in str(caught.value)


def test_typed_columns_on_both_engines(engine):
    decimals = table([Decimal(1)], [Decimal(0)])
    frame = pa.table({name: pa.array(decimals[name], pa.decimal128(38, 10)) for name in "ab"})
    assert_cured(frame, engine=engine)
    filled = {
        "a": pa.array(table(lambda row: Decimal(5000 + row), [None, Decimal(0)])["a"], pa.decimal128(38, 10)),
        "b": pa.array(table(day_text, [None, "0000-00-00", " "])["b"]),
    }
    assert_cured(pa.table(filled), yes="filled", engine=engine)


def test_min_cell_shows_no_value():
    runs = [
        (table(["1", "oui"], ["0"]), {"yes": "1"}, "oui"),
        (table(day_text, [None, "1900-01-01"]), {"yes": "filled"}, "1900-"),
        (with_margins("Gesamt", "cube"), {"yes": "1", "count": "n"}, "Gesamt"),
    ]
    for frame, options, value in runs:
        found = crr_spark.inspect(frame, lists="a,b", min_cell=5, **options)
        assert found["suspicions"]
        assert value not in json.dumps(found)


def damaged(seed):
    """A random table with one of the faults, the options that a user might try, and the population without it."""
    random = np.random.default_rng(seed)
    on = random.random((random.choice([400, 2000]), 2)) < random.uniform(0.25, 0.7, 2)
    cells = [int((on == pattern).all(axis=1).sum()) for pattern in ([1, 1], [1, 0], [0, 1])]
    on = on[on.any(axis=1) | (random.random() < 0.3)]

    def any_of(*choices):
        return choices[random.integers(len(choices))]

    options = {"yes": any_of(None, "1")}
    if seed % 4 == 0:
        frame = with_margins(any_of("Total", "Σ", None, ".", "9", "Alle"), any_of("cube", "rollup", "grand"), cells)
        options["count"] = "n"
    elif seed % 4 == 1:
        frame = table(
            ["1"] * any_of(2, 9) + [any_of("Yes", "TRUE", "y", "✓", "oui")], any_of(["0"], ["0"] * 9 + ["9"]), on, seed
        )
    elif seed % 4 == 2:
        frame = table([1] * any_of(3, 20) + list(range(2, any_of(3, 5, 10, 20))), [0], on, seed)
    else:
        yes = any_of(day_text, lambda row: str(7000 + row), lambda row: f"K{row}")
        no = any_of("0", "0000-00-00", "1900-01-01", "9999-12-31", "--", "none", "ei ole", "99999")
        frame = table(yes, [no] + [None] * any_of(0, 1, 9), on, seed)
        options = {"yes": any_of(None, "filled")}
    return frame, options, (cells[0] + cells[1]) * (cells[0] + cells[2]) / cells[0]


@pytest.mark.parametrize("seed", range(8))
def test_every_chain_of_cures_ends_in_the_right_number_or_is_not_ok(seed):
    frame, options, population = damaged(seed)
    sound = [end.population for end in ends(frame, **options) if end and end.status == "ok"]
    assert sound == pytest.approx([population] * len(sound))
