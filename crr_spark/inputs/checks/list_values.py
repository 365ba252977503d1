"""Values of the list columns that may have been read as their opposite, or that mark totals.

The checks work on the counts behind the ledger, so they cost no pass over the rows.
"""

from collections.abc import Iterator, Mapping, Sequence

from crr_spark.inputs.checks.gathered import Evidence
from crr_spark.inputs.columns.filled import FILLED, means_no_record
from crr_spark.inputs.columns.list_marks import Marks, leaving_out_totals, total_markers
from crr_spark.inputs.columns.membership import membership
from crr_spark.inputs.columns.tally import MOST_CELLS
from crr_spark.inputs.columns.unnamed_yeses import MOST_CODES, Doubt, unnamed_yeses
from crr_spark.inputs.shapes import shape_of
from crr_spark.inputs.shapes.pattern import Pattern, by_position
from crr_spark.inputs.shapes.wide import Wide
from crr_spark.settings import Settings
from crr_spark.settings.column_rules import Recoding
from crr_spark.text.cures import Adding, Cure, ToFillIn
from crr_spark.text.notices import InputNotice
from crr_spark.text.wording import listing

_IF_YES = "If such a value means 'on the list' too"
_IF_NO = "If such a value means that there is no record"


def misread_values(evidence: Evidence) -> Iterator[InputNotice]:
    """Totals come first, since no other cure is safe while their rows are in the table."""
    settings = evidence.settings
    if not (marks := _marks(evidence)):
        return
    if evidence.reading.roles.count and (markers := total_markers(marks)):
        yield _totals(markers, settings)
        if "totals_among_rows" not in settings.accept:
            return
    if settings.yes_if_filled:
        yield from _filled_without_a_record(marks, evidence)
    elif settings.yes and (doubts := unnamed_yeses(marks, settings.yes, settings.missing)):
        yield _second_yes(doubts, marks, settings)


def _marks(evidence: Evidence) -> Marks | None:
    """None for other shapes, and where there is nothing to doubt or too much to gather."""
    reading = evidence.reading
    shape = shape_of(evidence.settings, ())
    if not isinstance(shape, Wide | Pattern) or not (evidence.settings.yes or reading.roles.count):
        return None
    cells = evidence.counts.by_list_values.collect(MOST_CELLS + 1)
    if len(cells) > MOST_CELLS:
        return None
    columns = [column for merged in reading.roles.lists for column in merged]
    if isinstance(shape, Pattern):
        values = by_position(cells[columns[0]].to_pylist())
    else:
        values = {reading.source.names[column]: cells[column].to_pylist() for column in columns}
    return Marks.of(values, cells["people"].to_numpy())


def _place(column: str, settings: Settings) -> str:
    return f"position {column} of the histories" if settings.pattern else f"column {column!r}"


def _shown(values: Sequence[str]) -> str:
    if len(values) > MOST_CODES:
        return f"{len(values):,} values"
    return listing([repr(value) if value else "a blank" for value in values])


def _totals(markers: Mapping[str, str], settings: Settings) -> InputNotice:
    found = listing([f"{_shown([value])} in {_place(column, settings)}" for column, value in markers.items()])
    advice = "are about the sum of the others. If they are totals, they count people again: delete them."
    # A condition would take the histories 01 and 1. for one number.
    cures, public_cures = (
        [leaving_out_totals(markers, settings.where, own)] * (not settings.pattern) for own in (False, True)
    )
    public_message = f"The rows with one value of a list {advice}"
    message = f"The rows with {found} {advice}"
    return InputNotice(
        "totals_among_rows", message, public_message, weakens=True, cures=cures, public_cures=public_cures
    )


def _second_yes(doubts: list[Doubt], marks: Marks, settings: Settings) -> InputNotice:
    findings = [
        f"--yes reads {_shown(doubt.values)} in {_place(doubt.column, settings)} as no, but {doubt.sign}."
        for doubt in doubts
    ]
    places = listing([_place(doubt.column, settings) for doubt in doubts])
    public_message = f"--yes reads a value in {places} as no, but it may mean yes."
    to_fill_in = Cure({"yes": Adding(ToFillIn("VALUE"))}, when=_IF_YES)
    if any(len(doubt.values) > MOST_CODES for doubt in doubts) and not settings.pattern:
        cures = [Cure({"yes": ["filled"]}, when="If they are dates, record numbers or counts")]
    elif all(doubt.is_clear for doubt in doubts):
        cures = _as_yes(doubts, marks, settings)
    else:
        cures = [to_fill_in]
    return InputNotice(
        "list_value_doubtful", " ".join(findings), public_message, weakens=True, cures=cures, public_cures=[to_fill_in]
    )


def _as_yes(doubts: list[Doubt], marks: Marks, settings: Settings) -> list[Cure]:
    """--yes holds for every column, so a value that another column has for no is recoded instead."""
    values = list(dict.fromkeys(value for doubt in doubts for value in doubt.values))
    doubted = {(doubt.column, value) for doubt in doubts for value in doubt.values}
    held = [(column, value) for column in marks.texts for value in marks.texts[column].unique()]
    if all(own in doubted for own in held if membership([own[1]], values) == ["yes"]):
        return [Cure({"yes": Adding(*values)}, when=_IF_YES)]
    rules = [str(Recoding(column, value, settings.yes[0])) for column, value in sorted(doubted)]
    return [] if settings.pattern else [Cure({"recode": Adding(*rules)}, when=_IF_YES)]


def _filled_without_a_record(marks: Marks, evidence: Evidence) -> Iterator[InputNotice]:
    """Under --yes filled, the only values that are told apart are those that may mean no record."""
    settings = evidence.settings
    doubted = {}
    for column in marks.texts:
        apart = [value for value in marks.counts(column).index if value not in ("", FILLED)]
        is_no = means_no_record(apart, settings.missing, evidence.reading.hints)
        if values := [value for value, no in zip(apart, is_no, strict=True) if not no]:
            doubted[column] = values
    if not doubted:
        return
    found = listing([f"{_shown(values)} in column {column!r}" for column, values in doubted.items()])
    message = f"--yes filled reads {found} as on the list, but such a value is often a placeholder or a total."
    public_message = f"--yes filled reads a value of {listing(list(map(repr, doubted)))} as yes, but it may mean no."
    values = list(dict.fromkeys(value for own in doubted.values() for value in own))
    roles = evidence.reading.roles
    # --missing would also blank an age of 0, and on a command line a comma parts its values.
    if (
        roles.covariates
        or roles.by
        or roles.carried
        or settings.conditions
        or settings.covers
        or "," in "".join(values)
    ):
        rules = [str(Recoding(column, value, "")) for column, own in doubted.items() for value in own]
        cure = Cure({"recode": Adding(*rules)}, when=_IF_NO)
    else:
        cure = Cure({"missing": Adding(*values)}, when=_IF_NO)
    to_fill_in = Cure({"recode": Adding(ToFillIn("COLUMN:VALUE="))}, when=_IF_NO)
    yield InputNotice(
        "list_value_doubtful", message, public_message, weakens=True, cures=[cure], public_cures=[to_fill_in]
    )
