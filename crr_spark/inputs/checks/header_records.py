"""A row that heads the columns, and was read as someone's record: a header that comes again, or a row of HXL tags."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.checks.key_sample import matches
from crr_spark.settings.clauses import as_text
from crr_spark.settings.column_rules import parse_rename
from crr_spark.settings.conditions import Condition
from crr_spark.text.cures import Also, Cure, ToFillIn
from crr_spark.text.notices import InputNotice
from crr_spark.text.wording import folded, listing

_TAG = r"(?i)^#[a-z]\w+( ?\+[a-z]\w*)*$"
_MOST_TAGS = 5  # More are how the keys themselves are written.
_FEWEST_LETTERS = 2  # Of a column's name. The column n may well hold the key N.


def header_records(evidence: Evidence) -> list[InputNotice]:
    """Every part of such a key is its column's name or a tag."""
    sample = evidence.sample
    if not all(pa.types.is_string(part.type) for part in sample.written):
        return []
    names = [evidence.reading.source.names[column] for column in evidence.reading.roles.id]
    renamings = parse_rename(evidence.settings.rename)
    headings = [[name, *(rule.old for rule in renamings if folded(rule.new) == folded(name))] for name in names]
    is_header = np.all(list(map(_heads, sample.parts, headings)), axis=0) & sample.is_listed
    if not is_header.any():
        return []
    values = sorted(pc.unique(sample.written[0].filter(pa.array(is_header))).to_pylist())
    finding = (
        "the column's own name or a tag for a key. Such a row is a header, from files that were joined end to end, or "
        "a row of HXL tags, and it counts as a person."
    )
    shown = listing([repr(value) for value in values])
    message = f"In {sample.key_name}, {sample.in_all(int(is_header.sum()))} record(s) ({shown}) have {finding}"
    when = "To leave those rows out"
    cure = Cure({"where": Also(as_text(Condition(names[0], "!=", value) for value in values) or "")}, when=when)
    public_filter = Also(as_text([Condition(names[0], "!=", "VALUE")]) or "").applied_to(evidence.settings.where)
    public_cure = Cure({"where": ToFillIn(public_filter)}, when=when)
    return [
        InputNotice(
            "header_as_record",
            message,
            f"A record has {finding}",
            weakens=True,
            cures=[cure],
            public_cures=[public_cure],
        )
    ]


def _heads(text: pa.Array, names: list[str]) -> np.ndarray:
    """For each value of a column, whether it is one of the column's names or a tag."""
    telling = pa.array([name.strip().lower() for name in names if len(name) >= _FEWEST_LETTERS], pa.string())
    is_name = np.array(pc.is_in(pc.utf8_lower(text), telling))
    are_few = len(pc.unique(text.filter(pc.starts_with(text, "#")))) <= _MOST_TAGS
    return is_name | (matches(text, _TAG) & are_few)
