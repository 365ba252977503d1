"""Damage a sound table, run it, and follow every cure on every branch. No run may be `ok` with a wrong number.

    CRR_DAMAGE_SEEDS=20 pytest tests/inputs/test_damage_and_cure.py

The right number is Petersen's, from the people before the damage.
"""

import hashlib
import os
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest

import crr_spark
from crr_spark.text.cures import Advisor

SEEDS = range(int(os.environ.get("CRR_DAMAGE_SEEDS", "1")))
WIDE = {"lists": "a,b"}
COUNTS = WIDE | {"count": "n"}
LONG = {"entity": "id", "source": "source"}
KEYED = {"key": "id"}
LISTS = ["a", "b"]


class Damaged(NamedTuple):
    data: Any
    options: dict
    loses_people: bool = False  # The right number can then only lie in the interval.


def sound_people(random):
    size = int(random.integers(600, 2500))
    district = random.integers(0, 6, size)
    people = pd.DataFrame(
        {
            "id": [f"P{n:06d}" for n in random.choice(10**6, size, replace=False)],
            "district": [f"d{n}" for n in district],
            "region": [f"r{n // 3}" for n in district],
            "sex": random.choice(["F", "M"], size),
            "age": random.integers(0, 90, size),
            **{name: 1 * (random.random(size) < random.uniform(0.35, 0.65)) for name in LISTS},
        }
    )
    return people.query("a + b > 0").reset_index(drop=True)


def pick(random, *choices):
    return choices[random.integers(len(choices))]


def some(random, table, low=0.05, high=0.3):
    return pd.Series(random.random(len(table)) < random.uniform(low, high), table.index)


def counted(people, *columns):
    return people.groupby([*LISTS, *columns]).size().reset_index(name="n")


def files(people):
    return {name: people.loc[people[name] == 1, ["id", "sex", "age"]].reset_index(drop=True) for name in LISTS}


def stacked(people):
    return pd.concat([own.assign(source=name) for name, own in files(people).items()], ignore_index=True)


def totals_in_one_column(random, people):
    tiers = pick(random, ["all"], ["all", "region"], ["region"])
    parts = [people.assign(all="Yhteensä").eval(f"unit = {tier}") for tier in [*tiers, "district"]]
    return Damaged(counted(pd.concat(parts), "unit"), COUNTS | {"by": pick(random, "unit", None)})


def a_total_with_the_unknown(random, people):
    table = pd.concat([people.assign(sex="Any"), people[~some(random, people, 0.01, 0.07)]])
    return Damaged(counted(table, "sex"), COUNTS | {"by": pick(random, "sex", None)})


def a_rollup(random, people):
    table = pd.concat([people, people.assign(sex="*"), people.assign(sex="*", district="*")])
    return Damaged(counted(table, "district", "sex"), COUNTS | {"by": pick(random, None, "sex", "district,sex")})


def totals_in_the_list_columns(random, people):
    mark = pick(random, "Sum", "All", "計", None)
    people = people.astype({"a": str, "b": str})
    margins = [people.assign(**dict.fromkeys(names, mark or "")) for names in (["a"], ["b"], LISTS)]
    return Damaged(counted(pd.concat([people, *margins])), COUNTS | {"yes": pick(random, "1", None)})


def a_forgotten_count(random, people):
    return Damaged(counted(people, *pick(random, ["district"], ["district", "sex"], ["region", "sex"])), WIDE)


def no_count_at_all(random, people):
    table = pick(random, people, counted(people, "district", "sex"))
    size = len(table)
    wrong = pick(random, np.arange(size) + 1, random.integers(2015, 2025, size), random.integers(10**6, 10**7, size))
    return Damaged(table.assign(x=wrong), WIDE | {"count": "x"})


def a_zero_for_no_record(random, people):
    days = pd.Series(pd.to_datetime(random.integers(19000, 19700, len(people)), unit="D").strftime("%Y-%m-%d"))
    numbers = pd.Series(random.permutation(len(people)) + 1).astype(str)
    values, zero = pick(random, (days, "0000-00-00"), (days, "1900-01-01"), (numbers, "0"), (numbers, "-1"))
    table = people.assign(**{name: values.where(people[name] == 1, zero) for name in LISTS})
    return Damaged(table, WIDE | {"yes": "filled"})


def a_second_kind_of_yes(random, people):
    other = pick(random, "Yes", "2", "TRUE", "x", "sí")
    table = people.assign(a=people["a"].astype(str).mask(some(random, people) & (people["a"] == 1), other))
    return Damaged(table, WIDE | {"yes": pick(random, "1", None)})


def visits_for_a_yes(random, people):
    table = people.assign(**{name: people[name] * random.geometric(0.7, len(people)) for name in LISTS})
    return Damaged(table, WIDE | {"yes": pick(random, "1", None)})


def several_rows_for_a_person(random, people):
    table = pd.concat([people.assign(visit=1), people[some(random, people)].assign(visit=2)], ignore_index=True)
    return Damaged(table.drop(columns=pick(random, [], ["sex"], ["sex", "age", "visit"])), WIDE)


def a_join_that_fans_out(random, people):
    table = pd.DataFrame({name: (name + people["id"]).where(people[name] == 1) for name in LISTS})
    again = table.dropna()[some(random, table.dropna())]
    return Damaged(pd.concat([table, again.assign(b=again["b"] + "/2")]), WIDE | {"yes": "filled"})


