"""A column for each list."""

from collections.abc import Sequence

from crr_spark.engines.table import Bits, Expression
from crr_spark.errors import Fault, Faults, InputError
from crr_spark.inputs.columns.by_name import finder
from crr_spark.inputs.columns.filled import means_no_record, with_filled_marked
from crr_spark.inputs.columns.levels import spelled
from crr_spark.inputs.columns.membership import membership
from crr_spark.inputs.columns.numbers_and_dates import Hints
from crr_spark.inputs.columns.row_numbers import RowFault
from crr_spark.inputs.columns.tally import Distinct, Tally
from crr_spark.inputs.shapes.shape import Find, Lists, Shape, wrong_examples
from crr_spark.inputs.source import Source
from crr_spark.settings import Settings
from crr_spark.text.cures import Adding, Cure, ToFillIn, as_options
from crr_spark.text.privacy import examples

_MOST_CODES = 10  # A list column with more distinct values holds dates or record numbers.
_FILLED = Cure({"yes": ["filled"]}, when="If it holds a date or a record number for each person on the list")
_CODES = Cure({"yes": ToFillIn("CODES")}, when="If it holds codes", purpose="naming those that mean 'on the list'")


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
        return Lists(self.settings.lists, Bits([_from_column(tally, *bit, self.settings, faults) for bit in bits]))


def _hints(settings: Settings) -> Hints:
    return Hints(settings.decimal, settings.date_order, semicolons=False)


def _from_column(tally: Tally, column: str, bit: int, settings: Settings, faults: Faults) -> Expression:
    name = tally.names[column]
    try:
        distinct = tally.distinct(column)
    except InputError:
        finding = f"List column {name!r} has too many distinct values to mean yes and no."
        raise InputError(Fault(finding, _FILLED)) from None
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
        advice, cures = _for_unknown_values(distinct, meanings)
        faults.append(RowFault(finding, tally.where(distinct, unknown), f". {advice}".rstrip(), cures=cures))
    # Beside a no, a blank may be an unknown. So it may in a column that is blank throughout.
    if "blank" in meanings and ("no" in meanings or set(meanings) == {"blank"}) and not settings.blank_means_absent:
        row = tally.where(distinct, [meaning == "blank" for meaning in meanings])
        doubt = ", which could mean absent or unknown. Fill it in."
        cure = Cure({"blank_means_absent": True}, when="If it means absent")
        faults.append(RowFault(f"List column {name!r} is blank in ", row, doubt, cures=[cure]))
    return distinct.lookup([bit * (meaning == "yes") for meaning in meanings])


def _for_unknown_values(distinct: Distinct, meanings: Sequence[str]) -> tuple[str, list[Cure]]:
    """Advice and cures for a column's unknown values, going by what else it holds."""
    unknown = [position for position, meaning in enumerate(meanings) if meaning == "unknown"]
    texts = [spelled(value) or "" for value in distinct.values]
    if "yes" in meanings and distinct.totals[unknown].sum() == 1 and _is_a_total(texts[unknown[0]]):
        return "If that is a row of totals, delete it. Otherwise write 1 or 0.", []
    if len(unknown) > _MOST_CODES or ("blank" in meanings and not {"yes", "no"} & set(meanings)):
        return "", [_FILLED, _CODES]
    example = next((text for text, meaning in zip(texts, meanings, strict=True) if meaning == "yes"), "1")
    # The other list columns may say yes in other ways, so the example is only a start.
    cure = Cure({"yes": ToFillIn(example)}, when="For example")
    return "Name the values that mean 'on the list'; all others then mean not.", [cure]


def _is_a_total(text: str) -> bool:
    """A single digit is more likely a code."""
    return (text.isdecimal() and len(text) > 1) or "total" in text.casefold()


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
