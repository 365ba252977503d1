"""A series goes on when its assumption changes, but its estimates on either side are not comparable."""

from collections.abc import Mapping
from typing import Any

from crr_spark.assumptions import ASSUMPTIONS
from crr_spark.schema import Notice
from crr_spark.text.wording import listing

Run = Mapping[str, Any]


def are_comparable(one: Run, other: Run) -> bool:
    """Whether two runs rest on one assumption. An older entry names only the lists that its estimate used."""
    names = {run["assumption"] for run in (one, other) if run.get("assumption") and len(run["pair"]) > 2}
    return set(one["pair"]) == set(other["pair"]) and len(names) < 2


def change_notices(run: Run, last: Run) -> list[Notice]:
    """A note if `run` rests on another assumption than the `last` run of its series."""
    if are_comparable(run, last):
        return []
    finding = (
        f"This run's estimate rests on {described(run)}, and that of {last['as_of']} rested on {described(last)}. "
        "The series goes on, but a step between the two is no change in the population."
    )
    return [{"code": "assumption_changed", "message": finding}]


def described(run: Run) -> str:
    if len(run["pair"]) == 1:
        return f"the repeats within {run['pair'][0]}"
    if len(run["pair"]) == 2:
        return f"the pair {listing(run['pair'])}"
    assumption = ASSUMPTIONS.get(run.get("assumption") or "")
    return f"all the lists ({assumption.label(run['pair'])})" if assumption else "all the lists"
