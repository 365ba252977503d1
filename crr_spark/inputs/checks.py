"""Counts, ids and supplied probabilities: reading them, and finding what is wrong with them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from crr_spark import limits
from crr_spark.capture import SUPPLIED
from crr_spark.engines.summing import Columns, sum_over
from crr_spark.engines.table import Expression, Integer, Lookup, Table, extend, keep
from crr_spark.errors import Faults, InputError
from crr_spark.inference.sums import Sums
from crr_spark.inference.theory import incoherent
from crr_spark.inputs import parsing
from crr_spark.inputs.tally import MOST_CELLS, Tally, locate
from crr_spark.inputs.values import id_text, spelled


def read_counts(tally: Tally, column: str, pattern: Expression, hints: parsing.Hints, faults: Faults) -> Expression:
    name, distinct = tally.names[column], tally.distinct(column, most=MOST_CELLS)
    text = parsing.present(distinct.array)
    way = "."
    if pa.types.is_string(distinct.array.type):
        with faults.gather():
            way = parsing.choose_way(name, parsing.survey(text, distinct.totals).to_pandas(), hints, "count") or way
    elif pa.types.is_boolean(distinct.array.type) or pa.types.is_temporal(distinct.array.type):
        faults.append(f"Count column {name!r} has the type {distinct.array.type}. Give whole numbers of people.")
    counts = parsing.parse(text, way)
    with np.errstate(invalid="ignore"):
        wrong = {"negative": counts < 0, "fractional": counts % 1 > 0, "impossibly large": counts > limits.PEOPLE}
    for fault, bad in wrong.items():
        if bad.any():
            faults.append(
                f"Count column {name!r} has the {fault} value {spelled(distinct.values[bad.argmax()])} in "
                f"{tally.where(distinct, bad.tolist())}. A count is a whole number of people, 0 or more."
            )
    # The row for people on no list has no count, since that is the unknown. Every other row needs one.
    blank = text.is_null().to_pylist()
    if any(blank) and (where := locate(tally.table, distinct.lookup(blank), pattern)):
        faults.append(f"Count column {name!r} is blank in {where}. Fill in the count, or write 0.")
    usable = np.where((counts >= 0) & (counts <= limits.PEOPLE), counts, 0)
    plain = pa.types.is_signed_integer(distinct.array.type) and (usable == counts).all()
    return Integer(column) if plain else distinct.lookup(usable.tolist())


def check_ids(table: Table, names: Mapping[str, str], copy: Expression | None, unique: bool) -> None:
    """No id is blank and, if they must be unique, none repeats within a copy. `names` are their columns."""
    name = ", ".join(map(repr, names.values()))
    within = {"copy": copy} if copy else {}
    table = extend(table, within)
    repeated = table.repeated("id", list(within)) if unique else [None]
    if None not in repeated:
        if repeated and (example := _repeated_text(table, repeated, next(iter(names)), list(within))):
            raise InputError(
                f"The id {example!r} occurs more than once in column {name}. With --id each row is a different "
                "person: remove the repeats, or use --entity and --source for a row per record."
            )
    elif where := locate(table, Lookup("id", pa.array([None], pa.int64()), [1])):
        raise InputError(f"Column {name} is blank in {where}, so the record can never be matched. Fill it in.")


def _repeated_text(table: Table, suspects: Sequence[int | None], column: str, within: list[str]) -> str | None:
    """An id as the user wrote it. Two texts can share a hash, and those are no repeat."""
    flagged = extend(table, {"flag": Lookup("id", pa.array(suspects, pa.int64()), [1] * len(suspects))})
    rows = keep(flagged.between("flag", 1), [column, *within]).collect(100_000)
    rows = rows.set_column(0, column, id_text(rows[column].combine_chunks())).to_pandas()
    return min(rows[column][rows.duplicated()], default=None)


def check_probabilities(people: Table, names: Sequence[str]) -> None:
    examples = sum_over(keep(people, SUPPLIED), _count_incoherent)
    faults = Faults()
    for fault in sorted(examples):
        rows = int(examples.sparse(fault)[1].sum())
        found = keep(people, SUPPLIED).map(partial(_examples, fault), keep(people, SUPPLIED).schema).collect(1)
        example = ", ".join(f"{name} = {value[0].as_py()}" for name, value in zip(names, found.columns, strict=True))
        faults.append(
            f"The supplied probabilities are {fault} in {rows:,} row{'s' * (rows > 1)}, such as {example}. "
            "Correct them, or leave out --probabilities to have them fitted."
        )
    faults.check()


def _count_incoherent(batch: Columns, sums: Sums) -> None:
    for fault, bad in incoherent(*(batch[column] for column in SUPPLIED)).items():
        if bad.any():
            sums.add(fault, np.zeros(1, np.int64), np.array([bad.sum()], float))


def _examples(fault: str, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield batch.filter(incoherent(*(c.to_numpy(zero_copy_only=False) for c in batch.columns))[fault]).slice(0, 1)
