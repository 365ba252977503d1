"""Cells of long form that name several sources, such as `clinic;lab`. The record is then on each one's list."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from crr_spark.errors import Fault, InputError
from crr_spark.inputs.columns.levels import levels
from crr_spark.inputs.columns.tally import Tally
from crr_spark.inputs.source import Source
from crr_spark.settings import Settings
from crr_spark.settings.column_rules import Recoding, parse_recode, term
from crr_spark.settings.conditions import conditions_in, parse_where
from crr_spark.text.cures import Adding, Cure, ToFillIn
from crr_spark.text.privacy import is_harmless
from crr_spark.text.wording import folded

_PLAIN = (";", r"\|", ",")  # These seldom join the words of one name.
_WORDLIKE = (r"\+", "/", "&", " and ")
_ANY = "|".join((", and ", *_PLAIN, *_WORDLIKE))
_SPACE = " "  # As ODK and Kobo write a choice of several.
_ARRAY = re.compile(r"(?:c\(|[\[{])(.*)[)\]}]")  # As R, JSON, Python, Spark and PostgreSQL write one.
_MOST_VALUES = 2000  # More are not the sources of a few lists.


class SourceCell(NamedTuple):
    sources: tuple[str, ...]
    is_plain: bool = True  # False if it could well be one name, as `north east` could beside `north` and `east`.


def source_cells(values: Sequence[str], settings: Settings) -> dict[str, SourceCell]:
    """The sources in each distinct value of the column. Raises InputError for one that could be read either way.

    A value is split if its parts are sources: they occur alone, or --lists names them. A separator that joins two
    such sources somewhere also parts a source that never occurs alone. A value that --lists names is never split.
    """
    named = _named(values, settings.lists)
    if len(values) > _MOST_VALUES:
        return {value: SourceCell((value,)) for value in values}
    are_arrays = all(map(_ARRAY.fullmatch, values))
    texts = {value: value if folded(value) in named else _bare(value, are_arrays) for value in values}
    known = dict(named)
    found: dict[str, SourceCell] = {}
    for value, text in sorted(texts.items(), key=lambda item: (len(item[1]), item[1])):
        recoded = _with_recoded(known, settings)
        if folded(text) not in named and (cell := _of_known_sources(text, recoded)):
            found[value] = cell
        else:
            known[folded(text)] = text
    rest = {value: text for value, text in texts.items() if value not in found}
    for value, text in rest.items():
        others = _with_recoded({key: name for key, name in known.items() if key != folded(text)}, settings)
        cell = None if folded(text) in named else _with_other_sources(value, texts, others, settings)
        found[value] = cell or SourceCell((known[folded(text)],))
    return {value: found[value] for value in values}


def refuse_filter_on_cells(source: Source, settings: Settings) -> None:
    """--where tests a cell as a whole, so one on the sources' column would lose the records that are on both lists."""
    compared = {folded(condition.column) for condition in conditions_in(parse_where(settings.where))}
    if not (source.filtered and settings.source and folded(settings.source) in compared):
        return
    column = source.column(settings.source, "--source")
    distinct = Tally.of(source.filtered.flagged.table, [column], source.names).distinct(column)
    labels = levels(distinct.values, distinct.totals.tolist(), untyped=False).labels
    cells = source_cells([str(label) for label in labels if label is not None], settings)
    if any(len(cell.sources) > 1 for cell in cells.values()):
        raise InputError(
            f"--where tests {settings.source!r}, in which some values name several sources. Take that condition out, "
            "and choose the sources with --lists."
        )


def _named(values: Sequence[str], lists: Sequence[str]) -> dict[str, str]:
    """The sources that --lists names, by their `folded` names. `a+b` is one only if it cannot be a merged list."""
    occurring = set(map(folded, values))
    named: dict[str, str] = {}
    for name in lists:
        parts = name.split("+")
        elsewhere = {folded(part) for other in lists if other != name for part in other.split("+")}
        is_merged = all(folded(part) in occurring - elsewhere for part in parts) or folded(name) not in occurring
        named |= {folded(part): part.strip() for part in (parts if is_merged else [name])}
    return named


def _with_recoded(known: Mapping[str, str], settings: Settings) -> Mapping[str, str]:
    """--recode has changed whole values. Its rules hold for the parts of a value too."""
    rules = [rule for rule in parse_recode(settings.recode) if folded(rule.column) == folded(settings.source or "")]
    return {**known, **{folded(old): known.get(folded(new), new) for _, old, new in rules if old and new}}


def _bare(value: str, are_arrays: bool) -> str:
    """Without an array's brackets and quotes, and without a separator at either end."""
    if (array := _ARRAY.fullmatch(value)) and (are_arrays or value.startswith("c(")):
        value = re.sub(r"""(?:^|(?<=[,\s]))["']|["'](?=[,\s]|$)""", "", array[1])
    return value.strip(";|, ") or value


def _parts(text: str, separator: str, known: Collection[str]) -> list[str]:
    """The text between separators. A known name that holds the separator stays whole."""
    pieces = re.split(f"({separator})", text)  # Every second one is a separator.
    parts = []
    start = 0
    while start < len(pieces):
        longest_first = range(len(pieces), start, -2)
        end = next((end for end in longest_first if folded("".join(pieces[start:end])) in known), start + 1)
        parts.append("".join(pieces[start:end]).strip())
        start = end + 1
    return list(filter(None, parts))


def _of_known_sources(text: str, known: Mapping[str, str]) -> SourceCell | None:
    for separator in (*_PLAIN, _ANY, _SPACE):
        parts = _parts(text, separator, known)
        if len(parts) > 1 and all(folded(part) in known for part in parts):
            return SourceCell(tuple(dict.fromkeys(known[folded(part)] for part in parts)), separator in _PLAIN)
    return None


def _with_other_sources(
    value: str, texts: Mapping[str, str], known: Mapping[str, str], settings: Settings
) -> SourceCell | None:
    """For a value of which only some parts are known sources. None if it is one name."""

    def known_parts(text: str, separator: str) -> list[str]:
        parts = _parts(text, separator, known.keys() - {folded(text)})
        return list(dict.fromkeys(known[folded(part)] for part in parts if folded(part) in known and len(parts) > 1))

    for separator in (*_PLAIN, *_WORDLIKE):
        if not known_parts(texts[value], separator):
            continue
        if any(len(known_parts(text, separator)) > 1 for text in texts.values()):
            parts = (known.get(folded(part), part) for part in _parts(texts[value], separator, known))
            return SourceCell(tuple(dict.fromkeys(parts)), separator in _PLAIN)
        if separator in _PLAIN[:2]:
            raise InputError(_one_or_several(value, _parts(texts[value], separator, known), settings))
    return None


def _one_or_several(value: str, parts: list[str], settings: Settings) -> Fault:
    column = settings.source or ""
    is_shown = not settings.min_cell and all(map(is_harmless, parts))
    finding = f"In column {column!r}, {repr(value) if is_shown else 'a value'} could be one source or several."
    as_one = str(Recoding(column, value, "_".join(parts))) if is_shown else ToFillIn(f"{term(column)}:OLD=NEW")
    return Fault(
        finding,
        Cure({"lists": ToFillIn("A,B,C")}, when="If it is several, name every source"),
        Cure({"recode": Adding(as_one)}, when="If it is one"),
    )
