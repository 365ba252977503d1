"""A name that several columns share. It does no harm unless an option uses it."""

from collections.abc import Mapping

from crr_spark.errors import Fault, Faults
from crr_spark.inputs.formats.headers import columns_named, folded_name, named_columns
from crr_spark.inputs.source import Source
from crr_spark.settings import Settings
from crr_spark.settings.column_rules import parse_rename, term
from crr_spark.text.cures import Adding, Cure
from crr_spark.text.privacy import without_credentials
from crr_spark.text.wording import folded, listing

_MOST_CURES = 3


def refuse_repeated_names(sources: Mapping[str, Source], settings: Settings) -> None:
    """`sources` are as they were read, before --rename. Each column that shares its name has its position added."""
    named = named_columns(settings)
    rules = parse_rename(settings.rename)
    used = {folded(name): name.strip() for name in settings.columns if folded_name(name) in named}
    faults = Faults()
    for title, source in sources.items():
        place = f"The input {without_credentials(title)!r}" if len(sources) > 1 else "The table"
        supplied = {folded(rule.new) for rule in rules if source.has(rule.old)}
        for name in (name for key, name in used.items() if key not in supplied and not source.has(name)):
            if sharing := columns_named(name, source.header):
                times = "twice" if len(sharing) == 2 else f"{len(sharing):,} times"
                finding = f"{place} names the column {name!r} {times}, as columns {listing(list(sharing), 10)}."
                faults.append(Fault(finding, *_choosing_one(name, sharing, settings)))
    faults.check()


def _choosing_one(name: str, sharing: Mapping[str, str], settings: Settings) -> list[Cure]:
    """`sharing` has each column's own name, by its position. A rule that renames `name` is pointed at one of them."""
    rules = parse_rename(settings.rename)
    new = next((rule.new for rule in rules if folded(rule.old) == folded(name)), None)
    others = [f"{term(rule.old)}={term(rule.new)}" for rule in rules if folded(rule.old) != folded(name)]
    cures = []
    for position, own in list(sharing.items())[:_MOST_CURES]:
        rule = f"{term(own)}={term(new or name)}"
        cures.append(Cure({"rename": [*others, rule] if new else Adding(rule)}, when=f"To use column {position}"))
    return cures
