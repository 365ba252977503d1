"""What --min-cell and --round mean for comparing runs. The earlier runs of a series may be exact, and private."""

from collections.abc import Iterable, Mapping
from typing import Any

Run = Mapping[str, Any]


def is_public(run: Run) -> bool:
    """Whether its warnings must show no figure."""
    return bool(run.get("min_cell") or run.get("rounded_to"))


def rounding_slack(runs: Iterable[Run]) -> int:
    """The most by which rounding alone can part the counts of two of these runs."""
    return max(run.get("rounded_to") or 0 for run in runs)
