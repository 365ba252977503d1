"""Checking, before the work is done, every place that a run will write to."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from crr_spark.engines.session import is_spark_frame, spark_session
from crr_spark.engines.uris import local_path
from crr_spark.errors import Faults, InputError
from crr_spark.outputs import history
from crr_spark.outputs.destinations.catalog_table import CatalogTable
from crr_spark.outputs.destinations.hadoop_path import HadoopPath, as_os_error, is_connect
from crr_spark.outputs.destinations.locations import Location, address
from crr_spark.outputs.destinations.records_file import check_records, locate_records
from crr_spark.outputs.destinations.result_folder import inspecting
from crr_spark.outputs.history import storage
from crr_spark.outputs.publish import output_folder, workbook_folder
from crr_spark.settings import Settings
from crr_spark.settings.table_options import parse_standardise

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

Address = tuple[str, ...]


@dataclass(frozen=True)
class _Claim:
    """A place that an option writes to."""

    option: str
    shown: str
    address: Address
    whole: bool  # All of it is the option's. Otherwise it is a folder that the option only adds to.

    @classmethod
    def of(cls, option: str, location: Location | str, whole: bool = True) -> "_Claim":
        with inspecting(location, option):
            return cls(option, str(location), address(location), whole)


def check_destinations(settings: Settings, spark: "SparkSession | None" = None, inputs: Iterable[Any] = ()) -> None:
    """Refuses a place that could not take the result, or where it would harm anything but an earlier result.

    `spark` is the session that the run computes on, if any. `inputs` are its paths and tables.
    """
    faults = Faults()
    claims = []
    checks: list[Callable[[], None]] = []
    if settings.output:
        with faults.gather():
            folder = output_folder(settings.output, spark)
            claims += [_Claim.of("--output", folder.location, whole=False)]
            claims += [_Claim.of("--output", folder.location / name) for name in folder.recognisers]
            checks.append(folder.check)
    if settings.workbook:
        with faults.gather():
            beside = workbook_folder(settings.workbook, spark)
            claims += [_Claim.of("--workbook", beside.location / name) for name in beside.recognisers]
            checks.append(beside.check)
    if settings.history:
        with faults.gather():
            entries = storage.open_folder(settings.history, spark)
            claims.append(_Claim.of("--history", entries.location, whole=False))
            checks.append(partial(history.check, entries))
    if settings.output_table:
        with faults.gather():
            table = CatalogTable(settings.output_table, spark or spark_session())
            table.check()
            if location := table.location():
                claims.append(_Claim.of("--output-table", _on_cluster(location, table.spark)))
    if isinstance(settings.records, str):
        with faults.gather():
            records = locate_records(settings.records, spark)
            claims.append(_Claim.of("--records", records))
            checks.append(partial(check_records, records, spark))

    # Clashes come first, since a check may try a write, and none belongs inside the input.
    inputs = [*inputs, *_side_tables(settings)]
    read = {found for data in inputs for found in _addresses(data, spark)} if claims else set()
    if clashes := [*_input_clashes(claims, read), *_clashes(claims)]:
        raise InputError(*faults, *clashes)
    for check in checks:
        with faults.gather():
            check()
    faults.check()


def _side_tables(settings: Settings) -> list[str]:
    """The files that are read beside the input. A standard's name, such as who, is no file."""
    _, standard = parse_standardise(settings.standardise) or ("", "")
    is_file = any(mark in standard for mark in "./\\")
    return [path for path in (settings.denominators, settings.quality, standard * is_file) if path]


def _clashes(claims: list[_Claim]) -> Iterable[str]:
    faults: dict[frozenset[str], str] = {}  # One for each two options.
    for outer, inner in permutations(claims, 2):
        if outer.whole and outer.option != inner.option and inner.address[: len(outer.address)] == outer.address:
            fault = f"{outer.option} takes {outer.shown}, where {inner.option} writes too. Give each its own path."
            faults.setdefault(frozenset((outer.option, inner.option)), fault)
    return faults.values()


def _input_clashes(claims: list[_Claim], inputs: set[Address]) -> Iterable[str]:
    faults: dict[str, str] = {}  # One for each option.
    for claim in claims:
        for read in inputs:
            if not _one_holds_the_other(claim.address, read):
                continue
            if claim.whole and len(claim.address) <= len(read):
                fault = f"{claim.option} would replace {claim.shown}, which is or holds the input. Give a new path."
                faults.setdefault(claim.option, fault)
            elif len(claim.address) >= len(read):
                fault = f"{claim.option} would write to {claim.shown}, inside the input. Give a path outside it."
                faults.setdefault(claim.option, fault)
    return faults.values()


def _one_holds_the_other(written: Address, read: Address) -> bool:
    """An input may be a glob."""
    return all(ours == theirs or fnmatchcase(ours, theirs) for ours, theirs in zip(written, read, strict=False))


def _addresses(data: Any, spark: "SparkSession | None") -> Iterator[Address]:
    """Where an input lies. A table in memory lies nowhere, and one that cannot be opened is its reader's fault."""
    if isinstance(data, str) and not data.startswith("table:"):
        path = local_path(data)
        if path and os.path.exists(path):
            yield from map(address, [path, *_links_in(path)])
        elif spark:
            with suppress(OSError):
                yield address(_on_cluster(data, spark))
    elif is_spark_frame(data) or (spark and isinstance(data, str)):
        with suppress(OSError), as_os_error():
            frame = spark.table(data.removeprefix("table:").strip()) if spark and isinstance(data, str) else data
            for uri in {_table_folder(unquote(file)) for file in frame.inputFiles()}:
                yield address(_on_cluster(uri, frame.sparkSession))


def _on_cluster(text: str, spark: "SparkSession") -> Location | str:
    """A path as Spark reads it."""
    with suppress(OSError):
        return text if is_connect(spark) else HadoopPath.of(text, spark)
    return text


def _links_in(folder: Path) -> list[Path]:
    return [item for item in folder.rglob("*") if item.is_symlink()] if folder.is_dir() else []


def _table_folder(file: str) -> str:
    """The folder of the table that a part belongs to, above any such as year=2024. Any other file is itself."""
    *folders, name = file.split("/")
    if not (name.startswith("part-") or "=" in folders[-1]):
        return file
    while "=" in folders[-1]:
        folders.pop()
    return "/".join(folders)
