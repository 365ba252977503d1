"""The imputed copies. Only people with a blank differ between them, so only they are written out for each.

Several blank columns are filled in turn, each given those before it. A record with no key is not imputed.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from crr_spark.capture import EVERY_COPY
from crr_spark.engines.hashing import xxhash64
from crr_spark.engines.summing import Columns, as_arrays
from crr_spark.engines.table import Constant, Table, extend, keep
from crr_spark.imputation.blank_places import ZoneDraw
from crr_spark.imputation.conditionals import Conditional, Step
from crr_spark.imputation.donors import BLANKS, Census
from crr_spark.imputation.trees import Scale, Tree
from crr_spark.imputation.urns import Draws, Urns, random_state

_ROWS = 400_000  # That are filled at once, over all the copies.


class Filling(NamedTuple):
    """All that the executors need to draw the values."""

    census: Census
    zones: ZoneDraw | None
    steps: Sequence[Step]
    copies: int
    seed: int


class Redrawn(NamedTuple):
    """A conditional as each copy has it."""

    tree: Tree
    urns: Urns  # By copy and leaf.
    code_salt: np.ndarray  # [copy]
    value_salt: np.ndarray  # [copy]: for a number's value within its bin.


def filled_copies(people: Table, filling: Filling) -> tuple[Table, Table]:
    """Of `people`, who come with BLANKS: those with none, in EVERY_COPY, and the others, with rows in each copy."""
    names = [name for name in people.schema.names if name != BLANKS]
    complete = keep(extend(people.between(BLANKS, 0, 0), {"copy": Constant(EVERY_COPY)}), names)
    filled = people.between(BLANKS, 1).in_few_tasks().map(partial(_fill, filling, complete.schema), complete.schema)
    return complete, filled.cache()


def _fill(filling: Filling, schema: pa.Schema, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    census, zones, steps, copies, seed = filling
    redrawn = [_redrawn(step, copies, seed) for step in steps]
    redrawn_zones = _redrawn(zones.step, copies, seed) if zones else []
    size = max(_ROWS // copies, 1)
    for batch in as_arrays(batches):
        batch["profile"] = census.profiles(batch)
        for start in range(0, len(batch["key"]), size):
            rows = {name: np.tile(values[start : start + size], copies) for name, values in batch.items()}
            rows["copy"] = np.repeat(np.arange(copies), len(rows["key"]) // copies)
            if zones:
                rows = zones.after(_after_step(zones.before(rows), zones.step, redrawn_zones))
                rows["profile"] = census.profiles(rows)
            for step, own in zip(steps, redrawn, strict=True):
                rows = _after_step(rows, step, own)
            yield pa.RecordBatch.from_arrays([pa.array(rows[name]) for name in schema.names], schema=schema)


def _redrawn(step: Step, copies: int, seed: int) -> list[Redrawn]:
    return [
        _bootstrap(each, copies, np.array([step.bit, number]), seed) for number, each in enumerate(step.conditionals)
    ]


def _bootstrap(conditional: Conditional, copies: int, name: np.ndarray, seed: int) -> Redrawn:
    """An urn for each copy and leaf, by the Bayesian bootstrap of the leaf's donors.

    The copies then differ by as much as the donors leave unknown, without which Rubin's rules would not cover.
    """
    counts = conditional.counts
    assert counts
    # The donors seed the draws too. From the seed alone, like tables would all have their copies err the same way.
    content = xxhash64([counts.index, counts.values], seed).sum(keepdims=True)
    own_seed = xxhash64([*name[:, None], content], seed)
    leaf, code = counts.keys
    weights = random_state(own_seed).standard_gamma(counts.values, (copies, len(leaf)))
    urn = np.arange(copies)[:, None] * conditional.tree.nodes + leaf
    salts = [xxhash64([np.arange(copies), own_seed], stage) for stage in (0, 1)]
    return Redrawn(conditional.tree, Urns.of(urn.ravel(), np.tile(code, copies), weights.ravel()), *salts)


def _after_step(rows: Columns, step: Step, redrawn: Sequence[Redrawn]) -> Columns:
    """The rows with this step's variable filled. One that holds several people is split by what they draw."""
    lacking = np.flatnonzero(rows[BLANKS] & step.bit)
    if not lacking.size:
        return rows
    blanks = step.cases.columns.get_indexer(pd.Index(rows[BLANKS][lacking]))
    numbers = step.cases.to_numpy()[rows["profile"][lacking], blanks]
    draws = [
        _draw(rows, lacking[numbers == number], step.scale, redrawn[number])
        for number in np.flatnonzero(np.bincount(numbers)).tolist()
    ]
    drawn = Draws(*map(np.concatenate, zip(*draws, strict=True)))
    place = drawn.row
    if len(drawn.row) > len(lacking):
        kept = np.flatnonzero(rows[BLANKS] & step.bit == 0)
        rows = {name: values[np.append(kept, drawn.row)] for name, values in rows.items()}
        place = len(kept) + np.arange(len(drawn.row))
    rows[step.scale.variable.column][place] = drawn.value
    rows["count"][place] = drawn.people
    rows["key"][place] = drawn.key
    rows[BLANKS][place] &= ~step.bit
    return rows


def _draw(rows: Columns, chosen: np.ndarray, scale: Scale, redrawn: Redrawn) -> Draws:
    """Values for the `chosen` rows, which share this conditional."""
    copy = rows["copy"][chosen]
    tree, urns, code_salt, value_salt = redrawn
    urn = copy * tree.nodes + tree.leaves(rows, chosen)
    drawn = urns.draw(urn, rows["count"][chosen], rows["key"][chosen], code_salt[copy])
    if scale.within and scale.values is not None:
        within = scale.within.draw(drawn.value, drawn.people, drawn.key, value_salt[copy[drawn.row]])
        drawn = within._replace(row=drawn.row[within.row], value=scale.values[within.value])
    return drawn._replace(row=chosen[drawn.row])
