"""The tables in the summary, the report, the plots, pandas and MLflow's metrics."""

import html
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crr_spark
from crr_spark import schema
from crr_spark.cli.commands import crr
from crr_spark.outputs.report.methods import methods
from crr_spark.outputs.report.next_step import next_command
from crr_spark.outputs.tracking.fields import metrics

BANDS = ["0-4", "5-14", "15-64", "65+"]


@pytest.fixture(scope="module")
def public(registry):
    return registry.tabulate(min_cell=10)


def entry(result, key, **group):
    return next(found for found in result.document[key] if found["group"] == group)


def cross_table(page, section, title):
    """Its rows of cells, each as the lines of its text."""
    within = re.search(f'<section id="{section}">.*?</section>', page, re.DOTALL)[0]
    table = re.search(f"<summary>{title}</summary>(.*?)</table>", within, re.DOTALL)[1]
    rows = [re.findall("<t[dh][ >].*?</t[dh]>", row) for row in table.split("<tr>")[1:]]
    return [[re.findall(">([^<]+)<", cell) for cell in row] for row in rows]


def test_a_cross_table_has_years_across_ages_in_order_and_its_margins(registry):
    page = registry.report()
    header, *rows = cross_table(page, "rates", "By year and band")
    assert header == [["band"], ["2019"], ["2020"], ["2021"], ["(all)"]]
    assert [row[0] for row in rows] == [[band] for band in (*BANDS, "(all)")]
    places = {(1, 2): {"year": 2020, "band": "5-14"}, (2, 4): {"band": "15-64"}, (4, 1): {"year": 2019}, (4, 4): {}}
    for (row, column), group in places.items():
        text = "{rate:,.1f}|{rate_low:,.1f} to {rate_high:,.1f}|{rate_observed:,.1f}"
        assert rows[row][column] == text.format(**entry(registry, "rates", **group)).split("|")
    assert all(f'<section id="{key}">' in page for key in schema.TABLES if key != "margins")
    assert '<h1 id="title">Cases &amp; &lt;rates&gt;</h1>' in page
    assert methods(registry.document) in html.unescape(page)


def test_without_margins_a_long_list_gives_way_to_a_cross_table(run, table):
    frame = pd.concat([table(year=year, place=place) for year in range(2015, 2021) for place in "ABCDE"][1:])
    page = run(frame, by="year,place").report()
    header, *rows = cross_table(page, "groups", "By year and place")
    assert (len(header), len(rows), rows[0][1], rows[0][2][0]) == (7, 5, ["·"], "2,100")
    assert re.search('<section id="groups">.*?</section>', page, re.DOTALL)[0].count("<table") == 1


def test_ages_are_in_their_own_order_everywhere(run, table):
    result = run(pd.concat([table(both=300 + 50 * n, band=band) for n, band in enumerate(BANDS)]), by="band")
    assert list(result.table["band"]) == [None, *BANDS]
    assert [label.get_text() for label in result.plot("groups").axes[0].get_yticklabels()] == BANDS
    assert re.findall(r"^  (\d[\d+-]+) ", result.summary(), re.MULTILINE)[:4] == BANDS


def test_the_summary_gives_the_headlines_in_brief(registry):
    text = " ".join(registry.summary().split())
    line = "Standardised rate per 100,000 {rate_observed:,.1f} {rate:,.1f} {rate_low:,.1f} to {rate_high:,.1f}"
    assert line.format(**entry(registry, "standardised_rates")) in text
    assert "per year {change_observed:+.1%} {change:+.1%}".format(**entry(registry, "trends")) in text
    assert "underlying risk" in text
    assert len(registry.summary().splitlines()) < 70


@pytest.mark.parametrize(
    ("labels", "step"),
    [("2019 2020 2021", "year"), ("2019-Q3 2019-Q4 2020-Q1", "quarter"), ("2019-10 2019-11 2019-12", "month")],
)
def test_a_trend_names_the_step_that_it_was_fitted_for(run, table, labels, step):
    frame = pd.concat([table(*(2**n * size for size in (600, 400, 300)), year=t) for n, t in enumerate(labels.split())])
    assert re.search(rf"per {step} +\+100\.0%", run(frame, by="year", trend="year").summary())


