"""The text of --rename, --recode and --bands. Each is a list of rules, which are kept as they are typed."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from crr_spark.errors import Fault, Faults, InputError
from crr_spark.settings.conditions import parse_conditions
from crr_spark.text.cures import Cure
from crr_spark.text.wording import folded

if TYPE_CHECKING:
    from crr_spark.settings import Settings

Rule = TypeVar("Rule")

CALENDAR_UNITS = ("year", "quarter", "month")
_MOST_BANDS = 200
_QUOTED = r""""[^"]*"|'[^']*'|`[^`]*`"""
_TERM = rf"\s*({_QUOTED}|[^=]*?)\s*"
_PAIR = re.compile(rf"{_TERM}={_TERM}")
_RECODING = re.compile(rf"\s*({_QUOTED}|[^=:]+?)\s*:{_TERM}={_TERM}")
# A quote counts only round a whole name or value, so that Côte d'Ivoire needs none.
_IN_QUOTES = rf"(?:^|(?<=[,:=]))\s*(?:{_QUOTED})(?=\s*(?:[,:=]|$))"
_IN_BRACKETS = r"[(\[][^()\[\]=]*[)\]]"  # As in Race(W,B), or the interval (0,15].
_ITEM = re.compile(rf"(?:{_IN_QUOTES}|{_IN_BRACKETS}|[^,])+")
_QUOTING = "Put quotes round a name or a value that holds a comma, a colon or an equals sign."


class Renaming(NamedTuple):
    old: str
    new: str


class Recoding(NamedTuple):
    column: str
    old: str  # Empty for a blank, as is `new`.
    new: str

    def __str__(self) -> str:
        return f"{term(self.column)}:{term(self.old)}={term(self.new)}"


class Banding(NamedTuple):
    column: str
    edges: tuple[float, ...] = ()  # Where each band of a number starts.
    unit: str = ""  # For a date, one of CALENDAR_UNITS.

    @property
    def name(self) -> str:
        """Of the new column."""
        return f"{self.column}_{self.unit or 'band'}"

    def __str__(self) -> str:
        return f"{term(self.column)}={self.unit or '/'.join(map(number_text, self.edges))}"


def number_text(number: float) -> str:
    return f"{number + 0.0:.15g}"


def term(value: Any) -> str:
    """A name or a value as a rule holds it: in quotes if it needs them, and empty for a blank."""
    is_blank = value is None or (isinstance(value, float) and math.isnan(value))
    text = "" if is_blank else str(value)
    if not re.search(r"""[,:=]|^["'`]""", text):
        return text
    quote = next((quote for quote in "\"'" if quote not in text), "`")
    return f"{quote}{text}{quote}"


def unquoted(text: str) -> str:
    return text[1:-1] if re.fullmatch(_QUOTED, text) else text


def split_items(text: str) -> list[str]:
    """The parts between commas that are not in quotes or brackets."""
    return [item.strip() for item in _ITEM.findall(text) if item.strip()]


def _split_rules(text: str) -> list[str]:
    """Every rule has an equals sign, so a part without one is the start of the next rule's name."""
    rules: list[str] = []
    for item in filter(str.strip, _ITEM.findall(text)):
        if rules and "=" not in rules[-1]:
            item = f"{rules.pop()},{item}"
        rules.append(item)
    return [rule.strip() for rule in rules]


def rule_texts(value: Any) -> Any:
    """The text of each rule, from one text with commas, a list of rules, or a mapping."""
    if isinstance(value, str):
        return _split_rules(value)
    if isinstance(value, Mapping):
        return [text for name, given in value.items() for text in _of_entry(name, given)]
    if isinstance(value, list | tuple):
        return [text for item in value for text in (rule_texts(item) if isinstance(item, Mapping) else [str(item)])]
    return value


def _of_entry(name: Any, given: Any) -> list[str]:
    if isinstance(given, Mapping):
        return [f"{term(name)}:{term(old)}={term(new)}" for old, new in given.items()]
    if hasattr(given, "__iter__") and not isinstance(given, str):
        return [f"{term(name)}={'/'.join(map(str, given))}"]
    return [f"{term(name)}={term(given)}"]


def parse_rename(texts: Sequence[str]) -> list[Renaming]:
    """Raises InputError for rules that cannot be read or that disagree, as the next two do."""
    rules = _each(texts, _renaming)
    _refuse_two_results([(repr(rule.old), rule.new) for rule in rules], "--rename")
    return rules


