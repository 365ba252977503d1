"""Who borrows a list's coverage from whom, where the pair's other list does not operate. It needs only the counts.

A stratum is the groups that differ only in their place. Its lenders are those for whom both lists operate.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from crr_spark.capture import PLACE_BITS, PLACE_COLUMNS, CaptureTable, cell_of, zone_of
from crr_spark.disclosure.merged_groups import MergedGroups
from crr_spark.inference.cells import Cells
from crr_spark.inference.influence import BOTH, FIRST, NEITHER, SECOND
from crr_spark.inference.linkage import Correction

# Columns after a pair's four, each for the first list and then the second. Their people are in FIRST or SECOND too.
ALONE = 4  # On the one list that operates,
STRANDED = 6  # and the same with no lender on both lists.
_WITH_LENDERS = 0.5  # A group's column is taken for a place if under this share of the borrowers have lenders in it.


@dataclass(frozen=True)
class Lenders:
    operating: np.ndarray  # [zone]: the pair's lists that operate there, as a cell.
    places: tuple[str, ...]  # The columns that say where they do.
    place_bits: int  # Those columns' part of a person's PLACE.
    hidden: tuple[int, ...]  # The covariates that give a place away.
    has_covariates: bool  # Whether there are others.
    stratum: np.ndarray  # [group]
    site: np.ndarray  # [group]: the same for groups that are in one place.
    paired: np.ndarray  # [group, cell]: the people for whom both lists operate, and all who are on neither.
    borrowers: np.ndarray  # [group, side]: the records of the one list that operates.

    @classmethod
    def of(cls, table: CaptureTable, lists: tuple[int, ...]) -> "Lenders":
        assert table.coverage
        operating = BOTH - cell_of(table.absent, lists)
        group, pattern, count = (table.profile[name].to_numpy() for name in ("group", "pattern", "count"))
        cell = cell_of(pattern, lists)
        is_alone = (operating[zone_of(table.profile)] != BOTH) & (cell != NEITHER)
        counts = np.zeros((len(table.groups), STRANDED))
        np.add.at(counts, (group, np.where(is_alone, ALONE + cell - 1, cell)), count)
        paired, borrowers = np.hsplit(counts, [ALONE])

        places = tuple(dict.fromkeys(name for position in lists for name in table.coverage.places_of[position]))
        coded = enumerate(table.coverage.places[:PLACE_COLUMNS])
        place_bits = sum((1 << PLACE_BITS) - 1 << position * PLACE_BITS for position, name in coded if name in places)
        groups = table.groups
        codes = groups.codes.copy()
        if isinstance(groups, MergedGroups):  # The pool mixes the levels of every column, so it is a level of its own.
            codes[-1] = [len(variable.labels) for variable in groups.variables]
        # The models leave out a small area, so the areas lend to each other.
        is_area = np.array([bool(table.covariates) and each not in table.covariates for each in groups.variables], bool)
        is_place = np.array(
            [
                variable.name in places or (not area and _lacks_lenders(own, paired, borrowers))
                for variable, own, area in zip(groups.variables, codes.T, is_area, strict=True)
            ],
            bool,
        )
        known = {*places, *(variable.name for variable, own in zip(groups.variables, is_place, strict=True) if own)}
        hidden = tuple(number for number, variable in enumerate(table.covariates) if variable.name in known)
        stratum = _numbered(codes[:, ~is_place & ~is_area])
        site = _numbered(codes[:, is_place])
        has_covariates = len(hidden) < len(table.covariates)
        return cls(operating, places, place_bits, hidden, has_covariates, stratum, site, paired, borrowers)

    def zones(self, operating: int) -> tuple[int, ...]:
        """Those in which just these of the pair's lists operate."""
        return tuple(np.flatnonzero(self.operating == operating).tolist())

    @cached_property
    def sides(self) -> list[int]:
        """Those that have borrowers."""
        return np.flatnonzero(self.borrowers.sum(axis=0)).tolist()

    @cached_property
    def overlap(self) -> np.ndarray:
        """The lenders who are on both lists, as [stratum]."""
        return np.bincount(self.stratum, self.paired[:, BOTH])

    @cached_property
    def chance(self) -> np.ndarray:
        """Each list's share of the other's people among the lenders, as [side, stratum]."""
        missed = np.array([np.bincount(self.stratum, self.paired[:, cell]) for cell in (SECOND, FIRST)])
        return np.where(self.overlap > 0, self.overlap / np.maximum(self.overlap + missed, 1), 0.5)

    @cached_property
    def weight(self) -> np.ndarray:
        """The borrowers for each lender on both lists, as [side, stratum]."""
        borrowers = np.array([np.bincount(self.stratum, own) for own in self.borrowers.T])
        return np.where(self.overlap > 0, borrowers / np.maximum(self.overlap, 1), 0)

    @property
    def overall_weight(self) -> np.ndarray:
        """The same over all the strata, as [side]."""
        return self.borrowers.sum(axis=0) / max(self.overlap.sum(), 1)

    def column(self, cell: np.ndarray, group: np.ndarray, zone: np.ndarray) -> np.ndarray:
        """Each record's one column in `PartialCells.of_columns`."""
        is_alone = (self.operating[zone] != BOTH) & (cell != NEITHER)
        return np.where(is_alone, np.where(self.overlap[self.stratum[group]] > 0, ALONE, STRANDED) + cell - 1, cell)

    def share_rates(self, correction: Correction) -> bool:
        """Whether the rates that bear on a borrowed chance are the same throughout each stratum that borrows."""
        values = correction.values(np.arange(len(self.stratum)))
        _, first = np.unique(self.stratum, return_index=True)
        differs = values != values[:, first[self.stratum]]
        # A list's own erroneous records are not among the other's people, from whom its chance comes.
        return not any(differs[[0, 1, 3 - side]][:, self.weight[side, self.stratum] > 0].any() for side in self.sides)


