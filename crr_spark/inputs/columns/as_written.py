"""Under --yes filled a list column's name stands for its marks. Its record numbers can still say whose row it is."""

from dataclasses import replace

from crr_spark.inputs.source import Source


def with_lists_as_written(before: Source, reshaped: Source) -> Source:
    """The reshaped source, in which each column that lost its name to another has a name again."""
    lost = {name: column for column, name in before.names.items() if column not in reshaped.names}
    as_written = {column: lost[name] for column, name in reshaped.names.items() if name in lost}
    names = {column: f"{name} (as written)" for name, column in lost.items()}
    return replace(reshaped, names={**reshaped.names, **names}, as_written=as_written)
