from itertools import product

import numpy as np
import pandas as pd
import pytest

BANDS = ["0-14", "15-44", "45-64", "65+"]


class Registry:
    """Counts of cases on two lists, by year, age band and sex, and the people at risk."""

    def __init__(self, folder, seed=0, cases=150, chances=(0.6, 0.5)):
        random = np.random.default_rng(seed)
        self.folder = folder
        self.at_risk = pd.DataFrame(product(range(2019, 2023), BANDS, "FM"), columns=["year", "band", "sex"])
        self.at_risk["population"] = random.integers(20_000, 90_000, len(self.at_risk))
        people = self.at_risk.loc[self.at_risk.index.repeat(random.poisson(cases * self.at_risk["population"] / 55e3))]
        on = {name: random.random(len(people)) < chance for name, chance in zip("ab", chances, strict=True)}
        self.people = people.drop(columns="population").assign(**on).query("a or b").reset_index(drop=True)

    def file(self, table=None, name="population.csv"):
        (self.at_risk if table is None else table).to_csv(self.folder / name, index=False)
        return self.folder / name

    def estimate(self, people=None, **options):
        import crr_spark

        people = self.people if people is None else people
        return crr_spark.estimate(people, **{"lists": "a,b", "by": "year,band,sex"} | options)

    @staticmethod
    def entry(result, table, **group):
        (found,) = (entry for entry in result.document[table] if entry["group"] == group)
        return found


@pytest.fixture
def registry_of(tmp_path):
    return lambda *arguments, **options: Registry(tmp_path, *arguments, **options)


@pytest.fixture
def registry(registry_of):
    return registry_of()