def _lacks_lenders(level: np.ndarray, paired: np.ndarray, borrowers: np.ndarray) -> bool:
    """True for a column such as the district, where a whole region is skipped. `level` is [group]."""
    has_lenders = np.bincount(level, paired[:, FIRST:].sum(axis=1))[level] > 0
    return bool(borrowers[has_lenders].sum() < _WITH_LENDERS * borrowers.sum())


def _numbered(codes: np.ndarray) -> np.ndarray:
    """A number for each distinct row."""
    return np.unique(np.column_stack([np.zeros(len(codes)), codes]), axis=0, return_inverse=True)[1].ravel()


@dataclass(frozen=True)
class PartialCells(Cells):
    """A pair's four cells, and then the columns from ALONE on."""

    lent_overlap: float = 0.0  # Everyone on both lists.
    has_hole: bool = False  # Whether neither list operates somewhere.

    def of_columns(self, counts: np.ndarray) -> "PartialCells":
        counts = counts.copy()
        counts[:, [FIRST, SECOND]] += counts[:, ALONE:STRANDED] + counts[:, STRANDED:]
        return replace(self, counts=counts)

    @property
    def _alone(self) -> np.ndarray:
        return self.counts[:, ALONE:STRANDED] + self.counts[:, STRANDED:]

    @property
    def _paired(self) -> Cells:
        counts = self.counts[:, :ALONE].copy()
        counts[:, [FIRST, SECOND]] -= self._alone
        return Cells(counts, self.needed)

    @property
    def observed(self) -> np.ndarray:
        return self.counts[:, :ALONE].sum(axis=1)

    @property
    def on_pair(self) -> np.ndarray:
        return self.counts[:, FIRST:ALONE].sum(axis=1)

    @property
    def overlap(self) -> np.ndarray:
        return self.counts[:, BOTH]

    @property
    def scarcest(self) -> np.ndarray:
        """A row that only borrows rests on the lenders' overlap."""
        only_borrows = (self.counts[:, ALONE:STRANDED].sum(axis=1) == self.on_pair) & (self.on_pair > 0)
        return np.where(only_borrows, self.lent_overlap, self.overlap) * (not self.has_hole)

    @property
    def nested(self) -> np.ndarray:
        return self.identified & self._paired.nested

    @property
    def unseen(self) -> np.ndarray:
        """Petersen's estimate, for a row that has lenders of its own."""
        paired = self._paired
        missed = (self._alone * paired.counts[:, [SECOND, FIRST]]).sum(axis=1)
        return paired.unseen + paired.identified * missed / np.maximum(self.overlap, 1)

    @property
    def unseen_bias(self) -> np.ndarray:
        return self._paired.unseen_bias


def pair_cells(lenders: Lenders) -> PartialCells:
    """The counts by group."""
    has_lenders = lenders.overlap[lenders.stratum, None] > 0
    counts = np.hstack([lenders.paired, lenders.borrowers * has_lenders, lenders.borrowers * ~has_lenders])
    has_hole = bool((lenders.operating == NEITHER).any())
    return PartialCells(counts, np.array([BOTH]), float(lenders.overlap.sum()), has_hole).of_columns(counts)
