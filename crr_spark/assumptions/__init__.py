"""The identifying assumptions: one file each, with its name, its options, its models and its influence value."""

from collections.abc import Sequence

from crr_spark.assumptions.latent_class import LatentClass
from crr_spark.assumptions.loglinear import LogLinear
from crr_spark.assumptions.no_interaction import NoInteraction
from crr_spark.assumptions.one_list import OneList
from crr_spark.assumptions.pair import Pair
from crr_spark.crossfit.assumption import Assumption
from crr_spark.settings import Settings

ASSUMPTIONS: dict[str, type[Assumption]] = {
    each.name: each for each in (Pair, NoInteraction, LogLinear, LatentClass, OneList)
}
AUTO = "auto"  # No assumption, but the choice of one: see `automatic.py`.


def assumption_named(name: str, lists: int) -> type[Assumption]:
    """With two lists, every assumption comes down to their independence. Until it has chosen, auto uses all lists."""
    if lists <= 2:
        return Pair if lists == 2 else OneList
    return ASSUMPTIONS[LogLinear.name if name == AUTO else name]


def lists_used(names: Sequence[str], settings: Settings) -> list[tuple[int, ...]]:
    """The lists of each analysis that the settings ask for. Raises `InputError`."""
    return ASSUMPTIONS[LogLinear.name if settings.assumption == AUTO else settings.assumption].choose_lists(
        names, settings
    )
