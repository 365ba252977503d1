"""Designs from which no variance can be had. `cells` are the sample's people by copy, cluster, stratum and weight."""

import pandas as pd
import pyarrow as pa

from crr_spark.engines.table import Lookup
from crr_spark.errors import Fault, Faults, InputError
from crr_spark.inputs.columns.row_numbers import Row
from crr_spark.inputs.columns.tally import locate
from crr_spark.inputs.read_columns import Reading
from crr_spark.settings import Settings, limits
from crr_spark.settings.record_values import CLUSTER, STRATUM, WEIGHT
from crr_spark.settings.weights import weight_column
from crr_spark.text.cures import Cure, ToFillIn


def check_strata(cells: pd.DataFrame, reading: Reading, settings: Settings) -> None:
    """Raise InputError for a cluster that lies in two strata, or a stratum that has one cluster."""
    in_clusters = cells[cells[CLUSTER.column] != 0]
    strata_of = in_clusters.groupby(CLUSTER.column)[STRATUM.column].nunique()
    unstratified = Cure({"strata": None}, when="For a wider interval that ignores the strata")
    if len(straddling := strata_of.index[strata_of > 1]):
        finding = (
            f"{len(straddling):,} value(s) of {settings.together!r} occur in more than one value of "
            f"{settings.strata!r}, first in {_first_row(CLUSTER.column, straddling, reading, settings)}. "
            "A cluster lies in one stratum. If the clusters are numbered within each, give each a name of its own."
        )
        raise InputError(finding)
    alone = cells[(cells[CLUSTER.column] == 0) & (cells["copy"] == 0)].groupby(STRATUM.column)["count"].sum()
    draws = in_clusters.groupby(STRATUM.column)[CLUSTER.column].nunique().add(alone, fill_value=0)
    if not len(lone := draws.index[draws == 1]):
        return
    unit = "cluster" if settings.together else "person"
    if len(draws) == 1:
        finding = f"The sample has only one {unit}, and a variance needs two or more. Check --together and any filter."
        raise InputError(finding)
    finding = (
        f"{len(lone):,} value(s) of {settings.strata!r} have only one sampled {unit}, first in "
        f"{_first_row(STRATUM.column, lone, reading, settings)}. A stratum's variance needs two or more."
    )
    merging = Cure({"recode": ToFillIn(f"{settings.strata}:OLD=NEW")}, when="To merge each with a like stratum")
    raise InputError(Fault(finding, merging, unstratified))


def check_areas(cells: pd.DataFrame, register: str, settings: Settings) -> None:
    """Where both lists hold only the sampled areas, raise InputError unless everyone has an area and its weight."""
    weight = cells[WEIGHT.column]
    lacking = [
        (cells[CLUSTER.column] == 0, f"{settings.together!r} is blank", "Fill in every record's area."),
        (
            ~weight.between(1, limits.PEOPLE),
            f"{weight_column(settings)!r} is blank or under 1",
            "Give every record one over its area's chance of being sampled.",
        ),
    ]
    if settings.strata:
        lacking.append((cells[STRATUM.column] == 0, f"{settings.strata!r} is blank", "Fill in every area's stratum."))
    Faults(
        f"The list {register} holds only the sampled areas, and column {finding} for some of the people. {cure}"
        for rows, finding, cure in lacking
        if rows.any()
    ).check()


def _first_row(column: str, hashes: pd.Index, reading: Reading, settings: Settings) -> Row:
    row = locate(reading.rows, Lookup(column, pa.array(hashes[:1].to_numpy()), [1]))
    assert row
    return Row(row.number, among=" of those that --where keeps") if settings.where else Row(row.number)
