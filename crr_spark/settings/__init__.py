"""The options of a run: `declared.py` has each one, and `resolving.py` checks what a user gave."""

from crr_spark.settings.declared import DESTINATIONS, FIELDS, LEARNERS, NAMES, PRESETS, Settings, given_options
from crr_spark.settings.resolving import resolve
from crr_spark.text.shell import flag

__all__ = ["DESTINATIONS", "FIELDS", "LEARNERS", "NAMES", "PRESETS", "Settings", "flag", "given_options", "resolve"]
