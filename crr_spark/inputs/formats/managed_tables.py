"""Iceberg and Hudi tables. Their files also hold deleted and overwritten rows, so they are never read as a folder."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from crr_spark.errors import InputError

# For each kind, the files that mark a table's own folder.
_MARKS = {"Iceberg": "metadata/*.metadata.json*", "Hudi": ".hoodie/hoodie.properties"}


def marks_to_look_for(subfolder: str | None) -> Iterator[tuple[str, str]]:
    """The kinds of table, with their marks, that a folder may be if the source lies in this subfolder of it.

    Iceberg keeps its rows under `data`, so an export in another subfolder is no part of the table.
    """
    for kind, mark in _MARKS.items():
        if kind != "Iceberg" or subfolder in (None, "data"):
            yield kind, mark


def managed_table(source: str, kind: str, table: str) -> InputError:
    place = f"{source} is the {kind} table" if source == table else f"{source} is part of the {kind} table {table}"
    return InputError(
        f"{place}, whose files also hold deleted and overwritten rows. On a Spark that has its catalog, give it as "
        "table:catalog.schema.name. Otherwise export its current rows as Parquet."
    )


def refuse_managed_table(path: Path, or_part: bool = True) -> None:
    """For a file or a folder on this disk that is such a table or, with `or_part`, lies inside one."""
    subfolder = None
    for folder in (path.resolve(), *path.resolve().parents) if or_part else (path,):
        for kind, mark in marks_to_look_for(subfolder):
            with suppress(OSError):
                if any(folder.glob(mark)):
                    raise managed_table(str(path), kind, str(folder if subfolder else path))
        subfolder = folder.name
