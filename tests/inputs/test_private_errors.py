"""Logs get mailed. An error says where the fault is, and neither it nor its traceback shows whose row that is."""

import re
import traceback
import zipfile

import pandas as pd
import pytest

import crr_spark

SURNAMES = [start + end for start in ("Zorv", "Quelm", "Brax", "Tuvr", "Olph") for end in ("an", "ek", "ini", "os")]
PEOPLE = pd.DataFrame(
    {
        "name": [f"Xilda {surname}" for surname in SURNAMES],
        "card": range(77_123_400, 77_123_420),
        "code": [f"ZK{number}" for number in range(771, 791)],
        "born": "03/04/1961",
        "a": [1, 1, 0, 1] * 5,
        "b": [1, 0, 1, 1] * 5,
        "site": ["clinic", "lab"] * 10,
    }
)
TEXT = PEOPLE.to_csv(index=False).encode()
ROWS = TEXT.partition(b"\n")[2]
SECRETS = re.compile("|".join(["Xilda", b"Xilda".hex(), *SURNAMES, "771234", "ZK7", "1961"]), re.IGNORECASE)


def refusal(data, **options):
    with pytest.raises(crr_spark.InputError) as caught:
        crr_spark.estimate(data, **{"lists": "a,b", **options})
    assert not SECRETS.search("".join(traceback.format_exception(caught.value)))
    return str(caught.value)


@pytest.mark.parametrize("column", ["name", "card", "code"])
@pytest.mark.parametrize(
    "options",
    [
        {"lists": "a,{}"},
        {"lists": None, "pattern": "{}"},
        {"lists": "p,q", "entity": "born", "source": "{}"},
        {"by": "{}", "compare": "ZK,Xil"},
        {"probabilities": "{},a,b"},
    ],
    ids=lambda options: list(options)[-1],
)
def test_an_identifier_in_another_part_is_not_shown(column, options):
    assert column in refusal(PEOPLE, **{key: value and value.format(column) for key, value in options.items()})


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (PEOPLE, {"count": "name"}, "'name'.*row 1 "),
        (PEOPLE.assign(card=PEOPLE["card"] * 10**10), {"count": "card"}, "'card'.*impossibly large in row 1 "),
        (PEOPLE, {"covariates": "born"}, "'born'.*--date-order"),
        (PEOPLE.assign(x=["7"] * 19 + ["Zorvan"]), {"covariates": "x"}, "^Column 'x'.*row 20 "),
        (PEOPLE.assign(a=["1"] * 19 + ["Zorvan"]), {}, "'a'.*row 20 "),
        (PEOPLE.set_axis(list(PEOPLE.iloc[0]), axis=1), {}, "not shown.*header"),
    ],
)
def test_a_value_that_may_be_an_identifier_is_placed(frame, options, message):
    assert re.search(message, refusal(frame, **options))


def test_a_word_beyond_the_first_rows_is_one_fault_with_its_row():
    frame = pd.concat([PEOPLE] * 60).assign(x=["7"] * 1199 + ["Zorvan"])
    assert re.fullmatch("Column 'x'.*row 1,200 of the data.*--categorical x.", refusal(frame, covariates="x"))


@pytest.mark.parametrize("column", ["card", "code"])
def test_a_repeated_id_is_placed_by_both_rows(column, engine):
    frame = pd.concat([PEOPLE, PEOPLE[4:5]])
    assert f"'{column}': row 21 of the data repeats row 5." in refusal(frame, id=column, engine=engine)


