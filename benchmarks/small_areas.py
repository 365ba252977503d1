"""Do smoothed small areas beat a plain --by run, hold the truth, and add up to the whole?

python benchmarks/small_areas.py [--runs 5] [CASE ...]
"""

import argparse

import numpy as np
import pandas as pd
from scipy.special import expit

import crr_spark
from crr_spark.tables.small_areas import with_small_areas

AREAS = 400
PAIR = {"lists": "a,b", "covariates": "age,deprivation"}


def residents(random, sizes=None):
    """About 100 in each area. Deprivation is partly the area's, so the areas differ in what the covariates show."""
    sizes = random.integers(50, 151, AREAS) if sizes is None else sizes
    area = np.repeat(np.arange(len(sizes)), sizes)
    deprivation = 0.6 * random.normal(size=len(sizes))[area] + 0.8 * random.normal(size=len(area))
    age = random.integers(0, 90, len(area))
    return pd.DataFrame({"area": area, "age": age, "deprivation": deprivation.round(1)})


def listed(random, people, shared=0.0, own=0.0, lists="ab"):
    """Each area moves the lists' log odds: all alike with the deviation `shared`, and each apart with `own`."""
    area = people["area"].to_numpy()
    curve = ((people["age"] - 45) / 25) ** 2 - 1
    common = shared * random.normal(size=area.max() + 1)[area]
    for name, level in zip(lists, (-0.4, -0.9, -1.2), strict=False):
        effect = common + own * random.normal(size=area.max() + 1)[area]
        chance = expit(level + 0.5 * curve - 0.4 * people["deprivation"] + effect)
        people[name] = random.random(len(people)) < chance
    return people


def plain(random, shared=0.0, own=0.0, **options):
    people = listed(random, residents(random), shared, own, (PAIR | options)["lists"].split(","))
    return people, people, PAIR | options


def no_covariates(random):
    people = listed(random, residents(random).assign(age=70, deprivation=0), 0.1, 0.3)
    return people, people, {"lists": "a,b"}


def by_sex(random):
    people = listed(random, residents(random), 0.1, 0.3)
    people["sex"] = random.choice(["F", "M"], len(people))
    return people, people, PAIR | {"by": "sex"}


def missed_matches(random, recall=0.9):
    people = listed(random, residents(random), 0.1, 0.3)
    missed = people["a"] & people["b"] & (random.random(len(people)) > recall)
    table = pd.concat([people[~missed], people[missed].assign(a=False), people[missed].assign(b=False)])
    return people, table, PAIR | {"recall": (random.binomial(300, recall), 300)}


def blank_areas(random):
    people = listed(random, residents(random), 0.1, 0.3)
    table = people.assign(area=people["area"].astype("Int64").mask(random.random(len(people)) < 0.15))
    return people, table, PAIR | {"impute": "area", "copies": 5}


def households(random):
    """Homes of four. Seven members in ten are listed just as its head is."""
    people = listed(random, residents(random, 4 * random.integers(13, 38, AREAS)), 0.1, 0.3)
    people["home"] = np.arange(len(people)) // 4
    rows = np.where(random.random(len(people)) < 0.7, 4 * people["home"], np.arange(len(people)))
    columns = ["age", "deprivation", "a", "b"]
    people[columns] = people[columns].iloc[rows].reset_index(drop=True)
    return people, people, PAIR | {"together": "home"}


def partial_list(random):
    """The list b skips a quarter of the areas."""
    people = listed(random, residents(random), 0.1, 0.3)
    people["region"] = people["area"] % 8
    people["b"] &= people["region"] >= 2
    return people, people, PAIR | {"covers": "b: region >= 2"}


