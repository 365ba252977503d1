"""--serial-dates, which reads a spreadsheet's day numbers; and the conditions that would misread them without it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.engines.table import Text, extend, keep
from crr_spark.errors import Fault, Faults, InputError
from crr_spark.inputs.columns.by_name import finder
from crr_spark.inputs.columns.deriving import Derived, with_columns
from crr_spark.inputs.columns.matching import is_among
from crr_spark.inputs.columns.missing_marks import present
from crr_spark.inputs.columns.numbers_and_dates import DATES, Hints, ambiguous_dates, parse
from crr_spark.inputs.columns.serials import DAY_ZERO, LAST_SERIAL, as_serials, like_serials, serials_cure
from crr_spark.inputs.source import Source
from crr_spark.settings import Settings
from crr_spark.settings.conditions import Condition

_YEARS = (1900, 2100)  # Such a number is more likely a year than a day in 1905, so none up to here is converted.
_RECENT = (29_221, 54_789)  # From 1980 to 2049.
_READ = pa.schema([("way", pa.string()), ("dates", pa.int64())])


def with_serial_dates(source: Source, settings: Settings, hints: Hints) -> Source:
    """Each of those columns as text, with its day numbers and its other dates all written as 2023-07-16."""
    faults = Faults()
    columns = list(dict.fromkeys(finder(source, faults)("--serial-dates", *settings.serial_dates)))
    faults.check()
    if not columns:
        return source
    table = extend(source.table, {column: Text(column) for column in columns})
    dated = []
    for column in columns:
        found = keep(table, [column]).map(partial(_count_dates, hints), _READ).collect().to_pandas()
        dates = found.groupby("way")["dates"].sum().reindex(DATES[1:], fill_value=0)
        if dates["dmy"] == dates["mdy"] > 0 and found.loc[found["way"] == "either", "dates"].any():
            raise InputError(ambiguous_dates(repr(source.names[column])))
        write = partial(_as_dates, str(dates.idxmax()), settings.missing, hints)
        dated.append(Derived(pa.field(f"{column}_dated", pa.string()), write, [column]))
    table = extend(with_columns(table, *dated), {column: f"{column}_dated" for column in columns})
    return replace(source, table=keep(table, source.table.schema.names).cache())


def _count_dates(hints: Hints, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """The distinct values that can be read in each way, and under `either` those that are two different days."""
    for batch in batches:
        text = present(pc.unique(batch.column(0)))
        days = {way: parse(text, way) for way in DATES}
        counts = {way: int(np.isfinite(days[way]).sum()) for way in hints.dates}
        counts["either"] = int((np.abs(days["dmy"] - days["mdy"]) > 0).sum())
        yield pa.RecordBatch.from_pydict({"way": list(counts), "dates": list(counts.values())}, _READ)


def _as_dates(way: str, missing: Sequence[str], hints: Hints, values: pa.Array) -> pa.Array:
    """A time of day is kept, since it can be part of a key. A value that is no date stays as it is."""
    distinct = pc.unique(values).drop_null()
    written = np.array(distinct.to_pylist(), object)
    serials = as_serials(distinct)
    is_serial = (serials > _YEARS[1]) & (serials < LAST_SERIAL + 1) & ~is_among(distinct, missing, hints)
    seconds = np.minimum(np.round(serials[is_serial] * 86_400), (LAST_SERIAL + 1) * 86_400 - 1).astype("m8[s]")
    written[is_serial] = [str(time).replace("T", " ").removesuffix(" 00:00:00") for time in DAY_ZERO + seconds]

    days = parse(present(distinct), way)
    is_date = np.isfinite(days)
    times = pc.replace_substring_regex(distinct, r"^.*?(?:[T ](\d\d?:\d\d.*))?$", r"\1").filter(pa.array(is_date))
    dates = days[is_date].astype(np.int64).astype("M8[D]")
    written[is_date] = [f"{day} {time}".rstrip() for day, time in zip(dates, times.to_pylist(), strict=True)]
    return pa.array(written, pa.string()).take(pc.index_in(values, value_set=distinct))


def days_of(values: pa.Array) -> np.ndarray:
    """For values of any type: a day since 1970 for each that could be a date, and NaN for the others."""
    text = present(values)
    return np.fmin.reduce([parse(text, way) for way in DATES])


def refuse_serials(
    option: str, conditions: Sequence[Condition], values: pa.Array, missing: Sequence[str], hints: Hints
) -> None:
    """For conditions on one column with these distinct `values`. A day's number never equals the date itself."""
    name = conditions[0].column
    wanted = pa.array([condition.value for condition in conditions], pa.string())
    numbers = as_serials(wanted)
    names_a_date = np.isfinite(days_of(wanted)).any()
    names_a_year = conditions[0].orders and _YEARS[0] <= numbers[0] <= _YEARS[1] and numbers[0].is_integer()
    if not (names_a_date or names_a_year or like_serials(wanted).any()):
        return
    known = values.filter(pa.array(~is_among(values, ["", *missing], hints)))
    held = as_serials(known)
    advice = "Compare dates with a day such as 2024-01-31."
    if names_a_date and like_serials(known).any():
        finding = f"{option} compares {name!r} with a date, and the column holds numbers where dates should be."
        raise InputError(Fault(finding, serials_cure(name)))
    if names_a_year and len(held) and ((held >= _RECENT[0]) & (held < _RECENT[1])).all():
        finding = f"{option} compares {name!r} with what seems a year, and every value is far above it. {advice}"
        finding += " If the numbers are no dates, leave the condition out, since it treats every row alike."
        raise InputError(Fault(finding, serials_cure(name)))
    if like_serials(wanted).any() and np.isfinite(days_of(known)).any():
        serial = numbers[like_serials(wanted)][0]
        raise InputError(
            f"{option} compares {name!r}, which holds dates, with the number {serial:.15g}. {advice} "
            f"In a spreadsheet that number is {DAY_ZERO + int(serial)}."
        )
