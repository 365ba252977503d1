"""In a key of several columns: a value of one that stands for no one, such as the cluster -1 in every block.

No single key then stands out. Nor does the value say enough, since '-' is a sound middle name. Its records must
behave as those without a key do.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import nbdtrc, pdtr

from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.checks.key_sample import Sample, codes_of, matches
from crr_spark.inputs.checks.mark_meanings import cures_for_marks
from crr_spark.inputs.checks.stock_keys import is_stock, names_no_one
from crr_spark.text.cures import ToFillIn
from crr_spark.text.notices import InputNotice

_FEWEST_REPEATS = 8
_TIMES = 3  # The other keys' rate of repeats, which a mark's must pass
_MARGIN = 0.1  # by this many for each key and source.
_SELDOM = 1 / 3  # Of the other records' rate of links.
_UNLIKELY = 1e-4
_CROWD = 10  # Keys that are alike but for one part, which is then what tells their people apart.
_PLAIN_CODE = r"^(\pL\pL?|0+|\d{1,6})$"  # As a site has, whose people may well be seldom linked.


def placeholder_parts(evidence: Evidence) -> list[InputNotice]:
    names = [evidence.reading.source.names[column] for column in evidence.reading.roles.id]
    if len(names) < 2:
        return []
    sample = evidence.sample
    for position in reversed(range(len(names))):
        for mark, has_mark in _marks(sample.parts[position], sample):
            if _repeats_too_often(has_mark, sample):
                sign = "repeat within a source far more than others do, so different people count as one"
            elif not matches(mark, _PLAIN_CODE)[0] and _is_seldom_linked(has_mark, sample):
                sign = "are linked far less often than others, so their people count twice"
            elif names_no_one(mark)[0] and _links_strangers(has_mark, position, sample):
                sign = "are linked on the rest of the key alone, which many people share"
            else:
                continue
            return [_notice(names, position, mark[0].as_py(), has_mark, sign, evidence)]
    return []


def _marks(part: pa.Array, sample: Sample) -> Iterator[tuple[pa.Array, np.ndarray]]:
    """Each value that may be a mark, as an array of one, and a flag for the listed records that have it."""
    distinct = pc.unique(part).drop_null()
    is_letter = matches(distinct, r"^\pL$")
    is_initial = is_letter & (is_letter.sum() > 1)  # N beside S is a site, and X beside J a middle initial.
    for mark in sorted(
        distinct.filter(pa.array((names_no_one(distinct) | is_stock(distinct)) & ~is_initial)).to_pylist()
    ):
        has_mark = np.array(pc.equal(part, mark).fill_null(False)) & sample.is_listed
        if 1 < has_mark.sum() < sample.is_listed.sum():
            yield pa.array([mark]), has_mark


def _repeats_too_often(has_mark: np.ndarray, sample: Sample) -> bool:
    """Against the other keys of the same sources. By chance, each key's repeats are taken to be geometric."""
    is_repeat = pd.Series(sample.is_repeat)
    source = sample.records["source"]
    others = is_repeat[sample.is_listed & ~has_mark].groupby(source).mean()
    usual_rates = source[has_mark & ~is_repeat].map(others / (1 - others)).fillna(0)
    keys = len(usual_rates)
    expected = usual_rates.sum()
    repeats = is_repeat[has_mark].sum()
    stands_out = repeats >= _FEWEST_REPEATS and repeats > _TIMES * expected + _MARGIN * keys
    return bool(stands_out and nbdtrc(repeats - 1, keys, keys / (keys + expected)) < _UNLIKELY)


def _is_seldom_linked(has_mark: np.ndarray, sample: Sample) -> bool:
    """Against the other records of the same sources."""
    listings = sample.records.assign(has_mark=has_mark)[sample.is_listed & ~sample.is_repeat]
    is_linked = listings.duplicated(sample.person, keep=False)
    own = listings["has_mark"]
    usual_rates = is_linked[~own].groupby(listings["source"][~own]).mean()
    expected = listings["source"][own].map(usual_rates).sum()
    linked = is_linked[own].sum()
    # A link has two records, so the counts are halved to make them Poisson.
    return bool(linked < _SELDOM * expected and pdtr(linked // 2, expected / 2) < _UNLIKELY)


def _links_strangers(has_mark: np.ndarray, position: int, sample: Sample) -> bool:
    """Whether records share a key with the mark, where the other parts say no more than a site or a year does."""
    if not sample.records[has_mark].duplicated(sample.person).any():
        return False
    rest = codes_of([part for other, part in enumerate(sample.parts) if other != position])
    keys_alike = pd.Series(sample.records["id"].to_numpy()).groupby(rest).transform("nunique")
    return bool(keys_alike[has_mark].median() > _CROWD)


def _notice(
    names: list[str], position: int, mark: str, has_mark: np.ndarray, sign: str, evidence: Evidence
) -> InputNotice:
    name = names[position]
    # --unmatched looks only at a key's last part.
    reordered = {} if name == names[-1] else {"entity": [*(other for other in names if other != name), name]}
    ids = evidence.sample.records["id"][has_mark]
    records = evidence.sample.in_all(int(has_mark.sum()))
    return InputNotice(
        "placeholder_key",
        f"In {name!r}, {mark!r} looks like a placeholder: its {records} records {sign}.",
        f"A value of {name!r} looks like a placeholder: its records {sign}.",
        weakens=True,
        cures=cures_for_marks([mark], ids, evidence, reordered),
        public_cures=cures_for_marks([ToFillIn("VALUE")], ids, evidence, reordered),
    )
