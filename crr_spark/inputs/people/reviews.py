"""--recall, --precision, --erroneous and --quality, as a rate for each measure and group."""

from collections.abc import Sequence

import numpy as np

from crr_spark.capture import Groups
from crr_spark.errors import Fault, Faults, InputError, suggest
from crr_spark.inference.quality import Quality, measures, read_rate
from crr_spark.inference.rates import Rate
from crr_spark.inputs.columns.levels import caseless, spelled
from crr_spark.inputs.columns.missing_marks import is_missing_mark
from crr_spark.inputs.side_tables import open_side_table
from crr_spark.settings import Settings
from crr_spark.text.cures import Adding, Cure, ToFillIn
from crr_spark.text.wording import folded, group_condition, listing

_COLUMNS = ("measure", "count", "of")

Review = tuple[dict[str, str], Rate]  # The values of the --by columns that it is for, with "" for a blank.


def read_quality(
    settings: Settings, lists: Sequence[str], paired: Sequence[str], groups: Groups, recall: Rate | None
) -> Quality | None:
    """`paired` are the lists that some analysis uses. `recall` is what --check-key measured."""
    faults = Faults()
    reviews: dict[str, list[Review]] = {"recall": [({}, recall)]} if recall else {}
    for measure, text, option in settings.given_rates:
        with faults.gather():
            name = _measure(measure, lists, paired, option)
            if name in reviews:
                raise InputError(f"{option} names {name.partition(':')[2]!r} twice. Give one rate for each list.")
            reviews[name] = [({}, read_rate(text, name, option))]
    if settings.quality:
        in_file = _read_file(settings.quality, lists, paired, groups, faults)
        faults += [f"Both --quality and an option give {name}. Leave one out." for name in in_file if name in reviews]
        reviews |= in_file
    faults.check()
    rate_of = {}
    for measure, own in reviews.items():
        with faults.gather():
            rate_of[measure] = _by_group(measure, [values for values, _ in own], groups)
    faults.check()
    return Quality({name: [rate for _, rate in own] for name, own in reviews.items()}, rate_of) if reviews else None


def _measure(given: str, lists: Sequence[str], paired: Sequence[str], where: str) -> str:
    """The measure as the table spells its list."""
    kind, colon, name = (part.strip() for part in given.partition(":"))
    known = {folded(measure): measure for measure in measures(lists)}
    if (measure := known.get(folded(kind + colon + name))) is None:
        if folded(kind) == "erroneous" and name:
            raise InputError(f"{where} names {name!r}, which is not one of the lists. {suggest(name, lists)}")
        raise InputError(f"{where} has the measure {given!r}. {suggest(given, known.values())}")
    if measure not in measures(paired):
        cure = Cure({"pair": [measure.partition(":")[2], ToFillIn("LIST")]}, when="To estimate from that list")
        raise InputError(Fault(f"{where} names {name!r}, which is not in the pair. Leave it out.", cure))
    return measure


def _read_file(
    path: str, lists: Sequence[str], paired: Sequence[str], groups: Groups, faults: Faults
) -> dict[str, list[Review]]:
    table = open_side_table(path, "--quality", _COLUMNS)
    table = table.rename_columns([folded(name) for name in table.column_names])
    by = [folded(variable.name) for variable in groups.variables]
    if lacking := [name for name in _COLUMNS if name not in table.column_names]:
        raise InputError(f"{path} lacks the column {listing(lacking)}. --quality needs measure, count and of.")
    if others := [name for name in table.column_names if name not in (*_COLUMNS, *by)]:
        finding = f"{path} has the column {listing(others)}, which is not in --by. Delete it."
        cure = Cure({"by": Adding(*map(ToFillIn, others))}, when="If the input has it too")
        raise InputError(Fault(finding, cure))
    if not len(table):
        raise InputError(f"{path} has no rows. Give --quality a row for each measure, such as recall,194,200.")
    reviews: dict[str, list[Review]] = {}
    for number, row in enumerate(table.to_pylist(), 1):
        with faults.gather():
            where = f"Row {number} of {path}"
            measure = _measure(spelled(row["measure"]) or "", lists, paired, where)
            counts = "/".join(spelled(row[name]) or "" for name in ("count", "of"))
            values = {name: _level(row[name]) for name in by if name in row}
            reviews.setdefault(measure, []).append((values, read_rate(counts, measure, f"{where}, as count/of,")))
    return reviews


def _by_group(measure: str, reviews: Sequence[dict[str, str]], groups: Groups) -> np.ndarray:
    """Each group's review. A column that is blank in all of a measure's rows does not divide that measure."""
    columns = [name for name in reviews[0] if any(values[name] for values in reviews)]
    number_of = {tuple(values[name] for name in columns): number for number, values in enumerate(reviews)}
    if len(number_of) < len(reviews):
        raise InputError(f"--quality gives {measure} twice for one group. Add those rows' counts together.")
    named = [{name: value for name, value in row.items() if folded(name) in columns} for row in groups.rows()[1:]]
    keys = [tuple(map(_level, group.values())) for group in named] or [()]
    unreviewed = [group for group, key in zip(named, keys, strict=False) if key not in number_of]
    if lacking := list(dict.fromkeys(map(group_condition, unreviewed))):
        raise InputError(
            f"--quality has no {measure} for {listing(lacking, most=5)}. Add a row for each, or leave the groups "
            f"blank in a single row of {measure}, which all will then share."
        )
    return np.array([number_of[key] for key in keys])


def _level(value: object) -> str:
    return "" if is_missing_mark(spelled(value) or "", na_is_code=True) else caseless(value)
