"""The statistics: numpy in, frozen dataclasses out. Nothing here knows of Spark, files or MLflow."""
