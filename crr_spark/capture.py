"""The capture table: the one shape that every input is brought into."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from crr_spark.engines.table import Constant, Table, extend
from crr_spark.inference.quality import Quality
from crr_spark.inference.sample_design import SampleDesign

Label = str | int | float | bool | None
POOLED = "(small groups)"  # The label of the groups that --min-cell pools.
SUPPLIED = ("p0", "p1", "p2")  # The columns of supplied probabilities.
EVERY_COPY = -1  # The `copy` of people who have nothing to impute, and so have one row for all the copies.
WEIGHTED = "weighted"  # Under --weights, the profile's column with the sum of the people's weights.
ZONE = "zone"  # The column that says which lists operate for a person.
# The column that goes with it, and tells one year or region from another. Each of the first few columns that --covers
# names has some of its bits, which are all set for a blank.
PLACE = "place"
PLACE_COLUMNS = 3
PLACE_BITS = 8
NO_PLACE = (1 << PLACE_COLUMNS * PLACE_BITS) - 1


@dataclass(frozen=True)
class Variable:
    """A covariate or a grouping: float64 with NaN for missing, or int64 codes into `labels`."""

    name: str
    column: str
    kind: Literal["number", "date", "category"]
    labels: tuple[Label, ...] = ()

    @property
    def missing(self) -> float:
        """What its column holds for a missing value: −1, which no row has, for a category that has none."""
        if self.kind != "category":
            return np.nan
        return self.labels.index(None) if None in self.labels else -1


@dataclass(frozen=True)
class Groups:
    """The combinations of the `by` columns that occur. With no such column there is one group."""

    variables: tuple[Variable, ...]
    codes: np.ndarray  # [group, variable], in order.
    pooled: tuple[int, ...] = ()  # The groups that are reported only together, in the last row.

    def __len__(self) -> int:
        return len(self.codes)

    def index(self, columns: Mapping[str, np.ndarray]) -> np.ndarray:
        """Each row's group."""
        found = np.zeros(len(columns["count"]), np.int64)
        known = np.zeros(len(self), np.int64)
        for variable, codes in zip(self.variables, self.codes.T, strict=True):
            size = len(variable.labels)
            known, prefixes = pd.factorize(known * size + codes)
            found = pd.Index(prefixes).get_indexer(found * size + columns[variable.column])
        return found

    def rows(self) -> list[dict[str, Label]]:
        """The rows of a result: the whole population, as {}, then each group if there are `by` columns."""
        named = self.codes[self.unpooled]
        groups = [{v.name: v.labels[c] for v, c in zip(self.variables, row, strict=True)} for row in named]
        pool: dict[str, Label] = {variable.name: POOLED for variable in self.variables if self.pooled}
        while pool and pool in groups:
            pool = {name: f"({label})" for name, label in pool.items()}
        return [{}, *filter(None, [*groups, pool])]

    @property
    def unpooled(self) -> np.ndarray:
        return np.setdiff1d(np.arange(len(self)), self.pooled).astype(int)

    @property
    def reported(self) -> np.ndarray:
        """Each group's position among the groups that a result reports, where the pool is last."""
        named = self.unpooled
        position = np.full(len(self), len(named))
        position[named] = np.arange(len(named))
        return position

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """From sums as [group, ...] to sums as [row, ...]."""
        whole = values.sum(axis=0, keepdims=True)
        pool = [values[list(self.pooled)].sum(axis=0, keepdims=True)] if self.pooled else []
        return np.concatenate([whole, values[self.unpooled], *pool]) if self.variables else whole

    def subtotals(self, group: np.ndarray) -> list[tuple[np.ndarray, int]]:
        """`by_row` for sparse sums. For the whole and then the groups: each entry's key, and the number of keys."""
        whole = np.zeros_like(group), 1
        return [whole, (self.reported[group], len(self.unpooled) + bool(self.pooled))] if self.variables else [whole]


@dataclass(frozen=True)
class Coverage:
    """Where each list operates, under --covers. A zone is the people for whom the same lists operate."""

    variable: Variable  # A category in the column `zone`, whose labels say which lists operate.
    absent: tuple[int, ...]  # For each zone, the lists that do not operate there, as a pattern.
    places: tuple[str, ...] = ()  # The names of the columns that the conditions are on.
    places_of: tuple[tuple[str, ...], ...] = ()  # For each list, those that its own conditions are on.


