"""The few verbs that an engine provides, and the few column expressions that it evaluates."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol, Self

import pandas as pd
import pyarrow as pa

PartitionKernel = Callable[[Iterator[pa.RecordBatch]], Iterator[pa.RecordBatch]]
GroupKernel = Callable[[pd.DataFrame], pd.DataFrame]

DRAWS = 1 << 30  # The low bits of a key decide whether its row is sampled.
EXACT = 1 << 53  # A double holds every whole number below this.


@dataclass(frozen=True)
class Constant:
    value: int | str | None


@dataclass(frozen=True)
class Integer:
    column: str


@dataclass(frozen=True)
class Number:
    """float64, with NaN for missing and no negative zero. A date or time is its day since 1970, in its own zone."""

    column: str


@dataclass(frozen=True)
class Text:
    """A whole number below EXACT is written in full, and a time with a zone as the clock there showed it."""

    column: str


@dataclass(frozen=True)
class Filled:
    """An int64 column, with this value in place of null."""

    column: str
    value: int


@dataclass(frozen=True)
class InZone:
    """The same instants, in another time zone."""

    column: str
    zone: str


@dataclass(frozen=True)
class Lookup:
    """The integer that goes with the value, null and NaN included, and 0 for any other."""

    column: str
    values: pa.Array
    results: Sequence[int]


@dataclass(frozen=True)
class Replaced:
    """The result that goes with the value, null and NaN included. Any other value gives `otherwise`, or null."""

    column: str
    values: pa.Array  # Distinct.
    results: pa.Array
    otherwise: "Expression | None" = None  # Of the results' type.


@dataclass(frozen=True)
class Step:
    """How many of the ascending edges a float64 value has reached, and 0 for NaN."""

    column: str
    edges: Sequence[float]


@dataclass(frozen=True)
class EndsIn:
    """1 where a text ends so, or these are a whole number's last digits, and else 0. It is cheaper than a hash."""

    column: str
    ending: str


@dataclass(frozen=True)
class Bits:
    """Bitwise or."""

    parts: Sequence["Expression"]


@dataclass(frozen=True)
class Hash:
    """Spark's xxhash64 of the seed and of int64 or float64 columns without nulls."""

    columns: Sequence[str]
    seed: int


@dataclass(frozen=True)
class Checksum:
    """A hash of columns of any type, in 32 bits so that it can be summed. For Spark: a local table cannot change."""

    columns: Sequence[str]


@dataclass(frozen=True)
class Product:
    """left × right, divided by `over` if that is given, and 0 where one of them is null."""

    left: str
    right: str
    over: str | None = None


Expression = (
    str
    | Constant
    | Integer
    | Number
    | Text
    | Filled
    | InZone
    | Lookup
    | Replaced
    | Step
    | EndsIn
    | Bits
    | Hash
    | Checksum
    | Product
)


class Table(Protocol):
    """A table on an engine. Its columns have plain names, whatever the user called them."""

    engine: str

    @property
    def schema(self) -> pa.Schema: ...

    @property
    def workers(self) -> int:
        """About how many tasks can run at once."""

    def stage(self, name: str) -> AbstractContextManager[None]:
        """Meanwhile the engine shows its work under this name, if it has a place to show it."""

    def select(self, columns: Mapping[str, Expression]) -> Self:
        """A table of just these columns, each computed from its expression."""

    def between(self, column: str, low: int, high: int | None = None) -> Self:
        """The rows with low <= value <= high."""

    def sample(self, key: str, share: str, count: str) -> Self:
        """The rows whose key, modulo DRAWS, is below share × count."""

    def collapse(self, keys: Sequence[str], totals: Sequence[str]) -> Self:
        """One row for each combination of the keys, with the other columns summed."""

    def join(self, other: Self, keys: Sequence[str]) -> Self:
        """A left join."""

    def union(self, other: Self) -> Self:
        """The rows of both tables, which have the same columns."""

    def in_few_tasks(self) -> Self:
        """The same rows in any order, for a `map` whose tasks each cost time to start."""

    def map(self, kernel: PartitionKernel, schema: pa.Schema) -> Self:
        """Apply the kernel to the batches of each partition. `schema` is that of the batches that it gives."""

    def map_groups(self, key: str, groups: int, kernel: GroupKernel, schema: pa.Schema) -> Self:
        """Apply the kernel to the rows that share a key, modulo `groups`."""

    def cache(self, rows: int | None = None) -> Self:
        """Keep this table until `release`, if the engine can, in partitions that suit so many rows."""

    def release(self) -> None:
        """Free whatever `cache` kept, of this table and of those that share its source."""

    def collect(self, limit: int | None = None) -> pa.Table:
        """The rows on the driver, or at most `limit` of them."""

    def repeated(self, column: str, within: Sequence[str]) -> list[int | None]:
        """Some values of an int64 column that occur twice within the same other columns, and any null."""

    def find(self, flags: Sequence[str]) -> tuple[int, int]:
        """Of the rows in which none of these columns is 0: the place of the first, from 1, and how many."""

    def export(self, names: Mapping[str, str]) -> Any:
        """These columns under the user's names, as the engine's own kind of frame."""


def extend(table: Table, columns: Mapping[str, Expression]) -> Table:
    """The table with these columns too. One that has an old column's name replaces it."""
    return table.select({**{name: name for name in table.schema.names}, **columns})


def keep(table: Table, columns: Sequence[str]) -> Table:
    return table.select({name: name for name in columns})
