import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def spark():
    from crr_spark.engines.session import spark_session

    return spark_session()


@pytest.fixture(params=["local", "spark"])
def engine(request):
    if request.param == "spark":
        request.getfixturevalue("spark")
    return request.param


@pytest.fixture(scope="session")
def reference():
    folder = os.environ.get("CRR_REFERENCE_DATA")
    if not folder:
        pytest.skip("CRR_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder).resolve()
