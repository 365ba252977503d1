"""R's .rds and .rda files: data frames of any class, matrices, contingency tables, and lists of those.

Row names that are text become the column `rownames`, and a matrix with no column names has `V1`, `V2` and so on. A
column that is itself a list or a matrix is left out, and is an error if an option names it.
"""

import math
from functools import partial

import numpy as np
import pyarrow as pa

from crr_spark.errors import InputError
from crr_spark.inputs.formats.character_sets import known_encoding
from crr_spark.inputs.formats.faults import reading
from crr_spark.inputs.formats.headers import Keep, folded_name, header_names
from crr_spark.inputs.formats.parquet import noting_instants
from crr_spark.inputs.formats.r_columns import column, plain_values
from crr_spark.inputs.formats.r_objects import INT, LGL, REAL, STR, VEC, RObject, strings
from crr_spark.inputs.formats.r_serialization import unserialize
from crr_spark.inputs.formats.read_options import ReadOptions
from crr_spark.inputs.formats.several_tables import Tables, UnreadTable, choose
from crr_spark.inputs.formats.size_limits import MOST_COLUMNS, check_width

_VECTORS = (LGL, INT, REAL, STR)
_DEEPEST = 100  # Lists within lists. Anything deeper is a tree or a chain, and is not searched for tables.


def read_r(name: str, data: bytes, options: ReadOptions, keep: Keep) -> Tables:
    """Only the chosen tables are converted, so that an odd object beside them does no harm."""
    encoding = known_encoding(options.encoding) if options.encoding else None
    with reading(name, "an R data file"):
        parts: dict[str, UnreadTable] = {}
        for title, found in unserialize(data, encoding):
            parts |= _parts(name, title, found, options)
        if not parts:
            raise InputError(f"{name} holds no data frame or matrix. In R, save one: saveRDS(as.data.frame(x), file).")
        return choose(name, "object", parts, options)


def _parts(name: str, title: str, found: RObject, options: ReadOptions, depth: int = 0) -> dict[str, UnreadTable]:
    """The tables in an object, each under its own name, or under `list$name` if a named list holds it."""
    classes = found.texts("class")
    where = f"The object {title!r} of {name}" if title else name
    if found.kind == VEC and "data.frame" in classes:
        return {title: UnreadTable(found.texts("names"), partial(_data_frame, where, found, options))}
    if found.kind in _VECTORS and found.shape and "table" in classes:
        return {title: UnreadTable(_contingency_names(found), partial(_contingency_table, where, found))}
    if found.kind in _VECTORS and len(found.shape) == 2:
        return {title: UnreadTable(_matrix_names(found), partial(_matrix, where, found))}
    parts: dict[str, UnreadTable] = {}
    if found.kind == VEC and set(classes) <= {"list"} and depth < _DEEPEST:
        for own, item in zip(_item_names(found), found.value, strict=True):
            parts |= _parts(name, f"{title}${own}" if title else own, item, options, depth + 1)
    return parts


def _item_names(items: RObject) -> list[str]:
    """An item with no name goes by its position. One that repeats a name, as R allows, adds its position to that."""
    names: dict[str, str] = {}  # By how --sheet would match them.
    for position, given in enumerate(items.texts("names") or [""] * items.length, 1):
        name = given or str(position)
        while folded_name(name) in names:
            name += f".{position}"
        names[folded_name(name)] = name
    return list(names.values())


def _data_frame(where: str, frame: RObject, options: ReadOptions) -> pa.Table:
    columns = {}
    instants = []
    for title, vector in zip(header_names(where, frame.texts("names")), frame.value, strict=True):
        if vector.kind in _VECTORS and vector.shape[1:] in ([], [1]):
            columns[title] = column(where, title, vector, options)
            is_time = pa.types.is_timestamp(columns[title].type)
            if is_time and not any(vector.texts("tzone")):
                instants.append(title)
        elif folded_name(title) in options.named_columns:
            raise InputError(f"{where} has a list or a matrix in the column {title!r}. In R, make it a plain vector.")
    if row_names := frame.texts("row.names"):
        columns.setdefault("rownames", pa.array(row_names))
    return noting_instants(_table(where, columns), instants)


def _table(where: str, columns: dict[str, pa.Array]) -> pa.Table:
    if not columns:
        raise InputError(f"{where} has no column that is a plain vector. In R, save a data frame of such columns.")
    return pa.table(columns)


def _cells(array: RObject) -> pa.Array:
    """The values of a matrix or a table, with the first dimension running fastest."""
    if min(array.shape) < 0 or math.prod(array.shape) != array.length:
        raise ValueError("an array has other dimensions than its values fill")
    return plain_values(array)


def _dimension_names(array: RObject, axis: int) -> list[str]:
    names = array.attributes.get("dimnames")
    return strings(names.value[axis]) if names else []


def _matrix_names(matrix: RObject) -> list[str]:
    """Columns with no names are V1, V2 and so on, as R's as.data.frame calls them."""
    width = min(matrix.shape[1], MOST_COLUMNS)  # A wider one is refused if it is chosen.
    names = _dimension_names(matrix, 1) or [f"V{number}" for number in range(1, width + 1)]
    return [*names, "rownames"] if _dimension_names(matrix, 0) else names


def _matrix(where: str, matrix: RObject) -> pa.Table:
    values = _cells(matrix)
    height, width = matrix.shape
    check_width(where, width)
    columns = [values.slice(position * height, height) for position in range(width)]
    if row_names := _dimension_names(matrix, 0):
        columns.append(pa.array(row_names))
    return _table(where, dict(zip(header_names(where, _matrix_names(matrix)), columns, strict=True)))


def _contingency_names(table: RObject) -> list[str]:
    """A name for each dimension, and Freq. There are none unless every dimension has levels."""
    dimensions = table.attributes.get("dimnames")
    if dimensions is None or any(levels.kind != STR for levels in dimensions.value):
        return []
    given = dimensions.texts("names") or [""] * len(table.shape)
    return [*(name or f"Var{number}" for number, name in enumerate(given, 1)), "Freq"]


def _contingency_table(where: str, table: RObject) -> pa.Table:
    """A row for each cell, with its count under Freq, as R's as.data.frame gives it."""
    if not (names := _contingency_names(table)):
        raise InputError(f"{where} is a table with no names for its levels. In R, save as.data.frame of it.")
    counts = _cells(table)
    positions = np.unravel_index(np.arange(len(counts)), table.shape, order="F")
    dimensions = table.attributes["dimnames"].value
    columns = [plain_values(levels).take(position) for levels, position in zip(dimensions, positions, strict=True)]
    return pa.table([*columns, counts], header_names(where, names))
