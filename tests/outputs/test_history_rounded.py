"""A series in which --round is turned on."""

import datetime
import re

import numpy as np

from crr_spark.outputs.history import read_history
from crr_spark.outputs.history.breaks import breaks
from crr_spark.outputs.history.gains import gain_breaks


def test_a_rounded_run_continues_its_series_and_shows_no_earlier_count(run, table, tmp_path):
    def warnings(day, frame, **options):
        result = run(frame.assign(sex="F"), by="sex", history=tmp_path, as_of=f"2026-01-0{day}", **options)
        return {notice["code"]: notice["message"] for notice in result.warnings if notice["code"] != "rounded"}

    assert warnings(1, table(603, 402, 301)) == {}
    assert warnings(1, table(603, 402, 301), round=10) == {}  # The same inputs, so nothing else is replaced.
    assert warnings(2, table(603, 402, 301)) == {}
    broken = warnings(3, table(203, 402, 101), round=10, margins=True, title="Now rounded")
    assert set(broken) == {"list_size_break", "overlap_break"}
    assert not re.search(r"\d", " ".join(broken.values()))
    assert len(read_history(tmp_path)["series"]) == 1


def codes(sizes, step):
    """For each nightly run from the twentieth on, from which the `sizes` [run, list] and the overlap are rounded."""
    runs = []
    for day, counts in enumerate(sizes):
        a, b, both = (int(n if day < 20 else step * round(n / step)) for n in counts)
        as_of = str(datetime.date(2026, 1, 1) + datetime.timedelta(day))
        fixed = {"pair": ["a", "b"], "warning_codes": [], "rounded_to": step if day >= 20 else None}
        runs.append({"as_of": as_of, "lists": {"a": a, "b": b}, "overlap": both, **fixed})
    checked = [check(runs[day], runs[:day]) for day in range(20, len(runs)) for check in (breaks, gain_breaks)]
    return {notice["code"] for notices in checked for notice in notices}


def test_rounding_alone_is_no_break_and_a_stopped_feed_still_is():
    random = np.random.default_rng(0)
    for step, start, gain in ((5, 60, 2), (100, 140, 8), (1000, 1400, 30)):
        assert codes(start + random.poisson(gain, (32, 3)).cumsum(axis=0), step) == set()
    gains = random.poisson(30, (32, 3))
    gains[20:, 1] = 0
    assert codes(5000 + gains.cumsum(axis=0), 5) == {"list_gain_break"}
