"""The rules by which two texts count as the same, and putting users' names in sentences."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from typing import Literal

# Unicode's normal forms. NFKC also takes a variant of a letter, such as a full-width one, for the letter itself.
Form = Literal["NFC", "NFKC"]

_ACCENTS = re.compile("[\u0300-\u036f]")  # Of Latin, Greek and Cyrillic.
# Of Hebrew and Arabic. In Indian scripts, Thai and Japanese a mark makes another syllable, so it stays.
_OPTIONAL_VOWELS = re.compile("[\u0591-\u05c7\u0640\u064b-\u065f]")
_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe", "ي": "ی", "ك": "ک"})


def single_spaced(text: str, form: Form = "NFC") -> str:
    """In one Unicode form, with one space between words and none at the ends."""
    return " ".join(unicodedata.normalize(form, text).split())


def folded(name: str, form: Form = "NFC") -> str:
    """For comparing names without regard to case or stray spaces."""
    return single_spaced(name, form).casefold()


def column_named(name: str, columns: Collection[str]) -> str:
    """The one of the `columns` that a user's `name` for it means."""
    return name if name in columns else next(column for column in columns if folded(column) == folded(name))


def unaccented(text: str) -> str:
    """`folded`, and without accents. For looking a word up in a vocabulary."""
    return unicodedata.normalize("NFC", _ACCENTS.sub("", unicodedata.normalize("NFD", folded(text))))


def base_letters(text: str) -> str:
    """In lower case, with each letter and digit in its plainest form: Łódź ٤٢ is lodz 42. For matching keys."""
    decomposed = unicodedata.normalize("NFKD", text).casefold()
    letters = _OPTIONAL_VOWELS.sub("", _ACCENTS.sub("", decomposed)).translate(_LETTERS)
    return re.sub(r"(?![0-9])\d", lambda digit: str(int(digit[0])), letters)


def words_of(text: str) -> list[str]:
    """The runs of letters, in lower case. Every combining mark is dropped first, so that none splits a word."""
    letters = "".join(sign for sign in unicodedata.normalize("NFKD", text) if not unicodedata.combining(sign))
    return re.findall(r"[^\W\d_]+", letters.casefold())


def listing(items: Sequence[str], most: int = 100, word: str = "and") -> str:
    """'a, b and c'. Items past the first `most` are only counted."""
    items = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else list(items)
    return f"{', '.join(items[:-1])} {word} {items[-1]}" if len(items) > 1 else "".join(items)


def group_condition(group: Mapping[str, object]) -> str:
    """Such as 'sex = F, region = missing'. Empty for the whole population."""
    return ", ".join(f"{name} = {'missing' if value is None else value}" for name, value in group.items())


def apart_from(value: float, count: float) -> str:
    """The value with the fewest decimals that tell it from the count."""
    decimals = next((d for d in range(6) if f"{value:.{d}f}" != f"{count:.{d}f}"), 6)
    return f"{value:,.{decimals}f}"
