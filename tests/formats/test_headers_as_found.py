"""Headers with a name twice, and headers in a comment line."""

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import crr_spark
from crr_spark.errors import InputError

# 200 people by the first `a`, and no one beyond those observed by the second.
ROWS = [[1, 0, 60, "x", 1, "y"], [0, 1, 30, "x", 1, "y"], [1, 1, 20, "x", 1, "y"]]
CAPTURES = [(animal, 1) for animal in range(80)] + [(animal, 2) for animal in range(60, 110)]


@pytest.fixture(params=["csv", "xlsx", "parquet", "pandas"])
def table(request, write, book, tmp_path):
    def table(header):
        if request.param == "csv":
            return write("\n".join(",".join(map(str, row)) for row in [header, *ROWS]))
        if request.param == "xlsx":
            return book("data.xlsx", cases=[header, *ROWS])
        if request.param == "pandas":
            return pd.DataFrame(ROWS, columns=header)
        parquet.write_table(pa.table(list(map(list, zip(*ROWS, strict=True))), header), tmp_path / "data.parquet")
        return tmp_path / "data.parquet"

    return table


def test_a_repeated_name_that_no_option_uses_does_no_harm(table):
    result = crr_spark.estimate(table(["a", "b", "n", "note", "other", "note"]), lists="a,b", count="n")
    assert (result.population, result.status) == (pytest.approx(200), "ok")


@pytest.mark.parametrize("options", [{"lists": "a,b"}, {"lists": "clinic,b", "rename": "a=clinic"}])
def test_a_repeated_name_in_use_is_refused_with_a_cure_for_each_column(table, options):
    data = table(["a", "b", "n", "note", "a", "note"])
    with pytest.raises(InputError, match="names the column 'a' twice, as columns 1 and 5") as caught:
        crr_spark.estimate(data, count="n", **options)
    cured = [crr_spark.estimate(data, count="n", **options | cure).population for cure in caught.value.cures]
    assert cured == pytest.approx([200, 110])


def test_among_several_inputs_a_repeated_name_is_never_taken_for_a_lacking_column():
    first = pd.DataFrame([[key, "F", "M"] for key in range(80)], columns=["id", "sex", "sex"])
    second = pd.DataFrame({"id": range(60, 110), "sex": "F"})
    with pytest.raises(InputError, match="'first' names the column 'sex' twice"):
        crr_spark.estimate({"first": first, "second": second}, key="id", by="sex")
    first.columns = ["id", "sex", "Sex"]
    result = crr_spark.estimate({"first": first, "second": second}, key="id", by="sex")
    assert list(result.table["sex"].dropna()) == ["F"]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("# Hares by ID\n# Session ID Occasion Detector \n", "wood {:>4} {}  A1\n"),
        ("#Session\tID\tOccasion\tDetector\r\n", "wood\t{}\t{}\tA1\r\n"),
        ("# Session ID Occasion Detector\n# written today\n\n", "wood,{},{},A1,F\n"),
        ("# Session ID Occasion Detector\r", "  wood\t{} {} A1 F  # seen well\r# a remark\r"),
        ("# ID,Occasion\n", "{},{}\n"),
        ('Hares\n"# ID","Occasion"\n', "{},{}\n"),
        ("# ID and Occasion\nID,Occasion\n", "{},{}\n"),
    ],
)
def test_a_header_in_a_comment(header, row, write):
    path = write(header + "".join(row.format(*capture) for capture in CAPTURES), "capt.txt")
    result = crr_spark.estimate(path, entity="ID", source="Occasion")
    assert (result.population, result.status) == (pytest.approx(200), "ok")
    assert result.to_dict()["input"]["rows"] == len(CAPTURES)


def test_a_name_may_start_with_the_sign_of_a_comment(write, read):
    assert read(write("# of cases,a,b\n5,1,0\n"), count="# of cases")["# of cases"] == ["5"]
    assert read(write("#,a,b\n#1,1,0\n2,0,1\n"))["#"] == ["#1", "2"]


def test_under_a_commented_header_no_row_is_lost_and_lines_keep_their_numbers(write, fault):
    assert "line 3, starts with #" in fault(write("# a,b\n1,0\n#N/A,1\n0,1\n"))
    assert "line 5, has 3 fields" in fault(write("# title\n# a b\n1 0\n# remark\n1 1 1\n0 1\n"))


def test_spark_reads_both(write, as_remote):
    commented = write("# ID Occasion\n" + "".join(f"{animal} {day}\n" for animal, day in CAPTURES), "capt.txt")
    assert crr_spark.estimate(as_remote(commented), entity="ID", source="Occasion").population == pytest.approx(200)
    repeated = write("\n".join(",".join(map(str, row)) for row in [["a", "b", "n", "x", "y", "x"], *ROWS]))
    assert crr_spark.estimate(as_remote(repeated), lists="a,b", count="n").population == pytest.approx(200)
