"""The processes that speed.py times. Each imports only what it needs, and ends by printing its peak memory."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

COLUMNS = ["a", "b", "age", "sex", "region", "deprivation"]


def reader():
    # The product's own session, so that both sides run with the same Spark settings.
    from crr_spark.engines.session import spark_session

    return spark_session().read


def read(path):
    return reader().parquet(path)


def count_in_python(frame):
    def count(batches):
        import pyarrow as pa

        yield pa.RecordBatch.from_pydict({"rows": [sum(len(batch) for batch in batches)]})

    print(frame.mapInArrow(count, "rows long").collect())


def pass_through(path):
    count_in_python(read(path).select("id", *COLUMNS))


def pass_through_without_id(path):
    count_in_python(read(path).select(*COLUMNS))


def parse_and_pass_through(path):
    schema = "id long, age double, sex string, region string, deprivation double, a int, b int"
    count_in_python(reader().csv(path, schema, header=True, enforceSchema=False))


def group_and_pass_through(path):
    count_in_python(_by_person(read(path), path))


def hash_group_and_pass_through(path):
    """With only numbers to group, Spark needs no sort. The levels are known beforehand, which spares it a pass."""
    from pyspark.sql import functions as F

    records = read(path)
    codes = {"sex": (F.col("sex") == "M").cast("long"), "region": F.substring("region", 2, 2).cast("long")}
    count_in_python(_by_person(records.withColumns({"cluster_id": F.xxhash64("cluster_id"), **codes}), path))


def _by_person(records, path):
    from pyspark.sql import functions as F

    sources = "abc" if Path(path).parent.name == "three" else "ab"
    lists = [F.max(F.col("source") == name).alias(name) for name in sources]
    return records.groupBy("cluster_id").agg(*lists, *(F.min(name).alias(name) for name in COLUMNS[2:]))


def imports(path):
    import pandas  # noqa: F401
    import scipy.stats  # noqa: F401


def join_and_pass_through(first, second):
    from pyspark.sql import functions as F

    a, b = read(first), read(second)
    covariates = [F.coalesce(a[name], b[name]).alias(name) for name in COLUMNS[2:]]
    lists = [side["cluster_id"].isNotNull().alias(name) for side, name in ((a, "a"), (b, "b"))]
    count_in_python(a.join(b, a["cluster_id"] == b["cluster_id"], "full").select(*lists, *covariates))


def group_by(path):
    print(len(read(path).groupBy("a", "b", "sex", "region").count().collect()))


def logistic_regressions(path):
    import pandas as pd
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import KFold

    people = pd.read_parquet(path, columns=COLUMNS)
    matrix = pd.get_dummies(people[COLUMNS[2:]].assign(no_age=people["age"].isna())).astype(float)
    matrix = ((matrix - matrix.mean()) / matrix.std()).fillna(0).to_numpy()  # Unscaled, the fits are far slower.
    for train, test in KFold(5, shuffle=True, random_state=0).split(matrix):
        training, held = matrix[train], matrix[test]
        for outcome in (people["a"], people["b"], people["a"] & people["b"]):
            print(LogisticRegression().fit(training, outcome.to_numpy()[train]).predict_proba(held).mean())


def product(*arguments):
    from crr_spark.cli import main

    main(["estimate", *arguments])


def uncached_product(*arguments):
    """As on serverless compute, which refuses to cache."""
    from pyspark.errors import PySparkException
    from pyspark.sql.classic.dataframe import DataFrame

    def refuse(*_):
        raise PySparkException("PERSIST TABLE is not supported on serverless compute.")

    DataFrame.persist = DataFrame.cache = DataFrame.localCheckpoint = DataFrame.checkpoint = refuse
    product(*arguments)


def stratified_estimate(path):
    """Petersen within each sex and region, summed."""
    import pandas as pd
    import pyarrow.parquet as pq

    keys = ["sex", "region", "a", "b"]
    file = pq.ParquetFile(path)
    parts = (
        file.read_row_group(i, keys).group_by(keys).aggregate([([], "count_all")]) for i in range(file.num_row_groups)
    )
    cells = pd.concat(part.to_pandas() for part in parts).pivot_table("count_all", keys[:2], keys[2:], "sum")
    return ((cells[1, 1] + cells[1, 0]) * (cells[1, 1] + cells[0, 1]) / cells[1, 1]).sum()


def peaks():
    """In KiB: this process's, and the largest among the Python processes below it, which are Spark's workers."""
    found = {}
    for status in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):
            found[status.parent.name] = dict(re.findall(r"^(\w+):\s*(\S+)", status.read_text(), re.MULTILINE))
    own, below = str(os.getpid()), []
    parents = [own]
    while parents := [pid for pid, status in found.items() if status["PPid"] in parents]:
        below += [int(found[pid].get("VmHWM", 0)) for pid in parents if found[pid]["Name"].startswith("python")]
    return found[own]["VmHWM"], max(below, default=0)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
    print(*peaks())
