"""The example in docs/r.md, run by a real R."""

import re
import shutil

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R, with jsonlite")]

CHECKS = """
stopifnot(result$status == "ok", estimates$observed[1] == nrow(listed), identical(estimates$group$sex, c(NA, "F", "M")))
stopifnot(estimates$population_low[1] < 5000, 5000 < estimates$population_high[1])
plain <- crr_estimate(listed, "--lists", "clinic,lab", "--where", "age >= 0")
petersen <- sum(listed$clinic) * sum(listed$lab) / sum(listed$clinic & listed$lab)
stopifnot(isTRUE(all.equal(plain$estimates$population, petersen)))
apart <- listed[listed$clinic != listed$lab, ]
stopifnot(grepl("not_identified", tryCatch(crr_estimate(apart, "--lists", "clinic,lab"), warning = conditionMessage)))
stopifnot(inherits(try(crr_estimate(listed, "--lists", "clinic,nowhere")), "try-error"))
"""


def test_the_manuals_example(programs, tmp_path):
    (example,) = re.findall(r"```r\n(.*?)```", (programs.root / "docs" / "r.md").read_text("utf-8"), re.S)
    (tmp_path / "example.R").write_text(example + CHECKS)
    done = programs.run("Rscript", "example.R", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "population_low" in done.stdout
    assert "names the column 'nowhere'" in done.stderr
