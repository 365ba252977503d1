"""Do the examples' published intervals hold the truth? Each run makes new raw files, and uses the config as it is.

python benchmarks/whole_jobs.py registry|conflict [--runs 100] [--rows FILE]
"""

import argparse
import contextlib
import runpy
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from saved_rows import saved_rows

import crr_spark

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
BANDS = {"0-14": 26.15, "15-44": 45.97, "45-64": 19.68, "65+": 8.235}  # With the WHO's weights.


def judged(entries, name, truth_of):
    """For each entry that has an estimate: whether it holds the truth, is `ok`, its relative error and its width."""
    rows = []
    for entry in entries:
        if entry[name] is not None:
            truth = truth_of(entry)
            low = entry[f"{name}_low"]
            high = entry[f"{name}_high"]
            holds = (low is None or low <= truth) and (high is None or truth <= high)
            width = np.nan if None in (low, high) else (high - low) / abs(truth or np.nan)
            rows.append([bool(holds), entry.get("status", "ok") == "ok", entry[name] / (truth or np.nan) - 1, width])
    return rows


def split_by(entries, *columns):
    return [entry for entry in entries if set(entry["group"]) == set(columns)]


def within(table, group):
    return table[np.all([table[name] == value for name, value in group.items()] or [table.index >= 0], axis=0)]


def registry(document, truth):
    cases, cells = (
        table.assign(date_year=table["year"], age_band=pd.cut(table["age"], [-1, 14, 44, 64, 200], labels=list(BANDS)))
        for table in truth
    )
    cases["smoker"] = np.where(cases["smoker"], "yes", "no")
    by = ["date_year", "region", "age_band", "sex", "smoker"]
    cases = cases.groupby(by, observed=True).size().rename("n").reset_index()

    def count(entry):
        return within(cases, entry["group"])["n"].sum()

    def crude(group):
        own = within(cells, group)
        return 1e5 * own["expected"].sum() / own["population"].sum()

    def standardised(entry):
        return np.average([crude(entry["group"] | {"age_band": band}) for band in BANDS], weights=list(BANDS.values()))

    years = sorted(set(cells["year"]))
    crude_change = np.expm1(np.polyfit(years, np.log([crude({"year": year}) for year in years]), 1)[0])
    margins = document["margins"]
    one_way = [entry for name in by[:4] for entry in split_by(margins, name)]
    notified = [e for e in split_by(document["completeness"], "date_year") if e["list"] == "notifications"]
    return {
        "all cases": judged(split_by(margins), "population", count),
        "cases by year, region, age or sex": judged(one_way, "population", count),
        "cases by year and region": judged(split_by(margins, "date_year", "region"), "population", count),
        "cases by all four": judged(split_by(margins, *by[:4]), "population", count),
        "completeness by year": judged(notified, "completeness", lambda entry: entry["observed"] / count(entry)),
        "crude rate by year": judged(split_by(document["rates"], "date_year"), "rate", lambda e: crude(e["group"])),
        "standardised rate by year": judged(
            split_by(document["standardised_rates"], "date_year"), "rate", standardised
        ),
        "crude trend": judged(split_by(document["trends"]), "change", lambda _: crude_change),
        "standardised trend": judged(split_by(document["standardised_trends"]), "change", lambda _: -0.03),
        "ratio of the sexes": judged(split_by(document["standardised_rate_ratios"]), "ratio", lambda _: 1.4),
        "smokers' share": judged(
            split_by(document["shares"], "smoker")[1:], "share", lambda e: count(e) / cases["n"].sum()
        ),
    }


def conflict(document, deaths):
    by_perpetrator = deaths["perpetrator"].value_counts()

    def in_step(step):
        return ((deaths["date"] >= (step["from"] or "1900")) & (deaths["date"] < (step["to"] or "2100"))).sum()

    whole, *groups = document["estimates"]
    return {
        "all deaths": judged([whole], "population", lambda _: len(deaths)),
        "by perpetrator": judged(groups, "population", lambda entry: by_perpetrator[entry["group"]["perpetrator"]]),
        "their ratio": judged(
            document["differences"], "ratio", lambda _: by_perpetrator["state"] / by_perpetrator["insurgents"]
        ),
        "steps of the curve": judged(document["curve"], "population", in_step),
    }


def one_run(job, seed):
    """With none of the config's destinations."""
    example = EXAMPLES / job.__name__
    options = yaml.safe_load((example / f"{job.__name__}.yaml").read_text("utf-8"))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        truth = runpy.run_path(str(example / "make_files.py"))["make_files"](Path(), seed)
        result = crr_spark.estimate(**options | {"output": None, "workbook": None})
    return job(result.document, truth)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["registry", "conflict"])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--rows", type=lambda text: Path(text).resolve())
    arguments = parser.parse_args()
    job = globals()[arguments.job]
    runs = saved_rows(arguments.rows, arguments.job, arguments.runs, lambda seed: one_run(job, seed))
    print(
        "| figure | intervals | coverage | bias | median width | `ok` | `ok` and wrong |\n|---|---|---|---|---|---|---|"
    )
    for figure in runs[0]:
        holds, is_ok, error, width = np.array([row for run in runs for row in run[figure]], float).T
        cells = f"{holds.mean():.3f} | {np.nanmean(error):+.1%} | {np.nanmedian(width):.0%} | {is_ok.mean():.0%}"
        print(f"| {figure} | {len(holds):,} | {cells} | {(is_ok * (1 - holds)).mean():.1%} |")
