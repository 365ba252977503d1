"""A result as MLflow's params, metrics and tags, within its limits on keys and values."""

import hashlib
import json
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from crr_spark.outputs import views
from crr_spark.outputs.figure_tables import KINDS
from crr_spark.outputs.formatting import group_name, plain
from crr_spark.schema import Document
from crr_spark.text.privacy import without_credentials

_GROUPS = 100  # More would swamp MLflow's run table. The artifacts hold them all.
_VALUE_BYTES = 5000  # The least that any store takes in a param or a tag.
_NAME_LENGTH = 250  # Of a run, in MLflow's database.
_BRIEF = ("observed", "population", "population_low", "population_high")
_FULL = (
    *(*_BRIEF, "overlap", "population_raw", "population_se", "influence_variance"),
    *("capture_probability", "capture_probability_se", "capture_probability_low", "capture_probability_high"),
)
# The tables whose entry for the whole is logged, and the name of its metric.
_HEADLINES = {
    **{"rates": "rate", "rate_ratios": "rate_ratio", "trends": "trend", "differences": "difference", "ratios": "ratio"},
    **{name: name.removesuffix("s") for name in KINDS if name.startswith("standardised")},
}


def params(document: Document) -> dict[str, str]:
    settings = document["settings"].items()
    return {name: _value(value) for name, value in settings if value is not None and value != []}


def metrics(document: Document) -> dict[str, float]:
    """What is null in the JSON is left out."""
    found = _pick("", views.whole(document), _FULL)
    for row in views.groups(document, _GROUPS):
        found |= _pick(f"group/{_key(group_name(row['group']))}/", row, _BRIEF)
    for row in views.wholes(document)[1:]:
        found |= _pick(f"pair/{_key(' '.join(row['lists']))}/{row['method']}/", row, _BRIEF)
    for share in document["completeness"]:
        if not share["group"] and share["completeness"] is not None:
            found[f"completeness/{_key(share['list'])}"] = share["completeness"]
    found |= _headlines(document)
    found |= _pick("linkage/", document.get("linkage", {}), ("recall", "precision", "population_uncorrected"))
    found |= _pick("", document, ("design_effect",))
    return found | {f"seconds/{_key(stage)}": took for stage, took in document["run"]["timings"].items()}


def tags(document: Document) -> dict[str, str]:
    found = {
        "status": document["status"],
        "warnings": [notice["code"] for notice in document["warnings"]],
        "fingerprint": document["input"]["fingerprint"],
        "engine": document["input"]["engine"],
        "versions": json.dumps(document["run"]["versions"]),
    }
    # As tags too, since a run that MLFLOW_RUN_ID names may have params of these names already.
    found |= {name: value for name in ("series", "where", "where_person") if (value := document["settings"].get(name))}
    if (version := document["input"].get("version")) is not None:
        found["input.version"] = json.dumps(version)
    for row in views.groups(document, _GROUPS):
        name = group_name(row["group"])
        found |= {f"group/{_key(name)}/name": name, f"group/{_key(name)}/status": row["status"]}
    return {key: _value(value) for key, value in found.items()}


def run_name(document: Document) -> str | None:
    """The series and the filter, which tell a loop's runs apart. With neither, MLflow makes up a name."""
    series = document["settings"].get("series")
    where = document["settings"].get("where")
    where_person = document["settings"].get("where_person")
    return _value("; ".join(filter(None, [series, where, where_person])))[:_NAME_LENGTH] or None


def _headlines(document: Document) -> dict[str, float]:
    found: dict[str, float] = {}
    for table, metric in _HEADLINES.items():
        kind = KINDS[table]
        entries: Any = document.get(kind.key, ())
        whole: Mapping[str, Any] = next((entry for entry in entries if not entry["group"]), {})
        figures = {metric + end: whole.get(kind.figure + end) for end in ("", "_low", "_high", "_observed")}
        found |= _pick("", figures, tuple(figures))
    return found


def _pick(prefix: str, row: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, float]:
    return {prefix + name: float(row[name]) for name in names if row.get(name) is not None}


def _key(name: str) -> str:
    """The name where MLflow takes it. Otherwise its nearest ASCII, and a hash that keeps it distinct."""
    unaccented = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    safe = re.sub(r"[^\w -]+", "_", unaccented)[:100].strip()
    return name if name and safe == name else f"{safe}-{hashlib.sha256(ascii(name).encode()).hexdigest()[:6]}"


def _value(value: Any) -> str:
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    data = plain(without_credentials(text)).encode()
    return data.decode() if len(data) <= _VALUE_BYTES else data[: _VALUE_BYTES - 3].decode(errors="ignore") + "…"
