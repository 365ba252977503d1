"""The types of the settings' values, each with the forms in which an option, a config or a keyword may give it."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from crr_spark.settings.column_rules import rule_texts, split_items, term, unquoted


def _items(value: Any) -> Any:
    if isinstance(value, str):
        return [unquoted(item) if "," in item else item for item in split_items(value)]
    if value is None:
        return []
    return list(value) if hasattr(value, "__iter__") else [value]


def _texts(value: Any) -> Any:
    return [str(item) for item in _items(value)]


def _rate(value: Any) -> Any:
    """A review can also be a pair of counts."""
    return "/".join(map(str, value)) if isinstance(value, list | tuple) else value


def _rates_by_list(value: Any) -> Any:
    if isinstance(value, Mapping):
        return [f"{name}={_rate(rate)}" for name, rate in value.items()]
    if not isinstance(value, str):
        return _texts(value)
    return [unquoted(name) + sign + rate for name, sign, rate in (text.rpartition("=") for text in rule_texts(value))]


def _conditions_by_list(value: Any) -> Any:
    if isinstance(value, Mapping):
        value = [f"{name}: {conditions}" for name, conditions in value.items()]
    return _label("; ".join(map(str, value)) if isinstance(value, list | tuple) else value)


def _one_or_several(value: Any) -> Any:
    """Names stay one text, as a stored result has them."""
    return ",".join(map(term, value)) or None if isinstance(value, list | tuple) else value


def _path(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _label(value: Any) -> Any:
    """An empty one is none, since a job's parameter cannot be left out."""
    return (value.strip() or None) if isinstance(value, str) else value


def as_paths(value: Any) -> Any:
    """One path or name, or several, as a list."""
    return [_path(item) for item in (value if isinstance(value, list | tuple) else [value])]


Paths = Annotated[tuple[str, ...], BeforeValidator(as_paths)]
Names = Annotated[tuple[str, ...], BeforeValidator(_texts)]
Location = Annotated[str | None, BeforeValidator(_path)]
Label = Annotated[str | None, BeforeValidator(_label)]
Records = Annotated[str | bool | None, BeforeValidator(_path)]
GivenRate = Annotated[str | None, BeforeValidator(_rate)]
RatesByList = Annotated[tuple[str, ...], BeforeValidator(_rates_by_list)]
ConditionsByList = Annotated[str | None, BeforeValidator(_conditions_by_list)]
Rules = Annotated[tuple[str, ...], BeforeValidator(rule_texts)]
NameOrNames = Annotated[str | None, BeforeValidator(_one_or_several)]
Methods = Annotated[tuple[Literal["dr", "plugin", "tmle"], ...], BeforeValidator(_items)]
Ratios = Annotated[tuple[Annotated[float, Field(gt=0, le=1e6)], ...], BeforeValidator(_items)]
