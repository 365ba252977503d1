"""Names that hold a comma. An option's text is split at commas before the table is seen, so they are rejoined here."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from crr_spark.errors import Fault, InputError
from crr_spark.inputs.formats.files import local_path
from crr_spark.settings import FIELDS, Settings
from crr_spark.settings.column_rules import term
from crr_spark.text.cures import Cure
from crr_spark.text.wording import folded, single_spaced

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

NAMING_LISTS = ("lists", "pair", "interactions")
NAMING_COLUMNS = tuple(name for name, field in FIELDS.items() if "COLUMNS" in str(field.json_schema_extra))
_BREAK = "\0"  # Between an option's items.
_SPLIT = "A name that holds a comma was taken for several."


def mending_split_names(
    command: Callable[Concatenate[Settings, Arguments], Outcome],
) -> Callable[Concatenate[Settings, Arguments], Outcome]:
    """The command, which starts again if its table shows that a name was split. Each new start joins some items."""

    @wraps(command)
    def mending(settings: Settings, /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Outcome:
        try:
            return command(settings, *arguments, **keywords)
        except InputError as error:
            cure = next((fault.cures[0] for fault in error.faults if fault.finding == _SPLIT), None)
            if not cure or any(local_path(path).is_fifo() for path in settings.input):  # A pipe is read only once.
                raise
        return mending(settings.model_copy(update=cure.changes), *arguments, **keywords)

    return mending


def check_whole_names(known: Iterable[str], settings: Settings, among: Sequence[str]) -> None:
    """Raise InputError if one of the `known` names was split in one of the settings `among`.

    Items stay apart if each is a known name by itself.
    """
    known = list(known)
    alone = set(map(folded, known))
    split = [name for name in known if "," in name and not alone.issuperset(map(folded, _parts(name)))]
    changes: dict[str, Any] = {}
    for setting in among if split else ():
        value = getattr(settings, setting)
        items = settings.entity_among(known) if setting == "entity" else list(value if isinstance(value, tuple) else ())
        whole = _rejoined(items, split)
        if whole != items and (len(whole) > 1 or setting not in ("lists", "pair")):
            changes[setting] = ",".join(map(term, whole)) if setting == "entity" else tuple(whole)
    if changes:
        raise InputError(Fault(_SPLIT, Cure(changes)))


def check_whole_sources(sources: Sequence[str], settings: Settings) -> None:
    """As `check_whole_names`, in long form. A value whose parts occur elsewhere too is several sources, and no name."""

    def is_a_name(source: str) -> bool:
        elsewhere = {folded(part) for other in sources if folded(source) not in folded(other) for part in _parts(other)}
        return elsewhere.isdisjoint(map(folded, _parts(source)))

    if settings.lists or settings.pair:
        check_whole_names((source for source in sources if "," in source and is_a_name(source)), settings, NAMING_LISTS)


def _parts(name: str) -> list[str]:
    return [single_spaced(part) for part in name.split(",") if part.strip()]


def _rejoined(items: list[str], names: list[str]) -> list[str]:
    """A name may also stand beside the + of a merged list or the : of an interaction. The longest goes first."""
    text = spaced = _BREAK.join(map(single_spaced, items))
    for name in sorted(names, key=len, reverse=True):
        parts = _BREAK.join(map(re.escape, _parts(name)))
        if _BREAK in parts:
            pattern = rf"(?<![^{_BREAK}+:]){parts}(?![^{_BREAK}+:])"
            text = re.sub(pattern, name.replace("\\", r"\\"), text, flags=re.IGNORECASE)
    return items if text == spaced else text.split(_BREAK)
