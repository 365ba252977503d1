"""A field sheet that was read as another shape. With no ids its values cannot show that, so its header has to."""

import re

from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.checks.key_sample import source_sizes
from crr_spark.inputs.columns.membership import membership
from crr_spark.text.cures import Cure, ToFillIn
from crr_spark.text.notices import InputNotice
from crr_spark.text.wording import folded, words_of

_RECAPTURE = re.compile(r"re ?cap(t\w*|s)?|recatch|wiederfang|resight\w*")
_MARK = re.compile(r"marked|tagged")
_OCCASION = re.compile(r"occ|occasion|ocasion|pass|run|visit|session|sample|event|trip|night|day")
_BESIDE = {"is", "was", "flag", "status", "y", "n", "yes", "no", "nr", "num", "number", "id", "capture", "trap"}


def read_as_another_shape(evidence: Evidence) -> list[InputNotice]:
    settings = evidence.settings
    if settings.recaptured or settings.key or settings.id or settings.totals:
        return []
    return _flag_as_source(evidence, settings.source) if settings.source else _catches_as_animals(evidence)


def _flag_as_source(evidence: Evidence, name: str) -> list[InputNotice]:
    if not (_is_named(name, _RECAPTURE) or _is_named(name, _MARK)):
        return []
    if sorted(membership(list(source_sizes(evidence.reading)["name"]))) != ["no", "yes"]:
        return []
    message = f"{name!r} seems to say whether a catch was a recapture, and its two values were taken as two lists."
    occasion = ToFillIn("OCCASION")
    cures = [
        Cure({"source": occasion}, when="If each animal has an id of its own"),
        Cure({"entity": None, "lists": None, "source": occasion, "recaptured": name}, when="If not"),
    ]
    return [InputNotice("may_be_field_sheet", message, message, weakens=True, cures=cures)]


def _catches_as_animals(evidence: Evidence) -> list[InputNotice]:
    """A table with a row for each animal has no one occasion for a row, though it may have a date."""
    header = evidence.reading.source.header
    used = set(map(folded, evidence.settings.columns))
    flags = [name for name in header if _is_named(name, _RECAPTURE)]
    unused = [name for name in header if folded(name) not in used and not re.search(r"\d", name)]
    occasions = [name for name in unused if _is_named(name, _OCCASION)]
    if flags and folded(flags[0]) not in used:
        occasions += [name for name in unused if _is_named(name, re.compile("date"))]
    if evidence.merged or not (flags and occasions):
        return []
    message = (
        f"With the columns {occasions[0]!r} and {flags[0]!r}, the table may have a row for each catch. Each row was "
        "taken as an animal, so one that was caught again would count twice."
    )
    changes = dict.fromkeys(["lists", "pattern", "times", "yes"]) | {"source": occasions[0], "recaptured": flags[0]}
    cures = [Cure(changes, when="If a row is a catch")]
    return [InputNotice("may_be_field_sheet", message, message, weakens=True, cures=cures)]


def _is_named(name: str, word: re.Pattern[str]) -> bool:
    """Whether the name is that word, apart from such words as in 'is recapture' or 'pass number'."""
    return bool(word.fullmatch(" ".join(each for each in words_of(name) if each not in _BESIDE)))
