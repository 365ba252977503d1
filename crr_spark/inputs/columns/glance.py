"""What a column's values look like, whatever it is called. Only the checks go by this."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.inputs.columns.missing_marks import present
from crr_spark.inputs.columns.numbers_and_dates import DATES, NUMBERS, parse

_FIRST_VALUES = 20  # One word among them spares parsing the rest.
_MOSTLY = 0.9
_FEWEST_IDS = 10
_MOST_ROWS_FOR_AN_ID = 12  # On average.


@dataclass(frozen=True, eq=False)
class Glance:
    name: str
    codes: np.ndarray  # [row]: a position in `values`, or −1 for a blank.
    values: pa.Array  # Distinct text or numbers.
    holds_days: bool = False  # Whether the numbers are days since 1970.

    @classmethod
    def of(cls, name: str, column: pa.Array | pa.ChunkedArray, holds_days: bool = False) -> Self:
        if isinstance(column, pa.ChunkedArray):
            column = pa.concat_arrays(column.chunks) if column.num_chunks else pa.array([], column.type)
        if pa.types.is_floating(column.type):
            column = pc.if_else(pc.is_nan(column), None, column)
        elif not pa.types.is_integer(column.type):
            column = present(column)
        encoded = column.dictionary_encode()
        return cls(name, encoded.indices.fill_null(-1).to_numpy().astype(np.int64), encoded.dictionary, holds_days)

    @property
    def is_text(self) -> bool:
        return pa.types.is_string(self.values.type)

    @cached_property
    def sizes(self) -> np.ndarray:
        """How many rows have each value."""
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.values))

    @cached_property
    def numbers(self) -> np.ndarray | None:
        """Each value as a number, if nearly all are numbers."""
        if self.is_text:
            return self._parsed(NUMBERS)
        return None if self.holds_days else self.values.cast(pa.float64(), safe=False).to_numpy()

    @cached_property
    def days(self) -> np.ndarray | None:
        """Each value as days since 1970, if nearly all are dates."""
        if self.is_text:
            return self._parsed(DATES)
        return self.values.to_numpy() if self.holds_days else None

    @property
    def whole_numbers(self) -> np.ndarray | None:
        """The `numbers`, if all are whole and none is negative."""
        if (numbers := self.numbers) is None or not len(numbers):
            return None
        if self.is_text and (numbers % 1 > 0).any():  # 1.234 may be over a thousand.
            numbers = parse(self.values, ",")
        return numbers if (np.isfinite(numbers) & (numbers >= 0) & (np.floor(numbers) == numbers)).all() else None

    @property
    def has_digits(self) -> np.ndarray:
        """For each value, whether there is a digit in it."""
        if not self.is_text:
            return np.ones(len(self.values), bool)
        return pc.match_substring_regex(self.values, r"\d").to_numpy(zero_copy_only=False)

    @property
    def could_be_id(self) -> bool:
        """It has many values with a few rows each, and they are neither dates nor measurements with fractions."""
        if len(self.values) < max(_FEWEST_IDS, self.sizes.sum() / _MOST_ROWS_FOR_AN_ID) or self.days is not None:
            return False
        return self.numbers is None or not (self.numbers[np.isfinite(self.numbers)] % 1).any()

    def by_row(self, of_values: np.ndarray) -> np.ndarray:
        """From a number for each value to one for each row, with NaN for a blank."""
        return np.append(of_values, np.nan)[self.codes]

    def _parsed(self, ways: tuple[str, ...]) -> np.ndarray | None:
        first = self.values[:_FIRST_VALUES]
        if not pc.any(pc.match_substring_regex(first, r"\d")).as_py():
            return None
        for way in ways:
            if np.isfinite(parse(first, way)).mean() >= 1 / 2:
                parsed = parse(self.values, way)
                if np.isfinite(parsed).mean() >= _MOSTLY:
                    return parsed
        return None