def two_sources_in_a_cell(random, people):
    joined = some(random, people, 0.2, 0.9) & (people["a"] == people["b"])
    table = pd.concat([stacked(people[~joined]), people[joined].assign(source=pick(random, "a;b", "a, b", "b|a"))])
    return Damaged(table[["id", "source"]], LONG | {"lists": pick(random, "a,b", None)})


def a_mark_for_the_unmatched(random, people):
    alone = people["a"] != people["b"]
    return Damaged(stacked(people.assign(id=people["id"].mask(alone, pick(random, "x", "-1", "singleton")))), LONG)


def a_placeholder(random, people):
    mark = pick(random, "9999999999", "UNKNOWN", hashlib.sha256(b"").hexdigest(), "0")
    tables = {
        name: own.assign(id=own["id"].mask(some(random, own, 0.03, 0.1), mark)) for name, own in files(people).items()
    }
    return Damaged(tables, KEYED, loses_people=True)


def people_with_no_key(random, people):
    tables = files(people.assign(id=people["id"].mask(some(random, people, 0.1, 0.3))))
    return Damaged(tables, KEYED | {"skip_blank_keys": pick(random, True, False)}, loses_people=True)


def a_row_of_tags(random, people):
    first = pd.DataFrame(
        [pick(random, ["#case+id", "#sex", "#age"], ["id", "sex", "age"])], columns=["id", "sex", "age"]
    )
    return Damaged({name: pd.concat([first, own.astype(str)]) for name, own in files(people).items()}, KEYED)


def keys_changed_in_transit(random, people):
    numbers = pd.Series(random.choice(10**6, len(people), replace=False))
    keys, changed = pick(
        random,
        (numbers.map("985.{:06d}".format), lambda key: str(float(key))),
        (numbers.map("{:07d}".format), lambda key: key.lstrip("0") if key[-1] < "4" else key),
        ("Núñez " + people["id"], lambda key: key.encode().decode("latin-1") if key[-1] < "4" else key),
        (people["id"], lambda key: key.lower() if key[-1] < "4" else key),
    )
    tables = files(people.assign(id=keys))
    return Damaged(tables | {"b": tables["b"].assign(id=tables["b"]["id"].map(changed))}, KEYED)


def each_list_numbers_its_own(random, people):
    tables = {name: own.assign(id=random.permutation(len(people))[: len(own)]) for name, own in files(people).items()}
    return Damaged(tables, KEYED | {"by": "sex"})


def clusters_that_loose_keys_merge(random, people):
    ids = [f"table_{n % 12}-__-{n // 12}" for n in range(len(people))]
    return Damaged(stacked(people.assign(id=ids)), LONG | {"loose_keys": True})


DAMAGES = [
    *(totals_in_one_column, a_total_with_the_unknown, a_rollup, totals_in_the_list_columns),
    *(a_forgotten_count, no_count_at_all, a_zero_for_no_record, a_second_kind_of_yes, visits_for_a_yes),
    *(several_rows_for_a_person, a_join_that_fans_out, two_sources_in_a_cell, a_mark_for_the_unmatched),
    *(a_placeholder, people_with_no_key, a_row_of_tags, keys_changed_in_transit, each_list_numbers_its_own),
    clusters_that_loose_keys_merge,
]
# No option undoes these, or the user must choose a value for it. Every other damage is cured on some branch.
MAY_NEED_THE_USER = [people_with_no_key, each_list_numbers_its_own]


@pytest.fixture
def run(monkeypatch):
    """Gives the result, or None if it was refused, and every cure in its messages. The JSON has only the first."""
    worded = []
    advise = Advisor.advise
    monkeypatch.setattr(Advisor, "advise", lambda *given: worded.append(advise(*given)) or worded[-1])

    def attempt(data, options):
        worded.clear()
        try:
            result = crr_spark.estimate(data, **options)
        except crr_spark.InputError as error:
            return None, error.cures
        shown = [advice for advice in worded if any(advice.message in each["message"] for each in result.warnings)]
        return result, [cure for advice in shown for cure in advice.cures if "accept" not in cure]

    return attempt


def petersen(people, by):
    groups = people.assign(all=0, unit=people["district"]).groupby(by.split(",") if by else "all")
    return sum(own["a"].sum() * own["b"].sum() / (own["a"] * own["b"]).sum() for _, own in groups)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("damage", DAMAGES)
def test_no_chain_of_cures_ends_ok_on_a_wrong_number(damage, seed, run):
    random = np.random.default_rng([seed, *damage.__name__.encode()])
    people = sound_people(random)
    damaged = damage(random, people)
    waiting = [{name: value for name, value in damaged.options.items() if value}]
    tried = []
    ends_ok = False
    while waiting:
        if (options := waiting.pop()) in tried:
            continue
        tried.append(options)
        assert len(tried) < 20, "The cures do not end."
        result, cures = run(damaged.data, options)
        waiting += [{name: value for name, value in (options | cure).items() if value is not None} for cure in cures]
        if result and result.status == "ok":
            right = [petersen(people, by) for by in (None, options.get("by"))]  # A cure may keep only the total.
            low, high = result.interval if damaged.loses_people else result.population * np.array([0.9999, 1.0001])
            assert any(low <= number <= high for number in right), (tried, result.population, right)
            ends_ok = True
    assert ends_ok or damage in MAY_NEED_THE_USER, tried
