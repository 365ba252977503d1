"""crr inspect: an estimate's ledger and suspicions, with no fit and no output."""

import json

import pandas as pd
import pytest

import crr_spark
from crr_spark.cli import main


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"a": [1, 1, 0], "b": [1, 0, 1], "n": [20, 60, 30]}).to_csv("t.csv", index=False)
    (tmp_path / "run.yaml").write_text("input: t.csv\nlists: [a, b]\noutput: out\nhistory: past\nrecords: r.parquet\n")
    return tmp_path


def test_it_takes_an_estimates_config_and_writes_nothing(folder, capsys):
    main(["inspect", "--config", "run.yaml", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert sorted(path.name for path in folder.iterdir()) == ["run.yaml", "t.csv"]
    document = crr_spark.estimate("t.csv", lists="a,b").to_dict()
    assert found["ledger"] == document["ledger"]
    assert (found["suspicions"], found["warnings"]) == (["count_not_given"], document["warnings"][:1])


def test_it_prints_the_steps_and_the_values(folder, capsys):
    main(["inspect", "t.csv", "--lists", "a,b", "--count", "n"])
    words = " ".join(capsys.readouterr().out.split())
    assert "counted in the rows 110 people 110 size of a 80 size of b 50" in words
    assert "a 1 yes 80 a 0 no 30" in words


@pytest.mark.parametrize(("options", "status"), [(["--fail-on", "weak"], 3), (["--expect", "a=80"], 2)])
def test_it_can_stop_a_job(folder, options, status):
    with pytest.raises(SystemExit) as caught:
        main(["inspect", "--config", "run.yaml", *options])
    assert caught.value.code == status
    main(["inspect", "--config", "run.yaml", "--count", "n", *options])


@pytest.mark.parametrize(
    ("cells", "people", "sizes"),
    [
        ([20, 60, 30], 110, [80, 50]),
        ([3, 60, 30], 93, [63, None]),
        ([20, 60, 3], 83, [None, 23]),
        ([1, 2, 3], None, [None] * 2),
    ],
)
def test_under_min_cell_the_sizes_and_the_total_leave_no_small_count(cells, people, sizes):
    frame = pd.DataFrame({"a": [1, 1, 0], "b": [1, 0, 1], "n": cells})
    ledger = crr_spark.inspect(frame, lists="a,b", count="n", min_cell=10).ledger
    assert (ledger["rows"], ledger["people"], list(ledger["lists"].values())) == (people, people, sizes)
