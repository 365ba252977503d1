"""A scenario as a file, written a part at a time so that memory stays bounded."""

from contextlib import ExitStack

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from crr_spark.errors import InputError
from crr_spark.progress import log
from crr_spark.replacing import replacing
from crr_spark.studies.scenarios import Scenario, chunks

_WRITERS = {"csv": pyarrow.csv.CSVWriter, "parquet": pyarrow.parquet.ParquetWriter}


def write_scenario(scenario: Scenario, population: int, seed: int, path: str) -> int:
    """Returns the number of people observed."""
    kind = path.rpartition(".")[2].lower()
    if kind not in _WRITERS:
        raise InputError(f"--output cannot be {path!r}. End its name in .csv or .parquet.")
    log.info(f"Simulating {population:,} people")
    observed, writer = 0, None
    with replacing(path) as draft, ExitStack() as stack:
        for people, _ in chunks(scenario, population, seed):
            table = pa.Table.from_pandas(people, preserve_index=False)
            table = table.cast(pa.schema([(field.name, _plain(field.type)) for field in table.schema]))
            writer = writer or stack.enter_context(_WRITERS[kind](str(draft), table.schema))
            writer.write_table(table)
            observed += len(table)
    return observed


def _plain(kind: pa.DataType) -> pa.DataType:
    return pa.string() if pa.types.is_dictionary(kind) else pa.date32() if pa.types.is_timestamp(kind) else kind
