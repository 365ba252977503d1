"""The text of --expect."""

import re
from collections.abc import Sequence

from crr_spark.errors import Faults
from crr_spark.settings.column_rules import unquoted
from crr_spark.text.wording import folded

_WHOLE_NUMBER = re.compile(r"([0-9]{1,19})(?:\.0)?")  # Not 8.000, which may be eight thousand.


def parse_expect(texts: Sequence[str]) -> dict[str, int]:
    """Each list's expected size, by its name as it was given. Raises InputError for what cannot be read."""
    sizes: dict[str, int] = {}
    faults = Faults()
    for text in texts:
        name, _, size = (part.strip() for part in text.rpartition("="))
        number = _WHOLE_NUMBER.fullmatch(size)
        if not (name and number):
            faults.append(
                f"--expect cannot read {text!r}. Give each list's name and its size, with no separator of "
                "thousands, as in clinic=8123,lab=5200."
            )
        elif folded(unquoted(name)) in map(folded, sizes):
            faults.append(f"--expect names the list {unquoted(name)!r} twice. Give it one size.")
        else:
            sizes[unquoted(name)] = int(number[1])
    faults.check()
    return sizes
