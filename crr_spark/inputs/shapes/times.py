"""One list, and a column that says how often each person is on it."""

import numpy as np
import pyarrow as pa

from crr_spark.errors import Faults, InputError
from crr_spark.inference.repeats import pattern_of
from crr_spark.inputs.columns.levels import spelled
from crr_spark.inputs.columns.missing_marks import present
from crr_spark.inputs.columns.numbers_and_dates import parse
from crr_spark.inputs.columns.row_numbers import RowFault
from crr_spark.inputs.columns.tally import Tally
from crr_spark.inputs.shapes.shape import Find, Lists, Shape, wrong_examples
from crr_spark.inputs.source import Source
from crr_spark.text.cures import Adding, Cure, ToFillIn


class Times(Shape):
    def list_columns(self, source: Source, find: Find) -> list[list[str]]:
        return [find("--times", self.settings.times)]

    def read_lists(self, tally: Tally, columns: list[list[str]], faults: Faults) -> Lists:
        ((column,),) = columns
        name = tally.names[column]
        distinct = tally.distinct(column)
        if pa.types.is_boolean(distinct.array.type) or pa.types.is_temporal(distinct.array.type):
            raise InputError(f"--times column {name!r} has the type {distinct.array.type}. Give whole numbers.")
        values = present(distinct.array)
        if any(blank := values.is_null().to_pylist()):
            advice = ". Write how often the person is listed, or 0 if never."
            raise InputError(RowFault(f"--times column {name!r} is blank in ", tally.where(distinct, blank), advice))
        times = parse(values, self.settings.decimal or ".")
        with np.errstate(invalid="ignore"):
            wrong = (~((times >= 0) & (times % 1 == 0))).tolist()
        if any(wrong):
            shown = wrong_examples(distinct, [str(spelled(value)) for value in distinct.values], wrong)
            finding = f"--times column {name!r} has a value that is no whole number of times{shown and f' ({shown})'}"
            open_ended = Cure({"recode": Adding(ToFillIn(f"{name}:5+=5"))}, when="For a last class such as 5+")
            raise InputError(RowFault(f"{finding} in ", tally.where(distinct, wrong), ".", cures=[open_ended]))
        return Lists((name,), distinct.lookup(pattern_of(times).tolist()))
