"""The tables that speed.py reads, simulated on first use."""

from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet

from crr_spark.engines.hashing import scramble
from crr_spark.studies.scenarios import SCENARIOS, Scenario, chunks, sites, useless

REGISTRY = SCENARIOS["registry"]
_HEX = np.frombuffer(b"0123456789abcdef", np.uint8)


def wide(people):
    return {"": people}


def _text_ids(ids):
    """Such as P-3f09a1c47be25d60."""
    digits = _HEX[scramble(ids.astype(np.uint64) + 1)[:, None] >> np.arange(0, 64, 4, dtype=np.uint64) & 15]
    return pc.binary_join_element_wise("P", pa.array(digits.view("S16").ravel()).cast(pa.string()), "-")


def keyed(people):
    """A table for each list, with a text key."""
    people = people.append_column("cluster_id", _text_ids(people["id"].to_numpy()))
    lists = [name for name in "abc" if name in people.column_names]
    return {name: people.filter(pc.equal(people[name], 1)).drop_columns(["id", *lists]) for name in lists}


def long(people, crowded=0.0):
    """A row for each record. A share of them can have one cluster id, as when deduplication runs away."""
    lists = keyed(people).items()
    records = pa.concat_tables(table.append_column("source", pa.repeat(name, len(table))) for name, table in lists)
    ids = pc.if_else(np.random.default_rng(0).random(len(records)) < crowded, "P-crowded", records["cluster_id"])
    return {"": records.drop_columns("cluster_id").append_column("cluster_id", ids)}


def copies(people, count=20):
    """Imputed copies, in which a tenth of the people's deprivation is that of a donor on the same lists.

    Donors from any lists would hide part of the dependence, and leave the estimate low.
    """
    random, known = np.random.default_rng(0), people["deprivation"].to_pandas()
    donors = known.groupby([people[name].to_numpy() for name in "ab"])

    def copy(number):
        imputed = np.where(people["id"].to_numpy() % 10 == 0, donors.transform(random.permutation), known)
        table = people.drop_columns("deprivation").append_column("deprivation", pa.array(imputed))
        return table.append_column("copy", pa.repeat(number, len(table)))

    return {"": pa.concat_tables(map(copy, range(count)))}


def counted(people):
    """A row for each pattern of the lists."""
    return {"": people.group_by(["a", "b"]).aggregate([([], "count_all")]).rename_columns(["a", "b", "n"])}


class Simulated(NamedTuple):
    scenario: Scenario
    population: int  # A little under 0.6 of it is observed.
    shape: object = wide
    suffix: str = "parquet"


TABLES = {
    "counts": Simulated(SCENARIOS["paper"], 5_000, counted, "csv"),
    "1m": Simulated(REGISTRY, 1_700_000),
    "10m": Simulated(REGISTRY, 17_000_000),
    "100m": Simulated(REGISTRY, 170_000_000),
    "csv": Simulated(REGISTRY, 17_000_000, suffix="csv"),
    "long": Simulated(REGISTRY, 17_000_000, long),
    "three": Simulated(SCENARIOS["three_lists"], 15_500_000, long),
    "long-100m": Simulated(REGISTRY, 170_000_000, long),
    "crowded": Simulated(REGISTRY, 17_000_000, partial(long, crowded=0.05)),
    "keyed": Simulated(REGISTRY, 17_000_000, keyed),
    "copies": Simulated(REGISTRY, 850_000, copies),
    "wide": Simulated(Scenario(partial(useless, count=50), 0, ""), 1_650_000),
    "sites": Simulated(Scenario(partial(sites, count=10_000), 0, ""), 16_500_000),
}


def paths(name, folder):
    """The table's files."""
    table, own = TABLES[name], folder / name
    if not own.exists():
        draft = folder / f"{name}.draft"
        draft.mkdir(parents=True, exist_ok=True)
        _write(table, draft)
        draft.rename(own)
    return sorted(own.iterdir())


def _write(table, folder):
    writers, writer = {}, csv.CSVWriter if table.suffix == "csv" else parquet.ParquetWriter
    with ExitStack() as stack:
        for people, _ in chunks(table.scenario, table.population, 1):
            people = pa.Table.from_pandas(people, preserve_index=False)
            plain = [(f.name, pa.string() if pa.types.is_dictionary(f.type) else f.type) for f in people.schema]
            for name, part in table.shape(people.cast(pa.schema(plain))).items():
                if name not in writers:
                    path = folder / f"{name or 'people'}.{table.suffix}"
                    writers[name] = stack.enter_context(writer(str(path), part.schema))
                writers[name].write_table(part)
