"""A column for each list."""

from collections.abc import Callable, Sequence
from functools import cache, partial

from crr_spark.engines.table import Bits, Expression
from crr_spark.errors import Fault, Faults, InputError
from crr_spark.inputs.columns.by_name import finder
from crr_spark.inputs.columns.counts_left_out import lenient_counts
from crr_spark.inputs.columns.filled import means_no_record, with_filled_marked
from crr_spark.inputs.columns.levels import spelled
from crr_spark.inputs.columns.list_marks import Marks, leaving_out_totals, total_markers
from crr_spark.inputs.columns.membership import membership
from crr_spark.inputs.columns.numbers_and_dates import Hints
from crr_spark.inputs.columns.row_numbers import RowFault
from crr_spark.inputs.columns.tally import MOST_CELLS, Distinct, Tally
from crr_spark.inputs.columns.yes_cures import IF_FILLED, for_unknown_values
from crr_spark.inputs.shapes.shape import Find, Lists, Shape, wrong_examples
from crr_spark.inputs.source import Source
from crr_spark.settings import Settings
from crr_spark.text.cures import Adding, Cure, ToFillIn, as_options
from crr_spark.text.privacy import examples
from crr_spark.text.wording import folded, listing


class Wide(Shape):
    def reshape(self, source: Source) -> Source:
        if self.settings.yes_if_filled:
            lists = self.list_columns(source, finder(source, Faults()))  # Those that are lacking are reported later.
            for column in dict.fromkeys(column for merged in lists for column in merged):
                source = with_filled_marked(source, column, self.settings.missing, _hints(self.settings))
        return source

    def list_columns(self, source: Source, find: Find) -> list[list[str]]:
        """For each list, the columns that are merged into it. A column can itself have a + in its name."""
        merged = ([name] if name in source.names.values() else name.split("+") for name in self.settings.lists)
        return [find("--lists", *map(str.strip, parts)) for parts in merged]

    def read_lists(self, tally: Tally, columns: list[list[str]], faults: Faults) -> Lists:
        bits = [(column, 1 << number) for number, merged in enumerate(columns) for column in merged]
        marks = cache(partial(_marks, tally, [column for column, _ in bits], self.settings))
        found = Faults()
        parts = [_from_column(tally, *bit, marks, self.settings, found) for bit in bits]
        if found:
            faults += _as_totals(marks(), self.settings) or found
        return Lists(self.settings.lists, Bits(parts))


def _hints(settings: Settings) -> Hints:
    return Hints(settings.decimal, settings.date_order, semicolons=False)


def _marks(tally: Tally, columns: list[str], settings: Settings) -> Marks | None:
    """Evidence for the advice on a fault, unless it is too large to gather. The counts have not been checked yet."""
    count = [column for column, name in tally.names.items() if folded(name) == folded(settings.count or "")][:1]
    count = [column for column in count if settings.count and column in tally.cells.schema.names]
    cells = tally.cells.collapse(list(dict.fromkeys(columns + count)), ["rows"]).collect(MOST_CELLS + 1)
    if len(cells) > MOST_CELLS:
        return None
    people = lenient_counts(cells[count[0]].combine_chunks(), _hints(settings)) if count else 1
    values = {tally.names[column]: cells[column].to_pylist() for column in columns}
    return Marks.of(values, people * cells["rows"].to_numpy())


def _as_totals(marks: Marks | None, settings: Settings) -> list[str]:
    """The one fault behind the columns' own, if their odd values mark totals. No way to read those is a cure."""
    markers = total_markers(marks) if marks and settings.count and "totals_among_rows" not in settings.accept else {}
    if not markers:
        return []
    columns = listing(list(map(repr, markers)))
    finding = f"In {columns}, the rows with one value are about the sum of the others, so they seem to be totals."
    accepting = Cure({"accept": Adding("totals_among_rows")}, when="If they are not")
    return [Fault(finding, leaving_out_totals(markers, settings.where, is_private=bool(settings.min_cell)), accepting)]


def _from_column(
    tally: Tally, column: str, bit: int, marks: Callable[[], Marks | None], settings: Settings, faults: Faults
) -> Expression:
    name = tally.names[column]
    try:
        distinct = tally.distinct(column)
    except InputError:
        finding = f"List column {name!r} has too many distinct values to mean yes and no."
        raise InputError(Fault(finding, IF_FILLED)) from None
    if settings.yes_if_filled:
        return distinct.lookup(
            [0 if no else bit for no in means_no_record(distinct.values, settings.missing, _hints(settings))]
        )
    meanings = membership(distinct.values, settings.yes)
    if settings.yes and "yes" not in meanings:
        faults += _yes_never_occurs(name, distinct, settings.yes)
    if "unknown" in meanings:
        unknown = [meaning == "unknown" for meaning in meanings]
        shown = wrong_examples(distinct, [str(spelled(value)) for value in distinct.values], unknown)
        finding = f"List column {name!r} has a value that is neither yes nor no{shown and f' ({shown})'} in "
        advice, cures = for_unknown_values(distinct, meanings, marks())
        faults.append(RowFault(finding, tally.where(distinct, unknown), f". {advice}".rstrip(), cures=cures))
    # Beside a no, a blank may be an unknown. So it may in a column that is blank throughout.
    if "blank" in meanings and ("no" in meanings or set(meanings) == {"blank"}) and not settings.blank_means_absent:
        row = tally.where(distinct, [meaning == "blank" for meaning in meanings])
        doubt = ", which could mean absent or unknown. Fill it in."
        cure = Cure({"blank_means_absent": True}, when="If it means absent")
        faults.append(RowFault(f"List column {name!r} is blank in ", row, doubt, cures=[cure]))
    return distinct.lookup([bit * (meaning == "yes") for meaning in meanings])


def _yes_never_occurs(name: str, distinct: Distinct, yes: Sequence[str]) -> list[str]:
    """A column that says the same in every row can be an empty list. One that varies is coded otherwise."""
    usual = membership(distinct.values)
    texts = [str(spelled(value)) for value, meaning in zip(distinct.values, usual, strict=True) if meaning != "blank"]
    if len(set(texts)) < 2 and "yes" not in usual:
        return []
    shown = examples(texts)
    finding = (
        f"List column {name!r} never holds a value of {as_options({'yes': list(yes)})}{shown and f', only {shown}'}."
    )
    cure = Cure({"yes": Adding(ToFillIn("VALUE"))}, when="To add the value that means 'on the list' in this column")
    return [Fault(finding, cure)]
