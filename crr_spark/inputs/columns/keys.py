"""How the settings bear on keys: which are missing, which matched no one, and how loosely they match."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.engines.table import keep
from crr_spark.errors import Faults
from crr_spark.inputs.columns.ids import id_text, numbered
from crr_spark.inputs.columns.loose_keys import date_orders, decimal_places, loose_text, with_last_zeros
from crr_spark.inputs.columns.numbers_and_dates import ambiguous_dates
from crr_spark.inputs.columns.roles import Roles
from crr_spark.inputs.source import Source
from crr_spark.settings import Settings
from crr_spark.text.wording import folded

# Two ids that stand for no key. They sort below all others.
KEYLESS = -(2**63) + 1  # Set aside by --skip-blank-keys.
UNMATCHED = KEYLESS + 1  # Named by --unmatched.

_HABITS = pa.schema([("date_orders", pa.list_(pa.string())), ("decimal_places", pa.list_(pa.int64()))])


@dataclass(frozen=True)
class KeyRules:
    missing: tuple[str, ...] = ()
    unmatched: tuple[str, ...] = ()
    blank_is_unmatched: bool = False
    skip_blanks: bool = False
    loose: bool = False
    date_order: str = "dmy"
    decimal_places: frozenset[int] = frozenset()

    @property
    def need_text(self) -> bool:
        """Whether even a column of integers has to be looked at."""
        return bool(self.missing or self.unmatched)

    @property
    def blank(self) -> int | None:
        """The id of a record whose key is blank, or None if that is a fault."""
        return UNMATCHED if self.blank_is_unmatched else KEYLESS if self.skip_blanks else None

    def numbers(self, columns: Sequence[pa.Array]) -> pa.Array:
        """Each record's id, from the parts of its key. Null for a blank."""
        parts = [self._spelled(column) for column in columns]
        ids = numbered(parts)
        keyless = KEYLESS if self.skip_blanks else None
        # The last part is the id within a block. The cluster 0 may be no one's, while the block 0 is a block.
        stand_ins = [(self.missing, parts, keyless), (self.unmatched, parts[-1:], UNMATCHED)]
        for values, looked_at, stand_in in stand_ins:
            for part in looked_at if values else []:
                is_named = pc.is_in(pc.utf8_lower(part), self.named(values))
                ids = pc.if_else(is_named, pa.scalar(stand_in, pa.int64()), ids)
        return ids

    def named(self, values: Sequence[str]) -> pa.Array:
        """Values from the settings, spelled as keys are and in lower case."""
        return pc.utf8_lower(self._spelled(pa.array(values, pa.string()))).drop_null()

    def _spelled(self, values: pa.Array) -> pa.Array:
        text = id_text(values)
        return loose_text(with_last_zeros(text, self.decimal_places), self.date_order) if self.loose else text


def key_rules(source: Source, roles: Roles, settings: Settings, faults: Faults) -> KeyRules:
    """The rules for --key and --entity. An --id is taken as it stands."""
    if not roles.row_per_record:
        return KeyRules()
    blanks = id_text(pa.array(settings.unmatched, pa.string())).null_count  # Such as NA.
    rules = KeyRules(
        missing=settings.missing,
        unmatched=tuple(value for value in settings.unmatched if folded(value) != "blank"),
        blank_is_unmatched=bool(blanks) or "blank" in map(folded, settings.unmatched),
        skip_blanks=settings.skip_blank_keys,
        loose=settings.loose_keys,
    )
    texts = [column for column in roles.id if pa.types.is_string(source.table.schema.field(column).type)]
    if not (settings.loose_keys and texts):
        return rules
    habits = keep(source.table, texts).map(_habits, _HABITS).collect()
    orders, places = (set(pc.list_flatten(column).to_pylist()) for column in habits.columns)
    name = ", ".join(repr(source.names[column]) for column in texts)
    return replace(rules, date_order=_date_order(orders, name, settings, faults), decimal_places=frozenset(places))


def _date_order(found: set[str], name: str, settings: Settings, faults: Faults) -> str:
    """How to read 01/02/2024 in the key with this name. `found` is from `date_orders`."""
    shown = found - {"either"}
    if "either" in found and len(shown) == 2:
        faults.append(
            f"Column {name} has some dates with the day first and some with the month first, so --loose-keys "
            "cannot read one such as 01/02/2024. Write them as 2024-01-31 in the inputs of one kind."
        )
    elif "either" in found and not shown and not settings.date_order:
        faults.append(ambiguous_dates(name))
    return min(shown, default=settings.date_order or "dmy")


def _habits(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """How the keys' dates and decimals are written."""
    orders: set[str] = set()
    places: set[int] = set()
    for text in (id_text(column) for batch in batches for column in batch.columns):
        orders |= date_orders(text)
        places |= decimal_places(text)
    yield pa.RecordBatch.from_pydict({"date_orders": [sorted(orders)], "decimal_places": [sorted(places)]}, _HABITS)
