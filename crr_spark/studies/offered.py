"""The settings that each command for a study has. Its options, and the cures that it advises, both come from here."""

from crr_spark.settings import FIELDS

_SECTIONS_FOR_READING = ("Other shapes of table", "Reading files and values")


def _section(name: str) -> object:
    shown = FIELDS[name].json_schema_extra
    return shown.get("section") if isinstance(shown, dict) else None


_OF_THE_TABLE = [name for name in FIELDS if _section(name) in _SECTIONS_FOR_READING and name != "times"]
_READING = ("lists", "covariates", "count", "id", *_OF_THE_TABLE)  # A study needs several lists.

BY_HIDE_LISTS = (*_READING, "seed", "level", "engine")
BY_PLAN = (*(name for name in _READING if name != "replicate"), "seed")  # A plan rests on one table's records.
BY_STUDY = (
    *("learner", "preset", "pair", "assumption", "interactions"),
    *("folds", "repeats", "level", "interval", "floor", "margin"),
)
