"""Keys whatever their letter case, accents, punctuation, leading or last zeros, or date spelling."""

from collections.abc import Collection
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.inputs.columns.ids import rewritten
from crr_spark.inputs.columns.numbers_and_dates import parse
from crr_spark.text.wording import base_letters

_DAY_AND_MONTH = r"^\d\d?[-/.]\d\d?[-/.]\d{4}$"
_DATE = rf"{_DAY_AND_MONTH}|^(\d{{4}}[-/.]\d\d?[-/.]\d\d?|(\d\d?[-/. ]*[a-z][a-z. ]+|[a-z.]+ \d\d?)[-/, ]*\d{{4}})$"
_FIXED_WIDTH = r"^\d+[.,](\d\d+0|0\d)$"
_MONTHS = {  # How they begin in English, Spanish, Portuguese, French, German and Italian.
    1: "jan|ene|gen", 2: "fe[bv]", 3: "mar", 4: "a[pbv]r", 5: "ma[yig]", 6: "jun|juin|giu",
    7: "jul|juil|lug", 8: "aug|ago|aou", 9: "se[pt]", 10: "o[ckut]t", 11: "nov", 12: "de[cz]|dic",
}  # fmt: skip


def loose_text(text: pa.Array, date_order: str) -> pa.Array:
    """One spelling for all the ways to write a key. `text` is from `id_text`, and `date_order` is dmy or mdy."""
    plain = plain_text(text, date_order)
    # The sign of a negative number stays: -1 is not cluster 1.
    plain = rewritten(plain, pc.invert(pc.match_substring_regex(plain, r"^(-?\d+|[a-z\d]+)$")), _without_punctuation)
    plain = pc.replace_substring_regex(plain, r"(^|\D)0+(\d)", r"\1\2")
    return pc.if_else(pc.equal(plain, ""), text, plain)


def plain_text(text: pa.Array, date_order: str) -> pa.Array:
    """As `loose_text`, but with its punctuation and zeros."""
    plain = rewritten(pc.ascii_lower(text), pc.invert(pc.string_is_ascii(text)), _plain_letters)
    return rewritten(plain, pc.match_substring_regex(plain, _DATE), partial(_iso_dates, date_order))


def decimal_places(text: pa.Array) -> set[int]:
    """Those of the decimals whose zeros show a fixed width: 1.250 and 1.05, but not 1.10, which may follow 1.9."""
    return set(pc.unique(_places(text.filter(pc.match_substring_regex(text, _FIXED_WIDTH)))).to_pylist())


def with_last_zeros(text: pa.Array, places: Collection[int]) -> pa.Array:
    """Decimals with the last zeros that a column of numbers dropped, if `decimal_places` showed a single width."""
    widths = set(places) - {2} or places  # 1.05 may itself have lost zeros.
    if len(widths) != 1:
        return text
    (width,) = widths

    def padded(decimals: pa.Array) -> pa.Array:
        zeros = pc.binary_repeat("0", pc.max_element_wise(pc.subtract(width, _places(decimals)), 0))
        return pc.binary_join_element_wise(decimals, zeros, "")

    return rewritten(text, pc.match_substring_regex(text, r"^\d+[.,]\d+$"), padded)


def _places(decimals: pa.Array) -> pa.Array:
    return pc.binary_length(pc.replace_substring_regex(decimals, r"^\d+[.,]", ""))


def date_orders(text: pa.Array) -> set[str]:
    """What dates such as 01/02/2024 show of their order: any of 'dmy', 'mdy' and 'either'."""
    dates = text.filter(pc.match_substring_regex(text, _DAY_AND_MONTH))
    if not len(dates):
        return set()
    dmy = parse(dates, "dmy")
    mdy = parse(dates, "mdy")
    as_dmy = ~np.isnan(dmy)
    as_mdy = ~np.isnan(mdy)
    shown = {"dmy": as_dmy & ~as_mdy, "mdy": as_mdy & ~as_dmy, "either": as_dmy & as_mdy & (dmy != mdy)}
    return {order for order, found in shown.items() if found.any()}


def _plain_letters(text: pa.Array) -> pa.Array:
    return pa.array(map(base_letters, text.to_pylist()), pa.string())


def _without_punctuation(text: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(text, r"[^\pL\pN\pM]+", "")


def _iso_dates(date_order: str, text: pa.Array) -> pa.Array:
    dates = rewritten(text, pc.match_substring_regex(text, "[a-z]"), _numbered_months)
    days = np.full(len(text), np.nan)
    for way in ("ymd", date_order, "mdy" if date_order == "dmy" else "dmy"):
        days = np.where(np.isnan(days), parse(dates, way), days)
    written = pa.array(np.nan_to_num(days).astype(np.int32)).cast(pa.date32()).cast(pa.string())
    return pc.if_else(pa.array(np.isnan(days)), text, written)


def _numbered_months(text: pa.Array) -> pa.Array:
    """15 de enero de 2024 and jan 15, 2024, both as 2024-1-15."""
    text = pc.replace_substring(text, " de ", " ")
    text = pc.replace_substring_regex(text, r"^([a-z.]+) (\d\d?)[, ]+(\d{4})$", r"\2 \1 \3")
    for number, start in _MONTHS.items():
        pattern = rf"^(\d\d?)[-/. ]*(?:{start})[a-z]*[-/., ]*(\d{{4}})$"
        text = pc.replace_substring_regex(text, pattern, rf"\2-{number}-\1")
    return text
