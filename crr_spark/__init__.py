"""How many are there, counting those that no list caught? Doubly robust capture-recapture."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from crr_spark.errors import InputError

if TYPE_CHECKING:
    from crr_spark.api import estimate
    from crr_spark.inference.theory import efficiency_bound, population_interval
    from crr_spark.result import Result

__version__ = "0.1.0"
__all__ = ["InputError", "Result", "efficiency_bound", "estimate", "population_interval"]

# Loaded on first use, so that `crr --help` and Spark's workers import only what they need.
_HOMES = {
    "estimate": "api",
    "Result": "result",
    "efficiency_bound": "inference.theory",
    "population_interval": "inference.theory",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'crr_spark' has no attribute {name!r}")
    return getattr(import_module(f"crr_spark.{_HOMES[name]}"), name)
