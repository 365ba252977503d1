"""Workbooks as other programs write them, and what calamine alone would lose."""

import datetime
import struct
import zipfile

import openpyxl
import pytest

import crr_spark
from crr_spark.errors import InputError

STRICT = {
    "schemas.openxmlformats.org/spreadsheetml/2006/main": "purl.oclc.org/ooxml/spreadsheetml/main",
    "schemas.openxmlformats.org/officeDocument/2006/relationships": "purl.oclc.org/ooxml/officeDocument/relationships",
}
EXPECTED = {
    "a": ["1", "#REF!", "0"],
    "b": ["00042", "12345", "#N/A"],
    "day": [datetime.datetime(2024, 3, 1), datetime.datetime(1899, 12, 25), None],
}


def rewrite(path, changes):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for old, new in changes.items():
        assert any(old in text for text in parts.values()), old
        parts = {name: text.replace(old, new) for name, text in parts.items()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return path


@pytest.fixture
def cases(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("cases & más")
    for row in [list(EXPECTED), [1, 42, datetime.date(2024, 3, 1)], ["#REF!", 12345, -5], [0, "#N/A"]]:
        sheet.append(row)
    sheet["B2"].number_format = sheet["B3"].number_format = "00000"
    sheet["C3"].number_format = "yyyy-mm-dd"
    book.save(tmp_path / "cases.xlsx")
    return tmp_path / "cases.xlsx"


@pytest.mark.parametrize(
    "changes",
    [
        {},
        STRICT,
        {'<c r="A2"': '<c s="99" r="A2"'},
        {'<cellStyle name="Normal" xfId="0"': '<cellStyle name="Normal" xfId="7"'},
        {'<patternFill patternType="gray125"': '<patternFill patternType="plaid"'},
        {'<dimension ref="A1:C4"': '<dimension ref="A1"'},
        {f' r="{place}"': "" for place in ("2", "3", "A2", "B2", "C2", "A3", "B3", "C3")},
    ],
    ids=["plain", "strict", "no such style", "no such named style", "no such fill", "wrong range", "no places"],
)
def test_errors_zeros_and_early_dates_are_kept_whoever_wrote_the_file(changes, cases, read):
    assert read(rewrite(cases, changes)) == EXPECTED


def test_strict_open_xml_spells_out_its_dates(cases, read):
    rewrite(cases, STRICT | {'t="n"><v>45352</v>': 't="d"><v>2024-03-01</v>'})
    assert read(cases) == EXPECTED


def test_a_formula_gives_its_saved_result_and_must_have_one(book, read, fault):
    path = rewrite(book("d.xlsx", cases=[["a", "b"], [1, "=1-A2"], [0, 1]]), STRICT)
    assert "cell B2, holds a formula that was never calculated" in fault(path)
    rewrite(path, {"</f><v />": "</f><v>0</v>"})
    assert read(path)["b"] == [0, 1]
    rewrite(path, {'<c r="B2"': '<c t="str" r="B2"', "</f><v>0</v>": "</f><v></v>"})
    assert read(path)["b"] == [None, 1]


def test_a_chart_sheet_is_passed_over(cases, read):
    book = openpyxl.load_workbook(cases)
    book.create_chartsheet("chart").add_chart(openpyxl.chart.BarChart())
    book.save(cases)
    assert read(cases)["b"] == EXPECTED["b"]


def test_a_far_stray_cell_is_named_as_the_cause(cases, read, fault):
    book = openpyxl.load_workbook(cases)
    book["Sheet"]["A1"] = book["Sheet"]["XFD1048576"] = "x"
    book.save(cases)
    for options in ({}, {"sheet": "Sheet"}):
        assert "sheet 'Sheet', spans more than 100 million cells" in fault(cases, **options)
    assert read(cases, sheet="cases & más")["b"] == EXPECTED["b"]


@pytest.mark.parametrize(
    ("places", "message"),
    [(["XFD1", "XFD1048576"], "spans more than 100 million cells"), (["XFD1048576"], "nothing in its first 100 rows")],
)
def test_a_sheet_whose_few_cells_lie_far_from_a1(places, message, cases, read, fault):
    book = openpyxl.load_workbook(cases)
    for place in places:
        book["Sheet"][place] = "x"
    book.save(cases)
    assert message in fault(cases, sheet="Sheet")
    assert read(cases)["b"] == EXPECTED["b"]


def test_a_name_that_is_dragged_across_the_sheet(book):
    with pytest.raises(InputError, match=r"names the column 'a' 5,000 times, as columns 2, 3, .* and 4,990 more"):
        crr_spark.estimate(book("d.xlsx", cases=[["b"] + ["a"] * 5000, [1, 0], [0, 1]]), lists="a,b")


def test_a_password_is_named_as_the_cause(book, write, fault):
    """Each file has the mark that its format's encryption leaves."""
    rows = [["a", "b"], [1, 0]]
    xls = book("plain.xls", cases=rows).read_bytes()
    second_record = xls.index(struct.pack("<HH", 0x0809, 16)) + 20
    stream = "EncryptedPackage".encode("utf-16-le")
    directory = xls.index("Workbook".encode("utf-16-le"))
    entry = '"><manifest:file-entry><manifest:encryption-data/></manifest:file-entry></manifest:manifest>'
    files = [
        write(xls[:second_record] + b"\x2f\0" + xls[second_record + 2 :], "d.xls"),
        write(xls[:directory] + stream + xls[directory + len(stream) :], "d.xlsx"),
        rewrite(book("d.ods", cases=rows), {'manifest:1.0"/>': f"manifest:1.0{entry}"}),
        write(b"\x1c\0\0\0\0\0\0\0ENCRYPTEDSAV\x15" + bytes(99), "d.sav"),
    ]
    for path in files:
        assert fault(path) == f"{path} is protected by a password. Save a copy without one."
