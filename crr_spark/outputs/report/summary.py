"""The text that a run prints: the answer, its assumption, the evidence and the warnings."""

import textwrap
from collections.abc import Sequence

from crr_spark.outputs.formatting import columns, plain
from crr_spark.outputs.report.answer import Answer, answer
from crr_spark.outputs.report.ledger import counts_people, in_brief
from crr_spark.outputs.report.section import Section
from crr_spark.outputs.report.sections import sections
from crr_spark.schema import Document, Notice
from crr_spark.text.shell import OPTION

_WIDTH = 100
_ROWS = 25
_UNBROKEN = "\0"  # Stands for a space while the text is wrapped. No plain text holds it.


def summary(document: Document) -> str:
    said = answer(document)
    blocks = [_lead(said), paragraph(f"Assumption: {said.assumption} {said.choice or ''}")]
    if ledger := document.get("ledger"):
        blocks.append(paragraph(in_brief(ledger, counts_people(document["settings"]))))
    blocks += [section_lines(section) for section in sections(document, _ROWS).values()]
    if warnings := said.causes[1:] + said.other_warnings:
        blocks.append(warning_lines(warnings))
    return "\n\n".join("\n".join(block) for block in blocks)


def warning_lines(warnings: Sequence[Notice]) -> list[str]:
    """The warnings under their heading."""
    return ["Warnings", *(line for notice in warnings for line in _notice("  - ", notice))]


def paragraph(text: str, first: str = "", rest: str = "  ") -> list[str]:
    """The text in lines, with these indents. An option stays on one line with its value, so that it can be pasted."""
    joined = OPTION.sub(lambda found: found[0].replace(" ", _UNBROKEN), plain(text))
    wrapper = textwrap.TextWrapper(_WIDTH, first, rest, break_on_hyphens=False, break_long_words=False)
    return [line.replace(_UNBROKEN, " ") for line in wrapper.wrap(joined)]


def _notice(label: str, notice: Notice) -> list[str]:
    return paragraph(f"{notice['message']} [{notice['code']}]", label, " " * len(label))


def _lead(said: Answer) -> list[str]:
    label = "Population, as a lower bound" if said.is_lower_bound else "Population"
    population = f"{label}: {said.population}" + (f" ({said.interval})" if said.interval else "")
    status = f"Status: {said.status}. {said.verdict}"
    cause = _notice("Cause: ", said.causes[0]) if said.causes else []
    if said.status != "weak":
        return [population, *paragraph(status), *cause, *paragraph(said.seen)]
    floor = [f"Range: {said.floor_range}, as the {said.floor_name} varies."] if said.floor_range else []
    if said.spanned:
        population = population.replace("Population", "Population by the first pair")
    elif said.is_rejected:
        population = population.replace("Population", "Population by the rejected assumption")
    return [*_alternatives(said), status, *cause, *floor, "", population, *paragraph(said.seen)]


def _alternatives(said: Answer) -> list[str]:
    spanned = [f"Range: {said.spanned}, as the assumption varies."] if said.spanned else []
    command = [f"Next: {plain(said.next_command)}", ""] if said.next_command else []
    lines = paragraph(" ".join([*spanned, said.together or ""]))
    return [*lines, *(command or [""] * bool(lines))]


def section_lines(section: Section) -> list[str]:
    """Its title, table and notes."""
    table = columns([section.header, *section.rows], section.left) if section.rows else []
    notes = paragraph(" ".join(section.notes), "  ")
    return [plain(section.title), *(f"  {line}" for line in table), *notes]
