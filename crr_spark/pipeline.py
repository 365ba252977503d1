"""read → capture table → folds → fit → score → moments → estimates"""

import platform
import sys
from dataclasses import replace
from functools import cache, partial
from importlib import metadata
from itertools import islice
from typing import cast

from crr_spark import __version__, schema
from crr_spark.assumptions import ASSUMPTIONS, AUTO, assumption_named, lists_used
from crr_spark.assumptions.automatic import choose_assumption
from crr_spark.assumptions.list_check import ListCheck
from crr_spark.assumptions.support import implied_assumption
from crr_spark.capture import CaptureTable
from crr_spark.crossfit import records
from crr_spark.crossfit.assumption import Assumption
from crr_spark.crossfit.plan import Plan, default_repeats, make_plan
from crr_spark.crossfit.score import CrossFit, cross_fit
from crr_spark.crossfit.shared_models import can_share_models, cross_fit_with_shared_models
from crr_spark.crossfit.steps import Steps
from crr_spark.crossfit.without_area import without_area
from crr_spark.diagnostics import DIAGNOSTICS
from crr_spark.diagnostics.chosen_assumption import ChosenAssumption
from crr_spark.diagnostics.content import fingerprint
from crr_spark.diagnostics.cross_check import CrossCheck
from crr_spark.diagnostics.imputation import more_copies
from crr_spark.diagnostics.merged_pool import MergedPool
from crr_spark.diagnostics.recount import check_recount
from crr_spark.disclosure.merged_groups import merge_pool
from crr_spark.disclosure.pooling import pool_groups, revealed_cells
from crr_spark.disclosure.small_reviews import with_rounded_reviews
from crr_spark.disclosure.withholding import withhold, without_few_keyless
from crr_spark.engines.progress import Timings, log
from crr_spark.engines.table import Table
from crr_spark.errors import InputError
from crr_spark.estimation.assembly import ESTIMATORS
from crr_spark.estimation.known_bound import check_bound
from crr_spark.inputs.checks.absent_lists import absent_lists
from crr_spark.inputs.checks.lists_by_level import ListsByLevel
from crr_spark.inputs.checks.suspect_numbers import SuspectNumbers, suspect_numbers
from crr_spark.inputs.prepare import prepare
from crr_spark.inputs.source import Source
from crr_spark.settings import Settings, limits
from crr_spark.tables import TABLES
from crr_spark.tables.document import Fits, describe
from crr_spark.tables.request import check_request
from crr_spark.tables.sensitivity import Sensitivity
from crr_spark.tables.tabulating import add_tables
from crr_spark.tables.tipping_points import TippingPoints
from crr_spark.text.cures import Advisor

STATISTICS = [*ESTIMATORS, SuspectNumbers(), ListsByLevel(), *DIAGNOSTICS, *TABLES]

Chosen = list[tuple[int, ...]]  # The lists of each analysis.


def run(
    source: Source, inputs: list[str], settings: Settings, timings: Timings, advisor: Advisor
) -> tuple[schema.Document, Table | None]:
    """The result's JSON and, under --records, the input's rows with their influence values."""
    timings.on_engine = source.table.stage
    try:
        outcome = _run(source, inputs, settings, timings, advisor)
        if copies := more_copies(outcome[0], settings):
            outcome = _run(source, inputs, settings.model_copy(update={"copies": copies}), timings, advisor)
    except Exception:
        _blame_a_change(source)
        raise
    with timings.stage("verify", "Checking that the input has not changed"):
        source.check_unchanged()
    return outcome


def _blame_a_change(source: Source) -> None:
    """Rows that change between passes can break a run in any way. The change is then the fault to report."""
    try:
        with source.table.stage("verify"):
            source.check_unchanged()
    except InputError as change:
        raise change from None
    except Exception as error:
        log.debug("The input could not be checked for changes: %s", type(error).__name__)