def parse_recode(texts: Sequence[str]) -> list[Recoding]:
    rules = _each(texts, _recoding)
    _refuse_two_results([(f"{rule.old!r} in {rule.column!r}", rule.new) for rule in rules], "--recode")
    return rules


def parse_bands(texts: Sequence[str]) -> list[Banding]:
    rules = _each(texts, lambda text: _banding(text, texts))
    _refuse_two_results([(repr(rule.name), str(rule)) for rule in rules], "--bands")
    return rules


def band_origins(settings: "Settings") -> dict[str, str]:
    """From each column that --bands adds to the column that it is made from. Both names are `folded`."""
    return {folded(rule.name): folded(rule.column) for rule in parse_bands(settings.bands)}


def ruled_columns(settings: "Settings") -> list[str]:
    """The input's columns that the three options read."""
    changed: list[Recoding | Banding] = [*parse_recode(settings.recode), *parse_bands(settings.bands)]
    return [*(rule.old for rule in parse_rename(settings.rename)), *(rule.column for rule in changed)]


def rule_faults(settings: "Settings") -> list[str]:
    """What is wrong with the three options, whatever the table."""
    faults = Faults()
    with faults.gather():
        parse_rename(settings.rename)
    with faults.gather():
        parse_recode(settings.recode)
    with faults.gather():
        of_numbers = {folded(rule.name): rule.column for rule in parse_bands(settings.bands) if rule.edges}
        faults += [
            f"{each.column!r} holds labels, which take =, != and in. For {each.operator}, compare {column!r} itself."
            for each in parse_conditions(settings.conditions, settings.covers)
            if each.orders and (column := of_numbers.get(folded(each.column)))
        ]
    return faults


def _each(texts: Sequence[str], read: Callable[[str], Rule]) -> list[Rule]:
    faults = Faults()
    rules = []
    for text in texts:
        with faults.gather():
            rules.append(read(text))
    faults.check()
    return list(dict.fromkeys(rules))


def _refuse_two_results(rules: Sequence[tuple[str, str]], option: str) -> None:
    """Each rule is its subject, in words, and its result."""
    results: dict[str, str] = {}
    Faults(
        f"{option} has two rules for {subject}: {first!r} and {result!r}. Keep one."
        for subject, result in rules
        if (first := results.setdefault(folded(subject), result)) != result
    ).check()


def _renaming(text: str) -> Renaming:
    found = _PAIR.fullmatch(text)
    names = [unquoted(name).strip() for name in found.groups()] if found else [""]
    if not all(names):
        raise InputError(f"--rename cannot read {text!r}. It takes OLD=NEW, as in --rename NID=person. {_QUOTING}")
    return Renaming(*names)


def _recoding(text: str) -> Recoding:
    if not (found := _RECODING.fullmatch(text)):
        raise InputError(
            f"--recode cannot read {text!r}. Each rule is COLUMN:OLD=NEW, as in --recode sex:1=M,sex:2=F, with "
            f"nothing for a blank. {_QUOTING}"
        )
    return Recoding(*(unquoted(part).strip() for part in found.groups()))


def _banding(text: str, every: Sequence[str]) -> Banding:
    found = _PAIR.fullmatch(text)
    column, cuts = map(unquoted, found.groups()) if found else ("", "")
    if column and folded(cuts) in CALENDAR_UNITS:
        return Banding(column, unit=folded(cuts))
    try:
        edges = tuple(float(edge) for edge in cuts.split("/"))
    except ValueError:
        edges = ()
    if not (column and edges and all(map(math.isfinite, edges))):
        raise InputError(
            f"--bands cannot read {text!r}. It takes a number's column and where each band starts, as in "
            "age=0/15/45/65, or a date's column and year, quarter or month, as in onset=year."
        )
    if len(edges) > _MOST_BANDS:
        raise InputError(f"--bands gives {column!r} {len(edges):,} bands; the limit is {_MOST_BANDS}. Use wider ones.")
    if wrong := next(((one, other) for one, other in pairwise(edges) if other <= one), None):
        in_order = str(Banding(column, tuple(sorted(set(edges)))))
        earlier, later = map(number_text, wrong)
        finding = f"The bands of {column!r} are out of order: {later} follows {earlier}, and each must start higher."
        raise InputError(Fault(finding, Cure({"bands": [in_order if each == text else each for each in every]})))
    return Banding(column, edges)
