"""--weights LIST=COLUMN: what it names, and the settings that a weighted sample cannot go with."""

from typing import TYPE_CHECKING

from crr_spark.errors import Fault
from crr_spark.text.cures import Cure, Restated, ToFillIn
from crr_spark.text.shell import flag
from crr_spark.text.wording import folded, listing

if TYPE_CHECKING:
    from crr_spark.settings import Settings

SAMPLE_OPTIONS = ("weights", "strata")
NAMING_WEIGHTS = Cure({"weights": ToFillIn("LIST=COLUMN")})


def weighted_lists(settings: "Settings") -> list[str]:
    """The names of the lists that are samples."""
    return [item.rpartition("=")[0].strip() for item in settings.weights]


def weight_column(settings: "Settings") -> str | None:
    """The name of the column of weights."""
    return settings.weights[0].rpartition("=")[2].strip() if settings.weights else None


def weights_conflicts(s: "Settings") -> list[str]:
    """No cure leaves out the weights, since the answer would then have a bias that the user knows of."""
    if not s.weights:
        needs_weights = Fault("--strata describes a list that is a weighted sample.", NAMING_WEIGHTS)
        return [needs_weights] if s.strata else []
    columns = {folded(item.rpartition("=")[2].strip()) for item in s.weights}
    if not (all(weighted_lists(s)) and all(columns) and len(columns) == 1):
        return [Fault("--weights takes the sample's list and one column, as in survey=w.", NAMING_WEIGHTS)]
    faults: list[str] = []
    if s.count and folded(s.count) in columns:
        faults.append(Fault(f"Column {s.count!r} holds weights, which are no count of people.", Cure({"count": None})))
    if s.totals:
        faults.append("--weights needs each record of the sample, and --totals has only sums. Give the records.")
    if s.period:
        finding = "--weights describes one sample, and --period would make one of each period."
        one = Cure({"period": None, "where": ToFillIn("CONDITIONS")}, when="To take one period")
        once = Cure({"period": None, "by": Restated(s.by)}, when="If no one occurs in two periods")
        faults.append(Fault(finding, once, one))
    if s.covers:
        finding = "The weights carry the sample to the places that it skips, so --weights does not take --covers."
        elsewhere = Cure({"covers": None, "where": ToFillIn("CONDITIONS")}, when="To leave out a place")
        faults.append(Fault(finding, Cure({"covers": None}, when="If every place could be sampled"), elsewhere))
    given = {name: getattr(s, name) for name in ("probabilities", "preset", "margin", "separate")}
    given |= {"method": set(s.method) != {"dr"}, "learner": s.uses_mllib or s.learner == "multinomial"}
    if refused := [name for name, value in given.items() if value]:
        named = {"method": "a --method other than dr", "learner": f"--learner {s.learner}"}
        options = listing([named.get(name, flag(name)) for name in refused], word="or")
        faults.append(Fault(f"--weights does not take {options}.", Cure(dict.fromkeys(refused))))
    return faults
