"""--weights: the sample's clusters and strata, and whether the register is whole or holds only those clusters.

In the capture table, someone who is not in the sample has the weight 1 and the stratum 0.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from crr_spark.capture import WEIGHTED, CaptureTable
from crr_spark.engines.summing import Columns, NamedTotals, sum_over
from crr_spark.engines.table import Constant, Expression, Product, Replaced, Table, extend, keep
from crr_spark.errors import Fault, InputError
from crr_spark.inference.influence import BOTH
from crr_spark.inference.sample_design import SampleDesign
from crr_spark.inference.sums import Totals
from crr_spark.inputs.columns.sample_values import on_list
from crr_spark.inputs.people.sample_faults import check_areas, check_strata
from crr_spark.inputs.read_columns import Reading
from crr_spark.settings import Settings, limits
from crr_spark.settings.record_values import CLUSTER, STRATUM, WEIGHT
from crr_spark.settings.weights import weighted_lists
from crr_spark.text.cures import Cure, ToFillIn
from crr_spark.text.wording import folded

# A whole register holds at least as many people as its matches stand for, but for chance in the clusters' sizes.
_BEYOND_CHANCE = 1.3
NEARLY_ALL = 0.9


class Register(NamedTuple):
    """What shows whether the register is whole. All are numbers of people."""

    size: float
    in_sampled_clusters: float
    in_other_clusters: float  # The rest have no cluster.
    unweighted: float  # Outside the survey, and with no weight of 1 or more.
    matches: float
    weighted_matches: float

    @property
    def is_short(self) -> bool:
        """Whether its matches stand for clearly more people than it holds."""
        return self.weighted_matches > _BEYOND_CHANCE * self.size

    @property
    def is_only_sampled_part(self) -> bool:
        """Small clusters can have no one in the survey, so fewer will do if the register has weights of its own."""
        return self.is_short and self.in_sampled_clusters >= (NEARLY_ALL if self.unweighted else 0.5) * self.size


class Sample(NamedTuple):
    design: SampleDesign
    register: Register
    columns: Mapping[str, Expression]  # The weight and any stratum, as the capture table has them.

    def applied_to(self, people: Table) -> Table:
        return extend(people, self.columns)

    @property
    def varying(self) -> list[str]:
        """Those of the columns that can tell apart rows with the same lists, covariates and cluster."""
        design = self.design
        varies = {WEIGHT.column: design.least_weight < design.largest_weight, STRATUM.column: len(design.strata) > 1}
        return [column for column in self.columns if varies[column]]


def read_sample(people: Table, reading: Reading, settings: Settings) -> Sample:
    """Raises InputError if no variance can be had from the design."""
    register, survey = reading.chosen[0]
    cells = _cells(extend(people, {"sampled": on_list(survey)}).between("sampled", 1), settings)
    extent = _register(people, cells, register)
    of_both_lists = len(set(map(folded, weighted_lists(settings)))) > 1 or extent.is_only_sampled_part
    if of_both_lists and settings.small_areas:
        finding = "--small-areas needs the whole register, and this one holds only the sampled areas."
        raise InputError(Fault(finding, Cure({"small_areas": None})))
    if of_both_lists:
        columns = _from_clusters(cells, bool(extent.unweighted), settings)
        cells = _cells(extend(people, columns), settings)
        check_areas(cells, reading.lists.names[register], settings)
    else:
        unsampled = partial(Replaced, "pattern", pa.array([1 << register], pa.int64()))
        columns = {WEIGHT.column: unsampled(pa.array([1.0]), WEIGHT.column)}
        if settings.strata:
            columns[STRATUM.column] = unsampled(pa.array([0], pa.int64()), STRATUM.column)
    check_strata(cells, reading, settings)
    return Sample(_design(cells, of_both_lists), extent, columns)


def with_weighted_profile(table: CaptureTable) -> CaptureTable:
    """The table with the sum of the weights in its profile."""
    keys = ["copy", "pattern", *(variable.column for variable in table.groups.variables)]
    weighted = extend(table.people_of_each_copy(), {WEIGHTED: Product(WEIGHT.column, "count")})
    sums = weighted.collapse(keys, [WEIGHTED]).collect().to_pandas()
    return replace(table, profile=table.profile.merge(sums, on=keys))


def _cells(people: Table, settings: Settings) -> pd.DataFrame:
    """The `count` of these people by `copy`, `pattern`, cluster, stratum and weight."""
    absent = {value.column: Constant(0) for value in (CLUSTER, STRATUM) if not getattr(settings, value.setting)}
    keys = ["copy", "pattern", CLUSTER.column, STRATUM.column, WEIGHT.column]
    cells = extend(people, absent).collapse(keys, ["count"]).collect(limits.SAMPLE_CELLS + 1).to_pandas()
    if len(cells) > limits.SAMPLE_CELLS:
        finding = f"The sample has over {limits.SAMPLE_CELLS:,} different clusters and weights, which is the limit."
        larger = Cure({"together": ToFillIn("COLUMN")}, when="To name larger clusters")
        raise InputError(Fault(f"{finding} Round the weights to three figures.", larger))
    return cells.sort_values(keys, ignore_index=True)


def _register(people: Table, survey: pd.DataFrame, register: int) -> Register:
    matches = survey[survey["pattern"] == BOTH]
    sampled = np.setdiff1d(survey[CLUSTER.column].to_numpy(), [0])
    columns = [name for name in ("pattern", "count", CLUSTER.column, WEIGHT.column) if name in people.schema.names]
    sums = sum_over(keep(people, columns), partial(_count_register, register, sampled))
    weighted = float(matches["count"] @ matches[WEIGHT.column])
    return Register._make([*sums["register",].values, float(matches["count"].sum()), weighted])


def _count_register(register: int, sampled: np.ndarray, batch: Columns) -> NamedTotals:
    people = batch["count"] * (batch["pattern"] >> register & 1)
    cluster = batch.get(CLUSTER.column, np.zeros_like(people))
    inside = np.isin(cluster, sampled)
    unweighted = (batch["pattern"] != BOTH) & ~(batch[WEIGHT.column] >= 1)
    counts = [people.sum(), people @ inside, people @ (~inside & (cluster != 0)), people @ unweighted]
    yield ("register",), Totals.of(np.array(counts, float))


def _from_clusters(survey: pd.DataFrame, needs_weights: bool, settings: Settings) -> dict[str, Expression]:
    """For everyone in a cluster, its stratum and, if some lack one, its weight: those on which the survey agrees."""

    def of_cluster(column: str) -> Expression:
        values = survey[survey[CLUSTER.column] != 0].groupby(CLUSTER.column)[column].agg(["min", "max"])
        agreed = values.loc[values["min"] == values["max"], "min"]
        return Replaced(CLUSTER.column, pa.array(agreed.index.to_numpy()), pa.array(agreed.to_numpy()), column)

    if not settings.together:
        finding = "Where both lists hold only the sampled areas, the interval rests on how those areas differ."
        raise InputError(Fault(finding, Cure({"together": ToFillIn("COLUMN")}, when="To name the areas")))
    columns = {WEIGHT.column: of_cluster(WEIGHT.column) if needs_weights else WEIGHT.column}
    return columns | ({STRATUM.column: of_cluster(STRATUM.column)} if settings.strata else {})


def _design(cells: pd.DataFrame, of_both_lists: bool) -> SampleDesign:
    cluster, stratum, weight = (cells[value.column].to_numpy() for value in (CLUSTER, STRATUM, WEIGHT))
    strata = np.unique(stratum) if len(cells) else np.zeros(1, np.int64)
    clusters, first = np.unique(cluster[cluster != 0], return_index=True)
    stratum_of = np.searchsorted(strata, stratum[cluster != 0][first])
    least, largest = (float(weight.min()), float(weight.max())) if len(cells) else (1.0, 1.0)
    return SampleDesign(of_both_lists, clusters, strata, stratum_of, least, largest)
