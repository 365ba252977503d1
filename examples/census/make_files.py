"""Writes the raw files of a made-up census and its coverage survey, beside census.yaml or in another folder.

python examples/census/make_files.py [FOLDER] [--seed 0]

A million people live in 5,000 areas of 500 districts. The census misses some 7% of them: more of the young men, more in
the areas that are classed as hard to count, and more in some districts and areas for reasons that no column shows.
One of its records in a hundred stands for no one. The survey visits 300 areas, a third of them in each class, so the
hard ones are oversampled and most districts have no sampled area.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv
from scipy.special import expit

PEOPLE, AREAS, DISTRICTS, SAMPLED = 1_000_000, 5_000, 500, 300
CLASSES = np.array(["easy", "middling", "hard"])
ERRONEOUS, REVIEWED = 0.01, 5_000


class Truth(NamedTuple):
    """Each has a row for every district, age and sex that occurs."""

    population: pd.Series
    counted: pd.Series  # The people whom the census found.


def make_files(folder: Path, seed: int = 0, scale: float = 1.0) -> Truth:
    """Write census.csv, survey.csv and review.csv. `scale` is the share of the people and districts to make."""
    random = np.random.default_rng(seed)
    areas = _areas(random, round(AREAS * scale), round(DISTRICTS * scale))
    people = _people(random, areas, round(PEOPLE * scale))
    area = people["area"].to_numpy()
    is_male = (people["sex"] == "M").to_numpy()
    young_adult = np.exp(-(((people["age"].to_numpy() - 26) / 10) ** 2))
    of_census = 3.4 - 0.7 * areas["class"].to_numpy()[area] - (0.6 + 0.4 * is_male) * young_adult
    of_survey = 2.3 - 0.3 * areas["class"].to_numpy()[area] - (0.4 + 0.2 * is_male) * young_adult
    in_census = random.random(len(people)) < expit(of_census + areas["unexplained"].to_numpy()[area])
    in_survey = areas["sampled"].to_numpy()[area] & (random.random(len(people)) < expit(of_survey))

    # Someone who has died or left, say. The survey cannot find them.
    erroneous = people[in_census].sample(frac=ERRONEOUS / (1 - ERRONEOUS), random_state=random)
    erroneous["person"] += len(people)
    census = pd.concat([people[in_census], erroneous])
    survey = people[in_survey].assign(weight=areas["weight"].to_numpy()[area[in_survey]])
    unlinked = len(census) - (in_census & in_survey).sum()
    found = random.hypergeometric(len(erroneous), unlinked - len(erroneous), REVIEWED)
    review = pd.DataFrame({"measure": ["erroneous:census"], "count": [found], "of": [REVIEWED]})

    folder.mkdir(parents=True, exist_ok=True)
    for name, table in {"census": census, "survey": survey, "review": review}.items():
        csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), folder / f"{name}.csv")
    cells = people.assign(counted=in_census).groupby(["district", "age", "sex"], observed=True)["counted"]
    return Truth(cells.size(), cells.sum())


def _areas(random: np.random.Generator, areas: int, districts: int) -> pd.DataFrame:
    """Six in ten are easy to count and one in ten is hard. Hard ones gather in some districts."""
    district = np.sort(np.append(np.arange(districts).repeat(4), random.integers(0, districts, areas - 4 * districts)))
    hardness = random.normal(size=districts)[district] + random.normal(size=areas)
    frame = pd.DataFrame({"district": district, "class": np.digitize(hardness, np.quantile(hardness, [0.6, 0.9]))})
    frame["unexplained"] = random.normal(0, 0.2, districts)[district] + random.normal(0, 0.25, areas)
    each = min(SAMPLED // len(CLASSES), frame["class"].value_counts().min() // 2)
    frame["sampled"] = frame.index.isin(frame.groupby("class").sample(each, random_state=random).index)
    frame["weight"] = frame.groupby("class")["class"].transform("size") / each
    return frame


def _people(random: np.random.Generator, areas: pd.DataFrame, people: int) -> pd.DataFrame:
    sizes = random.gamma(16, size=len(areas))
    area = np.repeat(np.arange(len(areas)), random.multinomial(people, sizes / sizes.sum()))
    districts = [f"D{number:03}" for number in range(areas["district"].max() + 1)]
    return pd.DataFrame(
        {
            "person": random.permutation(people) + 1,
            "district": pd.Categorical.from_codes(areas["district"].to_numpy()[area], districts),
            "area": area,
            "class": pd.Categorical.from_codes(areas["class"].to_numpy()[area], CLASSES),
            "age": (95 * random.beta(1.1, 1.5, people)).astype(int),
            "sex": pd.Categorical.from_codes(random.integers(0, 2, people), ["F", "M"]),
        }
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    truth = make_files(arguments.folder, arguments.seed)
    print(f"The census found {truth.counted.sum():,} of {truth.population.sum():,} people.")
