"""The shapes of table: one file each."""

from collections.abc import Sequence

from crr_spark.inputs.shapes.catches import Catches
from crr_spark.inputs.shapes.keyed import Keyed
from crr_spark.inputs.shapes.long import Long
from crr_spark.inputs.shapes.pattern import Pattern
from crr_spark.inputs.shapes.shape import Shape
from crr_spark.inputs.shapes.times import Times
from crr_spark.inputs.shapes.totals import Totals
from crr_spark.inputs.shapes.wide import Wide
from crr_spark.settings import Settings

# By the setting that asks for it.
SHAPES: dict[str, type[Shape]] = {
    "recaptured": Catches,
    "key": Keyed,
    "source": Long,
    "pattern": Pattern,
    "totals": Totals,
    "times": Times,
}


def shape_of(settings: Settings, inputs: Sequence[str]) -> Shape:
    """The shape that the settings ask for. `inputs` are the inputs' names."""
    return next((shape for setting, shape in SHAPES.items() if getattr(settings, setting)), Wide)(settings, inputs)
