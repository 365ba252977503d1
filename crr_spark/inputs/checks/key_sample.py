"""The records that the checks look at: all those of a hashed sample of keys, and the keys that repeat most."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.capture import Variable
from crr_spark.engines.table import Constant, Hash, Lookup, Table, extend, keep
from crr_spark.inputs.columns.ids import SEPARATOR, id_text
from crr_spark.inputs.columns.levels import spelled
from crr_spark.inputs.people.merging import Merged
from crr_spark.inputs.people.unmatched import with_a_key
from crr_spark.inputs.read_columns import Reading
from crr_spark.settings import Settings

_WHOLE_TABLE = 100_000  # Records. A table of no more is looked at in full.
# Two spellings of a key are drawn separately, so both are in the sample with the chance share². A sample of
# 40 √rows then holds about 16 such pairs for each 1% of the records that is in one, whatever the table's size.
_PER_ROOT = 40
_BUSIEST = 50  # Keys.
_FEWEST_REPEATS = 3  # Of a key that counts as busy.
_HARMLESS = 1e-5  # Repeats of one key, as a share of all people, that are too few to be worth a scan.
_TOO_BUSY = 1000  # Repeats. Such a key would swamp the sample.


@dataclass(frozen=True)
class Sample:
    records: pd.DataFrame  # With `id`, `source`, `pattern`, any period, and the variables if any is disputed or ruled.
    written: list[pa.Array]  # The parts of each record's key, as the table has them.
    share: float  # Of the keys.
    person: list[str]  # The columns of `records` that tell people apart.
    key_name: str  # The user's names for the key's columns, quoted.
    source_names: dict[int, str]
    # Of the whole table, in falling order: keys' `id`, `repeats`, `records`, `parts`, and the `sources` that repeat it.
    busiest: pd.DataFrame
    other_repeats: int  # The most that any other key has.

    @cached_property
    def parts(self) -> list[pa.Array]:
        """The parts of each record's key, as they are matched."""
        return [id_text(values) for values in self.written]

    @cached_property
    def is_listed(self) -> np.ndarray:
        return self.records["pattern"].to_numpy() > 0

    @cached_property
    def is_repeat(self) -> np.ndarray:
        """For each record, whether an earlier one has the same person and source."""
        return self.records.duplicated([*self.person, "source"]).to_numpy()

    def by_source(self, variable: Variable) -> pd.DataFrame:
        """A row for each person and a column for each listed source, with the lowest value that it gives."""
        records = self.records[self.is_listed & (self.records[variable.column] != variable.missing)]
        return records.groupby([*self.person, "source"])[variable.column].min().unstack("source")

    @property
    def has_text(self) -> bool:
        return any(pa.types.is_string(values.type) for values in self.written)

    def in_all(self, found: int, drawn: int = 1) -> str:
        """Words for the whole table's count, of things that are in the sample if `drawn` keys are."""
        return f"{found:,}" if self.share == 1 else f"about {float(f'{found / self.share**drawn:.2g}'):,.0f}"


