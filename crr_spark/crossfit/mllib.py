"""Spark MLlib's learners, which train and predict on the distributed frame itself."""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from typing import Any, cast

import numpy as np
import pyarrow as pa
from pyspark.ml.classification import GBTClassifier, LogisticRegression, RandomForestClassifier
from pyspark.ml.functions import array_to_vector, vector_to_array
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from crr_spark.capture import CaptureTable
from crr_spark.crossfit.designs import Target
from crr_spark.crossfit.folds import deal
from crr_spark.crossfit.plan import Plan
from crr_spark.engines.spark import SparkTable
from crr_spark.engines.summing import as_arrays
from crr_spark.engines.table import Table
from crr_spark.errors import FitError
from crr_spark.nuisance.encoding import Covariates, Feature

_DEALT = [(name, pa.int64()) for name in ("repeat", "fold", "half")] + [("matrix", pa.list_(pa.float64()))]


def with_predictions(table: CaptureTable, plan: Plan, features: Sequence[Feature]) -> Table:
    """The people, once for each repeat and fold, with their held-out predictions as p0, p1, ..."""
    schema = pa.schema([*table.people.schema, *_DEALT])
    dealt = cast(SparkTable, table.people.map(partial(_deal, plan, features, schema), schema))
    frame = dealt.derive(dealt.frame.withColumn("features", array_to_vector(F.col("matrix")))).cache().frame
    names = [*table.people.schema.names, "repeat", "fold"]
    parts = []
    for repeat in range(plan.repeats):
        people = frame.where(F.col("repeat") == repeat)
        for fold in range(plan.folds):
            held, others = people.where(F.col("fold") == fold), people.where(F.col("fold") != fold)
            columns: list[str] = []
            for design in (plan.analyses[place].design for place in plan.fitted):
                cell = sum(F.shiftright("pattern", j) % 2 * 2**i for i, j in enumerate(design.lists))
                for target in design.targets:
                    columns.append(f"p{len(columns)}")
                    try:
                        held = _predict(plan, _training(others, cast(Column, cell), target), held, columns[-1])
                    except Exception as error:
                        raise FitError(
                            f"The models of fold {fold} in repeat {repeat} failed to fit: {error}"
                        ) from error
            parts.append(held.select(*names, *columns))
    scored = reduce(lambda a, b: a.unionByName(b), parts)
    # A key's halves come together again, so that each key has one row in a fold.
    return dealt.derive(scored).collapse([name for name in scored.columns if name != "count"], ["count"])


def _deal(
    plan: Plan, features: Sequence[Feature], schema: pa.Schema, batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for batch in as_arrays(batches):
        matrix = Covariates.encode(features, [batch[v.column] for v in plan.covariates]).matrix()
        for repeat in range(plan.repeats):
            dealt = deal(batch["key"], batch["count"], repeat, plan.folds)
            starts = np.arange(len(dealt.row) + 1, dtype=np.int32) * matrix.shape[1]
            columns = {name: values[dealt.row] for name, values in batch.items()} | {
                "count": dealt.people,
                "repeat": np.full(len(dealt.row), repeat),
                "fold": dealt.fold,
                "half": dealt.half,
                "matrix": pa.ListArray.from_arrays(starts, matrix[dealt.row].ravel()),
            }
            yield pa.RecordBatch.from_pydict(columns, schema)


def _training(people: DataFrame, cell: Column, target: Target) -> DataFrame:
    if target.half is not None:
        people = people.where(F.col("half") == target.half)
    label, weight = cell.isin(*target.yes).cast("double"), F.col("count").cast("double")
    return people.where(cell.isin(*target.yes, *target.no)).select(
        "features", label.alias("label"), weight.alias("weight")
    )


def _predict(plan: Plan, training: DataFrame, held: DataFrame, name: str) -> DataFrame:
    totals = {row[0]: row[1] for row in training.groupBy("label").sum("weight").collect()}
    no, yes = totals.get(0.0, 0.0), totals.get(1.0, 0.0)
    if not (yes and no):
        return held.withColumn(name, F.lit((yes + 0.5) / (yes + no + 1)))
    # Trees train on balanced outcomes: MLlib's forests merge leaves that predict the same class, and its
    # boosting starts from even odds. The odds are then scaled back.
    boost = 1.0 if plan.learner == "mllib-logistic" else no / yes
    training = training.withColumn("weight", F.col("weight") * F.when(F.col("label") == 1, boost).otherwise(1.0))
    model = _classifier(plan, min(yes, no)).fit(training)
    chance = vector_to_array(F.col("probability"))[1]
    predicted = model.transform(held).withColumn(name, chance / (chance + boost * (1 - chance)))
    return predicted.drop("probability", "rawPrediction", "prediction")


def _classifier(plan: Plan, rarer: float) -> Any:
    if plan.learner == "mllib-logistic":
        return LogisticRegression(weightCol="weight", regParam=0.25 / rarer, maxIter=100)
    # Leaves are sized by weight, since a row may be many people.
    trees = {"weightCol": "weight", "seed": plan.seed, "minWeightFractionPerNode": min(max(20 / rarer, 0.005), 0.2)}
    if plan.learner == "mllib-forest":
        return RandomForestClassifier(numTrees=40, maxDepth=7, featureSubsetStrategy="0.4", **trees)  # type: ignore[arg-type]
    return GBTClassifier(maxIter=12, maxDepth=3, stepSize=0.15, **trees)  # type: ignore[arg-type]
