"""From options, a config and a preset to checked settings."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from crr_spark.errors import Faults, InputError, suggest
from crr_spark.settings.column_rules import rule_faults
from crr_spark.settings.conditions import parse_covers, parse_where
from crr_spark.settings.config_text import config_text, rules_as_written
from crr_spark.settings.conflicts import conflicts
from crr_spark.settings.declared import LEARNERS, NAMES, PRESETS, Settings
from crr_spark.settings.expected import parse_expect
from crr_spark.settings.merge_rules import parse_merge
from crr_spark.settings.table_options import table_faults
from crr_spark.text.shell import flag
from crr_spark.text.wording import folded


def resolve(
    options: Mapping[str, Any],
    defaults: Mapping[str, Any] | None = None,
    further_faults: Callable[[Settings], list[str]] | None = None,
) -> Settings:
    """Options override the file that their `config` names, both override a preset, and all override `defaults`.

    `further_faults` finds those that this package cannot know of, to be reported with the rest.
    """
    chosen = {name: value for name, value in options.items() if value is not None}
    if config := chosen.pop("config", None):
        chosen = read_config(Path(config)) | chosen
    if "no_mlflow" in chosen:
        chosen["mlflow"] = not chosen.pop("no_mlflow")
    faults = Faults(f"There is no setting {n!r}. {suggest(n, NAMES)}" for n in chosen if n not in NAMES)
    preset = dict(PRESETS.get(str(chosen.get("preset")), {}))
    if "floor" in chosen:
        preset.pop("margin", None)
    values = {**(defaults or {}), **preset, **{n: v for n, v in chosen.items() if n in NAMES}}
    try:
        settings = Settings(**values)
    except ValidationError as error:
        for detail in error.errors():
            name = str(detail["loc"][0])
            if name in values:
                del values[name]
                cure = detail["msg"].replace("Input should", "It should")
                faults.append(f"{flag(name)} cannot be {detail['input']!r}. {cure}.")
        settings = Settings(**values)
    settings = _implied(settings)
    faults += conflicts(settings, LEARNERS) + rule_faults(settings) + table_faults(settings)
    faults += further_faults(settings) if further_faults else []
    with faults.gather():
        parse_where(settings.where)
    with faults.gather():
        parse_where(settings.where_person, "--where-person")
    with faults.gather():
        parse_merge(settings.merge)
    with faults.gather():
        parse_covers(settings.covers)
    with faults.gather():
        parse_expect(settings.expect)
    faults.check()
    return settings


def _implied(settings: Settings) -> Settings:
    """The settings that follow from others."""
    implied: dict[str, Any] = {}
    if period := settings.period:
        implied["by"] = (period, *(name for name in settings.by if folded(name) != folded(period)))
    by = implied.get("by", settings.by)
    if settings.small_areas and folded(settings.small_areas) not in map(folded, by):
        implied["by"] = (*by, settings.small_areas)
    if settings.min_cell == 1:  # No count is under 1, and a job's parameter cannot be left out.
        implied["min_cell"] = None
    shape_given = settings.entity or settings.key or settings.pattern or settings.totals
    if settings.input and all(path.lower().endswith(".inp") for path in settings.input) and not shape_given:
        implied |= {"pattern": "history", "count": settings.count or "count"}  # As MARK's files are read.
    return settings.model_copy(update=implied)


def read_config(path: Path) -> dict[str, Any]:
    """The settings in a YAML file, as yet unchecked."""
    try:
        text = config_text(path.read_bytes())
        config = yaml.safe_load(text)
    except OSError as error:
        raise InputError(f"Cannot read the config {path}: {error.strerror}. Check --config.") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"The config {path} is not valid YAML. Mend it here: {error}") from None
    if not isinstance(config, dict):
        raise InputError(f"The config {path} holds no settings. Write one per line, such as 'lists: [a, b]'.")
    config |= rules_as_written(text)
    return {str(name).replace("-", "_"): value for name, value in config.items() if value is not None}
