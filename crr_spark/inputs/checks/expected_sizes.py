"""--expect: holding the lists to sizes that are known from elsewhere."""

from crr_spark import schema
from crr_spark.errors import Faults, suggest
from crr_spark.settings import Settings
from crr_spark.settings.expected import parse_expect
from crr_spark.text.privacy import is_harmless
from crr_spark.text.wording import folded

_ADVICE = (
    "A list's size is its people after any filter, plus its records with no key. "
    "Run crr inspect without --expect to see where the rows went, and mend the input or the expected size."
)


def check_expected_sizes(ledger: schema.Ledger, settings: Settings) -> None:
    """Raises InputError unless each list that --expect names has just that size."""
    sizes = ledger["lists"]
    lists = {folded(name): name for name in sizes}
    faults = Faults()
    wrong = []
    for given, expected in parse_expect(settings.expect).items():
        name = lists.get(folded(given))
        if name is None:
            nearest = suggest(given, sizes, harmless=not settings.source or all(map(is_harmless, sizes)))
            faults.append(f"--expect names {given!r}, which is not one of the lists. {nearest}")
        elif sizes[name] != expected and settings.min_cell:  # Even the difference can be a small count.
            wrong.append(f"The list {name!r} does not have the size that --expect gives.")
        elif sizes[name] != expected:
            wrong.append(f"The list {name!r} has a size of {sizes[name]:,}, and --expect gives {expected:,}.")
    if wrong:
        faults.append(" ".join([*wrong, _ADVICE]))
    faults.check()
