"""What follows from the options that each assumption declares: the conflicts, and how to switch to another."""

from collections.abc import Mapping
from typing import Any

from crr_spark.assumptions import ASSUMPTIONS, AUTO, LatentClass, LogLinear, OneList, Pair
from crr_spark.assumptions.latent_class import SAMPLER_OPTIONS
from crr_spark.errors import Fault, InputError
from crr_spark.settings import Settings, given_options, resolve
from crr_spark.settings.conflicts import CORRECTIONS
from crr_spark.settings.weights import SAMPLE_OPTIONS
from crr_spark.text.cures import Cure, as_options
from crr_spark.text.shell import flag
from crr_spark.text.wording import listing

# No cure leaves one of these out, since the answer would then have a flaw that the user knows of.
_KNOWN_FLAWS = {*CORRECTIONS, *SAMPLE_OPTIONS, "together", "period"}


def resolve_with_assumption(options: Mapping[str, Any], defaults: Mapping[str, Any] | None = None) -> Settings:
    """`resolve`, which also refuses what the chosen assumption does not support."""
    return resolve(options, defaults, _conflicts)


def unsupported(assumption: str, given: Mapping[str, Any]) -> list[str]:
    """The names among the `given` settings that some assumption takes, and this one does not."""
    lacking = {entry for each in ASSUMPTIONS.values() for entry in each.supports} - ASSUMPTIONS[assumption].supports
    lacking |= ASSUMPTIONS[assumption].refuses
    return [name for name, value in given.items() if name in lacking or f"{name}={value}" in lacking]


def switching_to(assumption: str, given: Mapping[str, Any]) -> dict[str, Any] | None:
    """The changes to the `given` settings that run them under this assumption.

    None if that would drop a correction, since the answer would then have a bias that the user knows of.
    """
    dropped = unsupported(assumption, given)
    if set(dropped) & _KNOWN_FLAWS:
        return None
    return {**dict.fromkeys(dropped), "assumption": assumption}


def implied_assumption(settings: Settings) -> str:
    """The assumption that is named, or that another option belongs to. Otherwise it is auto, for the data to choose."""
    if settings.assumption != AUTO:
        return settings.assumption
    given = _given(settings)
    if settings.times:
        return OneList.name
    if given.keys() & SAMPLER_OPTIONS:
        return LatentClass.name
    if unsupported(Pair.name, given):
        return LogLinear.name
    # The records' columns hold a pair's probabilities.
    return Pair.name if unsupported(LogLinear.name, given) or settings.records else AUTO


def _given(settings: Settings) -> dict[str, Any]:
    given = given_options(settings)
    if set(settings.method) == {"dr"}:
        given.pop("method", None)
    return given


def check_supported(settings: Settings, assumption: str, subject: str) -> None:
    """Refuse what an assumption does not take, where the table has called for it. `subject` opens the message."""
    if faults := _refusal(settings, assumption, subject):
        raise InputError(*faults)


def _conflicts(settings: Settings) -> list[str]:
    if (assumption := implied_assumption(settings)) == AUTO:
        return []
    implied = "" if settings.assumption == assumption else ", which other options imply,"
    return _refusal(settings, assumption, f"--assumption {assumption}{implied}")


def _refusal(settings: Settings, assumption: str, subject: str) -> list[str]:
    given = _given(settings)
    if not (refused := unsupported(assumption, given)):
        return []
    options = [as_options({name: given[name]}) if name == "learner" else flag(name) for name in refused]
    finding = f"{subject} does not take {listing(options, word='or')}."
    # The table decides between one list and several, and latent classes are no one's way out of a conflict.
    others = [name for name in ASSUMPTIONS if name not in (OneList.name, LatentClass.name)]
    others = [] if assumption == OneList.name else [OneList.name] if settings.times else others
    of_sampler = dict.fromkeys(name for name in SAMPLER_OPTIONS if name in given)
    kept = {name: value for name, value in given.items() if name not in of_sampler}
    others = [name for name in others if not unsupported(name, kept)]
    if assumption == LatentClass.name and LogLinear.name in others:  # Whoever asked for them trusts no one pair.
        others = [LogLinear.name]
    cures = [Cure({"assumption": name, **of_sampler}) for name in others]
    if not set(refused) & {*_KNOWN_FLAWS, "times"}:
        cures.append(Cure(dict.fromkeys(refused)))
    elif assumption == OneList.name:
        finding += " No correction is defined for one list: mend its links and records in the input, or add a list."
    return [Fault(finding, *cures)]
