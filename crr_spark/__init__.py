"""How many are there, counting those that no list caught? Doubly robust capture-recapture."""

from importlib import import_module
from typing import Any

from crr_spark.errors import InputError

__version__ = "0.1.0"

# Loaded on first use, so that `crr --help` and Spark's workers import only what they need.
# Editors and type checkers read these names from __init__.pyi, which `make keywords` writes.
_HOMES = {
    "estimate": "api",
    "Result": "result",
    "inspect": "studies.inspection",
    "hide_lists": "studies.hiding",
    "plan": "studies.planning",
    "simulate": "studies.writing",
    "study": "studies.study",
    "read_result": "result",
    "read_history": "outputs.history",
    "efficiency_bound": "inference.theory",
    "population_interval": "inference.theory",
}
__all__ = ["InputError", *_HOMES]


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'crr_spark' has no attribute {name!r}")
    return getattr(import_module(f"crr_spark.{_HOMES[name]}"), name)