@dataclass(frozen=True)
class CaptureTable:
    """People on at least one list.

    `people` has the columns `pattern` (bit j for list j), `count`, `key` (a seeded hash that decides the
    folds), `copy` (the imputed copy), one for each variable, and any `zone` and `place`, `cluster` and supplied
    probabilities.
    """

    people: Table
    lists: tuple[str, ...]
    covariates: tuple[Variable, ...]
    groups: Groups
    profile: pd.DataFrame  # The `count` of people by `copy`, `group`, `pattern` and any `zone`.
    copies: int = 1
    quality: Quality | None = None
    # The `count` of records set aside for having no key, like the profile. Group −1 is one with no one else in it.
    keyless: pd.DataFrame | None = None
    selection: tuple[tuple[str, int], ...] = ()  # For one copy or group: the codes that pick it from the whole table.
    coverage: Coverage | None = None
    keyless_in_sizes: bool = True  # False where --min-cell finds those records too few to show.
    imputed: tuple[Variable, ...] = ()  # Those whose blanks were filled here.
    # `people` is then these two: those in EVERY_COPY, and the rest. Apart, a copy can be picked without the first.
    parts: tuple[Table, Table] | None = None
    personal_blanks: tuple[Variable, ...] = ()  # Those whose blanks, as linked records show, belong to the person.
    sample: SampleDesign | None = None  # Under --weights.

    @property
    def absent(self) -> np.ndarray:
        """For each zone, the lists that do not operate there, as a pattern. Without --covers there is one zone."""
        return np.array(self.coverage.absent if self.coverage else (0,), np.int64)

    @property
    def observed(self) -> int:
        return int(self.profile["count"].sum())

    def imputed_copy(self, copy: int) -> "CaptureTable":
        if self.copies == 1:
            return self
        if self.parts:
            people = self.parts[0].union(self.parts[1].between("copy", copy, copy))
        else:
            people = self.people.between("copy", copy, copy)
        profile = self.profile[self.profile["copy"] == copy]
        keyless = None if self.keyless is None else self.keyless[self.keyless["copy"] == copy]
        selection = (("copy", copy),)
        return replace(self, people=people, profile=profile, copies=1, keyless=keyless, selection=selection, parts=None)

    def people_of_each_copy(self) -> Table:
        """`people`, with a row in each copy for those who are in EVERY_COPY."""
        if not self.parts:
            return self.people
        shared, people = self.parts
        for copy in range(self.copies):
            people = people.union(extend(shared, {"copy": Constant(copy)}))
        return people

    def group(self, group: int) -> "CaptureTable":
        """One group as a population of its own."""
        people = self.people
        columns = [variable.column for variable in self.groups.variables]
        selection = (*self.selection, *zip(columns, self.groups.codes[group].tolist(), strict=True))
        for column, code in selection[len(self.selection) :]:
            people = people.between(column, code, code)
        profile = self.profile[self.profile["group"] == group].assign(group=0)
        groups = Groups((), np.zeros((1, 0), np.int64))
        quality = self.quality.of_group(group) if self.quality else None
        return replace(
            self, people=people, groups=groups, profile=profile, quality=quality, keyless=None, selection=selection
        )

    def pattern_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The patterns that occur, in order, and the people with each."""
        counts = self.profile.groupby("pattern")["count"].sum()
        return counts.index.to_numpy(np.int64), counts.to_numpy(float)

    def cells(self, lists: Sequence[int], total: str = "count") -> np.ndarray:
        """People, or another `total` of the profile, as [group, cell], where a cell is a pattern on these lists."""
        counts = np.zeros((len(self.groups), 1 << len(lists)))
        group, pattern, count = (self.profile[name].to_numpy() for name in ("group", "pattern", total))
        np.add.at(counts, (group, cell_of(pattern, lists)), count)
        return counts

    def set_aside(self) -> np.ndarray:
        """The `keyless_records` that count toward the lists' sizes."""
        return self.keyless_records() * self.keyless_in_sizes

    def keyless_records(self) -> np.ndarray:
        """Records with no key as [row, list], in the mean over imputed copies."""
        counts = np.zeros((len(self.groups) + 1, len(self.lists)))
        if self.keyless is not None:
            group, pattern, count = (self.keyless[name].to_numpy(np.int64) for name in ("group", "pattern", "count"))
            np.add.at(counts, group, count[:, None] * (pattern[:, None] >> np.arange(len(self.lists)) & 1))
        by_row = self.groups.by_row(counts[:-1])
        by_row[0] += counts[-1]
        return by_row / self.copies

    def list_sizes(self) -> np.ndarray:
        """As [row, list], with the records that are set aside, in the mean over imputed copies."""
        people = np.column_stack([self.cells([i])[:, 1] for i in range(len(self.lists))])
        return self.groups.by_row(people) / self.copies + self.set_aside()


def zone_of(rows: Mapping[str, np.ndarray] | pd.DataFrame) -> np.ndarray:
    """Each row's zone, in the profile or in some of the people's columns."""
    return np.asarray(rows[ZONE], np.int64) if ZONE in rows else np.zeros(len(rows["count"]), np.int64)


def is_blank_place(place: np.ndarray) -> np.ndarray:
    """Whether any of the columns that make up each PLACE is blank."""
    blank = (1 << PLACE_BITS) - 1
    return np.any([place >> position * PLACE_BITS & blank == blank for position in range(PLACE_COLUMNS)], axis=0)


def cell_of(pattern: np.ndarray, lists: Sequence[int]) -> np.ndarray:
    """A pattern on these lists alone: bit i is for lists[i]."""
    cell = np.zeros_like(pattern)
    for bit, chosen in enumerate(lists):
        cell |= (pattern >> chosen & 1) << bit
    return cell


def lists_per_pattern(pattern: np.ndarray, lists: int) -> np.ndarray:
    """How many of the table's `lists` each pattern is on."""
    return sum((pattern >> bit & 1 for bit in range(lists)), np.zeros_like(pattern))
