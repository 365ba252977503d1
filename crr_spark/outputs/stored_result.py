"""Reading a result.json back, and checking it against the schema. No message shows a value, which may be private."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter, ValidationError

from crr_spark.engines.session import spark_session
from crr_spark.engines.uris import literal, local_path
from crr_spark.errors import InputError
from crr_spark.outputs.destinations.hadoop_path import as_os_error
from crr_spark.schema import SCHEMA_VERSION, Document
from crr_spark.settings import NAMES, Settings
from crr_spark.text.privacy import without_credentials

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

Place = tuple[str | int, ...]  # The keys and indices that lead to a value.

_FILE_NAME = "result.json"
_WHAT_TO_GIVE = f"Give a {_FILE_NAME}, or the folder that --output named."
_LARGEST = 1e300  # A plot's margins must not overflow.
# Outputs rely on these settings, which every release has written. Newer ones are read with `get`.
_ALWAYS_STORED = (
    *("input", "lists", "covariates", "categorical", "by", "pair", "assumption", "method", "learner"),
    *("probabilities", "level", "floor", "margin", "compare", "curve"),
)


def read_document(path: str, spark: "SparkSession | None") -> Document:
    """The JSON at `path`, which is a result.json or its folder, just as it was stored. `spark` reads a URI."""
    shown = without_credentials(path)
    try:
        stored = json.loads(_content(path, spark))
    except OSError as error:
        reason = without_credentials(str(error.strerror or error))
        raise InputError(f"Cannot read a result at {shown}: {reason}. {_WHAT_TO_GIVE}") from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{shown} is not JSON, or is damaged at {place}. {_WHAT_TO_GIVE}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{shown} is not JSON. {_WHAT_TO_GIVE}") from None
    if not isinstance(stored, dict) or type(stored.get("schema_version")) is not int or stored["schema_version"] < 1:
        raise InputError(f"{shown} is not a result of crr-spark: it has no schema_version. {_WHAT_TO_GIVE}")
    if stored["schema_version"] > SCHEMA_VERSION:
        raise InputError(
            f"{shown} has schema_version {stored['schema_version']}, and this release knows only {SCHEMA_VERSION}. "
            "Upgrade crr-spark to read it."
        )
    try:
        fault = next(_faults(stored), None)
    except RecursionError:
        fault = "it is nested too deeply"
    if fault:
        raise damaged(shown, fault)
    document: Any = stored
    return document


def stored_file(path: str) -> str:
    """The result.json that `path` is or holds."""
    local = local_path(path)
    return str(local / _FILE_NAME) if local and local.is_dir() else path


def damaged(path: str, fault: str) -> InputError:
    """The error for the result at `path`. `fault` says what is wrong in it, and where."""
    return InputError(
        f"The result at {path} is damaged: {fault}. Restore it from a copy, or run the estimate again. "
        "If a newer release wrote it, upgrade crr-spark."
    )


def _content(path: str, spark: "SparkSession | None") -> bytes:
    if local := local_path(path):
        return (local / _FILE_NAME if local.is_dir() else local).read_bytes()
    if path.lower().startswith(("http:", "https:")):
        raise OSError("it is a web address")
    spark = spark or spark_session()
    uri = path if path.endswith(".json") else f"{path.rstrip('/')}/{_FILE_NAME}"
    with as_os_error():  # By the DataFrame API, so that Spark Connect serves.
        files = spark.read.format("binaryFile").load(literal(uri)).select("content").take(2)
    if len(files) != 1:
        raise OSError("it is empty, or is not one file")
    return bytes(files[0].content)


def _faults(stored: dict[str, Any]) -> Iterator[str]:
    """What is wrong, from the plainest on. Only the first is of use, since each check relies on those before it."""
    try:
        _schema().validate_python(stored, strict=True)
    except ValidationError as error:
        yield _first_fault(error, stored, ())
    for place in _numbers_out_of_range(stored, ()):
        yield f"{_name(place)} is out of range"
    if not stored["estimates"] or stored["estimates"][0]["group"]:
        yield "estimates does not begin with the whole population"
    yield from _faults_in_settings(stored["settings"])


@cache
def _schema() -> TypeAdapter[Document]:
    return TypeAdapter(Document)


def _faults_in_settings(stored: Mapping[str, Any]) -> Iterator[str]:
    for name in _ALWAYS_STORED:
        if name not in stored:
            yield f"settings.{name} is missing"
    known = {name: value for name, value in stored.items() if name in NAMES}
    try:
        as_written = Settings(**known).model_dump(mode="json", by_alias=True)
    except ValidationError as error:
        yield _first_fault(error, known, ("settings",))
        return
    as_written["learner"] = str(known["learner"])
    for name, value in known.items():  # Settings take loose forms, such as "a,b" for a list, that no result holds.
        if value != as_written[name]:
            yield f"settings.{name} is not valid"


def _first_fault(error: ValidationError, checked: Any, within: Place) -> str:
    """`checked` is the value that failed, and `within` is its own place."""
    first = error.errors()[0]
    if first["type"] == "missing":
        return f"{_name((*within, *first['loc']))} is missing"
    place = list(within)
    for step in first["loc"]:
        if not isinstance(checked, dict | list) or (isinstance(checked, dict) and step not in checked):
            break  # The remaining steps name the members of a union.
        if isinstance(checked, list) and not isinstance(step, int):
            break
        place.append(step)
        checked = checked[step]  # type: ignore[index]
    return f"{_name(place)} is not valid"


def _numbers_out_of_range(value: Any, place: Place) -> Iterator[Place]:
    """Python reads NaN and Infinity, which no result holds."""
    if isinstance(value, dict | list):
        for step, member in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers_out_of_range(member, (*place, step))
    elif isinstance(value, int | float) and not abs(value) <= _LARGEST:
        yield place


def _name(place: Sequence[str | int]) -> str:
    """Such as estimates[2].population."""
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).removeprefix(".")
