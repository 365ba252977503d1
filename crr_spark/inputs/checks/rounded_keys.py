"""Long numeric keys that have lost their last digits."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.engines.table import EXACT
from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.checks.key_sample import matches
from crr_spark.inputs.columns.ids import SCIENTIFIC
from crr_spark.text.notices import InputNotice
from crr_spark.text.wording import listing

# A spreadsheet writes 6 digits of a number that has 12 or more, and keeps 15 of any. For each: the keys that are so
# long, those of them that end in zeros from there on, and the share of these that chance does not explain.
_CUTS = (
    (r"^[1-9]\d{11,}$", r"^\d{6}0+$", 0.02),
    (r"^[1-9]\d{15,}$", r"^\d{15}0+$", 0.8),
)
_FEWEST = 5  # Records, where the only sign is zeros.


def rounded_keys(evidence: Evidence) -> list[InputNotice]:
    sample = evidence.sample
    rounded = np.zeros(len(sample.records), bool)
    for written, text in zip(sample.written, sample.parts, strict=True):
        rounded |= _written_short(written)
        for long, zeros, share in _CUTS:
            if (is_long := matches(text, long)).any():
                rounded |= _end_in_zeros(sample.records, is_long, matches(text, zeros), share)
    if not rounded.any():
        return []
    sources = sorted(sample.source_names[code] for code in sample.records["source"][rounded].unique())
    harm = "Different people then share a key, and true matches are lost."
    cure = "No option brings the digits back: export the keys again from their origin, as text."
    message = (
        f"In {sample.key_name}, {sample.in_all(int(rounded.sum()))} record(s) of {listing(sources, 5)} have a key "
        f"that was rounded, as a spreadsheet or a floating-point column does to a long number (1.23457E+15). "
        f"{harm} {cure}"
    )
    public_message = f"A spreadsheet or a floating-point column seems to have rounded some keys. {harm} {cure}"
    return [InputNotice("keys_rounded", message, public_message, weakens=True)]


def _written_short(written: pa.Array) -> np.ndarray:
    """Whether a key is a float too large to be exact, or is in a spreadsheet's notation with digits left off."""
    if pa.types.is_floating(written.type):
        exact = EXACT if pa.types.is_float64(written.type) else 1 << 24
        return np.abs(written.to_numpy(zero_copy_only=False)) > exact
    short = np.zeros(len(written), bool)
    if pa.types.is_string(written.type):
        text = pc.replace_substring(pc.utf8_trim_whitespace(written), ",", ".")
        rows = np.flatnonzero(matches(text, SCIENTIFIC))
        short[rows] = [_lacks_digits(number) for number in text.take(rows).to_pylist()]
    return short


def _lacks_digits(number: str) -> bool:
    # R's 1e+05 and Java's 1.0E7 are exact. A capital E with a plus is a spreadsheet's.
    digits, _, exponent = number.replace(".", "").lstrip("-").partition("E+")
    return abs(float(number)) > EXACT or (bool(exponent) and len(digits) <= int(exponent))


def _end_in_zeros(records: pd.DataFrame, long: np.ndarray, zeros: np.ndarray, share: float) -> np.ndarray:
    """Whether a key ends in zeros, in a source where too many do. Keys that are simply round numbers pass."""
    zeros = long & zeros
    if zeros.sum() < _FEWEST:
        return np.zeros(len(records), bool)
    flags = pd.DataFrame({"long": long, "zeros": zeros, "repeats": zeros & records.duplicated(["id", "source"])})
    found = flags.groupby(records["source"]).sum()
    many = (found["zeros"] >= _FEWEST) & (found["zeros"] > share * found["long"])
    # One round key among others is a busy person's, or a placeholder.
    many &= (found["zeros"] - found["repeats"] > 1) | (found["zeros"] == found["long"])
    collide = found["repeats"] > found["zeros"] / 3
    others_keep_digits = ((found["long"] >= _FEWEST) & (found["zeros"] < share * found["long"] / 2)).any()
    return zeros & records["source"].isin(found.index[many & (collide | others_keep_digits)]).to_numpy()