def test_the_plot_has_the_standardised_rates_observed_and_estimated(registry):
    lines = {line.get_label(): line for line in registry.plot("rates").axes[0].lines}
    years = [entry(registry, "standardised_rates", year=year) for year in (2019, 2020, 2021)]
    assert list(lines["observed"].get_xdata()) == [2019, 2020, 2021]
    assert list(lines["observed"].get_ydata()) == [year["rate_observed"] for year in years]
    assert list(lines["estimated"].get_ydata()) == [year["rate"] for year in years]


def test_each_table_is_a_frame(public):
    tables = public.tables
    assert set(tables) == {"estimates", "completeness", *schema.TABLES}
    assert all(len(frame) == len(public.document[key]) for key, frame in tables.items())
    by_band = tables["rates"].query("split_by == 'band'")
    assert list(by_band["band"]) == BANDS
    assert list(by_band["rate"]) == [entry(public, "rates", band=band)["rate"] for band in BANDS]
    assert np.isnan(tables["estimates"].set_index("group").loc["year=2019, band=0-4, sex=F", "population"])


def test_the_wholes_figures_are_metrics(public):
    found = metrics(public.document)
    assert found["standardised_rate_low"] == entry(public, "standardised_rates")["rate_low"]
    assert found["rate"] == entry(public, "rates")["rate"]
    assert found["trend"] == entry(public, "trends")["change"]
    assert found["rate_ratio"] == entry(public, "rate_ratios")["ratio"]
    assert found["ratio_high"] == entry(public, "differences")["ratio_high"]


def test_blank_rows_are_marked_in_every_output(registry, tmp_path):
    result = registry.tabulate(min_cell=10, margins=False, output=tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert cross_table(page, "rates", "By year, band and sex")[1][:3] == [["0-4"], ["F"], ["withheld"]]
    assert re.search(r"2019, 0-4, F +30 +- +withheld +- +weak", result.summary())
    assert pd.read_csv(tmp_path / "estimates.csv")["population"].isna()[1]
    for text in (page, crr_spark.read_result(tmp_path).summary(), result._repr_html_()):
        assert not re.search(r"\b(nan|None|inf)\b", text)


def test_smoothed_figures_stand_beside_the_direct_ones(run, table):
    result = run(pd.concat([table(60, 40, 20 + area, area=f"a{area}") for area in range(12)]), small_areas="area")
    line = "{population_high:,.0f} {smoothed:,.0f} {smoothed_low:,.0f} to {smoothed_high:,.0f}"
    assert line.format(**entry(result, "estimates", area="a3")) in " ".join(result.summary().split())
    assert "smoothed" in [line.get_label() for line in result.plot("groups").axes[0].lines]


def test_the_methods_say_what_was_done_and_no_more(run, table, public):
    said = {
        "WHO World Standard": methods(public.document),
        "rounded to multiples of 5. Figures that rest on a count under 10 were withheld": methods(public.document),
        "underlying risk": methods(public.document),
        "missed links (recall 95.0%). The intervals include": methods(run(recall="190/200").document),
        "2 imputed copies": methods(run(pd.concat([table(copy=1), table(copy=2)]), replicate="copy").document),
        "90% confidence intervals of populations are symmetric": methods(run(level=0.9, interval="wald").document),
        "under 10 were pooled": methods(run(min_cell=10).document),
    }
    plain = methods(run().document)
    assert [phrase for phrase, text in said.items() if phrase not in text or phrase in plain] == []
    assert "a (n = 900) and b (n = 700)" in plain
    assert f"crr-spark {crr_spark.__version__}" in plain


def test_the_next_command_of_a_tabulated_result_keeps_its_tables_and_overwrites_nothing(run, table, workplace, capsys):
    pd.concat([table(sex="F"), table(both=250, sex="M")]).to_csv("in.csv", index=False)
    Path("at risk.csv").write_text("sex,population\nF,50000\nM,60000\n")
    run("in.csv", by="sex", output="out")
    options = {"denominators": "at risk.csv", "compare": "M,F", "title": "It's mine", "workbook": "t.xlsx"}
    tabulated = crr_spark.read_result("out").tabulate(**options)
    words = shlex.split(next_command(tabulated.document, {"level": 0.9}))
    crr.main([*words[1:], "--json", "--no-mlflow"], standalone_mode=False)
    again = json.loads(capsys.readouterr().out)
    assert again["rate_ratios"][0]["ratio"] == pytest.approx(tabulated.document["rate_ratios"][0]["ratio"])
    assert [again["settings"][name] for name in ("title", "level", "workbook")] == ["It's mine", 0.9, None]
