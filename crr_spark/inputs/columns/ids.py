"""Ids and keys: one number for each, and whether any is blank or repeats."""

import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crr_spark.engines.hashing import text_hash
from crr_spark.engines.local import float_text
from crr_spark.engines.table import Expression, Lookup, Table, extend, keep
from crr_spark.errors import InputError
from crr_spark.inputs.columns.garbled import GARBLED, ungarbled
from crr_spark.inputs.columns.row_numbers import Row, RowFault, first_rows
from crr_spark.inputs.columns.tally import locate
from crr_spark.text.cures import Adding, Cure

SEPARATOR = "\x1f"  # Between the parts of a key.
# Fewer than a covariate's marks. A blank key stops the run, and Na and Nat can be the name in a key. The check for
# placeholders catches N/A and the like.
BLANKS = ("", "NA", "nan", "NaN", "NULL", "null")
_INVISIBLE = r"[\p{Cf}\x{FE00}-\x{FE0F}]"  # Zero-width spaces and joiners, soft hyphens, marks of direction.
# Accents and Korean letters that may stand apart from their base, and letters that Unicode has twice.
_UNCOMPOSED = (
    r"[\p{M}\x{958}-\x{95F}\x{9DC}-\x{9DF}\x{1100}-\x{11FF}\x{1F71}-\x{1FFD}\x{2126}-\x{212B}\x{F900}-\x{FB4F}]"
)
SCIENTIFIC = r"^-?\d((\.\d+)?[eE]\+\d\d?|\.\d+E\d\d?)$"  # As R, Arrow and Java write a double. 12e45 is a code.


def id_text(values: pa.Array) -> pa.Array:
    """Ids in their one spelling, with null for a blank."""
    text = id_spelling(values)
    return pc.if_else(pc.is_in(text, pa.array(BLANKS)), None, text)


def id_spelling(values: pa.Array) -> pa.Array:
    """Ids as text, with one spelling for what is certainly one id.

    12, '12' and 12.0 are the same, and '012' is not. So are a date and its midnight, an accent in either of
    Unicode's forms or encoded twice, and text with and without invisible characters.
    """
    text = float_text(values, 2**63) if pa.types.is_floating(values.type) else values.cast(pa.string())
    # Each repair runs only on the values that a quick test picks out, which are usually none.
    text = rewritten(text, pc.invert(pc.string_is_ascii(text)), _as_it_looks)
    text = pc.utf8_trim_whitespace(text)
    return rewritten(text, pc.match_substring_regex(text, "[.:+]"), _plain_numbers_and_times)