def test_a_repeated_id_is_placed_within_its_copy():
    frame = pd.concat([PEOPLE.assign(copy=1), PEOPLE.assign(copy=2), PEOPLE[:1].assign(copy=2)])
    assert "row 41 of the data repeats row 21." in refusal(frame, id="code", replicate="copy")


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("d.csv", TEXT + b"Xilda Zorvan,77123499\n", {}, "line 22, has 2 fields"),
        ("d.csv", TEXT + "é".encode() + b"Xilda Zorvan\xff\n", {}, "line 22, is not valid utf-8 at character 14"),
        ("d.csv", TEXT + "Xilda Zorvan,Киев\n".encode("cp1251"), {}, "line 22 is not UTF-8"),
        ("d.csv", ROWS, {}, "line 1, is the nearest to a header"),
        ("d.csv", TEXT, {"lists": "clinic,lab"}, "line 2, is the nearest to a header"),
        ("d.csv", b"Zorvan,clinic\nBraxek,clinic\n", {}, "line 1, is the nearest to a header"),
        ("d.csv", b"ZK771,Zorvan,Zorvan\n", {}, "columns 2 and 3"),
        ("d.csv", b"ZK771,Zorvan\n", {"lists": None, "key": "id"}, "not shown"),
        ("d.jsonl", b'{"a": 1}\n{"name": "Xilda" "Zorvan"}\n', {}, "line 2, .*character 18"),
        ("d.json", b'{"ZK771": {"a": 1}, "ZK771": {"a": 0}}', {}, "line 1, .*a field twice"),
        ("d.json", b'{"ZK771": {"a": 1}, "ZK772": {"a": 0}}', {}, "not shown"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_a_bad_line_is_placed_and_not_shown(name, content, options, message, tmp_path):
    paths = [tmp_path / name, *([tmp_path / "other.csv"] if "key" in options else [])]
    for path in paths:
        path.write_bytes(content)
    assert re.search(message, refusal(paths, **options))


def test_a_file_without_a_header_in_a_folder(tmp_path):
    (tmp_path / "1.csv").write_bytes(TEXT)
    (tmp_path / "2.csv").write_bytes(b"ZK771,Zorvan\n")
    assert "2.csv have different columns: one may lack a header" in refusal(tmp_path)


def test_a_workbook_with_no_header_or_a_damaged_cell(tmp_path):
    PEOPLE.to_excel(tmp_path / "d.xlsx", index=False, header=False, engine="openpyxl")
    assert "row 1, is the nearest to a header" in refusal(tmp_path / "d.xlsx")
    with zipfile.ZipFile(tmp_path / "d.xlsx") as sound, zipfile.ZipFile(tmp_path / "bad.xlsx", "w") as damaged:
        for part in sound.namelist():
            damaged.writestr(part, sound.read(part).replace(b">77123401<", b">Zorvan<"))
    assert "could not be read as a workbook" in refusal(tmp_path / "bad.xlsx")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("d [1].csv", TEXT + b"Xilda Zorvan,77123499\n", "line 22, has more or fewer fields"),
        ("d.csv", b"a,b\n" + b"1,Xildan\n" * 2500 + b"1,Xilda\xedn\n", "line 2502, is not valid UTF-8"),
        ("d.jsonl", b'{"a": 1, "b": 1}\n{"a": "Xilda", "b": }\n', "line 2, is not one JSON record"),
    ],
    ids=["ragged", "encoding", "json"],
)
def test_sparks_own_error_holds_no_row_either(name, content, message, spark, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(crr_spark.InputError, match=message) as caught:
        crr_spark.estimate((tmp_path / name).as_uri(), lists="a,b", engine="spark")
    sparks = str(caught.value.__context__)  # Spark writes this one to its log.
    assert "<crr " in sparks
    assert not SECRETS.search(sparks + str(caught.value))


def warnings_by(column, values, people=1):
    frame = pd.DataFrame({column: values, "a": 1, "b": 1, "n": people})
    return {w["code"]: w["message"] for w in crr_spark.estimate(frame, lists="a,b", count="n", by=column).warnings}


@pytest.mark.parametrize(
    ("column", "values", "people"),
    [
        ("who", PEOPLE["name"], 1),
        ("name", SURNAMES, 1),
        ("Last_Name", SURNAMES[:3], 50),
        ("who", ["ZORVAN, MARÍA", "Zorvan, María", "Juan Braxek", "Xilda Olphos"], 50),
    ],
)
def test_groups_that_look_like_names_get_a_warning(column, values, people):
    found = warnings_by(column, values, people)
    assert column in found["by_looks_like_names"]
    assert not SECRETS.search(found["by_looks_like_names"] + found.get("spellings_merged", ""))


def test_that_warning_leaves_the_status_alone():
    counts = pd.DataFrame({"a": [1, 0, 1], "b": [0, 1, 1], "n": 500})
    frame = pd.concat([counts.assign(who=name) for name in ("Maria Zorvan", "John Braxek")])
    result = crr_spark.estimate(frame, lists="a,b", count="n", by="who")
    assert (result.status, [warning["code"] for warning in result.warnings]) == ("ok", ["by_looks_like_names"])


@pytest.mark.parametrize("people", [1, 500])
@pytest.mark.parametrize(
    "values",
    [
        "Amazonas,Áncash,Apurímac,Ayacucho,Cerro de Pasco,La Libertad,Lima-Callao,Madre de Dios,San Martín,Ucayali",
        "San Juan,Santa Rosa,San Pedro,Santa Ana,San José,Villa María,São João,St. John,San Luis,Puerto Eduardo",
        "Hospital Maria Auxiliadora,Hospital Daniel Carrión,St Mary's,John Radcliffe Hospital",
        "New York,North Carolina,Georgia,Virginia,Victoria,Washington",
        "State,Shining Path,Other,Not Known",
        "Black African,White British,Mixed Other",
    ],
    ids=lambda values: values.partition(",")[0],
)
def test_places_and_categories_do_not(values, people):
    assert "by_looks_like_names" not in warnings_by("region_name", values.split(","), people)
