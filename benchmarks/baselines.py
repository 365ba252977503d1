"""The processes that speed.py times. Each imports only what it needs, and ends by printing its peak memory."""

import re
import sys
from pathlib import Path

COLUMNS = ["a", "b", "age", "sex", "region", "deprivation"]


def read(path):
    # The product's own session, so that both sides run with the same Spark settings.
    from crr_spark.engines.session import spark_session

    return spark_session().read.parquet(path)


def pass_through(path, columns=("id", *COLUMNS)):
    def count(batches):
        import pyarrow as pa

        yield pa.RecordBatch.from_pydict({"rows": [sum(len(batch) for batch in batches)]})

    print(read(path).select(*columns).mapInArrow(count, "rows long").collect())


def pass_through_without_id(path):
    pass_through(path, COLUMNS)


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


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
    print(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
