"""`crr inspect`: what a run would read, and what it would suspect, with no fit."""

from typing import Any

from crr_spark import schema
from crr_spark.api import opened, settings_and_frame
from crr_spark.assumptions.support import implied_assumption
from crr_spark.diagnostics.advice import advising, advisor_for
from crr_spark.disclosure.small_losses import public_ledger, sizes_beside_the_total
from crr_spark.disclosure.withholding import without_few_keyless
from crr_spark.engines.progress import Timings
from crr_spark.inputs.prepare import prepare
from crr_spark.inputs.whole_names import mending_split_names
from crr_spark.outputs.report.ledger import accounts, counts_people, values_read
from crr_spark.outputs.report.summary import section_lines, warning_lines
from crr_spark.settings import Settings

_WRITING = ("output", "output_table", "records", "history", "mlflow", "experiment")


class Inspection(dict[str, Any]):
    """The JSON of `crr inspect`, which prints as its summary."""

    @property
    def ledger(self) -> schema.Ledger:
        return self["ledger"]

    @property
    def warnings(self) -> list[schema.Notice]:
        return self["warnings"]

    def to_dict(self) -> dict[str, Any]:
        return dict(self)

    def __str__(self) -> str:
        tables = [accounts(self.ledger, self["counts_people"]), values_read(self.ledger)]
        blocks = [section_lines(table) for table in tables if table.rows]
        blocks += [warning_lines(self.warnings)] if self.warnings else []
        suspected = ", ".join(self["suspicions"])
        verdict = f"An estimate would be weak, for {suspected}." if suspected else "Nothing is suspected before a fit."
        return "\n\n".join("\n".join(block) for block in [*blocks, [verdict]])


def inspect(frame: Any = None, **options: Any) -> Inspection:
    """Read the input as `estimate` would, and stop before the fit. Nothing is written or logged.

    `frame` and the keywords are those of `estimate`. The result has the `ledger`, the input's `warnings`, and in
    `suspicions` the codes of those that would make an estimate weak.
    """
    return _inspect(*settings_and_frame(frame, options))


@mending_split_names
def _inspect(settings: Settings, frame: Any) -> Inspection:
    settings = settings.model_copy(update={name: Settings.model_fields[name].default for name in _WRITING})
    advisor = advisor_for(settings)
    settings = settings.model_copy(update={"assumption": implied_assumption(settings)})
    timings = Timings()
    with advising(advisor), opened(settings, frame, timings) as (source, names, _):
        with timings.stage("profile", "Checking the table and counting patterns"):
            prepared = prepare(source, settings, names)
        source.check_unchanged()
    ledger = prepared.ledger
    if min_cell := settings.min_cell:
        table = without_few_keyless(prepared.table, min_cell)
        ledger = public_ledger(ledger, table, sizes_beside_the_total(table, min_cell), min_cell)
    doubts = [notice for notice in prepared.notices if notice.weakens and notice.code not in settings.accept]
    notices = doubts + [notice for notice in prepared.notices if notice not in doubts]
    return Inspection(
        ledger=ledger,
        counts_people=counts_people(settings.to_dict()),
        suspicions=list(dict.fromkeys(doubt.code for doubt in doubts)),
        warnings=[notice.published(advisor) for notice in notices],
    )
