"""Keys that match, and should not, because they stand for no one. And tables that lack the unmatched records."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.checks.key_sample import Sample, matches, one_of
from crr_spark.inputs.checks.mark_meanings import cures_for_marks
from crr_spark.inputs.checks.stock_keys import is_stock, names_no_one
from crr_spark.inputs.columns.tally import locate
from crr_spark.text.cures import ToFillIn
from crr_spark.text.notices import InputNotice
from crr_spark.text.wording import listing

_MOST_PLACEHOLDERS = 10  # That are known by their repeats alone.
_FEWEST_REPEATS = 8  # Of such a key,
_FEWEST_IN_SEVERAL = 4  # or of one that several sources repeat.
_TIMES = 3  # The other keys' repeats, which a stock value or a stray word must pass.
_MOST_WORDS = 3  # Keys with no digit, for them to stand out
_FEWEST_NUMBERED = 30  # among so many with one.
_FEWEST_EXPECTED = 10  # People with a single record, for it to be telling that there are none.


def placeholders(evidence: Evidence) -> list[InputNotice]:
    """Whole keys. `placeholder_parts.py` judges a value of one column among several."""
    sample = evidence.sample
    suspects = pd.concat([_busy_suspects(sample), _shared_words(sample)]).drop_duplicates("id")
    if suspects.empty:
        return []
    # Any other key may be a real person's, so it is only placed.
    is_usual = _is_usual(_parts(suspects))
    marks = sorted({_rarest_part(parts, sample) for parts in suspects["parts"][is_usual][:_MOST_PLACEHOLDERS]})
    shown = sorted({value for _, value in marks})
    which = [listing(list(map(repr, shown)))] if shown else []
    if unusual := suspects["id"][~is_usual].tolist():
        which.append(f"see {locate(evidence.reading.rows, one_of(unusual))}")
    message = (
        f"In {sample.key_name}, {len(suspects):,} key(s) look like a placeholder ({'; '.join(which)}), and make "
        f"{int(suspects['records'].sum()):,} records count as {'one person' if len(suspects) == 1 else 'a few people'}."
    )
    public_message = "A key looks like a placeholder, and makes its records count as one person."
    are_last = all(position == len(sample.parts) - 1 for position, _ in marks)  # --unmatched looks only there.
    cures, public_cures = (
        cures_for_marks(values, suspects["id"], evidence, {} if are_last else None)
        for values in ([*shown, *([ToFillIn("VALUE")] if unusual else [])], [ToFillIn("VALUE")])
    )
    return [
        InputNotice("placeholder_key", message, public_message, weakens=True, cures=cures, public_cures=public_cures)
    ]


def _rarest_part(parts: tuple[str, ...], sample: Sample) -> tuple[int, str]:
    """Its position and value. --missing blanks every key that has the value, so it must not be a common one."""

    def records_with(position: int) -> int:
        return int(pc.sum(pc.equal(sample.parts[position], parts[position])).as_py() or 0)

    position = min(reversed(range(len(parts))), key=records_with)
    return position, parts[position]


def _parts(keys: pd.DataFrame) -> list[pa.Array]:
    return [pa.array(part, pa.string()) for part in zip(*keys["parts"], strict=True)]


def _is_usual(parts: list[pa.Array]) -> np.ndarray:
    """For each key, whether every part names no one or is a stock value."""
    return np.asarray(np.all([names_no_one(part) | is_stock(part) for part in parts], axis=0))


def _is_no_ones(parts: list[pa.Array]) -> np.ndarray:
    """For each key, whether it cannot be anyone's. 'Unknown, 1900-01-01' cannot, while '0, -' can."""
    no_one = np.array([names_no_one(part) for part in parts])
    found = np.asarray(no_one.all(axis=0))
    if len(parts) > 1:
        rows = np.flatnonzero((no_one & np.array([matches(part, r"\pL") for part in parts])).any(axis=0))
        found[rows] = _is_usual([part.take(rows) for part in parts])
    return found


