"""One source under two names, which makes it two lists or leaves part of it out."""

import re
from difflib import SequenceMatcher
from itertools import combinations

import pandas as pd
import pyarrow as pa

from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.checks.key_sample import Sample, source_sizes
from crr_spark.inputs.columns.ids import id_text
from crr_spark.inputs.columns.loose_keys import loose_text
from crr_spark.inputs.shapes.source_cells import source_cells
from crr_spark.settings import Settings
from crr_spark.settings.column_rules import Recoding, parse_recode, term
from crr_spark.text.cures import Adding, Cure, ToFillIn
from crr_spark.text.notices import InputNotice
from crr_spark.text.wording import folded, listing

_MOST_SOURCES = 60  # The largest, which are compared.
_SIMILAR = 0.8  # The share of their letters that two names have in common.
_FEWEST_IN_A_LIST = 20  # Records. Beside smaller lists, one of a single record is nothing odd.
_HARDLY_ANY = 0.05  # Of the smaller source's people.


def sources_alike(evidence: Evidence) -> list[InputNotice]:
    settings = evidence.settings
    if not settings.source:
        return []
    sources = source_sizes(evidence.reading)
    cells = source_cells(list(sources["name"]), settings)
    sources = sources.loc[[len(cells[name].sources) == 1 for name in sources["name"]]].head(_MOST_SOURCES)
    names = sources["name"]
    pattern = sources["pattern"]
    loose = dict(zip(names.index, loose_text(id_text(pa.array(list(names))), "dmy").to_pylist(), strict=True))
    pairs = []
    for one, other in combinations(sources.index, 2):
        chosen_apart = settings.lists and pattern[one] and pattern[other]
        if pattern[one] == pattern[other] or chosen_apart or not (loose[one] and loose[other]):
            continue
        misspelt = _misspelt(loose[one], loose[other]) and _labels(names[one]) == _labels(names[other])
        if loose[one] == loose[other] or (misspelt and _share_no_one(evidence.sample, one, other)):
            pairs.append((one, other))
    if not pairs:
        return _stray_sources(sources, settings) if len(sources) == len(cells) else []

    # Each list's sources, with the second of every pair moved to the first's list.
    lists = {code: int(pattern[code]) for code in sources.index}
    rules = []
    for one, other in pairs:
        moved, kept = (other, one) if lists[one] else (one, other)
        lists[moved] = lists[kept]
        rules.append(Recoding(settings.source, names[moved], names[kept]))
    merged = ["+".join(names[code] for code in lists if lists[code] == bit) for bit in sorted({*lists.values()} - {0})]
    shown = listing([f"{names[one]!r} and {names[other]!r}" for one, other in pairs], 3, "and also")
    message = f"In {settings.source!r}, {shown} look like two spellings of one source."
    public_message = "Two sources look like spellings of one."
    if len(merged) == 1:
        advice = "If they are, add a second source."
        return [InputNotice("source_spelled_twice", f"{message} {advice}", f"{public_message} {advice}", weakens=True)]
    cures = [*_recoding(rules, settings), _merging(merged, settings)]
    to_fill_in = Cure({"recode": Adding(ToFillIn(f"{term(settings.source)}:OLD=NEW"))}, when="If they are")
    public_cures = [to_fill_in, _merging([ToFillIn("A+B"), ToFillIn("C")], settings)]
    return [
        InputNotice(
            "source_spelled_twice", message, public_message, weakens=True, cures=cures, public_cures=public_cures
        )
    ]


def _stray_sources(sources: pd.DataFrame, settings: Settings) -> list[InputNotice]:
    """A slip of the pen, an error value or a row of totals, which has become a list of one record."""
    # A repeated header is `header_records.py`'s to name.
    sources = sources[sources["name"].map(folded) != folded(settings.source or "")]
    others = sources[sources["rows"] > 1]
    if settings.lists or not 2 <= len(others) < len(sources) or others["rows"].min() < _FEWEST_IN_A_LIST:
        return []
    message = (
        f"A value of {settings.source!r} has a single record, and was taken as a list. "
        "If it is a slip or a row of totals, mend or delete that row."
    )
    when = "To leave it out"
    cures = [Cure({"lists": sorted(others["name"])}, when)]
    public_message = f"A value of {settings.source!r} may be a slip or a row of totals, and was taken as a list."
    public_cures = [Cure({"lists": ToFillIn("A,B")}, when)]
    return [InputNotice("stray_source", message, public_message, weakens=True, cures=cures, public_cures=public_cures)]


def _recoding(rules: list[Recoding], settings: Settings) -> list[Cure]:
    """It keeps the lists' names. It will not do if a spelling that would go is named elsewhere, or made by a rule."""
    going = [folded(rule.old) for rule in rules]
    given = [rule.new for rule in (*rules, *parse_recode(settings.recode))]
    named = [part for name in (*settings.lists, *settings.pair, *given) for part in name.split("+")]
    if len(set(going)) < len(going) or set(going) & set(map(folded, named)):
        return []
    return [Cure({"recode": Adding(*map(str, rules))}, when="If they are")]


def _merging(lists: list[str], settings: Settings) -> Cure:
    changes: dict[str, object] = {"lists": lists}
    if not settings.all_pairs and not set(map(folded, settings.pair)) <= set(map(folded, lists)):
        changes["pair"] = [ToFillIn("FIRST"), ToFillIn("SECOND")]  # A list of the pair has a new name.
    return Cure(changes, when="To merge them as lists")


def _labels(name: str) -> list[str]:
    """The numbers and letters that tell the members of a series apart, as in ward 2 or lab B."""
    return re.findall(r"\d+|(?<![^\W\d_])[^\W\d_]{1,2}(?![^\W\d_])", folded(name))


def _misspelt(one: str, other: str) -> bool:
    """Whether one name could be short for the other, or a slip of it."""
    short, long = sorted((one, other), key=len)
    if len(short) >= 3 and long.startswith(short):
        return True
    return len(short) >= 5 and one[:-1] != other[:-1] and SequenceMatcher(None, one, other).ratio() >= _SIMILAR


def _share_no_one(sample: Sample, one: int, other: int) -> bool:
    """Two real lists overlap. Two parts of one list do so only through its repeats."""
    first, second = (set(sample.records["id"][sample.records["source"] == code]) for code in (one, other))
    return len(first & second) <= _HARDLY_ANY * min(len(first), len(second))
