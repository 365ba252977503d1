"""The settings as the keywords of `estimate`, for `help`, notebooks and editors."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar, get_args, get_origin

from crr_spark.settings import FIELDS

Function = TypeVar("Function", bound=Callable[..., Any])

# What the validators take besides a setting's own type.
_ALSO: dict[str, Any] = {
    **dict.fromkeys(("output", "history", "records", "quality", "denominators", "workbook"), os.PathLike),
    **dict.fromkeys(("recall", "precision"), float),
    "erroneous": Mapping[str, str | float],
    "entity": Sequence[str],
    "rename": Mapping[str, str],
    "recode": Mapping[str, Mapping[Any, Any]],
    "bands": Mapping[str, str | Sequence[float]],
    "merge": Mapping[str, str],
    "expect": Mapping[str, int],
    "standardise": Mapping[str, str | os.PathLike],
    "as_of": str,
}


def with_keywords(function: Function) -> Function:
    """Spell out a function's `**options` in its signature and its docstring."""
    fields = {name: field for name, field in FIELDS.items() if name != "input"}
    keyword = partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
    keywords = [
        keyword(name, default=f.default, annotation=_accepted(name, f.annotation)) for name, f in fields.items()
    ]
    keywords.append(keyword("config", default=None, annotation=str | os.PathLike | None))
    signature = inspect.signature(function)
    *positional, _ = signature.parameters.values()
    vars(function)["__signature__"] = signature.replace(parameters=[*positional, *keywords])
    function.__annotations__ |= {parameter.name: parameter.annotation for parameter in keywords}
    described = [f"{name}\n    {field.description}" for name, field in fields.items()]
    described.append("config\n    A YAML file of settings, which the other keywords override.")
    function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Keywords", "--------", *described])
    return function


def _accepted(name: str, kind: Any) -> Any:
    """None leaves a keyword unset, and several values can come as one text with commas."""
    if get_origin(kind) is tuple:
        item = get_args(kind)[0]
        kind = str | Sequence[getattr(item, "__origin__", item) if hasattr(item, "__metadata__") else item]  # type: ignore[misc]
    return kind if kind is Any else kind | _ALSO.get(name) | None
