"""A category's levels, with one spelling for each whatever the file gave. Both engines ask here."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from crr_spark.capture import Label
from crr_spark.inputs.columns.band_labels import label_order
from crr_spark.inputs.columns.missing_marks import holds_two_letter_codes, is_missing_mark
from crr_spark.text.wording import single_spaced

_WHOLE = re.compile(r"(-?(?:0|[1-9]\d*))(?:[.,]0{1,2}|\.0*)?")
_NUMBER = re.compile(r"-?(?:0|[1-9]\d*)(?:\.\d+)?")
_MIDNIGHT = re.compile(r"(\d{4}-\d\d-\d\d)[ T]00:00:00(?:\.0*)?Z?")


def spelled(value: Any) -> str | None:
    """One spelling whatever type the file gave: 12, 12.0 and ' 12 ' are all '12'. None for a blank."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, bool):
        return str(value).lower()
    text = single_spaced(f"{value:f}" if isinstance(value, Decimal) else str(value))  # Never 0E-10.
    match = _WHOLE.fullmatch(text) or _MIDNIGHT.fullmatch(text)
    return (match[1] if match else text) or None


def caseless(value: Any) -> str:
    """Its one spelling, whatever the letter case. Empty for a blank."""
    return (spelled(value) or "").casefold()


@dataclass(frozen=True)
class Levels:
    codes: list[int]  # For each distinct value.
    labels: tuple[Label, ...]  # For each code: numbers, then text, then missing.
    merged: list[list[str]]  # Spellings that differ only in letter case, and are taken as one level.


def levels(values: Sequence[Any], people: Sequence[int], untyped: bool, are_bands: bool = False) -> Levels:
    """A category's levels, from its distinct `values` and the number of `people` with each.

    `untyped` values come from a text file, where 1984 and true are not words. Labels that `are_bands` come
    from --bands, and are put in the order of their values.
    """
    texts = [spelled(value) for value in values]
    na_is_code = holds_two_letter_codes(texts)
    keys = [None if text is None or is_missing_mark(text, na_is_code) else text.casefold() for text in texts]
    spellings: dict[str, Counter[str]] = {}
    for key, text, count in zip(keys, texts, people, strict=True):
        if key and text:
            spellings.setdefault(key, Counter())[text] += count
    order = sorted(spellings, key=lambda key: (float(key) if _NUMBER.fullmatch(key) else math.inf, key))
    order = sorted(order, key=label_order) if are_bands else order
    labels: list[Label] = [min(spellings[key], key=lambda text: (-spellings[key][text], text)) for key in order]
    if (untyped and not are_bands) or not any(isinstance(value, str) for value in values):
        if all(_NUMBER.fullmatch(key) for key in order) and len(set(map(float, order))) == len(order):
            labels = [float(key) if "." in key else int(key) for key in order]
        elif set(order) <= {"true", "false"}:
            labels = [key == "true" for key in order]
    positions = {key: position for position, key in enumerate(order)}
    return Levels(
        [len(order) if key is None else positions[key] for key in keys],
        (*labels, *([None] if None in keys else [])),
        [sorted(spellings[key]) for key in order if len(spellings[key]) > 1],
    )
