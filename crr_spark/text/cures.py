"""A cure is data: the settings to change. This is the one place that puts it in words."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from crr_spark.text.shell import flag, option
from crr_spark.text.wording import folded, listing


class Edit:
    """A new value that is made from the setting's present one."""

    def applied_to(self, present: Any) -> Any:
        raise NotImplementedError


class Adding(Edit):
    """The setting's present names or values, and these too."""

    def __init__(self, *values: str) -> None:
        self.values = values

    def applied_to(self, present: Sequence[str] | None) -> list[str]:
        return list(dict.fromkeys([*(present or ()), *self.values]))


class Removing(Adding):
    """The setting's present names, without these."""

    def applied_to(self, present: Sequence[str] | None) -> list[str]:
        return [name for name in present or () if folded(name) not in map(folded, self.values)]


@dataclass(frozen=True)
class Also(Edit):
    """The present --where, and this condition too."""

    condition: str

    def applied_to(self, present: str | None) -> str:
        return f"{_as_one(present)} and {_as_one(self.condition)}" if present else self.condition


def _as_one(conditions: str) -> str:
    """In parentheses if they have an `or`, since `and` binds tighter."""
    unquoted = re.sub(r"""(?<![^\s(,<>=])("[^"]*"|'[^']*'|`[^`]*`|“[^”]*”)""", "''", conditions)
    return f"({conditions})" if re.search(r"[^\s<>=]\s+or[\s(]", unquoted, re.IGNORECASE) else conditions


class Restated(list[str]):
    """Names that must be passed though the run has them, since they follow from a setting that the cure leaves out."""


class ToFillIn(str):
    """Stands for a value that only the user knows, as NAME does in `--sheet NAME`."""


class Cure(NamedTuple):
    """One way to mend a fault."""

    changes: Mapping[str, Any]  # By setting: its new value, an `Edit`, or None to leave it out.
    when: str = ""  # Opens the sentence, as "If they are codes" does.
    purpose: str = ""  # Ends it, as "so that a person counts once" does.


class Advice(NamedTuple):
    message: str
    cures: list[dict[str, Any]]  # The new settings of each cure that was offered and needs nothing filled in.


@dataclass(frozen=True)
class Advisor:
    """Words cures for one run. With no arguments, it knows no run and offers every cure."""

    settings: Mapping[str, Any] = field(default_factory=dict)  # The run's, under the names of a config.
    accepts: Callable[[Mapping[str, Any]], bool] | None = None  # Whether the command would take these changes.

    @property
    def hides_counts(self) -> bool:
        """Whether the run is for publication, so that no message may hold a count or a value of the data."""
        return bool(self.settings.get("min_cell") or self.settings.get("round"))

    def hiding_counts(self) -> "Advisor":
        """The advisor of the same run, were it for publication."""
        return Advisor({**self.settings, "round": 1}, self.accepts)

    def advise(self, finding: str, cures: Sequence[Cure]) -> Advice:
        """The finding, followed by a sentence for each cure that would change this run and not be refused."""
        sentences = [finding]
        complete = []
        for cure in cures:
            changes = self._changes(cure)
            known = {name: value for name, value in changes.items() if not _needs_filling_in(value)}
            if not changes or (self.accepts and not self.accepts(changes)):
                continue
            sentences.append(_sentence(cure, changes, is_alternative=len(sentences) > 1))
            if known == changes:
                complete.append(changes)
        return Advice(" ".join(sentences), complete)

    def _changes(self, cure: Cure) -> dict[str, Any]:
        """The new value of each setting that the cure would change."""
        changes: dict[str, Any] = {}
        for name, change in cure.changes.items():
            present = self.settings.get(name)
            value = change.applied_to(present) if isinstance(change, Edit) else change
            value = list(value) if isinstance(value, tuple) else value
            if isinstance(value, Restated):
                changes[name] = list(value)
            elif name not in self.settings or (value or None) != (present or None):
                changes[name] = None if value == [] else value
        return changes


def as_options(settings: Mapping[str, Any]) -> str:
    """Settings as they are typed at a shell. Those that are None are left out."""
    options = []
    for name, value in settings.items():
        if isinstance(value, bool):
            options.append(flag(name if value else f"no_{name}"))
        elif value is not None:
            items = map(_as_one_item, value) if isinstance(value, list) else [value]
            options.append(option(flag(name), *items))
    return " ".join(options)


def _as_one_item(item: Any) -> Any:
    """In quotes if it holds a comma, unless it is a rule, which has its own."""
    needs_quotes = type(item) is str and "," in item and not {"=", '"'}.intersection(item)
    return f'"{item}"' if needs_quotes else item


def _sentence(cure: Cure, changes: Mapping[str, Any], is_alternative: bool) -> str:
    left_out = [flag(name) for name, value in changes.items() if value is None]
    steps = [f"leave out {listing(left_out)}"] if left_out else []
    if options := as_options(changes):
        steps.append(f"pass {options}")
    action = " and ".join(steps)
    if is_alternative and not cure.when:
        action = f"or {action}"
    sentence = ", ".join(filter(None, [cure.when, action, cure.purpose]))
    return f"{sentence[0].upper()}{sentence[1:]}."


def _values(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _needs_filling_in(value: Any) -> bool:
    return any(isinstance(item, ToFillIn) for item in _values(value))
