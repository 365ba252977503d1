"""What a run replaces, in a history or a catalog table, and when it should say so."""

from collections.abc import Mapping, Sequence
from typing import Any

from crr_spark.capture import POOLED
from crr_spark.outputs.history.protection import is_public, rounding_slack
from crr_spark.outputs.history.series import plain_key, predates_filters
from crr_spark.schema import Notice
from crr_spark.text.cures import Advisor, Cure, ToFillIn
from crr_spark.text.notices import warning

Run = Mapping[str, Any]


def supersedes(run: Run, earlier: Run) -> bool:
    """True if `run` takes the place of one that was recorded `earlier`."""
    if run["as_of"] != earlier["as_of"]:
        return False
    if run["series"] == earlier["series"]:
        return True
    # That run's filter is unknown, so only the same data show that it was this one's.
    same_settings = plain_key(run["series"]) == earlier["series"]
    return same_settings and predates_filters(earlier) and run["fingerprint"] == earlier["fingerprint"]


def replacement_notices(run: Run, stored: Sequence[Run], place: str) -> list[Notice]:
    """A warning if `run` replaces one of the `stored` runs that was made from other inputs. It shows no figure.

    `place` names where they are stored, such as "the history".
    """
    if all(_same_inputs(run, other) for other in stored if supersedes(run, other)):
        return []
    finding = (
        f"In {place}, this run replaced one of {run['as_of']} that was made from other inputs. If the data were "
        "corrected, that is as it should be."
    )
    cure = Cure(
        {"series": ToFillIn("NAME")},
        when="If these are different populations",
        purpose="with a name for each, and run the other again",
    )
    return [warning("run_replaced", finding, [cure], Advisor())]


def _same_inputs(run: Run, other: Run) -> bool:
    if run["fingerprint"] == other["fingerprint"]:
        return True
    # A fingerprint also follows the order of the columns and, in a public run, the figures. Then counts must tell.
    if _column_order(run) == _column_order(other) and not (_is_public(run) or _is_public(other)):
        return False
    ours = _counts(run)
    theirs = _counts(other)
    slack = rounding_slack([run, other])
    return all(abs(ours[name] - theirs[name]) <= slack for name in ours.keys() & theirs.keys())


def _column_order(run: Run) -> list[list[str]]:
    return [list(run.get(name, ())) for name in ("pair", "lists", "covariates", "by")]


def _is_public(run: Run) -> bool:
    return is_public(run) or "small_counts_withheld" in run.get("warning_codes", ())


def _counts(run: Run) -> dict[Any, int]:
    """Each count that the run shows, under a name that is the same for the same count in any run."""
    counts = {("list", name): size for name, size in run.get("lists", {}).items()}
    for row in (run, *run["groups"]):
        group = row.get("group", {})
        if POOLED not in group.values():
            name = frozenset(group.items())
            counts["observed", name] = row["observed"]
            counts["overlap", (name, frozenset(run["pair"]))] = row["overlap"]
    return {name: count for name, count in counts.items() if count is not None}
