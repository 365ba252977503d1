"""What each table's sheet holds: its columns, with their headers and number formats, and its notes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from crr_spark.outputs import flat_table, views
from crr_spark.outputs.figure_tables import KINDS, FigureTable, figure_tables
from crr_spark.outputs.formatting import group_name, value_name
from crr_spark.schema import Document

_COUNT = "#,##0"
_FORMATS = {"people": _COUNT, "share": "0.0%", "ratio": "0.00", "change": "+0.0%;-0.0%;0.0%"}
_LEFT_OUT = ("population_raw", "capture_probability", "influence_variance")  # Fields that begin so are for programs.
_ENDINGS = {"low": "{level} low", "high": "{level} high", "se": "standard error", "observed": "observed"}

Row = Mapping[str, Any]


class Column(NamedTuple):
    header: str
    cells: list[Any]
    number_format: str | None = None  # None for labels and other text.


class Sheet(NamedTuple):
    name: str
    title: str
    notes: list[str]
    labels: list[Column]  # They say what each row is of, and stay in view.
    figures: list[Column]
    statuses: list[str]
    warning_codes: list[str]
    withheld: list[bool]  # By row: whether its empty cells are ones that --min-cell withholds.


def sheets(document: Document) -> list[Sheet]:
    tables = figure_tables(document)
    by = flat_table.by_columns(document["estimates"])
    found = []
    for key, table in tables.items():
        if key != table.kind.key:  # Its figures are further columns of another table.
            continue
        rows = flat_table.rows_of(document, key)
        notes = table.notes
        if key == "completeness":
            rows, figures = _lists_side_by_side(document, rows)
        else:
            if key == "margins" and len(by) > 1:
                rows = [row for row in rows if len(row["group"]) < len(by)]
                notes = ["The groups themselves are on the sheet Estimates.", *notes]
            if key == "estimates" and "smoothed" in tables:
                notes = tables["smoothed"].notes
            figures = _figures(rows, table, document["settings"]["level"])
        found.append(_sheet(key, table.title, notes, rows, figures, document))
    return found


def _sheet(key: str, title: str, notes: list[str], rows: list[Row], figures: list[Column], document: Document) -> Sheet:
    has_gaps = [None in cells for cells in zip(*(column.cells for column in figures), strict=True)]
    withheld = [
        gap and (row["hides_a_list"] if key == "completeness" else views.is_withheld(row, KINDS[key].figure))
        for row, gap in zip(rows, has_gaps, strict=True)
    ]
    notes = list(notes)
    if step := views.rounding_step(document):
        notes.append(f"Counts and populations are rounded to multiples of {step:,}.")
    if any(withheld):
        notes.append(f"A grey cell is withheld: it rests on a count under {document['settings']['min_cell']:,}.")
    if has_gaps != withheld:
        notes.append("An empty white cell has no figure, or is an interval's open end.")
    statuses = [row["status"] for row in rows]
    codes = [", ".join(row.get("warning_codes", ())) for row in rows]
    return Sheet(key.replace("_", " ").capitalize(), title, notes, _labels(rows), figures, statuses, codes, withheld)


def _labels(rows: Sequence[Row]) -> list[Column]:
    columns = []
    if len({(row.get("method"), *row.get("lists", ())) for row in rows}) > 1:
        columns.append(Column("lists", [", ".join(row["lists"]) for row in rows]))
        columns.append(Column("method", [row["method"] for row in rows]))
    every = group_name({})
    for name in flat_table.by_columns(rows):
        values = (row["group"].get(name, every) for row in rows)
        columns.append(Column(name, [value_name(value) if value is None else value for value in values]))
    return columns or [Column("group", [every] * len(rows))]


def _figures(rows: Sequence[Row], table: FigureTable, level: float) -> list[Column]:
    own_format = _FORMATS.get(table.kind.unit, f"{_COUNT}.{'0' * table.decimals}")
    columns = []
    fields = flat_table.figures(rows)
    if table.kind.figure == "difference":  # It leads, and its ratio follows.
        fields = dict(sorted(fields.items(), key=lambda field: not field[0].startswith("difference")))
    for name, cells in fields.items():
        if name in ("status", "warning_codes", "converged") or name.startswith(_LEFT_OUT):
            continue
        header = _header(name, level)
        number_format = own_format if name.startswith(table.kind.figure) else _COUNT
        if name.startswith(("ratio", "vanishes_at")):
            number_format = _FORMATS["ratio"]
        if name.endswith("_se"):  # It has no sign.
            number_format = number_format.split(";")[0].lstrip("+")
        columns.append(Column(header, cells, number_format))
    return columns


def _header(field: str, level: float) -> str:
    """Such as 'rate, 95% low'."""
    if field.startswith("vanishes_at_"):
        return f"odds ratio in {field.removeprefix('vanishes_at_')} that makes it 0"
    figure, _, ending = field.partition("_")
    return f"{figure}, {_ENDINGS[ending].format(level=f'{100 * level:g}%')}" if ending in _ENDINGS else field


def _lists_side_by_side(document: Document, entries: Sequence[Row]) -> tuple[list[Row], list[Column]]:
    """A row for each group, with the status of its estimate, and the columns of every list's completeness."""
    by_group: dict[tuple[Any, ...], dict[str, Row]] = {}
    for entry in entries:
        by_group.setdefault(tuple(entry["group"].items()), {})[entry["list"]] = entry
    every: list[Row] = [*document.get("margins", ()), *views.first_estimates(document)]
    estimates = {tuple(row["group"].items()): row for row in every}
    names = list(document["input"]["lists"])
    rows: list[Row] = []
    for group, own in by_group.items():
        # Under --min-cell, a list's entry may be blank or absent.
        hides_a_list = any(own.get(name, {}).get("observed") is None for name in names)
        judged = {field: estimates[group][field] for field in ("group", "status", "warning_codes")}
        rows.append(judged | {"hides_a_list": hides_a_list and bool(document["settings"].get("min_cell"))})
    columns = []
    for name in names:
        for field in ("observed", "completeness", "completeness_low", "completeness_high"):
            header = f"{name}: {_header(field, document['settings']['level'])}"
            cells = [own.get(name, {}).get(field) for own in by_group.values()]
            columns.append(Column(header, cells, _COUNT if field == "observed" else _FORMATS["share"]))
    return rows, columns
