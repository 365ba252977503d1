"""Write the raw files of a made-up disease registry, whose true figures are known.

python make_files.py [SEED]

About 20,000 cases arise over six years, at a rate that falls 3% a year and depends on age, sex and region. Clinicians
notify cases and refer some to hospital. A laboratory reports from 2020. Deduplication has given each person a number,
and has missed 7% of the matches.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

YEARS = range(2018, 2024)
REGIONS = {"North": 0.30, "East": 0.25, "South": 0.20, "West": 0.15, "Islands": 0.10}  # Shares of the population.
RECALL = 0.93
REVIEWED = 1000
CHANGE = -0.03


def people_at_risk() -> pd.DataFrame:
    """By year, region, five-year band and sex, with the cases to expect. The population grows and ages."""
    cells = pd.DataFrame(
        product([2017, *YEARS], REGIONS, range(0, 90, 5), "FM"), columns=["year", "region", "age", "sex"]
    )
    since = cells["year"] - YEARS[0]
    pyramid = np.exp(-((cells["age"] / (70 + 0.4 * since)) ** 3))
    cells["population"] = (190_000 * cells["region"].map(REGIONS) * pyramid * 1.005**since).round().astype(int)
    by_age = np.select([cells["age"] < 15, cells["age"] < 45, cells["age"] < 65], [0.35, 0.9, 1.2], 2.0)
    by_region = cells["region"].map(dict(zip(REGIONS, (1.2, 1.0, 0.8, 1.0, 1.3), strict=True)))
    rate = 60e-5 * by_age * by_region * np.where(cells["sex"] == "M", 1.4, 1) * (1 + CHANGE) ** since
    return cells.assign(expected=rate * cells["population"])


def draw_cases(cells: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    cases = cells.loc[cells.index.repeat(random.poisson(cells["expected"])), ["year", "region", "age", "sex"]]
    cases = cases.reset_index(drop=True)
    cases["age"] += random.integers(0, 5, len(cases))
    cases["onset"] = pd.to_datetime(cases["year"].astype(str)) + pd.to_timedelta(
        random.integers(0, 365, len(cases)), "D"
    )
    cases["smoker"] = random.random(len(cases)) < np.where(cases["age"] < 15, 0.03, 0.25 + 0.15 * (cases["sex"] == "M"))
    return cases


def draw_records(cases: pd.DataFrame, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Each source's records, under common names."""
    ease = cases["region"].map(dict(zip(REGIONS, (0.4, 0.1, 0.0, -0.2, -0.6), strict=True))).to_numpy()
    ease = ease + 0.4 * (cases["age"].to_numpy() >= 65) - 0.3 * (cases["sex"] == "M").to_numpy()
    notified = random.random(len(cases)) < expit(0.1 + ease)
    listed = {
        "notifications": notified,
        "hospital": random.random(len(cases)) < expit(-0.9 + 0.7 * ease + 0.9 * notified),
        "laboratory": random.random(len(cases)) < expit(-0.2 + 0.8 * ease),
    }
    sources = {}
    for number, (name, is_listed) in enumerate(listed.items(), 1):
        first = cases[is_listed].rename_axis("person").reset_index()
        first["date"] = first["onset"] + pd.to_timedelta(random.integers(0, 15, len(first)), "D")
        first = first[first["date"] >= ("2020-01-01" if name == "laboratory" else "2017-10-01")].copy()
        # A match needs both records to be linked, and one that is not gets a number of its own.
        first["person"] += 1_000_000 * number * (random.random(len(first)) > RECALL**0.5)
        first.loc[random.random(len(first)) < 0.15, "region"] = None
        again = first[random.random(len(first)) < 0.12].copy()
        again["date"] += pd.to_timedelta(random.integers(7, 90, len(again)), "D")
        sources[name] = pd.concat([first, again]).sort_values("date")
    return sources


def write_sources(sources: dict[str, pd.DataFrame], folder: Path) -> None:
    """Each with its own names, codes and way of writing dates."""
    notifications, hospital, laboratory = sources.values()
    notifications[["person", "date", "age", "sex", "region"]].to_csv(folder / "notifications.csv", index=False)
    columns = {
        "PATIENT_NO": hospital["person"],
        "ADMITTED": hospital["date"],
        "AGE_YRS": hospital["age"],
        "GENDER": hospital["sex"].map({"M": 1, "F": 2}),
        "AREA": hospital["region"].str.upper(),
        "smoker": hospital["smoker"].map({True: "yes", False: "no"}),
    }
    pd.DataFrame(columns).to_csv(folder / "hospital.csv", index=False)
    columns = {
        "pid": laboratory["person"],
        "sampled": laboratory["date"].dt.strftime("%d/%m/%Y"),
        "age": laboratory["age"],
        "sex": laboratory["sex"].map({"M": "male", "F": "female"}),
        "region": laboratory["region"].str[0],
    }
    pd.DataFrame(columns).to_csv(folder / "laboratory.csv", index=False, sep=";")


def make_files(folder: Path, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns the truth: every case, listed or not, and the cases to expect among the people at risk."""
    random = np.random.default_rng(seed)
    cells = people_at_risk()
    cases = draw_cases(cells, random)
    write_sources(draw_records(cases, random), folder)
    cells = cells[cells["year"].isin(YEARS)]
    bands = [f"{age:02}–{age + 4:02}" if age < 85 else "85+" for age in cells["age"]]
    cells.assign(age=bands).drop(columns="expected").to_csv(folder / "population.csv", index=False)
    review = {"measure": ["recall"], "count": random.binomial(REVIEWED, RECALL), "of": REVIEWED}
    pd.DataFrame(review).to_csv(folder / "review.csv", index=False)
    return cases[cases["year"].isin(YEARS)], cells


if __name__ == "__main__":
    truth, _ = make_files(Path(), int(sys.argv[1]) if len(sys.argv) > 1 else 0)
    print(f"Wrote three sources, population.csv and review.csv. The true number of cases is {len(truth):,}.")
