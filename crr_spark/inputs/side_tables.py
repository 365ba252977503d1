"""A small table that comes beside the input, such as denominators: some labels, and a column of numbers."""

import numpy as np
import pandas as pd
import pyarrow as pa

from crr_spark.engines.local import LocalTable
from crr_spark.engines.table import Constant
from crr_spark.errors import Fault, InputError, suggest
from crr_spark.inputs import formats, frames
from crr_spark.inputs.columns.levels import spelled
from crr_spark.inputs.columns.matching import is_among
from crr_spark.inputs.columns.meeting import Matcher
from crr_spark.inputs.columns.missing_marks import present
from crr_spark.inputs.columns.numbers_and_dates import Hints, choose_way, parse, survey
from crr_spark.settings import Settings
from crr_spark.settings.column_rules import parse_recode, parse_rename
from crr_spark.settings.conditions import Clause, conditions_in
from crr_spark.text.privacy import without_credentials
from crr_spark.text.ranges import ranges_of
from crr_spark.text.wording import folded


def read_side_table(path: str, option: str, numbers: str, settings: Settings) -> pd.DataFrame:
    """The file that `option` names, after any of --rename and --recode that bear on it.

    The column `numbers` has floats that are not negative. The others have text, with None for a blank. The index is
    each row's number in the file.
    """
    shown = without_credentials(path)
    table = open_side_table(path, option, (numbers,))
    renamed = {folded(rule.old): rule.new for rule in parse_rename(settings.rename)}
    names = [name if folded(name) == numbers else renamed.get(folded(name), name) for name in table.column_names]
    if numbers not in map(folded, names):
        raise InputError(f"{shown} needs the column {numbers!r} for {option}. {suggest(numbers, names)} Rename it.")
    if len(set(map(folded, names))) < len(names):
        raise InputError(f"{shown} has two columns of one name. Rename one.")
    if not len(table):
        raise InputError(f"{shown} has no rows. Give {option} a row for each group.")
    hints = Hints(settings.decimal, None, frames.notes(table).get("delimiter") == ";")
    columns = {}
    for name, column in zip(names, table.columns, strict=True):
        values = column.combine_chunks()
        if folded(name) == numbers:
            columns[numbers] = pd.Series(_numbers(values, numbers, shown, hints))
        else:
            columns[name] = pd.Series(_labels(values, name, settings, hints), dtype=object)
    return pd.DataFrame(columns).set_axis(range(1, len(table) + 1))


def meets(table: pd.DataFrame, clause: Clause, option: str, path: str) -> np.ndarray:
    """Whether each row meets conditions on the table's columns. A band meets an order only if all of it does."""
    names = {folded(name): name for name in table.columns}
    conditions = conditions_in(clause)
    columns = {condition.column: f"c{list(names).index(folded(condition.column))}" for condition in conditions}
    ordered = {condition.column for condition in conditions if condition.orders}
    verdicts = []
    for at_end in (False, True):
        values = {"row": pa.array(range(len(table)))}
        for name, column in columns.items():
            labels = table[names[folded(name)]]
            values[column] = pa.array(_edges(labels, at_end) if name in ordered else labels, pa.string())
        rows = LocalTable(pa.table(values))
        flagged = rows.select({**{name: name for name in values}, "kept": Constant(1)})
        met = Matcher(option, columns, (), Hints(None, None, False)).narrowed(flagged, clause, "kept").collect()
        verdicts.append(met["kept"].to_numpy()[np.argsort(met["row"].to_numpy())] > 0)
    if (split := verdicts[0] != verdicts[1]).any():
        raise InputError(
            f"{option} keeps only part of the band in row {table.index[split][0]} of {without_credentials(path)}. "
            "Give finer rows there, or move the condition to the edge of a band."
        )
    return verdicts[0]


def _edges(labels: pd.Series, at_end: bool) -> list[str | None]:
    """Each band's first value, or its last. Other labels stay as they are."""
    values = labels.dropna().unique().tolist()
    edges = {
        label: f"{min(band.end - 1, 1e6) if at_end else band.start:g}"
        for label, band in zip(values, ranges_of(values), strict=True)
        if band
    }
    return [edges.get(label, label) for label in labels]


def open_side_table(path: str, option: str, columns: tuple[str, ...]) -> pa.Table:
    """The file as it is. Its header is found by these `columns`, since the run's options are for the input alone."""
    try:
        table = formats.read_local(path, Settings(lists=columns), lambda name: True)
    except InputError as error:
        advice = f"No option changes how the file of {option} is read: save it on this machine as CSV in UTF-8."
        raise InputError(
            *(f"{fault.finding} {advice}" if fault.cures else f"For {option}: {fault}" for fault in error.faults)
        ) from None
    if isinstance(table, dict):
        raise InputError(f"{path} holds several tables. Save the one for {option} as a file of its own.")
    return table


def _numbers(values: pa.Array, name: str, path: str, hints: Hints) -> np.ndarray:
    if pa.types.is_integer(values.type) or pa.types.is_floating(values.type) or pa.types.is_decimal(values.type):
        numbers = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    else:
        text = present(values)
        try:
            way = choose_way(name, survey(text).to_pandas(), hints, "count" if name == "population" else "number")
        except InputError as error:
            raise InputError(*(Fault(f"In {path}: {fault.finding}", *fault.cures) for fault in error.faults)) from None
        numbers = parse(text, way or ".")
    if (bad := ~(np.isfinite(numbers) & (numbers >= 0))).any():
        raise InputError(f"Row {bad.argmax() + 1} of {path} has a {name} that is blank or negative. Correct it.")
    return numbers


def _labels(values: pa.Array, name: str, settings: Settings, hints: Hints) -> list[str | None]:
    if pa.types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    labels = np.array([spelled(value) for value in values.to_pylist()], object)
    for rule in parse_recode(settings.recode):
        if folded(rule.column) == folded(name):
            labels[is_among(values, [rule.old], hints)] = rule.new or None
    return labels.tolist()
