"""An opened input: a table on an engine, under plain column names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from crr_spark.engines.table import Table
from crr_spark.errors import InputError, suggest
from crr_spark.inputs.changes import RowWatch, Watch
from crr_spark.settings.column_rules import Banding
from crr_spark.text.cures import Cure
from crr_spark.text.notices import InputNotice
from crr_spark.text.wording import folded

INPUT_NAME = "input_name"  # With several inputs, the column that says which one a row is from.


class LackingColumn(NamedTuple):
    """A column that one of several stacked inputs lacks, and another has."""

    input: str
    column: str
    renaming: Cure  # In case the input has it under another name.


class BandColumn(NamedTuple):
    """A column that --bands added. Its levels are in the order of their values."""

    column: str  # The table's.
    values: str  # The table's column of the numbers or days, until they have been checked.
    rule: Banding  # With the user's name for the column that it is made from.


class FilteredRows(NamedTuple):
    kept: int
    dropped: int
    flagged: "Source"  # Every row, with the column `kept`.
    options: str  # Those whose conditions the rows had to meet.
    dropped_people: int  # Whom the dropped rows stand for.


@dataclass(frozen=True)
class Source:
    table: Table
    names: Mapping[str, str]  # From the table's columns to the user's names for them.
    unread: Sequence[str] = ()  # The names of columns that neither the run nor its checks need.
    untyped: bool = False  # Read from text, so that every column is a string.
    semicolons: bool = False
    encoding: str | None = None  # Of a text file that is not UTF-8.
    version: int | dict[str, int] | None = None  # Of the table; by input, where there are several.
    file_watches: Sequence[Watch] = ()
    row_watch: RowWatch | None = None
    inputs: Sequence[str] = ()  # Their names. Under --key there is one for each list.
    bands: Sequence[BandColumn] = ()
    as_written: Mapping[str, str] = field(default_factory=dict)  # Under --yes filled, by each list's column of marks.
    # Evidence for the checks.
    rule_notices: Sequence[InputNotice] = ()  # From --recode and --bands.
    file_notices: Sequence[InputNotice] = ()  # What only a file's reader can see.
    copy_notices: Sequence[InputNotice] = ()  # Of files that repeat one another.
    lacking_lists: Sequence[LackingColumn] = ()
    lacking_columns: Sequence[LackingColumn] = ()  # Other than the lists'.
    filtered: FilteredRows | None = None  # By --where.

    @property
    def header(self) -> list[str]:
        """The names of all its columns, read or not."""
        return [*self.names.values(), *self.unread]

    def has(self, name: str) -> bool:
        return folded(name) in map(folded, self.header)

    def is_band(self, column: str) -> bool:
        return any(band.column == column for band in self.bands)

    def check_unchanged(self) -> None:
        """Raise InputError if the passes so far may have read different rows. It costs at most one scan."""
        for watch in filter(None, [*self.file_watches, self.row_watch]):
            watch.check()

    def column(self, name: str, option: str) -> str:
        """The table's column for a name that the user gave in this option."""
        for same in (str.__eq__, lambda a, b: folded(a) == folded(b)):
            found = [column for column, given in self.names.items() if same(given, name)]
            if len(found) > 1:
                raise InputError(f"The table has {len(found)} columns named {name!r}. Rename all but one.")
            if found:
                return found[0]
        raise InputError(f"{option} names the column {name!r}, which the table lacks. {suggest(name, self.header)}")
