"""The two readers of the `deltalake` package, and the features of a Delta table that each can serve.

Deletion vectors and column mapping need `DeltaTable.scan`, which 1.7 has. Its rows come in no fixed order, so the row
number in an error is only a hint. Type widening is read from `deltalake` 1 on, unless the table also has deletion
vectors, or has partitions and pyarrow is older than 16.
"""

import re
from importlib import metadata

import pyarrow as pa
from deltalake import DeltaTable
from deltalake.exceptions import DeltaError, DeltaProtocolError
from deltalake.table import ProtocolVersions
from pyarrow import dataset, fs

from crr_spark.errors import Fault, InputError
from crr_spark.inputs.formats.files import needs_spark
from crr_spark.inputs.formats.headers import Keep, header_names, with_unread
from crr_spark.inputs.formats.parquet import INT96_AS_MICROSECONDS, scan
from crr_spark.text.cures import Cure

# Reader features that deltalake refuses and Arrow serves. It casts each file's columns to the table's types, which is
# all that type widening asks. The last feature concerns only VACUUM.
_SERVED_BY_ARROW = {"typeWidening", "typeWidening-preview", "vacuumProtocolCheck"}

# How deltalake's versions word what they lack, as against damage. A pattern's group is the feature's name.
_LACKS = {
    r"Unsupported (?:table|reader) features required: \[(.+?)\]": "the reader feature {}",
    r"has set these reader features: \{(.+?)\}": "the reader feature {}",
    r"Feature '([\w-]+)' is not supported": "the reader feature {}",
    r"Unknown \w+Features: \"?([\w-]+)": "the reader feature {}",
    r"[Cc]atalog.managed table": "the reader feature catalogManaged",
    r"reader feature 'columnMapping'|minimum reader version is 2": "column mapping",
    r"minimum reader version|[Uu]nsupported min\w* ?reader": "a newer protocol",
    r"untagged enum MetadataValue": "newer notes on its columns, as type widening leaves",
}


class _ArrowTable(DeltaTable):
    """A table that asks of deltalake's Arrow reader only the features that Arrow does not serve by itself."""

    def protocol(self) -> ProtocolVersions:
        protocol = super().protocol()
        needed = set(protocol.reader_features or ()) - _SERVED_BY_ARROW
        if "deletionVectors" in needed and self._has_no_vectors():
            needed.remove("deletionVectors")
        # Some versions of deltalake miss this under reader version 2, and give a null for every value.
        if self.metadata().configuration.get("delta.columnMapping.mode", "none") != "none":
            return protocol._replace(min_reader_version=3, reader_features=sorted(needed | {"columnMapping"}))
        return protocol._replace(reader_features=sorted(needed))

    def _has_no_vectors(self) -> bool:
        """Databricks turns the feature on for every table. A deltalake that does not list the vectors cannot tell."""
        files = pa.table(self.get_add_actions(flatten=True))
        column = "deletion_vector.storageType"
        return column in files.column_names and files[column].null_count == len(files)


def read_latest(source: str, keep: Keep) -> tuple[pa.Table, int]:
    """The rows of the table at the absolute path or URI `source`, and their version.

    A column whose name `keep` refuses is left as nulls. A feature that neither reader has raises InputError.
    """
    try:
        table = _ArrowTable(source)
        return _read(source, table, keep), table.version()
    except DeltaError as error:
        for pattern, feature in _LACKS.items():
            if found := re.search(pattern, str(error)):
                raise _unsupported(source, feature.format(*found.groups()).replace("'", "")) from None
        raise


def _read(source: str, table: DeltaTable, keep: Keep) -> pa.Table:
    """DataFusion applies deletion vectors and column mapping. It keeps no order of rows, so Arrow is tried first."""
    has_datafusion = hasattr(table, "scan")
    # From 1.0, deltalake gives a partition's value in a way that pyarrow understands from 16.
    mismatched = int(pa.__version__.split(".")[0]) < 16 and not metadata.version("deltalake").startswith("0.")
    if mismatched and table.metadata().partition_columns:
        if has_datafusion:
            return _read_with_datafusion(source, table, keep)
        raise InputError(f"This deltalake cannot read {source} with pyarrow {pa.__version__}. Upgrade either one.")
    # deltalake's own file system calls Python from Arrow's threads, which can abort the process at exit.
    disk = None if needs_spark(source) else fs.SubTreeFileSystem(source, fs.LocalFileSystem())
    options = dataset.ParquetReadOptions(**INT96_AS_MICROSECONDS)
    try:
        return scan(source, table.to_pyarrow_dataset(filesystem=disk, parquet_read_options=options), keep)
    except DeltaProtocolError:
        if not has_datafusion:
            raise
    return _read_with_datafusion(source, table, keep)


def _read_with_datafusion(source: str, table: DeltaTable, keep: Keep) -> pa.Table:
    header = [field.name for field in table.schema().fields]
    names = header_names(source, header)
    kept = [cell for cell, name in zip(header, names, strict=True) if keep(name)] or header[:1]
    # DataFusion's own type for text is one that pyarrow can convert only from 18.
    declared = pa.schema(table.schema().to_arrow())
    data = pa.table(table.scan(columns=kept), schema=pa.schema([declared.field(name) for name in kept]))
    return with_unread(data, header, names)


def _unsupported(source: str, feature: str) -> InputError:
    finding = (
        f"The Delta table {source} uses {feature}, which deltalake {metadata.version('deltalake')} cannot read here. "
        "Export the table as Parquet from a cluster that has Delta. "
        "Upgrade deltalake if there is a later one, which may read it."
    )
    return InputError(Fault(finding, Cure({"engine": "spark"}, when="On such a cluster")))
