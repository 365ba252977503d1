"""The merge of `merging.py` as one aggregation in the JVM. No task holds a person's records, however many they are."""

from collections.abc import Callable, Mapping, Sequence
from typing import cast

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from crr_spark.capture import PLACE, Variable
from crr_spark.engines.spark import SparkTable
from crr_spark.engines.table import Table, extend
from crr_spark.inputs.columns.rankings import Ranking
from crr_spark.inputs.covering import ABSENT, PLACED
from crr_spark.inputs.people.ties import Lots


def merge_on_spark(
    records: SparkTable,
    variables: Sequence[Variable],
    identity: list[str],
    sources: int,
    tasks: int,
    rankings: Mapping[Variable, Ranking],
    lots: Lots,
    cells_of: Callable[..., Table],
) -> tuple[Table, Table]:
    """The people and their cells.

    `sources` is the number of the sources' codes. `cells_of` makes the cells, by any further columns that it is given.
    """
    sources_seen = "bit_count(bit_or(shiftleft(1L, int(source))))" if sources <= 64 else "size(collect_set(source))"
    found = {
        "pattern": F.bit_or("pattern"),
        "count": F.min("count"),
        "repeats": F.count("*") - F.expr(sources_seen),
        "several": ((F.count("*") > 2) | (F.count("*") > F.expr("bit_count(bit_or(pattern))"))).cast("byte"),
    }
    if ABSENT in records.schema.names:
        found |= {ABSENT: F.min(ABSENT), PLACE: F.min(PLACE)}
    if "copy" not in identity:
        found["copy"] = F.lit(0).cast("long")
    for variable in variables:
        name = variable.column
        known = _known(variable)
        if name not in identity:
            found[name] = F.coalesce(
                _without_votes(variable, rankings.get(variable), lots.seed), F.lit(variable.missing)
            )
        found[f"{name}_disputed"] = F.coalesce(F.min(known) != F.max(known), F.lit(False)).cast("byte")
        found[f"{name}_lists"] = F.bit_or(F.when(known.isNull(), 0).otherwise(F.col("pattern")))
    grouped = records.frame.repartition(tasks, "id").groupBy(*identity)
    people = records.derive(grouped.agg(*(value.alias(name) for name, value in found.items()))).cache()
    cells = cells_of(people, "several")
    settled = [variable for variable, ranking in rankings.items() if ranking.settles]
    # Only people with more than two records, or two on one list, which disagree, need their votes counted.
    several = cells.between("several", 1)
    voted = [v for v in variables if v not in settled and len(several.between(f"{v.column}_disputed", 1).collect(1))]
    if not voted:
        return people.derive(people.frame.drop("several")), cells
    people = _with_votes(people, records, voted, identity, rankings, lots)
    return people, cells_of(people)


def in_one_zone_on_spark(
    records: SparkTable, identity: list[str], blanks: Mapping[str, float], ruled: Mapping[Variable, Ranking]
) -> SparkTable:
    """The rule of `zones.in_one_zone`."""
    person = Window.partitionBy(*identity)
    own = F.col(ABSENT)
    decides = F.lit(True)
    for variable, ranking in ruled.items():
        rank = F.when(_known(variable).isNotNull(), _rank(variable, ranking))
        decides &= rank.eqNullSafe(F.min(rank).over(person))
    frame = records.frame.withColumn("decides", decides)
    operating = F.when(F.col("decides"), F.bitwise_not(own) * F.col(PLACED)).otherwise(0).bitwiseOR(F.col("pattern"))
    absent = F.bit_or(own).over(person).bitwiseAND(F.bitwise_not(F.bit_or(operating).over(person)))
    frame = frame.withColumn("settled", absent)
    agrees = own == F.col("settled")
    frame = frame.withColumn("overruled", ~agrees & F.max(agrees).over(person))
    blanked = {column: F.when(F.col("overruled"), blank).otherwise(F.col(column)) for column, blank in blanks.items()}
    return records.derive(frame.withColumns({**blanked, ABSENT: F.col("settled")}))


def _known(variable: Variable) -> Column:
    values = F.col(variable.column)
    return F.when(values != variable.missing if variable.kind == "category" else ~F.isnan(values), values)


def _rank(variable: Variable, ranking: Ranking | None) -> Column:
    if not ranking:
        return F.lit(0.0)
    return F.nanvl(F.col(f"{variable.column}_rank").cast("double") * ranking.sign, F.lit(float("inf")))


def _lot(column: str, seed: int) -> Column:
    return F.xxhash64(F.lit(seed).cast("long"), "id", column)


def _without_votes(variable: Variable, ranking: Ranking | None, seed: int) -> Column:
    """The winner where the rule settles it, or the person has two records on different lists. Else any value."""
    known = _known(variable)
    by_lot = F.min_by(known, F.when(known.isNotNull(), _lot("pattern", seed)))
    if not ranking:
        return by_lot
    rank = F.when(known.isNotNull(), _rank(variable, ranking))
    return F.when(F.min(rank) < F.max(rank), F.min_by(known, rank)).otherwise(by_lot)


def _with_votes(
    people: SparkTable,
    records: SparkTable,
    voted: Sequence[Variable],
    identity: list[str],
    rankings: Mapping[Variable, Ranking],
    lots: Lots,
) -> SparkTable:
    frame = people.frame
    disputed = F.greatest(F.lit(0), *(f"{variable.column}_disputed" for variable in voted))
    voters = frame.where((F.col("several") == 1) & (disputed == 1)).select(*identity)
    # In a cache of their own, their size is known, and Spark sends them to the records if they are few.
    voters = people.derive(voters).cache().frame
    voters.count()
    theirs = records.derive(records.frame.join(voters, identity, "semi"))
    ballots = cast(SparkTable, extend(theirs, lots.marks(voted))).cache().frame
    winners = voters
    for variable in voted:
        winners = winners.join(
            _winners(ballots, variable, identity, rankings.get(variable), lots.seed), identity, "left"
        )
    winners = people.derive(winners).cache().frame
    winners.count()
    won = {variable.column: F.coalesce(f"{variable.column}_won", variable.column) for variable in voted}
    return people.derive(frame.join(winners, identity, "left").withColumns(won).select(*frame.columns).drop("several"))


def _winners(
    ballots: DataFrame, variable: Variable, identity: list[str], ranking: Ranking | None, seed: int
) -> DataFrame:
    ranked = ballots.withColumns({"rank": _rank(variable, ranking) + 0.0, "value": _known(variable)})
    votes = (
        ranked.where("value is not null")
        .groupBy(*identity, "rank", "value")
        .agg(
            (-F.count("*")).alias("against"),
            F.min(_lot("pattern", seed)).alias("list_lot"),
            F.min(_lot(f"{variable.column}_mark", seed)).alias("value_lot"),
        )
    )
    best = F.min(F.struct("rank", "against", "list_lot", "value_lot", "value"))["value"]
    return votes.groupBy(*identity).agg(best.alias(f"{variable.column}_won"))
