"""Write the raw files of five made-up lists of deaths in a conflict, whose true figures are known.

python make_files.py [SEED]

30,000 people die in incidents. A source that hears of an incident lists most of its dead. Incidents and people differ
in how visible they are, in ways that no column shows. The press seldom gives an age or a perpetrator.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

DEATHS = 30_000
# For each source: the log odds that it hears of an incident, and the share of its records that lack each value.
SOURCES = {
    "commission": (-0.2, 0.05),
    "ombudsman": (-0.9, 0.05),
    "church": (-1.1, 0.08),
    "forensic": (-1.4, 0.05),
    "press": (-0.8, 0.45),
}
START = pd.Timestamp("2001-01-01")
DAYS = 6 * 365


def draw_deaths(random: np.random.Generator) -> pd.DataFrame:
    incident = np.repeat(np.arange(DEATHS), random.geometric(0.4, DEATHS))[:DEATHS]
    count = incident[-1] + 1
    day = DAYS * random.beta(2, 2.5, count)
    by_state = random.random(count) < 0.7 - 0.25 * day / DAYS
    is_rural = random.random(count) < np.where(by_state, 0.5, 0.7)
    incidents = {
        "date": START + pd.to_timedelta(day.astype(int), "D"),
        "perpetrator": np.where(by_state, "state", "insurgents"),
        "setting": np.where(is_rural, "rural", "urban"),
        "visibility": 0.4 * random.normal(size=count) - 0.6 * is_rural + 0.3 * by_state,
    }
    deaths = pd.DataFrame(incidents).loc[incident].rename_axis("incident").reset_index()
    deaths["age"] = random.gamma(5, 7, DEATHS).clip(0, 95).astype(int)
    return deaths.rename_axis("victim").reset_index()


def make_files(folder: Path, seed: int) -> pd.DataFrame:
    """Returns the truth: every death, listed or not."""
    random = np.random.default_rng(seed)
    deaths = draw_deaths(random)
    incident = deaths["incident"].to_numpy()
    of_person = 1.5 + 0.5 * random.normal(size=DEATHS) - 0.5 * (deaths["age"] < 18)
    for name, (log_odds, blank) in SOURCES.items():
        hears = random.random(incident[-1] + 1)[incident] < expit(log_odds + deaths["visibility"])
        records = deaths[hears & (random.random(DEATHS) < expit(of_person))].drop(columns="visibility")
        for column in ("age", "perpetrator"):
            records[column] = records[column].astype(object).where(random.random(len(records)) > blank)
        records.to_csv(folder / f"{name}.csv", index=False)
    return deaths


if __name__ == "__main__":
    truth = make_files(Path(), int(sys.argv[1]) if len(sys.argv) > 1 else 0)
    print(f"Wrote five lists. The true deaths, by perpetrator: {truth['perpetrator'].value_counts().to_dict()}")
