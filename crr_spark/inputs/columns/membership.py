"""What the values of a list column mean: on the list, or not."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.inputs.columns.levels import caseless
from crr_spark.inputs.columns.missing_marks import is_missing_mark

_CROSSES = {"x", "×", "✗", "✘", "☒"}
_YES = {"1", "true", "t", "yes", "y", "sí", "si", "s", "sim", "oui", "ja", "verdadero", "vrai", "wahr", "checked"}
_YES |= {"✓", "✔", "☑", "✅", "√"}
_NO = {"0", "false", "f", "no", "n", "não", "nao", "non", "nein", "falso", "faux", "falsch", "unchecked", "☐"}
_DENIALS = r"(no|not|non|sin|sem|sans|nicht|keine?) \pL+|neg(ativ[aeo]?|atif)?|none|nil|never|absent"
_BOOLEANS = {"true": "1", "false": "0"}


def membership(values: Sequence[Any], yes: Sequence[str] = ()) -> list[str]:
    """Each of a list column's distinct values as 'yes', 'no', 'blank' or 'unknown'.

    If the user has named the values that mean `yes`, every other value means no.
    """
    words = [_word(value) for value in values]
    if yes:
        named = {_BOOLEANS.get(word, word) for word in map(_word, yes)}
        return ["yes" if _BOOLEANS.get(word, word) in named else "no" for word in words]
    other_yes = bool(_YES.intersection(words))

    def meaning(word: str) -> str:
        if word in _CROSSES:  # Beside another way to say yes, a cross could mean either.
            return "unknown" if other_yes else "yes"
        if is_missing_mark(word):
            return "blank"
        return "yes" if word in _YES else "no" if word in _NO else "unknown"

    return [meaning(word) for word in words]


def is_plain_yes(value: Any) -> bool:
    """Whether it can mean nothing else. A 1, a cross or an initial can be a code for something."""
    word = _word(value)
    return word in _YES and word not in ("1", "s", "t")


def is_no(texts: pa.Array) -> np.ndarray:
    """For each text, whether it is a no or a short denial, such as "not seen". Only suspicions go by this."""
    found = pc.match_substring_regex(texts, rf"^({'|'.join(sorted(_NO))}|{_DENIALS})$", ignore_case=True)
    return found.fill_null(False).to_numpy(zero_copy_only=False)


def _word(value: Any) -> str:
    return caseless(value).removesuffix("\ufe0f")
