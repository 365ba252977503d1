"""How often any suspicion is raised on a sound table, and how often lists with their own numbers are noticed.

python benchmarks/sound_keys.py [--tables 1000] [--first-seed 0]
"""

import argparse
import hashlib
import uuid
from collections import Counter

import numpy as np
import pandas as pd

import crr_spark
from crr_spark.text.notices import SUSPICIONS

GIVEN = "María José Ana Luis Na Nat Test João Zoë Wei Fatima Олег Siobhán Ali Jean-Luc Åsa Minh Priya Tom Eve"
FAMILY = (
    "García Smith Silva Nguyễn Müller Singleton Blank Null O'Brien Kowalski Şahin Иванов Na Li Peña Total Case Diallo "
    "Okafor VÍŠEK Rossi Kim Haddad Sato Person Mensah Dubois Novák Khan Costa"
)


def popular(random, values, size):
    weights = 1 / np.arange(2, len(values) + 2)
    return random.choice(values, size, p=weights / weights.sum())


def population(random, size):
    """People with a key in each of many styles."""
    number = np.arange(size)
    site = popular(random, [["N", "S"], [0, 1, 2, 3], list("ABCDEFGX")][random.integers(3)], size)
    born = pd.Timestamp("1935-01-01") + pd.to_timedelta(random.integers(0, 30_000, size), "D")
    household = np.cumsum(random.random(size) < 0.15)
    people = pd.DataFrame(
        {
            "first": popular(random, GIVEN.split(), size),
            "middle": np.where(
                random.random(size) < 0.6, random.choice(["-", ".", "none", "X"]), popular(random, GIVEN.split(), size)
            ),
            "last": popular(random, FAMILY.split(), size),
            "born": born.strftime("%Y-%m-%d"),
            "site": site,
            "serial": pd.Series(site).groupby(site).cumcount(),
            "household": household,
            "member": pd.Series(household).groupby(household).cumcount() + 1,
            "number": number,
            "padded": [f"TB-{n:06}" for n in number],
            "national": [
                f"{n:,}-{n % 11}".replace(",", ".") for n in 10**7 + random.choice(10**7, size, replace=False)
            ],
            "uuid": [str(uuid.UUID(bytes=random.bytes(16))) for _ in number],
            "digest": [hashlib.sha256(b"%d" % n).hexdigest()[: 10 + size % 50] for n in number],
            "tag": [f"985.{121_000_000_000 + 5 * n}" for n in number],
            "cluster": [f"table_{n % 2}-__-{n // 2}" for n in number],
            "age": 2025 - born.year,
            "sex": np.where(random.random(size) < random.uniform(0.05, 0.5), "F", "M"),
        }
    )
    people["name"] = people["first"] + " " + people["last"] + " " + people["born"]
    people["dotted"] = people["household"].astype(str) + "." + people["member"].astype(str)
    return people.drop_duplicates("name")


KEYS = (
    *("first,last,born", "first,middle,last,born", "name", "site,serial", "household,member", "dotted"),
    *("number", "padded", "national", "uuid", "digest", "tag", "cluster"),
)


def records_of(people, random):
    """One list. Its coverage differs by site, it may repeat people, and its ages and sexes have errors."""
    coverage = people["site"].map({site: random.uniform(0.2, 0.8) for site in sorted(set(people["site"]))})
    found = people[random.random(len(people)) < coverage]
    found = found.loc[found.index.repeat(random.geometric(random.choice([1, 1, 0.95, 0.6]), len(found)))]
    is_wrong = random.random(len(found)) < random.choice([0, 0.02, 0.1])
    return found.assign(
        age=found["age"] + is_wrong * random.integers(-5, 6, len(found)),
        sex=found["sex"].mask(is_wrong, found["sex"].map({"F": "M", "M": "F"})),
    )


def suspicions(seed, own_numbers=False):
    random = np.random.default_rng(seed)
    people = population(random, int(random.choice([100, 300, 1000, 3000])))
    inputs = {name: records_of(people, random) for name in "abc"[: random.choice([2, 2, 3])]}
    key = KEYS[seed % len(KEYS)]
    described = [{}, {"by": "site"}, {"by": "sex"}, {"covariates": "age,sex"}][3 if own_numbers else random.integers(4)]
    if own_numbers:
        key = "number"
        inputs = {name: rows.assign(number=random.permutation(len(rows))) for name, rows in inputs.items()}
    options = described | {"learner": "logistic", "repeats": 1, "folds": 2}
    if random.random() < 0.5:
        result = crr_spark.estimate(inputs, key=key, **options)
    else:
        stacked = pd.concat([rows.assign(source=name) for name, rows in inputs.items()])
        result = crr_spark.estimate(stacked, entity=key, source="source", **options)
    return [warning for warning in result.warnings if warning["code"] in SUSPICIONS]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.tables)
    alarms = 0
    for seed in seeds:
        if found := suspicions(seed):
            alarms += 1
            print(seed, KEYS[seed % len(KEYS)], *(f"{each['code']}: {each['message']}" for each in found), flush=True)
    print(f"Sound tables with a suspicion: {alarms} of {len(seeds)}")
    noticed = Counter(each["code"] for seed in seeds[::10] for each in suspicions(seed, own_numbers=True))
    print(f"Lists with their own numbers that were noticed: {noticed['links_by_chance']} of {len(seeds[::10])}")
