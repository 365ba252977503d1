import bz2
import csv
import gzip
import io
import lzma
import random

import pytest

from crr_spark.inputs.formats import read_local
from crr_spark.settings import Settings

TEXT = "a,b,región\n01,0,Junín\n1,,Áncash\n"
TABLE = {"a": ["01", "1"], "b": ["0", None], "región": ["Junín", "Áncash"]}
SAME = {
    "plain": TEXT,
    "utf-8 mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 little, no mark": TEXT.encode("utf-16-le"),
    "utf-16 big, no mark": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "windows-1252": TEXT.encode("cp1252"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.rstrip(),
    "dos end": TEXT + "\x1a",
    "semicolons": TEXT.replace(",", ";"),
    "tabs": TEXT.replace(",", "\t"),
    "pipes": TEXT.replace(",", "|"),
    "sep line": "sep=:\n" + TEXT.replace(",", ":"),
    "title": "Cases, by source; 2024\n\n" + TEXT,
    "padded title": "Cases,,\n,,\n" + TEXT,
    "title as wide as the table": "Lists,Lists,Place\n" + TEXT,
    "empty rows": TEXT.replace("\n", '\n,,\n  \n,,,,\n"", ,""\n\n'),
    "spaces in names": TEXT.replace("a,b,", ' a , "b",'),
    "gzip": gzip.compress(TEXT.encode("utf-16")),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_table(form, write, read):
    assert read(write(SAME[form])) == TABLE


@pytest.mark.parametrize("seed", range(25))
def test_what_a_csv_writer_wrote_comes_back(seed, write, read):
    draw = random.Random(seed)
    pieces = ["x", "007", "é", ",", ";", "\t", '"', "\n", " ", "\\", "NA"]
    rows = [[str(i), *("".join(draw.choices(pieces, k=draw.randrange(5))) for _ in "bc")] for i in range(30)]
    text = io.StringIO()
    style = {"delimiter": draw.choice(",;\t|"), "quoting": draw.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])}
    csv.writer(text, **style).writerows([["a", "b", "c"], *rows])
    table = read(write(text.getvalue().encode(draw.choice(["utf-8", "utf-16"]))))
    assert table == {name: [row[i] or None for row in rows] for i, name in enumerate("abc")}


def test_a_quote_after_a_space_or_a_backslash(write, read):
    assert read(write('a, b\n1, "Lima, Perú"\n'))["b"] == ["Lima, Perú"]
    assert read(write('a,b\n1,"say \\"no\\", twice"\n'))["b"] == ['say "no", twice']


def test_one_column(write, read):
    assert read(write("Histories, 2024\nh\n011\n\n110\n"), pattern="h") == {"h": ["011", "110"]}
    assert read(write('name\n"Paz, Ana"\nx;y\n'), key="name") == {"name": ["Paz, Ana", "x;y"]}


def test_decimal_commas_do_not_pass_for_separators(write):
    path = write("a;b;kg, net\n1;0;2,5\n0;1;3,5\n".replace("net", "néto").encode("cp1252"))
    table = read_local(str(path), Settings(), lambda name: True)
    assert table["kg, néto"].to_pylist() == ["2,5", "3,5"]
    assert table.schema.metadata == {b"delimiter": b";", b"encoding": b"cp1252"}


@pytest.mark.parametrize(("option", "mark"), [("tab", "\t"), ("\\t", "\t"), ("space", " "), ("^", "^")])
def test_a_given_delimiter(option, mark, write, read):
    assert read(write(TEXT.replace(",", mark)), delimiter=option) == TABLE


def test_a_row_filled_only_in_an_unread_column_stays(write, read):
    path = write("a,b,note\n1,0,x\n,,y\n,,\n")
    assert read(path, keep=lambda name: name == "a") == {"a": ["1", None], "b": [None] * 2, "note": [None] * 2}
    assert read(path, keep=lambda name: False)["b"] == [None, None]


def test_a_misspelt_name_still_finds_the_header(write, read):
    assert read(write("Cases,,\n" + TEXT), lists="p,q") == TABLE


def test_unnamed_columns_and_no_rows(write, read):
    assert read(write(",a,b\n7,1,0\n")) == {"column 1": ["7"], "a": ["1"], "b": ["0"]}
    assert read(write("a,b")) == {"a": [], "b": []}


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("cp1251", "Киев"), ("gbk", "北京市"), ("mac-roman", "Perú Bogotá Nariño"), ("cp1250", "Białystok")],
)
def test_other_code_pages_are_not_guessed(encoding, word, write, read, fault):
    path = write(f"a,b\n1,x\n0,{word}\n".encode(encoding))
    assert "line 3" in fault(path)
    assert "--encoding" in fault(path)
    assert read(path, encoding=encoding)["b"] == ["x", word]


@pytest.mark.parametrize("word", ["São João Conceição", "Müßig Größe", "L’Haÿ-les-Roses", "5 € à 20°C", "Sí"])
def test_western_words_are_read_as_windows_1252(word, write, read):
    assert read(write(f"a,b\n1,{word}\n".encode("cp1252")))["b"] == [word]


def test_faults_and_accents_far_into_a_file(write, read, fault):
    start = b"a,b\n" + b"1,plain text\n" * 400_000
    assert read(write(start + "0,Junín\n".encode("cp1252")))["b"][-2:] == ["plain text", "Junín"]
    assert "line 400002, has 3 fields" in fault(write(start + b"0,1,2\n"))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "data.csv is empty"),
        ("\n \n", {}, "data.csv is empty"),
        ('Title\na,b\n1,"x\n1,0,1\ny"\n\n1,0,1\n', {}, "line 7, has 3 fields where the header has 2. Mend"),
        ("a,b,c\r\n1,0,1\r\n1,0", {}, "line 3, has 2 fields where the header has 3"),
        ("a,b\n1,0,1\n0,1,1\n", {}, "line 2, has 3 fields"),
        ('a,b\n1,x\n1,"Lima\n0,y\n', {}, "line 3, opens a quote"),
        ('a,b\n1,"Lima\n0,y\n1,"Cusco\n', {}, "line 2, opens a quote"),
        ('a,"b\n1,0\n', {}, "line 1, opens a quote"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-12], {}, "data.csv is truncated"),
        (TEXT.encode("utf-16")[:-3], {}, "line 3, is not valid utf-16"),
        (TEXT.encode() + b"1,1,Per\xfa\n", {}, "line 4, is not valid utf-8 at character 8"),
        (TEXT.encode("cp1252"), {"encoding": "utf8"}, "line 1, is not valid utf-8"),
        (TEXT, {"encoding": "klingon"}, "no encoding 'klingon'"),
        (TEXT, {"delimiter": ";;"}, "--delimiter cannot be ';;'"),
        (bytes(range(256)), {}, "not in a format"),
    ],
)
def test_bad_text_is_refused_with_its_place(content, options, message, write, fault):
    assert message in fault(write(content), **options)