def rewritten(text: pa.Array, chosen: pa.Array, rewrite: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """The text, with the chosen values rewritten."""
    if not pc.any(chosen).as_py():
        return text
    chosen = chosen.fill_null(False)
    return pc.replace_with_mask(text, chosen, rewrite(text.filter(chosen)))


def _as_it_looks(text: pa.Array) -> pa.Array:
    def visible(text: pa.Array) -> pa.Array:
        return pc.replace_substring_regex(pc.replace_substring_regex(text, _INVISIBLE, ""), r"\p{Z}", " ")

    def composed(text: pa.Array) -> pa.Array:  # Arrow's own normalization does not compose.
        return pa.array([unicodedata.normalize("NFC", value) for value in text.to_pylist()], pa.string())

    text = rewritten(text, pc.match_substring_regex(text, GARBLED), ungarbled)
    text = rewritten(text, pc.match_substring_regex(text, rf"{_INVISIBLE}|[^\P{{Z}} ]"), visible)
    return rewritten(text, pc.match_substring_regex(text, _UNCOMPOSED), composed)


def _plain_numbers_and_times(text: pa.Array) -> pa.Array:
    def in_full(numbers: pa.Array) -> pa.Array:
        return float_text(numbers.cast(pa.float64()), 2**63)

    def shortest(times: pa.Array) -> pa.Array:
        times = pc.replace_substring(pc.utf8_rtrim(times, "Z"), "T", " ")
        times = pc.replace_substring_regex(times, r"\.0*$|(\.\d*[1-9])0*$", r"\1")
        return pc.replace_substring_regex(times, r" 00:00(:00)?$", "")

    text = pc.replace_substring_regex(text, r"^(-?\d+)\.0*$", r"\1")
    text = rewritten(text, pc.match_substring_regex(text, SCIENTIFIC), in_full)
    return rewritten(text, pc.match_substring_regex(text, r"^\d{4}-\d\d-\d\d[ T]\d\d:[\d:.]+Z?$"), shortest)


def id_numbers(columns: Sequence[pa.Array]) -> pa.Array:
    """Ids as int64: an integer is itself, and anything else is hashed. Null where any part is blank."""
    return numbered([id_text(column) for column in columns])


def numbered(parts: Sequence[pa.Array]) -> pa.Array:
    """As `id_numbers`, for parts that already have their one spelling."""
    text = pc.binary_join_element_wise(*parts, SEPARATOR)
    integer = pc.match_substring_regex(text, r"^(0|-?[1-9]\d{0,18})$").fill_null(False)
    digits = pc.utf8_ltrim(text, "-")
    overflows = pc.and_(pc.equal(pc.binary_length(digits), 19), pc.greater(digits, str(2**63 - 1)))
    integer = pc.and_not(integer, overflows.fill_null(False))
    numbers = pc.if_else(integer, text, "0").cast(pa.int64()).to_numpy().copy()
    words = np.flatnonzero(~integer.to_numpy(zero_copy_only=False))
    numbers[words] = text_hash(text.take(words).fill_null(""))
    return pa.array(numbers, mask=text.is_null().to_numpy(zero_copy_only=False))


def check_ids(table: Table, names: Mapping[str, str], copy: Expression | None, unique: bool) -> None:
    """No id is blank and, if they must be `unique`, none repeats within an imputed copy.

    `names` maps the id's columns to the user's names for them. `copy` gives each row's copy, if there are several.
    """
    name = ", ".join(map(repr, names.values()))
    within = {"copy": copy} if copy else {}
    table = extend(table, within)
    repeated = table.repeated("id", list(within)) if unique else [None]
    if None not in repeated:
        if repeated and (rows := _repeating_rows(table, repeated, next(iter(names)), list(within))):
            raise InputError(_repeated_id(name, *rows))
    elif row := locate(table, Lookup("id", pa.array([None], pa.int64()), [1])):
        raise InputError(_blank_id(name, row) if unique else _blank_key(name, row))


def _repeated_id(name: str, first: int, second: int) -> RowFault:
    return RowFault(
        f"An id occurs more than once in column {name}: ",
        Row(second),
        " repeats ",
        Row(first, among=""),
        ". With --id each row is a different person: remove the repeats. A table with a row per record takes "
        "--entity and --source.",
    )


def _blank_id(name: str, row: Row) -> RowFault:
    cures = [Cure({"id": None}, when="Otherwise")]
    return RowFault(f"Column {name} is blank in ", row, ". Give every row an id.", cures=cures)


def _blank_key(name: str, row: Row) -> RowFault:
    cures = [
        Cure({"skip_blank_keys": True}, when="To set such records aside"),
        Cure({"unmatched": Adding("blank")}, when="If a blank means 'matched to no one'"),
    ]
    harm = ", so the record can never be matched. A value of --missing counts as blank."
    return RowFault(f"Column {name} is blank in ", row, harm, cures=cures)


def _repeating_rows(table: Table, suspects: Sequence[int | None], column: str, within: list[str]) -> list[int]:
    """Two rows with the same id as the user wrote it, or none. Two texts can share a hash, and are no repeat."""
    flagged = extend(table, {"flag": Lookup("id", pa.array(suspects, pa.int64()), [1] * len(suspects))})
    rows = keep(flagged.between("flag", 1), [column, *within]).collect(100_000)
    rows = rows.set_column(0, column, id_text(rows[column].combine_chunks())).to_pandas()
    repeats = rows[rows.duplicated()].sort_values([column, *within])
    if repeats.empty:
        return []
    return first_rows(keep(table, [column, *within]), partial(_has_id, repeats.iloc[0].tolist()))


def _has_id(wanted: list[str | int], batch: pa.RecordBatch) -> np.ndarray:
    """The batch's columns are the id and any copy, as are the entries of `wanted`."""
    ids, *copies = batch.columns
    columns = [column.to_numpy(zero_copy_only=False) for column in (id_text(ids), *copies)]
    return np.all([column == value for column, value in zip(columns, wanted, strict=True)], axis=0)