def towns_and_villages(random):
    """Not used in choosing the method: skewed sizes, a good list and a poor one, and area effects with long tails.

    The poor list's effect runs along a road through the areas, and the good list's is larger for the young.
    """
    sizes = np.maximum(random.lognormal(4.3, 0.8, AREAS), 10).astype(int)
    area = np.repeat(np.arange(AREAS), sizes)
    tenure = np.where(random.random(len(area)) < random.beta(2, 3, AREAS)[area], "rents", "owns")
    people = pd.DataFrame({"area": area, "tenure": tenure, "age": random.gamma(3, 12, len(area)).round()})
    effect = 0.3 * random.standard_t(3, AREAS)[area]
    rents = people["tenure"] == "rents"
    good = 0.7 - 0.9 * rents + effect * np.where(people["age"] < 30, 1.5, 0.7)
    poor = -1.5 - 0.5 * rents + 0.01 * (people["age"] - 36) + 0.5 * np.sin(area / 15) + 0.2 * effect
    people["a"], people["b"] = (random.random(len(area)) < expit(odds) for odds in (good, poor))
    return people, people, {"lists": "a,b", "covariates": "age,tenure"}


CASES = {
    "areas alike": plain,
    "areas differ, list by list": lambda random: plain(random, own=0.4),
    "areas differ, on both lists": lambda random: plain(random, shared=0.4),
    "towns and villages": towns_and_villages,
    "no covariates": no_covariates,
    "by sex too": by_sex,
    "three lists, log-linear": lambda random: plain(random, 0.1, 0.3, lists="a,b,c", assumption="loglinear"),
    "missed matches": missed_matches,
    "areas imputed": blank_areas,
    "households": households,
    "a list that skips areas": partial_list,
}


def scored(document, people):
    """The areas' rows, with the truth and the errors as shares of it."""
    whole, *areas = document["estimates"]
    rows = pd.DataFrame(areas)
    sizes = people.groupby(list(areas[0]["group"])).size()
    rows["truth"] = [sizes.loc[tuple(row["group"].values())] for row in areas]
    rows["own"] = rows["population"].fillna(rows["observed"]) / rows["truth"] - 1
    rows["error"] = rows["smoothed"] / rows["truth"] - 1
    rows["holds"] = rows["truth"].between(rows["smoothed_low"], rows["smoothed_high"].fillna(np.inf))
    return whole, rows


def one_run(case, seed):
    people, table, options = case(np.random.default_rng(seed))
    options |= {"engine": "local"}
    whole, rows = scored(crr_spark.estimate(table, **options, small_areas="area").to_dict(), people)
    by = [*filter(None, [options.pop("by", None)]), "area"]
    stored = crr_spark.estimate(table, **options, by=by).to_dict()
    with_small_areas(stored, "area")
    _, direct = scored(stored, people)
    return {
        "direct": (direct["own"] ** 2).mean(),
        "smoothed": (rows["error"] ** 2).mean(),
        "holds": rows["holds"].mean(),
        "reach": ((rows["smoothed_high"] - rows["smoothed_low"]) / rows["truth"]).median() / 2,
        "stored": (direct["error"] ** 2).mean(),
        "stored_holds": direct["holds"].mean(),
        "whole": whole["population"] / len(people) - 1,
        "weak": whole["status"] != "ok",
        "gap": abs(rows["smoothed"].sum() - whole["population"]),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    print("| design | plain `--by` | smoothed | ratio | coverage | ± | from the plain result | whole | `weak` | gap |")
    print("|---|---|---|---|---|---|---|---|---|---|")
    for name in arguments.cases:
        runs = pd.DataFrame([one_run(CASES[name], arguments.first_seed + run) for run in range(arguments.runs)])
        mean = runs.mean()
        direct, smoothed, stored = np.sqrt(mean[["direct", "smoothed", "stored"]])
        print(
            f"| {name} | {direct:.0%} | {smoothed:.0%} | {smoothed / direct:.2f} | {mean['holds']:.3f} "
            f"| {mean['reach']:.0%} | {stored:.0%}, {mean['stored_holds']:.3f} | {mean['whole']:+.1%} "
            f"| {runs['weak'].sum()} of {len(runs)} | {runs['gap'].max():.0e} |",
            flush=True,
        )
