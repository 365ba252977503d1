"""The rows that the checks of a filter look at: kept or not, each with a verdict from every part of the filter.

A fault in a row that is left out stops no run. Where there is one, these checks see less or nothing.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from crr_spark.engines.local import LocalTable
from crr_spark.engines.table import Constant, Filled, Hash, Product, extend, keep
from crr_spark.errors import Faults, InputError
from crr_spark.inputs.columns.by_name import finder
from crr_spark.inputs.columns.conversion import give_types
from crr_spark.inputs.columns.counts import read_counts
from crr_spark.inputs.columns.keys import KEYLESS, UNMATCHED
from crr_spark.inputs.columns.list_marks import without_total_rows
from crr_spark.inputs.columns.matching import is_among
from crr_spark.inputs.columns.meeting import Matcher
from crr_spark.inputs.columns.numbers_and_dates import Hints
from crr_spark.inputs.columns.tally import Tally, listed
from crr_spark.inputs.filtering import row_filters
from crr_spark.inputs.people.selecting import FAILS, MEETS, UNKNOWN, combined, is_unknown
from crr_spark.inputs.read_columns import Reading
from crr_spark.inputs.shapes import shape_of
from crr_spark.inputs.source import FilteredRows
from crr_spark.settings import Settings
from crr_spark.settings.clauses import columns_in, parts_of
from crr_spark.settings.conditions import Clause, Condition

_KEPT_ROWS = 100_000  # That the sample should hold,
_MOST_ROWS = 1_000_000  # unless it would then hold more than this in all.


@dataclass(frozen=True)
class FilterSample:
    parts: list[tuple[str, Clause]]  # Each with its option.
    verdicts: np.ndarray  # [part, row]: FAILS, UNKNOWN or MEETS.
    person: np.ndarray  # [row], from 0.
    pattern: np.ndarray  # [row].
    people: np.ndarray  # [person]: how many they stand for in the sample.
    share: float = 1.0  # Of the table.

    def patterns(self, rows: np.ndarray) -> np.ndarray:
        """As [person]: the lists that they are on by the rows that have this flag."""
        found = np.zeros(len(self.people), np.int64)
        np.bitwise_or.at(found, self.person[rows], self.pattern[rows])
        return found

    def others(self, option: str, dropped: list[Clause]) -> list[Clause]:
        """The parts of this option that are not among those `dropped`."""
        return [part for own, part in self.parts if own == option and part not in dropped]


def draw_filter_sample(reading: Reading, settings: Settings) -> FilterSample | None:
    """None if no row was left out. It costs one scan, and is the same on either engine and in any row order."""
    filtered = reading.source.filtered
    if not (filtered and filtered.dropped):
        return None
    source = filtered.flagged
    parts = [(option, part) for option, clause in row_filters(settings).items() for part in parts_of(clause)]
    columns = {name: source.column(name, option) for option, part in parts for name in columns_in(part)}
    draw = _records if reading.roles.row_per_record else _cells
    try:
        rows, person, share = draw(filtered, list(columns.values()), reading, settings)
    except InputError:
        return None
    if not len(rows):
        return None
    verdicts_of = partial(_verdicts, rows, columns, settings, reading.hints)
    verdicts = np.array([combined(part, partial(verdicts_of, part)) for _, part in parts])
    people = np.zeros(person.max() + 1)
    people[person] = rows["count"].to_numpy()
    return FilterSample(parts, verdicts, person, rows["pattern"].to_numpy(), people, share)


def _records(
    filtered: FilteredRows, columns: list[str], reading: Reading, settings: Settings
) -> tuple[pa.Table, np.ndarray, float]:
    """Every listed record of a hashed sample of keys, with its `pattern` and `count`; its person; and the share."""
    source = filtered.flagged
    source = shape_of(settings, source.inputs).reshape(source)
    period = finder(source, Faults())("--period", settings.period)
    columns = list(dict.fromkeys([*columns, *period, "pattern"]))
    table = extend(source.table, {"pattern": reading.lists.pattern}).between("pattern", 1)
    table = keep(table, list(dict.fromkeys([*reading.roles.id, *columns])))
    only_keys = replace(reading.roles, covariates=[], further=[], by=[], carried={}, check_key=[], lists=[])
    table = give_types(replace(source, table=table, bands=()), only_keys, settings, reading.hints, Faults()).table
    table = table.select({"id": Filled("id", KEYLESS), "count": Constant(1), **{name: name for name in columns}})

    share = min(1, _KEPT_ROWS / filtered.kept, _MOST_ROWS / (filtered.kept + filtered.dropped))
    keyed = table.between("id", UNMATCHED + 1)
    if share < 1:
        keyed = extend(keyed, {"draw": Hash(["id"], 0)}).between("draw", int(2**63 * (1 - 2 * share)))
    rows = keep(keyed, ["id", *columns, "count"]).collect()
    person = rows.select(["id", *period]).to_pandas().groupby(["id", *period], dropna=False).ngroup().to_numpy()
    rows = rows.select(columns).append_column("count", pa.array(np.ones(len(rows))))
    if settings.unmatched:  # Each is a person, and they have no key to be drawn by.
        alone = table.between("id", UNMATCHED, UNMATCHED).collapse(columns, ["count"]).collect(_MOST_ROWS)
        counts = pa.array(alone["count"].to_numpy() * float(share))
        person = np.append(person, person.max(initial=-1) + 1 + np.arange(len(alone)))
        rows = pa.concat_tables([rows, alone.select(columns).append_column("count", counts)])
    return rows, person, share


def _cells(
    filtered: FilteredRows, columns: list[str], reading: Reading, settings: Settings
) -> tuple[pa.Table, np.ndarray, float]:
    """As `_records`, where a row is a person: everyone, counted by their lists and the filter's columns.

    There are no rows if those make too many cells for the driver.
    """
    shape = shape_of(settings, filtered.flagged.inputs)
    source = shape.reshape(filtered.flagged)
    faults = Faults()
    lists = shape.list_columns(source, finder(source, faults))
    counts = shape.count_column(finder(source, faults))
    discrete = list(dict.fromkeys([*(column for merged in lists for column in merged), *counts, *columns]))
    tally = Tally.of(source.table, discrete, source.names)
    if not tally.is_small:
        return pa.table({}), np.arange(0), 1.0
    pattern = shape.read_lists(tally, lists, faults).pattern
    each = read_counts(tally, counts[0], pattern, reading.hints, faults) if counts else Constant(1)
    cells = extend(extend(tally.cells, {"pattern": pattern, "each": each}), {"count": Product("each", "rows")})
    list_columns = [column for merged in lists for column in merged]
    if counts and set(columns) & set(list_columns):  # A blank that marks a total is no one's unknown value.
        cells = LocalTable(without_total_rows(cells.collect(), list_columns, "count"))
    rows = listed(cells).collect()
    return rows, np.arange(len(rows)), 1.0


def _verdicts(
    rows: pa.Table, columns: dict[str, str], settings: Settings, hints: Hints, part: Clause, condition: Condition
) -> np.ndarray:
    values = rows[columns[condition.column]].combine_chunks()
    encoded = values.dictionary_encode(null_encoding="encode")
    distinct = encoded.dictionary
    table = extend(LocalTable(pa.table({"value": distinct})), {"met": Constant(1)})
    matcher = Matcher("--where", {condition.column: "value"}, settings.missing, hints)
    try:
        met = matcher.narrowed(table, condition, "met").collect()["met"].to_numpy()
    except InputError:  # Some cannot be read, in rows that the other conditions leave out.
        return np.full(len(values), MEETS)
    unknown = is_unknown(distinct, condition, part, hints) | is_among(distinct, settings.missing, hints)
    return np.where(met, MEETS, np.where(unknown, UNKNOWN, FAILS))[encoded.indices.to_numpy()]
