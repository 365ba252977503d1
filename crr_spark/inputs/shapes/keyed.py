"""An input for each list, matched on a key. Stacked, they are in long form."""

from collections.abc import Mapping

from crr_spark.assumptions import OneList
from crr_spark.errors import InputError
from crr_spark.inputs.shapes.long import Long
from crr_spark.inputs.shapes.shape import Find, bits_by_source
from crr_spark.inputs.source import INPUT_NAME, Source
from crr_spark.text.wording import folded


class Keyed(Long):
    def list_columns(self, source: Source, find: Find) -> list[list[str]]:
        return [[INPUT_NAME]]

    def choose(self, sources: list[str]) -> tuple[tuple[str, ...], Mapping[str, int]]:
        if empty := [name for name in self.inputs if folded(name) not in map(folded, sources)]:
            raise InputError(f"The input {empty[0]!r} has no rows. Check its feed, or leave it out.")
        names = self.settings.lists or tuple(self.inputs)
        return names, bits_by_source(names, sources, "input", self.settings.assumption == OneList.name)