def draw_sample(reading: Reading, merged: Merged, rows: int, person: Sequence[str], settings: Settings) -> Sample:
    """From the first imputed copy. It is the same on either engine and in any row order."""
    keys = reading.roles.id
    rows = max(rows // reading.variables.copies, 1)
    variables = reading.variables.all if settings.where_person or merged.disputed else []
    values = [*(variable.column for variable in variables), *(each.column for each in reading.rankings.values())]
    columns = list(dict.fromkeys([*person, "source", "pattern", *values]))
    table = with_a_key(keep(reading.rows, [*keys, *columns, "copy"]), settings)
    table = table.between("copy", 0, 0) if reading.variables.copies > 1 else table
    periods = len(reading.variables.by[0].labels) if settings.period else 1
    busiest, other_repeats = _busiest(table, keys, merged, periods)

    share = min(1, max(_WHOLE_TABLE, _PER_ROOT * math.sqrt(rows)) / rows)
    if share < 1:
        table = extend(table, {"draw": Hash(["id"], 0)}).between("draw", int(2**63 * (1 - 2 * share)))
        if swamping := busiest["id"][busiest["repeats"] > _TOO_BUSY].tolist():
            table = extend(table, {"flag": one_of(swamping)}).between("flag", 0, 0)
    found = keep(table, [*keys, *columns]).collect()
    return Sample(
        found.select(columns).to_pandas(),
        [found[column].combine_chunks() for column in keys],
        share,
        list(person),
        ", ".join(repr(reading.source.names[column]) for column in keys),
        dict(source_sizes(reading)["name"]),
        busiest,
        other_repeats,
    )


def source_sizes(reading: Reading) -> pd.DataFrame:
    """By each source's code: its `name`, its `pattern` and its number of `rows`, the largest first."""
    assert reading.lists.source
    ((column,),) = reading.roles.lists
    cells = extend(reading.cells.collapse([column, "pattern"], ["rows"]), {"source": reading.lists.source}).collect()
    found = cells.drop_columns([column]).to_pandas().assign(name=list(map(spelled, cells[column].to_pylist())))
    found = found.sort_values(["rows", "name"], ascending=[False, True])
    return found.groupby("source", sort=False).agg({"name": "first", "pattern": "first", "rows": "sum"})


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    """For each value, whether the regular expression is found in it."""
    return pc.match_substring_regex(text, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def codes_of(parts: Sequence[pa.Array]) -> np.ndarray:
    """For each record, a number that it shares with those whose parts are all the same."""
    return pc.binary_join_element_wise(*parts, SEPARATOR).fill_null("").dictionary_encode().indices.to_numpy()


def one_of(ids: Sequence[int]) -> Lookup:
    """1 in the rows that have one of these ids."""
    return Lookup("id", pa.array(ids, pa.int64()), [1] * len(ids))


def _busiest(table: Table, keys: list[str], merged: Merged, periods: int) -> tuple[pd.DataFrame, int]:
    """A `Sample`'s `busiest` and `other_repeats`."""
    at_least = np.cumsum(merged.by_repeats[::-1])[::-1]  # People with so many repeats or more.
    fewest = max(_FEWEST_REPEATS, int(_HARMLESS * at_least[0]), int((at_least > _BUSIEST * periods).sum()))
    fewest = min(fewest, len(at_least) - 1)
    other_repeats = int(np.flatnonzero(merged.by_repeats[:fewest]).max(initial=0))
    if not merged.by_repeats[fewest:].any():
        return pd.DataFrame(columns=["id", "repeats", "records", "parts", "sources"], dtype=np.int64), other_repeats
    people = keep(merged.people, ["id", "repeats", "copy"]).between("repeats", fewest).between("copy", 0, 0)
    ranked = people.collect().to_pandas().groupby("id")["repeats"].max().sort_values(ascending=False, kind="stable")
    repeats = ranked.head(_BUSIEST)
    other_repeats = int(ranked.to_numpy()[_BUSIEST:].max(initial=other_repeats))
    flagged = extend(table, {"records": Constant(1), "flag": one_of(repeats.index.tolist())}).between("flag", 1)
    found = flagged.collapse(["id", "source", *keys], ["records"]).collect()
    parts = list(zip(*(id_text(found[column].combine_chunks()).to_pylist() for column in keys), strict=True))
    spellings = found.select(["id", "source", "records"]).to_pandas().assign(parts=parts).sort_values("parts")
    busiest = spellings.groupby("id").agg({"records": "sum", "parts": "first"}).join(repeats).reset_index()
    busiest["sources"] = (spellings.groupby(["id", "source"])["records"].sum() > 1).groupby("id").sum().to_numpy()
    return busiest.sort_values(["repeats", "id"], ascending=False, ignore_index=True), other_repeats
