"""What to advise for list columns that hold values which are neither yes nor no. Each cure needs its evidence."""

import re
from collections.abc import Sequence

from crr_spark.inputs.columns.levels import spelled
from crr_spark.inputs.columns.list_marks import Marks
from crr_spark.inputs.columns.membership import is_plain_yes, membership
from crr_spark.inputs.columns.tally import Distinct
from crr_spark.inputs.columns.unnamed_yeses import MOST_CODES, unnamed_yeses
from crr_spark.text.cures import Cure, ToFillIn
from crr_spark.text.privacy import is_harmless

IF_FILLED = Cure({"yes": ["filled"]}, when="If it holds a date or a record number for each person on the list")
_IF_CODES = Cure({"yes": ToFillIn("CODES")}, when="If it holds codes", purpose="naming those that mean 'on the list'")
_NAMING = "Name every value that means 'on the list'; all others then mean not."
_DATE_OR_ID = re.compile(r"(?=.*\d).{4,}")


def for_unknown_values(distinct: Distinct, meanings: Sequence[str], marks: Marks | None) -> tuple[str, list[Cure]]:
    """Advice and cures for one column. `marks` has all the list columns, since --yes holds for them all."""
    unknown = [position for position, meaning in enumerate(meanings) if meaning == "unknown"]
    texts = [spelled(distinct.array[position].as_py()) or "" for position in unknown[: MOST_CODES + 1]]
    if "yes" in meanings and distinct.totals[unknown].sum() == 1 and _is_a_total(texts[0]):
        return "If that is a row of totals, delete it. Otherwise write 1 or 0.", []
    only_blanks_beside = set(meanings) == {"blank", "unknown"}
    if len(texts) > MOST_CODES or (only_blanks_beside and (len(texts) == 1 or all(map(_DATE_OR_ID.fullmatch, texts)))):
        return "", [IF_FILLED, _IF_CODES]
    return _NAMING, [_naming_the_yeses(marks) if marks else _IF_CODES]


def _is_a_total(text: str) -> bool:
    """A single digit is more likely a code."""
    return (text.isdecimal() and len(text) > 1) or "total" in text.casefold()


def _naming_the_yeses(marks: Marks) -> Cure:
    """Every way in which the columns say yes. It is only an example unless each column also has a plain no."""
    columns = [list(marks.counts(column).index) for column in marks.texts]
    meanings = [membership(values) for values in columns]
    usual = [
        [value for value, meaning in zip(*own, strict=True) if meaning == "yes"]
        for own in zip(columns, meanings, strict=True)
    ]
    yes = list(dict.fromkeys(value for own in usual for value in own))
    if not all(usual):
        return _IF_CODES
    doubts = unnamed_yeses(marks, yes)
    counts = list(dict.fromkeys(value for doubt in doubts for value in doubt.values))
    if not all(doubt.is_clear for doubt in doubts) or not all(is_harmless(v) or is_plain_yes(v) for v in counts):
        return _IF_CODES
    if all("no" in own for own in meanings):
        when = "If the numbers count each person's records" if counts else "If the other values mean no or unknown"
        return Cure({"yes": yes + counts}, when=when)
    return _IF_CODES if counts else Cure({"yes": [ToFillIn(value) for value in yes]}, when="For example")
