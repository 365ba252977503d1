"""The workbook is read back by openpyxl and by Calamine, neither of which wrote it."""

import errno
import os
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import crr_spark
from crr_spark import InputError, pipeline, schema
from crr_spark.outputs.workbook import writer

BY = ["year", "band", "sex"]
ENDINGS = {"95% low": "low", "95% high": "high", "standard error": "se"}


def rows_of(path, sheet):
    _, _, header, *rows = CalamineWorkbook.from_path(str(path)).get_sheet_by_name(sheet).to_python()
    return [{name: None if cell == "" else cell for name, cell in zip(header, row, strict=True)} for row in rows]


def group_of(row):
    return frozenset((name, row[name]) for name in BY if row.get(name, "(all)") != "(all)")


def field_of(header):
    figure, _, ending = header.partition(", ")
    return f"{figure}_{ENDINGS.get(ending, ending)}".rstrip("_")


@pytest.mark.parametrize("options", [{}, {"min_cell": 10}])
def test_every_table_has_a_sheet_with_the_jsons_figures(registry, tmp_path, options):
    path = tmp_path / "tables.xlsx"
    document = registry.tabulate(workbook=path, **options).document
    for key in ("estimates", *schema.TABLES):
        entries = {frozenset(entry["group"].items()): entry for entry in document[key]}
        rows = rows_of(path, key.replace("_", " ").capitalize())
        assert set(map(group_of, rows)) == {group for group in entries if key != "margins" or len(group) < len(BY)}
        for row in rows:
            entry = entries[group_of(row)]
            figures = {field_of(name): cell for name, cell in row.items() if name not in BY and field_of(name) in entry}
            assert figures.pop("status") == entry["status"]
            assert len(figures) >= 5
            assert figures == pytest.approx({name: entry[name] for name in figures})
            assert (row["warnings"] or "") == ", ".join(entry["warning_codes"])
    by_group = {group_of(row): row for row in rows_of(path, "Completeness")}
    for entry in document["completeness"]:
        row = by_group[frozenset(entry["group"].items())]
        assert row[f"{entry['list']}: completeness, 95% low"] == pytest.approx(entry["completeness_low"])


def test_a_sheet_is_laid_out_and_explains_its_blanks(registry, tmp_path):
    result = registry.tabulate(workbook=tmp_path / "t.xlsx", min_cell=10, title="Cases")
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    sheet = book["Rates"]
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("D4", f"A3:K{sheet.max_row}")
    assert (sheet["E3"].value, sheet["E4"].number_format) == ("rate", "#,##0.0")
    assert "underlying risk" in sheet["A2"].value
    assert "grey cell is withheld: it rests on a count under 10" in sheet["A2"].value
    grey = [cell.value for cell in sheet["E"][3:] if cell.fill.fgColor.rgb == "FFD0D5DB"]
    assert grey == [entry["rate"] for entry in result.document["rates"] if entry["rate_low"] is None] != []

    assert book["Notes"]["A1"].value == "Cases"
    notes = " ".join(str(cell.value) for cell in book["Notes"]["B"])
    assert all(notice["message"] in notes for notice in result.warnings)
    assert f"{result.population:,.0f} (95% interval" in notes
    assert ("min_cell", 10) in book["Settings"].values


def test_a_list_that_is_withheld_in_one_group_keeps_the_others_in_their_rows(run, tmp_path):
    counts = {"100": [300, 600], "010": [200, 400], "110": [150, 300], "101": [2, 90], "111": [3, 60]}
    frame = pd.DataFrame([(p, n, site) for p, own in counts.items() for n, site in zip(own, "xy", strict=True)])
    frame.columns = ["p", "n", "site"]
    result = run(frame, lists=None, pattern="p", pair="1,2", by="site", min_cell=10, workbook=tmp_path / "t.xlsx")
    shown = {(e["group"].get("site", "(all)"), e["list"]): e["observed"] for e in result.document["completeness"]}
    rows = rows_of(tmp_path / "t.xlsx", "Completeness")
    cells = {(row.get("site", "(all)"), name): row[f"{name}: observed"] for row in rows for name in "123"}
    assert {key: count for key, count in cells.items() if count} == shown
    assert len(shown) < len(cells)


