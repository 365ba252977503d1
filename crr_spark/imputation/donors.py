"""Whose values fill whose blanks. This needs only the counts of people by their lists and their blanks.

A person's donors are on the same lists, since the lists and a covariate are related in just the way that the estimate
must see. Where those lists give no value, the donors are on the nearest lists that do.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from crr_spark.capture import ZONE, CaptureTable, Variable, lists_per_pattern, zone_of
from crr_spark.engines.hashing import xxhash64
from crr_spark.engines.table import Bits, Lookup, Table, extend

BLANKS = "blanks"  # A column with a bit for each variable that is to be imputed, which is set where it is blank.
ALMOST_NEVER = 0.05  # The share of some lists' people with a value, over that of the lists that give it most often.
_FEWEST_DONORS = 10  # Patterns with fewer are joined by their neighbours.
_MOST_PROFILES = 128  # Rarer patterns count as the nearest of these.
_KEPT = 0.1  # The least share of the donors that must remain once the predictors have to be known too.


class Donors(NamedTuple):
    """The people who give one variable's values to some recipients."""

    profiles: tuple[int, ...]
    known: int  # As in BLANKS: the imputed variables that are predictors, and that a donor must have.


def with_blanks(people: Table, variables: Sequence[Variable]) -> Table:
    """The people with the column BLANKS."""
    bits = [Lookup(each.column, pa.array([each.missing, None]), [1 << bit] * 2) for bit, each in enumerate(variables)]
    return extend(people, {BLANKS: Bits(bits)})


@dataclass(frozen=True)
class Census:
    """The people by profile and by blanks. A profile is a pattern of lists, in one zone of --covers."""

    lists: int
    patterns: np.ndarray  # [profile]
    zones: np.ndarray  # [profile]
    hashes: np.ndarray  # Of every pattern and zone that occurs,
    profile_of: np.ndarray  # and the profile that it counts as.
    cells: pd.DataFrame  # The `count` by `pattern`, `profile` and BLANKS.
    places: int  # As in BLANKS: the variables that decide the zone. Someone who lacks one is no donor.

    @classmethod
    def of(cls, table: CaptureTable, people: Table, imputed: Sequence[Variable]) -> "Census":
        """`people` are the table's, with BLANKS for the `imputed` variables."""
        keys = ["pattern", *([ZONE] if table.coverage else []), BLANKS]
        cells = people.collapse(keys, ["count"]).collect().to_pandas().sort_values(keys, ignore_index=True)
        cells[ZONE] = zone_of(cells)
        names = table.coverage.places if table.coverage else ()
        places = sum(1 << position for position, each in enumerate(imputed) if each.name in names)
        cells = _in_possible_zones(cells, places, table.absent)
        sizes = cells.groupby(["pattern", ZONE], as_index=False)["count"].sum()
        sizes = sizes.sort_values("count", ascending=False, kind="stable")
        patterns = sizes["pattern"].to_numpy()
        zones = sizes[ZONE].to_numpy()
        lists = max(len(table.lists), int(patterns.max()).bit_length())  # One list has a bit for each time.
        common = patterns[:_MOST_PROFILES], zones[:_MOST_PROFILES]
        nearest = [_distances(*own, *common, lists).argmin() for own in zip(patterns, zones, strict=True)]
        census = cls(lists, *common, xxhash64([patterns, zones], 0), np.array(nearest), cells, places)
        cells["profile"] = census.profiles({name: cells[name].to_numpy() for name in cells})
        return census

    def profiles(self, rows: Mapping[str, np.ndarray]) -> np.ndarray:
        """Each row's profile."""
        return self.profile_of[pd.Index(self.hashes).get_indexer(xxhash64([rows["pattern"], zone_of(rows)], 0))]

    def having(self, known: int) -> np.ndarray:
        """For each profile, the donors who have a value of all these variables."""
        return self._people(self.cells[BLANKS].to_numpy() & (known | self.places) == 0)

    def lacking(self, blank: int) -> np.ndarray:
        """For each profile, the people who lack any of these variables."""
        return self._people(self.cells[BLANKS].to_numpy() & blank != 0)

    def _people(self, chosen: np.ndarray) -> np.ndarray:
        return np.bincount(
            self.cells["profile"].to_numpy(), self.cells["count"].to_numpy() * chosen, len(self.patterns)
        )

    def silent(self, bit: int) -> np.ndarray:
        """For each profile, whether its lists (almost) never give this variable."""
        known = self.having(bit)
        shares = known / np.maximum(known + self.lacking(bit), 1)
        large = known >= min(_FEWEST_DONORS, known.max())
        return np.asarray(shares < ALMOST_NEVER * shares[large].max())

    def pools(self, bit: int) -> list[tuple[int, ...]]:
        """For each profile, those that give it this variable: its own, and the nearest until there are enough."""
        givers = np.flatnonzero(~self.silent(bit))
        known = self.having(bit)[givers]
        pools = []
        for pattern, zone in zip(self.patterns, self.zones, strict=True):
            distance = _distances(pattern, zone, self.patterns[givers], self.zones[givers], self.lists)
            order = np.argsort(distance, kind="stable")
            last = order[min(int(np.searchsorted(np.cumsum(known[order]), _FEWEST_DONORS)), len(order) - 1)]
            pools.append(tuple(givers[distance <= distance[last]].tolist()))
        return pools

    def donors(self, bit: int, pool: tuple[int, ...], available: int) -> Donors:
        """For recipients who have the variables in `available`. Those that too few donors have are no predictors."""

        def count(known: int) -> float:
            return float(self.having(bit | known)[list(pool)].sum())

        enough = min(max(_KEPT * count(0), 3 * _FEWEST_DONORS), count(0))
        predictors = [1 << position for position in range(available.bit_length()) if available >> position & 1]
        predictors.sort(key=count, reverse=True)
        while count(sum(predictors)) < enough:
            predictors.pop()
        return Donors(pool, sum(predictors))


def _in_possible_zones(cells: pd.DataFrame, places: int, absent: np.ndarray) -> pd.DataFrame:
    """The cells, and an empty one for each zone into which people with a blank place may be drawn."""
    unplaced = cells[cells[BLANKS] & places != 0].assign(count=0)
    moved = [unplaced[unplaced["pattern"] & lists == 0].assign(**{ZONE: zone}) for zone, lists in enumerate(absent)]
    return pd.concat([cells, *moved], ignore_index=True)


def _distances(pattern: int, zone: int, patterns: np.ndarray, zones: np.ndarray, lists: int) -> np.ndarray:
    """The number of lists on which each of the `patterns` differs from this one. Another zone is further than any."""
    return lists_per_pattern(patterns ^ pattern, lists) + (lists + 1) * (zones != zone)
