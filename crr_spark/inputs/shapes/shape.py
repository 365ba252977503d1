"""What a shape of table is: one way to say who is on which list."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from crr_spark.engines.table import Expression, Lookup
from crr_spark.errors import Faults, suggest
from crr_spark.inputs.columns.tally import Distinct, Tally
from crr_spark.inputs.source import Source
from crr_spark.settings import Settings, limits
from crr_spark.text.privacy import examples, is_harmless
from crr_spark.text.wording import folded

Find = Callable[..., list[str]]  # From an option and the names that it gives, to the columns that the table has.


@dataclass(frozen=True)
class Lists:
    """The lists' names, and each row's pattern: bit j says whether it is on list j."""

    names: tuple[str, ...]
    pattern: Expression
    source: Lookup | None = None  # Long form: a code for each record's source.


@dataclass(frozen=True)
class Shape(ABC):
    settings: Settings
    inputs: Sequence[str]  # Their names.

    rows_for_each_input_row = 1  # After `reshape`, which stacks so many versions of the input.

    @property
    def row_per_record(self) -> bool:
        """Whether one person can have several rows, which are then merged by their id."""
        return bool(self.settings.entity or self.settings.key)

    def reshape(self, source: Source) -> Source:
        """The table to read the columns from, where that is not the input as it stands."""
        return source

    def count_column(self, find: Find) -> list[str]:
        """The column, if there is one, that says how many people each row stands for."""
        return find("--count", self.settings.count)

    @abstractmethod
    def list_columns(self, source: Source, find: Find) -> list[list[str]]:
        """The columns that say who is on which list."""

    @abstractmethod
    def read_lists(self, tally: Tally, columns: list[list[str]], faults: Faults) -> Lists:
        """From the distinct values of those columns. Faults are added or raised."""


def bits_by_source(
    names: Sequence[str], sources: Sequence[str], kind: str, takes_one: bool = False
) -> Mapping[str, int]:
    """Each source's bit in a pattern, and 0 for a source that is in none of the lists.

    `names` are the lists, each of which is a source or several joined by +. `kind` is what errors call a source.
    In long form, lists that each have a source of their own may share another, as in left_only+both,right_only+both.
    `takes_one` is true where the repeats within a single list will do.
    """
    limits.check_list_count(len(names))
    known = {folded(source): source for source in sources}
    bits = dict.fromkeys(sources, 0)
    faults = Faults()
    if len(names) < 2 and not takes_one:
        faults.append(f"There is only one {kind}, {names[0]!r}. An estimate needs at least two lists.")
    merged = [[name] if folded(name) in known else name.split("+") for name in names]
    times = Counter(folded(part) for parts in merged for part in parts)
    has_own_source = all(any(times[folded(part)] == 1 for part in parts) for parts in merged)
    may_share = kind == "source" and has_own_source
    for position, parts in enumerate(merged):
        for part in parts:
            if folded(part) not in known:
                nearest = suggest(part, sources, harmless=kind != "source" or all(map(is_harmless, sources)))
                faults.append(f"--lists names the {kind} {part!r}, which does not occur. {nearest}")
            elif bits[known[folded(part)]] and not (may_share and bits[known[folded(part)]] < 1 << position):
                faults.append(f"The {kind} {part!r} is in --lists twice. Name it once.")
            else:
                bits[known[folded(part)]] |= 1 << position
    faults.check()
    return bits


def wrong_examples(distinct: Distinct, texts: Sequence[str], wrong: Sequence[bool]) -> str:
    """The wrong values, unless most rows have a wrong value of their own, as they would in a column of ids."""
    values = [text for text, is_wrong in zip(texts, wrong, strict=True) if is_wrong]
    return examples(values) if len(values) <= distinct.totals.sum() / 2 else ""
