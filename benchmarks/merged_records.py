"""Estimates from records that disagree, against the truth, for docs/merging.md.

python benchmarks/merged_records.py [--runs N] [--covariate] [NAME ...]

Cases begin evenly over 2021 to 2025, at 4,000 a year. Two sources list them, and each record
has its own date, on average 45 days after the onset. With --covariate, a number bears on both lists.

The truth goes by the onset.
"""

import argparse
from typing import NamedTuple

import numpy as np
import pandas as pd

import crr_spark

SEED = 51877
CASES = 20_000
FIRST_DAY = np.datetime64("2021-01-01")
DAYS = 1826
DELAY = 45
NEW_CASES = {"bands": "seen=year", "merge": "seen=earliest"}


class Design(NamedTuple):
    options: dict
    year: int | None  # Whose cases are wanted, by their onset. None for all.
    groups: tuple[dict, ...] = ({}, {"sex": "F"})
    followed: float = 0.0  # The share of records that their source repeats a year later.
    misrecorded: float = 0.0  # The share of records that give the other sex.
    men: float = 0.5  # What being a man adds to the log odds of each list.
    ends: str = "2099-01-01"  # The last day of the records.


def of_year(year: int) -> Design:
    return Design(NEW_CASES | {"where_person": f"seen_year = {year}"}, year)


DESIGNS = {
    "where": Design({"bands": "seen=year", "where": "seen_year = 2023"}, 2023),
    "where-person": of_year(2023),
    "where-person, first year": of_year(2021),
    "where-person, last year": of_year(2025)._replace(ends="2025-12-31"),
    "where-person, follow-ups": of_year(2023)._replace(followed=0.3),
    "by year, follow-ups": Design(
        NEW_CASES | {"by": "seen_year"}, None, ({}, *({"seen_year": year} for year in (2021, 2023))), 0.3, men=0
    ),
    "period, follow-ups": Design({"bands": "seen=year", "period": "seen_year", "by": []}, None, ({},), 0.3, men=0),
    "ties": Design({}, None, misrecorded=0.1, men=0),
}


def simulate(design: Design, random: np.random.Generator, covariate: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The cases, and their records."""
    onset = FIRST_DAY + random.integers(0, DAYS, CASES).astype("m8[D]")
    cases = pd.DataFrame({"person": np.arange(CASES), "onset": onset, "sex": random.choice(["F", "M"], CASES)})
    cases["x"] = random.normal(size=CASES)
    logit = design.men * (cases["sex"] == "M") + 0.5 * cases["x"] * covariate
    parts = []
    for source, base in (("clinic", -0.2), ("lab", -0.6)):
        listed = cases[random.random(CASES) < 1 / (1 + np.exp(-base - logit))]
        delays = pd.to_timedelta(random.exponential(DELAY, len(listed)).round(), "D")
        first = listed.assign(source=source, seen=listed["onset"] + delays)
        again = first[random.random(len(first)) < design.followed]
        parts += [first, again.assign(seen=again["seen"] + pd.Timedelta(days=365))]
    records = pd.concat(parts, ignore_index=True).drop(columns="onset")
    wrong = random.random(len(records)) < design.misrecorded
    records["sex"] = records["sex"].mask(wrong, records["sex"].map({"F": "M", "M": "F"}))
    return cases.assign(seen_year=cases["onset"].dt.year), records[records["seen"] <= design.ends]


def one_run(design: Design, run: int, covariate: bool) -> list[dict]:
    cases, records = simulate(design, np.random.default_rng([SEED, run]), covariate)
    options = {"by": "sex"} | design.options | ({"covariates": "x", "repeats": 1} if covariate else {})
    estimates = crr_spark.estimate(records, entity="person", source="source", **options).to_dict()["estimates"]
    wanted = cases[cases["seen_year"] == design.year] if design.year else cases
    rows = []
    for group in design.groups:
        truth = (wanted[list(group)] == pd.Series(group, dtype=object)).all(axis=1).sum()
        labels = {name: str(value) for name, value in group.items()}
        (found,) = (row for row in estimates if {name: str(value) for name, value in row["group"].items()} == labels)
        rows.append(
            {
                "group": ", ".join(labels.values()) or "all",
                "bias": found["population"] / truth - 1,
                "coverage": found["population_low"] <= truth <= (found["population_high"] or np.inf),
                "ok": found["status"] == "ok",
            }
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(DESIGNS), metavar="NAME")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--covariate", action="store_true")
    given = parser.parse_args()
    print("| design | group | bias | coverage | `ok` |\n|---|---|---|---|---|")
    for name in given.names:
        rows = [row for run in range(given.runs) for row in one_run(DESIGNS[name], run, given.covariate)]
        for group, means in pd.DataFrame(rows).groupby("group", sort=False).mean().iterrows():
            print(f"| {name} | {group} | {means.bias:+.1%} | {means.coverage:.3f} | {means.ok:.0%} |", flush=True)


if __name__ == "__main__":
    main()
