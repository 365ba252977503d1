"""Standard populations, and the strata that a standard and a result's bands have in common."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from crr_spark.errors import InputError
from crr_spark.inputs.columns.band_labels import band_labels
from crr_spark.inputs.columns.levels import caseless
from crr_spark.inputs.side_tables import read_side_table
from crr_spark.settings import Settings
from crr_spark.text.ranges import Range, ranges_of
from crr_spark.text.wording import folded, listing

_FIVE_YEARS = tuple(range(0, 105, 5))
_WITH_INFANTS = (0, 1, *_FIVE_YEARS[1:])
# Each has the age at which each band starts, and the bands' weights.
# fmt: off
STANDARDS: dict[str, tuple[Sequence[int], Sequence[int]]] = {
    # The World Health Organization's for 2000 to 2025.
    "who": (_FIVE_YEARS, (8860, 8690, 8600, 8470, 8220, 7930, 7610, 7150, 6590, 6040, 5370, 4550, 3720, 2960, 2210,
                          1520, 910, 440, 150, 40, 5)),
    # Eurostat's of 2013.
    "european": (_WITH_INFANTS, (1000, 4000, 5500, 5500, 5500, 6000, 6000, 6500, 7000, 7000, 7000, 7000, 6500, 6000,
                                 5500, 5000, 4000, 2500, 1500, 800, 200)),
    # Segi's world standard of 1960, as Doll and others modified it.
    "segi": (_WITH_INFANTS, (2400, 9600, 10000, 9000, 9000, 8000, 8000, 6000, 6000, 6000, 6000, 5000, 4000, 4000, 3000,
                             2000, 1000, 500, 500)),
    # The standard million of the United States for 2000.
    "us2000": (_WITH_INFANTS, (13818, 55317, 72533, 73032, 72169, 66478, 64529, 71044, 80762, 81851, 72118, 62716,
                               48454, 38793, 34264, 31773, 26999, 17842, 15508)),
}
# fmt: on
_OLDEST = 100  # A last band that reaches this age is taken as open.


class Standard(NamedTuple):
    column: str
    stratum: np.ndarray  # For each of the column's values, as keys have them. −1 for one that is in none.
    weights: np.ndarray  # [stratum]. They add up to 1.
    is_truncated: bool  # Whether it is only a part of the standard, which the run's conditions select.


def read_standard(
    name: str, column: str, labels: Sequence[object], used: np.ndarray, may_truncate: bool, settings: Settings
) -> Standard:
    """The standard of this `name` or path. `used` are the positions of the `labels` that have people at risk."""
    own = [labels[code] for code in used]
    if name.casefold() in STANDARDS:
        starts, weights = STANDARDS[name.casefold()]
        theirs: list[object] = list(band_labels([float(start) for start in starts[: len(weights)]]))
    else:
        theirs, weights = _from_file(name, column, settings)
    if sorted(map(caseless, own)) == sorted(map(caseless, theirs)):
        of_own = np.array([list(map(caseless, theirs)).index(caseless(label)) for label in own])
        of_theirs = np.arange(len(theirs))
    else:
        of_own, of_theirs = _common_strata(own, theirs, may_truncate, f"The bands of {column!r} do not match {name}'s")
    stratum = np.full(len(labels), -1)
    stratum[used] = of_own
    kept = of_theirs >= 0
    shares = np.bincount(of_theirs[kept], np.array(weights, float)[kept])
    return Standard(column, stratum, shares / shares.sum(), not kept.all())


def _from_file(path: str, column: str, settings: Settings) -> tuple[list[object], list[int]]:
    if not any(mark in path for mark in "./\\"):
        raise InputError(f"There is no standard {path!r}. Name {listing(list(STANDARDS), word='or')}, or a file.")
    table = read_side_table(path, "--standardise", "weight", settings)
    names = [name for name in table.columns if name != "weight"]
    names = [name for name in names if folded(name) == folded(column)] or names
    if len(names) != 1 or table[names[0]].map(caseless).duplicated().any() or not table["weight"].sum():
        raise InputError(f"{path} needs the columns {column!r} and 'weight', with one row for each value. Mend it.")
    return table[names[0]].tolist(), table["weight"].tolist()


def _common_strata(
    own: list[object], theirs: list[object], may_truncate: bool, fault: str
) -> tuple[np.ndarray, np.ndarray]:
    """Each label's stratum. A stratum is one band of either side, and the other's bands within it are summed."""
    sides = [_bands(labels) for labels in (own, theirs)]
    for labels, bands in zip((own, theirs), sides, strict=True):
        if odd := [repr(label) for label, band in zip(labels, bands, strict=True) if not band]:
            raise InputError(
                f"{fault}: {listing(odd, 3)} can be matched neither by name nor as a range such as 0-4. "
                "Give both the same labels, or make the bands with --bands."
            )
    ours, standard = ([band for band in bands if band] for bands in sides)
    all_edges = sorted({band.start for band in standard})
    cure = f"Cut the bands only at its own edges: {'/'.join(f'{edge:g}' for edge in all_edges)}."
    for (first, label), (second, next_label) in pairwise(sorted(zip(ours, map(str, own), strict=True))):
        if first.end != second.start:
            raise InputError(f"{fault}: {next_label!r} does not begin where {label!r} ends. {cure}")
    edges = sorted({edge for band in ours for edge in band} & {edge for band in standard for edge in band})
    strata = [Range(*ends) for ends in pairwise(edges)]

    def position(bands: list[Range]) -> np.ndarray:
        return np.array([next((n for n, each in enumerate(strata) if each.holds(band)), -1) for band in bands])

    of_own = position(ours)
    of_theirs = position(standard)
    crossing = [
        repr(label)
        for label, stratum in zip(own, of_own, strict=True)
        if stratum < 0 or min((of_own == stratum).sum(), (of_theirs == stratum).sum()) > 1
    ]
    if crossing:
        raise InputError(f"{fault}: {listing(crossing, 3)} would split one of its bands. {cure}")
    if (of_theirs < 0).any() and not may_truncate:
        lacking = [repr(label) for label, stratum in zip(theirs, of_theirs, strict=True) if stratum < 0]
        raise InputError(
            f"{fault}: the denominators have nothing for its {listing(lacking, 3)}. Add those rows, even if they have "
            "no case. For a truncated rate, give --standardise a file with the weights of your own bands."
        )
    return of_own, of_theirs


def _bands(labels: list[object]) -> list[Range | None]:
    """Plain numbers are where bands start."""
    bands = ranges_of(labels)
    if all(str(label).isdecimal() for label in labels):
        starts = [*sorted(int(str(label)) for label in labels), math.inf]
        return [band and Range(band.start, starts[starts.index(band.start) + 1]) for band in bands]
    last = max((band.end for band in bands if band), default=0)
    return [band._replace(end=math.inf) if band and band.end == last >= _OLDEST else band for band in bands]
