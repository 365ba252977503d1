"""The errors that users see."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or settings. Each argument is one fault, with its cure."""

    @property
    def faults(self) -> tuple[str, ...]:
        return self.args

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        return "\n".join([f"{len(self.faults)} problems:", *(f"- {fault}" for fault in self.faults)])


class FitError(RuntimeError):
    """A model could not be fitted. The run stops, since the other folds cannot stand in for it."""


class Faults(list[str]):
    """Gathers faults, so that one message can name them all."""

    @contextmanager
    def gather(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.extend(error.faults)

    def check(self) -> None:
        if self:
            raise InputError(*dict.fromkeys(self))


def suggest(name: str, choices: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest choice, or else the first few."""
    folded = {choice.casefold(): choice for choice in choices}
    if nearest := get_close_matches(name.casefold(), folded, n=1):
        return f"Did you mean {folded[nearest[0]]!r}?"
    shown = ", ".join(repr(choice) for choice in list(folded.values())[:20])
    return f"Choose from {shown}{', ...' if len(folded) > 20 else ''}."
