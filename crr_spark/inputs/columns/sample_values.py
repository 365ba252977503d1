"""The weights and strata of a list that is a sample. Every record of that list needs them, and no other does."""

import numpy as np
import pyarrow as pa

from crr_spark.capture import Variable
from crr_spark.engines.table import Expression, Lookup, Step, Table, extend
from crr_spark.errors import Faults
from crr_spark.inference.influence import BOTH
from crr_spark.inputs.columns.rankings import Ranking
from crr_spark.inputs.columns.row_numbers import RowFault
from crr_spark.inputs.columns.tally import locate, on_driver
from crr_spark.settings import Settings, limits
from crr_spark.settings.record_values import STRATUM, WEIGHT
from crr_spark.settings.weights import weight_column

_USABLE = 2  # The `Step` of a weight that is positive and not absurd.
_WEIGHT_STEPS = Step(WEIGHT.column, [0.0, 1 / limits.PEOPLE, float(limits.PEOPLE)])
_RULE = "A weight is the number of people that a sampled one stands for, and is above 0. Correct it."


def on_list(position: int) -> Lookup:
    """1 for a row that is on this one of two lists."""
    return Lookup("pattern", pa.array([1 << position, BOTH], pa.int64()), [1, 1])


def check_sample_values(rows: Table, survey: int, name: str, settings: Settings) -> None:
    """Raise InputError if a record of the list `name`, at the position `survey`, lacks a weight or a stratum."""
    weights = f"Weight column {weight_column(settings)!r}"
    blank = Lookup(WEIGHT.column, pa.array([np.nan, None], pa.float64()), [1, 1])
    rows = extend(rows, {"step": _WEIGHT_STEPS, "sampled": on_list(survey), "blank": blank})
    rows = extend(rows, {"known": _among("blank", 0)})
    faults: list[tuple[str, str, list[Expression]]] = [
        (f"{weights} is blank", f"Every record of {name} needs a weight. Fill it in.", ["blank"]),
        (f"{weights} is negative", _RULE, ["known", _among("step", 0)]),
        (f"{weights} is 0", _RULE, [_among("step", _USABLE - 1)]),
        (f"{weights} is impossibly large", _RULE, [_among("step", _USABLE + 1)]),
    ]
    columns = ["sampled", "step", "blank", "known"]
    if settings.strata:
        rows = extend(rows, {"no_stratum": _among(STRATUM.column, 0)})
        columns.append("no_stratum")
        cure = f"Every record of {name} needs its stratum. Fill it in."
        faults.append((f"Column {settings.strata!r} is blank", cure, ["no_stratum"]))
    # One pass finds the kinds of row that occur. Only a fault costs another, to find its first row.
    kinds = on_driver(rows.between("count", 1).collapse(columns, ["count"]))
    Faults(
        RowFault(f"{finding} for a record of {name}, in ", row, f". {cure}")
        for finding, cure, flags in faults
        if locate(kinds, "sampled", *flags) and (row := locate(rows, "sampled", "count", *flags))
    ).check()


def preferring_the_sample(carried: tuple[Variable, ...], survey: int) -> dict[Variable, Ranking]:
    """A person's weight, stratum and cluster are those of their sampled record, whatever the register says."""
    return dict.fromkeys(carried, Ranking(on_list(survey), sign=-1))


def _among(column: str, value: int) -> Lookup:
    return Lookup(column, pa.array([value], pa.int64()), [1])
