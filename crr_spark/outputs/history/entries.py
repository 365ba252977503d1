"""A history's entries: making one from a result, and checking those that are read."""

import datetime
import json
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from crr_spark.errors import InputError
from crr_spark.outputs import views
from crr_spark.outputs.history.periods import kept_groups
from crr_spark.outputs.history.series import Identity, settings_key
from crr_spark.schema import Document, Status

FORMAT_VERSION = 1
_FIGURES = ("status", "observed", "overlap", "population", "population_se", "population_low", "population_high")

Entry = dict[str, Any]


def _day(text: str) -> str:
    if str(datetime.date.fromisoformat(text)) != text:  # Dates are compared as text.
        raise ValueError("it should be written as 2024-01-31")
    return text


def _moment(text: str) -> str:
    if datetime.datetime.fromisoformat(text).tzinfo is None:
        raise ValueError("it should have a time zone")
    return text


_Count = Annotated[int, Field(ge=0, le=10**20)]
_Figure = Annotated[float, Field(ge=-1e300, le=1e300)]  # A plot's margins must not overflow.


class _Figures(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    status: Status
    observed: _Count
    overlap: _Count | None
    population: _Figure | None
    population_se: _Figure | None
    population_low: _Figure | None
    population_high: _Figure | None


class _Group(_Figures):
    group: dict[str, str | int | float | bool | None]


class _Entry(_Figures):
    """The fields that are read. Those with a default are missing from older entries, and others pass unchecked."""

    format_version: Literal[1]
    as_of: Annotated[str, AfterValidator(_day)]
    recorded_at: Annotated[str, AfterValidator(_moment)]
    series: Annotated[str, Field(pattern=r"^[0-9a-f]{12}(-[0-9a-f]{12})?$")]
    lists: Annotated[dict[str, _Count | None], Field(min_length=1)]
    covariates: list[str]
    by: list[str]
    level: Annotated[float, Field(gt=0, lt=1)]
    pair: Annotated[list[str], Field(min_length=1)]
    method: str
    completeness: dict[str, _Figure | None]
    groups: list[_Group]
    fingerprint: str
    warning_codes: list[str]
    assumption: str | None = None
    where: str | None = None
    series_name: str | None = None
    min_cell: Annotated[int, Field(ge=1)] | None = None
    rounded_to: Annotated[int, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        if not self.series.startswith(settings_key(self.lists, self.covariates, self.by)):
            raise ValueError("'series' does not go with 'lists', 'covariates' and 'by'")
        if not set(self.pair) <= set(self.lists):
            raise ValueError("'pair' names a list that is not in 'lists'")
        if len(self.pair) == 1 < len(self.lists):
            raise ValueError("'pair' names one of several lists")
        if len({frozenset(row.group) for row in self.groups}) > 1 or not all(row.group for row in self.groups):
            raise ValueError("'groups' do not all name the same columns")
        try:
            plain_key = Identity(self.lists, self.covariates, self.by, self.where, self.series_name).is_plain
        except InputError:
            raise ValueError("'where' is not a filter") from None
        if plain_key == ("-" in self.series):
            raise ValueError("'series' does not go with 'where' and 'series_name'")
        return self


class Stored(NamedTuple):
    """What a history's files hold."""

    entries: list[Entry]  # Oldest first, and those of one date in the order that they were recorded.
    faults: dict[str, str]  # What is wrong with each file that is no entry.
    by_file: dict[str, Entry]  # The same entries.

    def file_of(self, entry: Entry) -> str:
        return next(file for file, held in self.by_file.items() if held is entry)


def new_entry(document: Document, as_of: datetime.date) -> Entry:
    """The entry for the result `document`, dated `as_of`, with the warnings that the result has so far."""
    settings = document["settings"]
    whole = views.whole(document)
    shares = document.get("completeness", [])
    groups = kept_groups(views.groups(document))
    return {
        "format_version": FORMAT_VERSION,
        "as_of": str(as_of),
        "recorded_at": datetime.datetime.now(datetime.UTC).isoformat(timespec="microseconds"),
        "series": Identity.of_result(document).key,
        "series_name": settings.get("series"),
        "where": Identity.of_result(document).where,
        "min_cell": settings.get("min_cell"),
        "rounded_to": views.rounding_step(document),
        "lists": document["input"]["lists"],
        **{name: settings[name] for name in ("covariates", "by", "level", "assumption")},
        "pair": whole["lists"],
        "method": whole["method"],
        **_figures(whole),
        "completeness": {row["list"]: row.get("completeness") for row in shares if not row["group"]},
        "groups": [{"group": row["group"], **_figures(row)} for row in groups],
        "fingerprint": document["input"]["fingerprint"],
        **_corrections(document),
        "warning_codes": [notice["code"] for notice in document["warnings"]],
    }


def _figures(row: Mapping[str, Any]) -> dict[str, Any]:
    return {name: row.get(name) for name in _FIGURES}


def _corrections(document: Document) -> dict[str, Any]:
    """The rates that were used, and the options that gave them. They are no part of the series."""
    settings = document["settings"]
    found: dict[str, Any] = {}
    if "linkage" in document:
        given = {name: settings[name] for name in ("recall", "precision", "erroneous", "quality", "check_key")}
        found["linkage"] = {**document["linkage"], "given": {name: value for name, value in given.items() if value}}
    if "design_effect" in document:
        found |= {"together": settings["together"], "design_effect": document["design_effect"]}
    return found


def parse(texts: Mapping[str, str | OSError]) -> Stored:
    """`texts` has each file's text, or the error of reading it. Raises InputError for an entry of a newer format."""
    by_file = {}
    faults = {}
    for file, text in sorted(texts.items()):
        if isinstance(text, OSError):
            faults[file] = f"it cannot be opened: {text.strerror}"
            continue
        try:
            entry = json.loads(text)
        except (ValueError, RecursionError):
            faults[file] = "it is not JSON"
            continue
        if fault := _fault(entry, file):
            faults[file] = fault
        else:
            by_file[file] = entry
    return Stored(sorted(by_file.values(), key=_dates), faults, by_file)


def _dates(entry: Entry) -> tuple[str, datetime.datetime]:
    return entry["as_of"], datetime.datetime.fromisoformat(entry["recorded_at"])


def check_formats(texts: Mapping[str, str | OSError]) -> None:
    """Raises InputError if any of the files' `texts` is an entry of a newer format. It is quicker than `parse`."""
    for file, text in texts.items():
        try:
            entry = json.loads(text) if isinstance(text, str) else None
        except (ValueError, RecursionError):
            continue
        if isinstance(entry, dict):
            _refuse_newer(entry, file)


def _refuse_newer(entry: Entry, file: str) -> None:
    version = entry.get("format_version")
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(
            f"{file} has history format {version}, and this release knows only "
            f"{FORMAT_VERSION}. Upgrade crr-spark, or use another history."
        )


def _fault(entry: Any, file: str) -> str | None:
    """What is wrong with the entry, if anything. It names the field and never shows its value, which may be private."""
    if not isinstance(entry, dict):
        return "it has no fields"
    _refuse_newer(entry, file)
    try:
        _Entry.model_validate(entry)
    except ValidationError as error:
        first = error.errors()[0]
        if not first["loc"]:
            return str(first["ctx"]["error"])  # What `_fields_agree` raised.
        return f"the field {first['loc'][0]!r} is {'incomplete or missing' if first['type'] == 'missing' else 'bad'}"
    for name in sorted(entry.keys() - _Entry.model_fields.keys() | {"groups"}):
        try:
            json.dumps(entry[name], allow_nan=False)  # As `crr history --json` will.
        except (ValueError, RecursionError):
            return f"the field {name!r} is bad"
    return None
