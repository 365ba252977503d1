"""The column that says how many people each row stands for."""

from functools import partial

import numpy as np
import pyarrow as pa

from crr_spark.engines.table import Constant, Expression, Integer, Table, keep
from crr_spark.errors import Faults
from crr_spark.inputs.columns.levels import spelled
from crr_spark.inputs.columns.missing_marks import present
from crr_spark.inputs.columns.numbers_and_dates import Hints, choose_way, parse, survey, unreadable
from crr_spark.inputs.columns.row_numbers import RowFault, first_rows
from crr_spark.inputs.columns.tally import MOST_CELLS, Tally, locate
from crr_spark.settings import limits
from crr_spark.text.cures import Cure, ToFillIn
from crr_spark.text.privacy import examples


def read_counts(tally: Tally, column: str, pattern: Expression, hints: Hints, faults: Faults) -> Expression:
    """An expression for the people that each row stands for. What is wrong with the column goes in `faults`.

    `pattern` is 0 in the rows that are on no list, whose count may be blank.
    """
    name = tally.names[column]
    distinct = tally.distinct(column, most=MOST_CELLS)
    text = present(distinct.array)
    way = "."
    if pa.types.is_string(distinct.array.type):
        with faults.gather():
            surveys = survey(text, distinct.totals).to_pandas()
            way = choose_way(name, surveys, hints, "count", partial(first_unreadable, tally.table, column)) or way
    elif pa.types.is_boolean(distinct.array.type) or pa.types.is_temporal(distinct.array.type):
        faults.append(f"Count column {name!r} has the type {distinct.array.type}. Give whole numbers of people.")
    counts = parse(text, way)
    as_weights = Cure({"count": None, "weights": ToFillIn(f"LIST={name}")}, when="If it holds a sample's weights")
    with np.errstate(invalid="ignore"):
        wrong = {"negative": counts < 0, "fractional": counts % 1 > 0, "impossibly large": counts > limits.PEOPLE}
    for fault, bad in wrong.items():
        if bad.any():
            values = [str(spelled(value)) for value in distinct.array.filter(pa.array(bad)).to_pylist()]
            what = f"the {fault} value {values[0]}" if examples(values) else f"a value that is {fault}"
            row = tally.where(distinct, bad.tolist())
            rule = "A count is a whole number of people, 0 or more."
            cures = [as_weights] if fault == "fractional" else []
            faults.append(RowFault(f"Count column {name!r} has {what} in ", row, f". {rule}", cures=cures))
    # The row for people on no list has no count, since that is the unknown. Every other row needs one.
    blank = text.is_null().to_pylist()
    if any(blank) and (blank_row := locate(tally.table, distinct.lookup(blank), pattern)):
        cure = ". Fill in the count, or write 0."
        faults.append(RowFault(f"Count column {name!r} is blank in ", blank_row, cure, cures=[as_weights]))
    usable = np.where((counts >= 0) & (counts <= limits.PEOPLE), counts, 0)
    if usable @ distinct.totals.astype(float) > limits.ALL_PEOPLE:
        faults.append(
            f"The counts in column {name!r} add up to more than {limits.ALL_PEOPLE:.0e}, which is the limit. "
            "Check that --count names the number of people in a row, and not an id."
        )
        return Constant(1)
    plain = pa.types.is_signed_integer(distinct.array.type) and (usable == counts).all()
    return Integer(column) if plain else distinct.lookup(usable.tolist())


def first_unreadable(table: Table, column: str, way: str) -> int:
    """The first row whose value cannot be read in this way, as a number or a date."""
    return first_rows(keep(table, [column]), partial(unreadable, way))[0]