def _busy_suspects(sample: Sample) -> pd.DataFrame:
    """Among the keys that repeat most within a source, those that are out of line with the rest."""
    busiest = sample.busiest
    if busiest.empty:
        return busiest
    repeats = busiest["repeats"].to_numpy()
    usual = _is_usual(_parts(busiest))
    # Real people's visits can have a long tail, in which the first has several times as many as the second.
    following = np.append(repeats[1:], sample.other_repeats)
    fewest = np.where(busiest["sources"] > 1, _FEWEST_IN_SEVERAL, _FEWEST_REPEATS)
    gaps = (repeats >= fewest) & (repeats > 2 * (following + 1.0) ** 2)
    far_ahead = np.arange(len(repeats)) <= np.flatnonzero(gaps[:_MOST_PLACEHOLDERS]).max(initial=-1)
    ordinary = repeats[~usual & ~far_ahead].max(initial=sample.other_repeats)
    return busiest[_is_no_ones(_parts(busiest)) | far_ahead | (usual & (repeats > _TIMES * ordinary + 2))]


def _shared_words(sample: Sample) -> pd.DataFrame:
    """Keys such as UNKNOWN, which are wrong as soon as two records have them."""
    if not sample.has_text:
        return sample.busiest.head(0)
    is_word = _is_no_ones(sample.parts)
    if len(sample.parts) == 1:  # It could be a name, were it not that a source repeats it far more than others.
        is_stray = _is_stray_word(sample.parts[0])
        if sample.is_repeat[is_stray].sum() > _TIMES * sample.is_repeat[~is_stray].mean() * is_stray.sum():
            is_word |= is_stray
    rows = np.flatnonzero(is_word & sample.is_listed)
    parts = list(zip(*(part.take(rows).to_pylist() for part in sample.parts), strict=True))
    found = pd.DataFrame({"id": sample.records["id"].to_numpy()[rows], "parts": parts}).sort_values("parts")
    keys = found.groupby("id", as_index=False).agg(records=("parts", "size"), parts=("parts", "first"))
    return keys[keys["records"] > 1]


def _is_stray_word(text: pa.Array) -> np.ndarray:
    """In any language: a value with no digit among keys that all have one, and with a letter that none of them has."""
    has_digit = matches(text, r"\pN")
    words = pc.unique(text.filter(pa.array(~has_digit))).drop_null().to_pylist()
    if len(words) > _MOST_WORDS or has_digit.sum() < _FEWEST_NUMBERED:
        return np.zeros(len(text), bool)
    numbered = text.filter(pa.array(has_digit))
    strays = [word for word in words if not all(pc.any(pc.match_substring(numbered, sign)).as_py() for sign in word)]
    return np.array(pc.is_in(text, pa.array(strays, pa.string())))


def only_matched(evidence: Evidence) -> list[InputNotice]:
    """Some linkage tools write only the records that matched another. No one then has a single record."""
    settings = evidence.settings
    sample = evidence.sample
    if settings.unmatched:
        return []
    records = sample.records.groupby(sample.person).size()
    ones, twos, threes = (int((records == size).sum()) for size in (1, 2, 3))
    # Good lists miss few people, but then those with two records are few beside those with three.
    if ones or twos < _FEWEST_EXPECTED or twos**2 / (3 * max(threes, 1)) < _FEWEST_EXPECTED:
        return []
    if len(sample.records.drop_duplicates([*sample.person, "source"])) < 1.5 * len(records):
        return []  # Most people are in one source, where each has several records.
    # --unmatched alone would only silence this, so it is no cure.
    finding = (
        "has two records or more, so the table seems to hold only the records that matched. The estimate rests "
        "on those that did not: add them, each with a key of its own"
        f"{', or with a blank and --unmatched blank' if settings.entity else ''}."
    )
    message = f"Each of the {sample.in_all(len(records))} people in {sample.key_name} {finding}"
    return [InputNotice("only_matched_records", message, f"Every person {finding}", weakens=True)]