def _run(
    source: Source, inputs: list[str], settings: Settings, timings: Timings, advisor: Advisor
) -> tuple[schema.Document, Table | None]:
    settings = settings.model_copy(update={"assumption": implied_assumption(settings)})
    with timings.stage("profile", "Checking the table and counting patterns"):
        prepared = prepare(source, settings, inputs)
    table = without_area(prepared.table, settings)
    check_bound(table, settings)
    chosen = prepared.chosen
    as_asked = settings  # Before auto has chosen, which it does from all the lists.
    check_request(table.groups.rows(), table.groups.by_row(table.cells(()))[:, 0] / table.copies, settings)
    if settings.is_rounded:  # The estimate is then the private one, and only what is published of it differs.
        settings = settings.model_copy(update={"min_cell": None})
    statistics = list(STATISTICS)
    check = None
    if settings.assumption == AUTO:
        assumption = assumption_named(AUTO, len(table.lists)).name
        if len(table.lists) > 2:
            check = _check_lists(table, settings, timings)
            choice = choose_assumption(table, check, settings)
            statistics.append(ChosenAssumption(choice))
            assumption = choice.name
        settings = settings.model_copy(update={"assumption": assumption})
        chosen = lists_used(table.lists, settings)
    if "odds_ratios" in ASSUMPTIONS[settings.assumption].refuses:  # It takes no odds ratio as 1.
        statistics = [each for each in statistics if not isinstance(each, Sensitivity | TippingPoints)]
    assumptions = _assumptions(table, chosen, settings)
    modelled = bool(table.covariates or settings.probabilities)
    repeats = settings.repeats or default_repeats(assumptions[0], table.copies)
    settings = settings.model_copy(
        update={"repeats": repeats if table.covariates and not settings.probabilities else 1}
    )
    if min_cell := settings.min_cell:
        revealed = revealed_cells(table, assumptions)
        table = without_few_keyless(pool_groups(with_rounded_reviews(table, min_cell), revealed, min_cell), min_cell)
        if table.groups.pooled and not modelled:
            stratified = describe(table, _cross_fit_copies(table, chosen, settings, timings), statistics, [], advisor)
            statistics.append(MergedPool(stratified["estimates"]))
            table = merge_pool(table)
    copies = _cross_fit_copies(table, chosen, settings, timings)
    if len(table.lists) > 2:
        check = check if check and not min_cell else _check_lists(table, settings, timings)  # Of the pooled table.
        with timings.stage("cross_check", "Checking the answer against the other lists"):
            statistics.append(CrossCheck.of(table.imputed_copy(0), check, copies[0].whole.plan))
    rows = records.by_input_row(copies[0].whole, prepared.rows, list(source.names)) if settings.records else None

    about: schema.Input = {
        "rows": prepared.row_count,
        "observed": round(table.observed / table.copies),
        "on_no_list": prepared.on_no_list,
        "engine": source.table.engine,
        "fingerprint": fingerprint([fits.whole for fits in copies]),
        "lists": {name: round(size) for name, size in zip(table.lists, table.list_sizes()[0], strict=True)},
    }
    if source.encoding:
        about["encoding"] = source.encoding
    if source.version is not None:
        about["version"] = source.version
    with timings.stage("estimate", "Computing the estimates"):
        noticed = suspect_numbers(copies[0].whole) + absent_lists(copies[0].whole, prepared.rows, as_asked)
        found = describe(table, copies, statistics, prepared.notices + noticed, advisor)
    settings = settings.model_copy(update={"min_cell": as_asked.min_cell})
    this_run: schema.Run = {"versions": _versions(about), "timings": timings}
    found |= {"schema_version": schema.SCHEMA_VERSION, "settings": settings.to_dict(), "input": about, "run": this_run}
    found["ledger"] = prepared.ledger
    document = cast(schema.Document, {key: found[key] for key in schema.Document.__annotations__ if key in found})
    if min_cell:
        withhold(document, table, revealed, min_cell)
    with timings.stage("estimate", "Making the tables"):
        add_tables(document, settings, advisor)
    return document, rows


def _check_lists(table: CaptureTable, settings: Settings, timings: Timings) -> ListCheck:
    with timings.stage("cross_check", "Testing whether the lists are independent"):
        return ListCheck.of(table.imputed_copy(0), settings)


def _cross_fit_copies(table: CaptureTable, chosen: Chosen, settings: Settings, timings: Timings) -> list[Fits]:
    table = assumption_named(settings.assumption, len(chosen[0])).table_for(table)
    about = partial(_assumptions, chosen=chosen, settings=settings)

    def planned(tables: list[CaptureTable], steps: Steps | None = None) -> list[Plan]:
        with timings.stage("profile", "Fitting the assumption to the table's patterns"):
            return [replace(_plan(each, chosen, settings), steps=steps) for each in tables]

    def fit(tables: list[CaptureTable], plans: list[Plan]) -> list[CrossFit]:
        return _recounted(cross_fit(table.people_of_each_copy(), tables, plans, STATISTICS, timings))

    copies = [table.imputed_copy(copy) for copy in range(table.copies)]
    (first,) = planned(copies[:1])
    if first.separate:
        limits.check_separate(len(first.groups))
    if can_share_models(copies[0], first, about):
        wholes = _recounted(cross_fit_with_shared_models(table.people, copies, first, about, STATISTICS, timings))
    else:
        wholes = fit(copies, [first, *planned(copies[1:])])
    if not (groups := table.groups.unpooled.tolist() if first.separate else []):
        return [Fits(whole, []) for whole in wholes]
    tables = [whole.table.group(group) for whole in wholes for group in groups]
    apart = iter(fit(tables, planned(tables, wholes[0].plan.steps)))
    return [Fits(whole, list(islice(apart, len(groups)))) for whole in wholes]


def _recounted(fits: list[CrossFit]) -> list[CrossFit]:
    for fitted in fits:
        check_recount(fitted)
    return fits


def _plan(table: CaptureTable, chosen: Chosen, settings: Settings) -> Plan:
    return make_plan(
        table, [each.fitted_to(table, settings) for each in _assumptions(table, chosen, settings)], settings
    )


def _assumptions(table: CaptureTable, chosen: Chosen, settings: Settings) -> list[Assumption]:
    return [assumption_named(settings.assumption, len(lists)).about(lists, table, settings) for lists in chosen]


def _versions(about: schema.Input) -> dict[str, str]:
    versions = {"crr-spark": __version__, "python": platform.python_version()}
    if about["engine"] == "spark":
        versions["pyspark"] = sys.modules["pyspark"].__version__
    return versions | _library_versions()


@cache
def _library_versions() -> dict[str, str]:
    return {
        name: metadata.version(name) for name in ("numpy", "scipy", "pandas", "pyarrow", "scikit-learn", "lightgbm")
    }