def test_users_text_stays_text(run, table, tmp_path):
    labels = ["=1+1", "{=1+1}", "0-4", "1-4", "007", "http://example.org", "<r>a&b</r>", "_x0041_", "東京", "@x"]
    frame = pd.concat([table(**{"=by()": label}) for label in [*labels, "\x1b[2J", "😀" * 20_000]])
    run(frame, by=["=by()"], title="=NOW()", workbook=tmp_path / "t.xlsx")
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert not any(cell.hyperlink for cell in cells)
    assert book["Notes"]["A1"].value == "=NOW()"
    read = {row["=by()"] for row in rows_of(tmp_path / "t.xlsx", "Estimates")}
    (long,) = read - {*labels, "(all)", "\\x1b[2J"}
    assert len(read) == len(labels) + 3
    assert "…" in long
    assert len(long.encode("utf-16-le")) // 2 <= 32_767


def test_rows_past_a_sheets_limit_go_on_in_the_next(run, table, tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "ROWS", 7)
    run(pd.concat([table(site=site) for site in range(8)]), by="site", workbook=tmp_path / "t.xlsx")
    sheets = [rows_of(tmp_path / "t.xlsx", name) for name in ("Estimates", "Estimates 2", "Estimates 3")]
    assert [[row["site"] for row in rows] for rows in sheets] == [["(all)", 0, 1, 2], [3, 4, 5, 6], [7]]


def test_only_our_own_unedited_workbook_is_replaced(run, table, workplace, monkeypatch):
    for both in (300, 320):
        run(table(both=both), workbook="new/t.xlsx")
    assert rows_of("new/t.xlsx", "Estimates")[0]["overlap"] == 320
    edited = openpyxl.load_workbook("new/t.xlsx")
    edited["Notes"]["C1"] = "Checked by me"
    edited.save("edited.xlsx")
    table().to_excel("mine.xlsx")
    Path("text.xlsx").write_text("mine")
    Path("folder.xlsx").mkdir()

    monkeypatch.setattr(pipeline, "run", lambda *_: pytest.fail("It was not refused before the fit."))
    for name in ("edited.xlsx", "mine.xlsx", "text.xlsx", "folder.xlsx"):
        with pytest.raises(InputError, match=f"--workbook would replace {name}"):
            run(workbook=name)
    with pytest.raises(InputError, match=r"ends in \.xlsx"):
        run(workbook="t.csv")
    with pytest.raises(InputError, match="needs a folder"):
        run(workbook="in.csv/t.xlsx")


def test_the_files_beside_the_input_are_inputs_too(run, table, workplace):
    frame = table(band="0+")
    run(frame, by="band", workbook="t.xlsx", output="out")
    with pytest.raises(InputError, match=r"--workbook would replace t\.xlsx, which is or holds the input"):
        run(frame, by="band", denominators="t.xlsx", workbook="t.xlsx")
    with pytest.raises(InputError, match=r"--output would replace .*estimates\.csv, which is or holds the input"):
        run(frame, by="band", denominators="in.csv", standardise="band=out/estimates.csv", output="out")


def test_a_workbook_may_lie_beside_the_result_that_it_is_made_from(run, workplace):
    run(output="out")
    stored = crr_spark.read_result("out")
    stored.tabulate(workbook="out/t.xlsx")
    assert rows_of("out/t.xlsx", "Estimates")[0]["population"] == pytest.approx(stored.population)
    with pytest.raises(InputError, match="holds the input"):
        stored.tabulate(round=5, output="out")


def test_a_failed_write_leaves_the_old_workbook_and_spares_the_folder(run, table, workplace, monkeypatch):
    run(workbook="t.xlsx")
    before = Path("t.xlsx").read_bytes()
    rename = os.replace

    def full_for_workbooks(draft, target):
        if str(target).endswith(".xlsx"):
            raise OSError(errno.ENOSPC, "No space left on device")
        rename(draft, target)

    monkeypatch.setattr(os, "replace", full_for_workbooks)
    with pytest.raises(OSError, match="No space left"):
        run(table(both=320), workbook="t.xlsx", output="out")
    assert Path("t.xlsx").read_bytes() == before
    assert sorted(os.listdir()) == ["in.csv", "out", "t.xlsx"]
    assert crr_spark.read_result("out").document["estimates"][0]["overlap"] == 320
