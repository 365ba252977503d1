"""`crr estimate` for spark-submit. It takes the same options."""

import sys

from crr_spark.cli import main

if __name__ == "__main__":
    main(["estimate", *sys.argv[1:]])
