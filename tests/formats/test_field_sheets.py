"""A row for each catch, with a recapture flag and no id; and Schnabel's table of such catches."""

import numpy as np
import pandas as pd
import pytest

import crr_spark
from crr_spark.errors import InputError

SHEET = {"source": "day", "recaptured": "recap"}


def study(occasions, seed=0, size=600):
    """Who was caught when, as [animal, occasion], and the sheet that records it."""
    caught = np.random.default_rng(seed).random((size, occasions)) < 0.3
    day, animal = np.nonzero(caught.T)
    recaptured = caught.cumsum(axis=1)[animal, day] > 1
    sheet = pd.DataFrame(
        {"day": day + 1, "recap": np.where(recaptured, "Y", "N"), "sex": np.array(["F", "M"])[animal % 2]}
    )
    return caught, sheet.sample(frac=1, random_state=seed)


def petersen(caught):
    earlier = caught[:, :-1].any(axis=1)
    return earlier.sum() * caught[:, -1].sum() / (earlier & caught[:, -1]).sum()


@pytest.mark.parametrize("occasions", [2, 3, 11])
def test_the_estimate_is_that_from_the_animals_own_histories(occasions, same, codes):
    caught, sheet = study(occasions, seed=occasions)
    result = crr_spark.estimate(sheet.assign(day="pass " + sheet["day"].astype(str)), **SHEET)
    assert result.population == pytest.approx(petersen(caught))
    assert ("occasions_pooled" in codes(result)) == (occasions > 2)
    wide = pd.DataFrame({"marked": caught[:, :-1].any(axis=1), "caught": caught[:, -1], "sex": ["F", "M"] * 300})
    for options in ({"by": "sex"}, {"covariates": "sex", "learner": "logistic", "repeats": 1}):
        same(crr_spark.estimate(sheet, **SHEET, **options), crr_spark.estimate(wide, lists="marked,caught", **options))


def test_tallies_with_their_own_words(engine):
    sheet = pd.DataFrame({"day": ["mark", "check", "check", "check"], "recap": list("UURU"), "n": [80, 30, 20, 7]})
    sheet["species"] = ["trout"] * 3 + ["eel"]
    result = crr_spark.estimate(sheet, **SHEET, count="n", yes="R", where="species = trout", engine=engine)
    assert (result.population, result.status) == (pytest.approx(200), "ok")


def test_each_group_has_its_own_last_occasion():
    (first, one), (second, other) = study(2, seed=1), study(3, seed=2)
    sheet = pd.concat([one.assign(year=2023), other.assign(year=2024)])
    sheet["day"] = (sheet["day"] + 12).astype(str) + "/05/" + sheet["year"].astype(str)
    result = crr_spark.estimate(sheet, **SHEET, by="year")
    assert result.population == pytest.approx(petersen(first) + petersen(second))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda sheet: sheet[sheet["day"] > 1], {}, "recapture on the first occasion"),
        (lambda sheet: sheet.replace({"Y": "R"}), {}, "may or may not mean a recapture"),
        (lambda sheet: sheet.assign(day=sheet["day"].map({1: "x", 2: "y", 3: "z"})), {}, "have no order"),
        (lambda sheet: sheet.assign(mass=np.arange(len(sheet))), {"covariates": "mass"}, "stays the same"),
        (lambda sheet: sheet, {"together": "sex"}, "no animal has an id"),
    ],
)
def test_sheets_that_cannot_be_read(change, options, message):
    with pytest.raises(InputError, match=message):
        crr_spark.estimate(change(study(3)[1]), **SHEET, **options)


@pytest.mark.parametrize("occasions", [2, 4])
def test_read_as_wide_or_long_a_sheet_is_never_ok(occasions):
    sheet = study(occasions)[1].sort_values("day")
    sheet = sheet.assign(row=np.arange(len(sheet)), new=sheet["recap"] == "N", caught=1)
    sheet["number"] = sheet.groupby("day").cumcount() + 1  # As a sheet's lines are numbered.
    sheet = sheet.join(pd.get_dummies(sheet["day"], prefix="day"))
    days = ",".join(f"day_{day + 1}" for day in range(occasions))
    wide = [{"lists": lists} for lists in ["new,recap", "caught,recap", days, f"{days},recap", "day_2,recap"]]
    long = [{"entity": entity, "source": source} for entity in ("row", "number") for source in ("day", "recap")]
    for options in [*wide, {"lists": "day,recap", "yes": "1,Y"}, *long]:
        try:
            status = crr_spark.estimate(sheet, **options).status
        except InputError:
            status = "refused"
        assert status != "ok", options


def test_catches_with_a_column_for_each_list_are_suspected_with_a_cure_that_works():
    caught, sheet = study(2)
    sheet = sheet.assign(marked=(sheet["day"] == 1) | (sheet["recap"] == "Y"), second=sheet["day"] == 2)
    result = crr_spark.estimate(sheet, lists="marked,second")
    (cure,) = (each["cure"] for each in result.to_dict()["warnings"] if each["code"] == "may_be_field_sheet")
    assert result.status == "weak"
    assert crr_spark.estimate(sheet, **cure).population == pytest.approx(petersen(caught))
    animals = pd.DataFrame({"capture": caught[:, 0], "recapture": caught[:, 1], "date": "2024-05-01"})
    assert crr_spark.estimate(animals, lists="capture,recapture").status == "ok"


def schnabel(caught, losses=0):
    first = caught & (caught.cumsum(axis=1) == 1)
    marked = np.append(0, np.cumsum(first.sum(axis=0) - losses)[:-1])
    return pd.DataFrame({"marked": marked, "caught": caught.sum(axis=0), "both": (caught & ~first).sum(axis=0)})


def test_the_rows_of_schnabels_table_are_not_added_up(codes):
    caught, other = study(4)[0], study(5, seed=1, size=400)[0]
    options = {"totals": "marked,caught,both"}
    result = crr_spark.estimate(schnabel(caught), **options)
    assert result.status == "weak"
    (cure,) = (each["cure"] for each in result.to_dict()["warnings"] if each["code"] == "running_totals")
    assert crr_spark.estimate(schnabel(caught), **options, **cure).population == pytest.approx(petersen(caught))
    for table in (schnabel(caught, losses=3), schnabel(caught)[1:], pd.concat([schnabel(caught), schnabel(other)])):
        assert "running_totals" in codes(crr_spark.estimate(table, **options))


def test_strata_are_seldom_taken_for_occasions():
    from crr_spark.inputs.shapes.running_totals import running_totals

    random = np.random.default_rng(0)
    alarms = 0
    for _ in range(500):
        sizes = random.lognormal(random.uniform(3, 7), 0.8, random.choice([2, 3, 4, 6, 20, 200])).astype(int)
        cells = np.array([random.multinomial(size, [0.3, 0.2, 0.15, 0.35]) for size in sizes])
        rows = np.column_stack([cells[:, 0] + cells[:, 2], cells[:, 1] + cells[:, 2], cells[:, 2]])
        alarms += len(running_totals(rows, ["a", "b", "both"]))
    assert alarms <= 3
