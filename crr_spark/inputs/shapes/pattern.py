"""One column of capture histories, such as 011, NYY or 0AB."""

from collections.abc import Sequence
from typing import Any

from crr_spark.errors import Fault, Faults, InputError
from crr_spark.inputs.columns.levels import spelled
from crr_spark.inputs.columns.membership import membership
from crr_spark.inputs.columns.missing_marks import is_missing_mark
from crr_spark.inputs.columns.row_numbers import RowFault
from crr_spark.inputs.columns.tally import Tally
from crr_spark.inputs.shapes.shape import Find, Lists, Shape, bits_by_source, wrong_examples
from crr_spark.inputs.source import Source
from crr_spark.text.cures import Cure, ToFillIn, as_options

_ABSENT = {"0", "-", "_"}
_NAMING_CHARACTERS = Cure({"yes": ToFillIn("A,B")}, when="To name the single characters that mean 'on the list'")


class Pattern(Shape):
    def list_columns(self, source: Source, find: Find) -> list[list[str]]:
        return [find("--pattern", self.settings.pattern)]

    def read_lists(self, tally: Tally, columns: list[list[str]], faults: Faults) -> Lists:
        ((column,),) = columns
        chosen = self.settings.lists
        yes = self.settings.yes
        distinct = tally.distinct(column, most=1 << 20)
        texts = _histories(distinct.values)
        width = max(len(text) for text in texts)

        def refuse(bad: Sequence[bool], advice: str, *cures: Cure) -> None:
            if any(bad):
                shown = wrong_examples(distinct, texts, bad) or "a value that is no capture history"
                finding = f"Column {tally.names[column]!r} has {shown} in "
                raise InputError(RowFault(finding, tally.where(distinct, bad), f". {advice}", cures=cures))

        refuse(
            [not text or len(text) < width for text in texts],
            f"A capture history has a character for each of the {width} lists, such as 0 or 1: "
            "save the column as text, with its leading zeros.",
        )
        meaning = _meanings(sorted(set("".join(texts))), yes)
        refuse(
            [any(meaning[symbol] not in ("yes", "no") for symbol in text) for text in texts],
            "Write 0 or 1 for each list.",
            _NAMING_CHARACTERS,
        )
        if yes and "yes" not in meaning.values():
            finding = f"No history in column {tally.names[column]!r} holds a value of {as_options({'yes': list(yes)})}."
            raise InputError(Fault(finding, _NAMING_CHARACTERS))
        positions = [str(number + 1) for number in range(width)]
        bits = bits_by_source(chosen or positions, positions, "list")
        patterns = [
            sum({bits[position] for position, symbol in zip(positions, text, strict=True) if meaning[symbol] == "yes"})
            for text in texts
        ]
        return Lists(chosen or tuple(positions), distinct.lookup(patterns))


def by_position(values: Sequence[Any]) -> dict[str, list[str]]:
    """Histories that have been read, as a column of characters for each list. Each sign for absent becomes 0."""
    columns = zip(*_histories(values), strict=True)
    return {str(at): ["0" if mark in _ABSENT else mark for mark in own] for at, own in enumerate(columns, 1)}


def _histories(values: Sequence[Any]) -> list[str]:
    """As text, so that '01' is not respelled. Only a column of numbers can have lost zeros beyond doubt."""
    if any(isinstance(value, str) for value in values):
        texts = ["".join((value or "").split()) for value in values]
        return ["" if is_missing_mark(text) else text for text in texts]
    texts = [spelled(value) or "" for value in values]
    width = max(len(text) for text in texts)
    return [text and text.zfill(width) for text in texts]


def _meanings(symbols: Sequence[str], yes: Sequence[str]) -> dict[str, str]:
    """What each character of the histories means, as `membership` says it."""
    if yes:
        return dict(zip(symbols, membership(symbols, yes), strict=True))
    marks = {symbol.casefold() for symbol in symbols} - _ABSENT
    # Multi-state histories have 0 for absent, and otherwise a letter for where or how one was seen.
    states = _ABSENT.intersection(symbols) and all(mark.isalpha() for mark in marks)
    if states and not ({"y", "n"} <= marks or {"t", "f"} <= marks):
        return {symbol: "no" if symbol in _ABSENT else "yes" for symbol in symbols}
    return dict(zip(symbols, membership(symbols), strict=True))
