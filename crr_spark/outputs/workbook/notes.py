"""What the workbook's sheets of notes and of settings say. Each line is a topic and its text."""

from collections.abc import Sequence
from typing import Any

from crr_spark.outputs.report.answer import answer
from crr_spark.outputs.report.methods import methods
from crr_spark.outputs.workbook.sheets import Sheet
from crr_spark.schema import Document
from crr_spark.text.privacy import without_credentials

Line = tuple[str, Any]

_STATUSES = (
    "ok: the data show no fault. weak: the figure is in doubt, for the reasons that the row's warnings name. "
    "not_identified: the lists give no estimate, and at most a lower bound."
)


def title(document: Document) -> str:
    return document["settings"].get("title") or "Population estimate"


def notes(document: Document, tables: Sequence[Sheet]) -> list[Line]:
    said = answer(document)
    label = "Population, as a lower bound" if said.is_lower_bound else "Population"
    lines = [
        ("Status", f"{said.status}. {said.verdict}"),
        (
            "Population by the rejected assumption" if said.is_rejected else label,
            f"{said.population}{f' ({said.interval})' if said.interval else ''}. {said.seen}",
        ),
    ]
    ranges = {"assumption": said.spanned, said.floor_name: said.floor_range}
    lines += [("Range", f"{span}, as the {what} varies.") for what, span in ranges.items() if span]
    lines.append(("Assumption", f"{said.assumption} {said.choice or ''}".strip()))
    lines += [("Warning", f"{notice['message']} [{notice['code']}]") for notice in said.causes + said.other_warnings]
    lines += [("Methods", methods(document)), ("A row's status", _STATUSES)]
    lines += [(f"Sheet: {table.name}", table.title) for table in tables]
    return [(topic, without_credentials(text)) for topic, text in lines]


def settings(document: Document) -> list[Line]:
    """Those that have a value, and then what else it takes to repeat the run."""
    given = {name: value for name, value in document["settings"].items() if value is not None and value != []}
    about = {"input fingerprint": document["input"]["fingerprint"], **document["run"]["versions"]}
    return [(name, _cell(value)) for name, value in (*given.items(), *about.items())]


def _cell(value: Any) -> Any:
    text = ", ".join(map(str, value)) if isinstance(value, list) else value
    return without_credentials(text) if isinstance(text, str) else text
