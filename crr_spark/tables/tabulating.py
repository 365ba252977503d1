"""From a result's JSON to the same with its tables. `crr estimate` and `crr tabulate` both end here."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations
from typing import Any, cast

from crr_spark import schema
from crr_spark.disclosure.rounded_result import round_further_figures
from crr_spark.disclosure.rounding import Rounding
from crr_spark.errors import InputError
from crr_spark.settings import Settings
from crr_spark.tables.basis import Basis
from crr_spark.tables.completeness import completeness
from crr_spark.tables.contrasts import Measure
from crr_spark.tables.crude_and_standardised import Rates, crude_rates, standardised_rates
from crr_spark.tables.differences import differences, ratios
from crr_spark.tables.request import Request
from crr_spark.tables.rows import entries
from crr_spark.tables.shares import shares
from crr_spark.tables.small_areas import with_small_areas
from crr_spark.tables.smoothed_rows import add_smoothed
from crr_spark.tables.summing_groups import Margin, margin_of
from crr_spark.tables.trends import OMITS_BLANKS, trends
from crr_spark.text.cures import Adding, Advisor, Cure
from crr_spark.text.notices import InputNotice

NOT_ADDING_UP = "margins_do_not_add_up"

Split = tuple[str, ...]  # Some of the --by columns, in their order.
Tables = dict[str, list[Any]]  # By their keys in the JSON.


def add_tables(document: schema.Document, settings: Settings, advisor: Advisor) -> None:
    """Add, in place, the tables that the settings ask for. Under --round, everything is then rounded."""
    if settings.small_areas:
        with_small_areas(document, settings.small_areas)
    if not (settings.margins or settings.denominators or settings.compare or settings.trend or settings.is_rounded):
        return
    basis = Basis.of(document, settings)
    request = Request.of(basis.labels, basis.keys, basis.rows.observed[basis.parts], settings)
    margin = cache(lambda split: margin_of(basis, split))
    method = document["estimates"][0]["method"]
    every = tuple(basis.columns)
    reported = list(dict.fromkeys([(), every]))
    splits = _subsets(every) if settings.margins else reported

    def estimates(chosen: Sequence[Split]) -> Iterator[schema.Estimate]:
        for each in map(margin, chosen):
            own = list(entries(each.rows, basis.lists, method, settings.level))
            add_smoothed(own, each, basis, document)
            yield from own

    tables = _from_populations(basis, request, splits, margin)
    tables |= _from_rates(basis, request, splits, margin)
    if settings.margins:
        tables["margins"] = list(estimates(splits))
    if settings.margins or basis.rounding:
        in_order = map(margin, dict.fromkeys([*reported, *splits]))
        tables["completeness"] = [
            e for each in in_order for e in completeness(each.rows, each.sizes, each.exact.observed)
        ]
    if rounding := basis.rounding:
        _refuse_small_whole(margin(()), rounding)
        tables["estimates"] = list(estimates(reported))
        round_further_figures(document, rounding)
    if request.axis and request.axis.unit:
        document["trend_unit"] = request.axis.unit
    for notice in _notices(request, tables, settings):
        document["warnings"].append(notice.published(advisor))
    found = {**document, **{key: table for key, table in tables.items() if table}}
    document.clear()  # type: ignore[attr-defined]
    document.update(cast(schema.Document, {key: found[key] for key in schema.Document.__annotations__ if key in found}))


def _subsets(columns: Split) -> list[Split]:
    return [subset for size in range(len(columns) + 1) for subset in combinations(columns, size)]


def _from_populations(basis: Basis, request: Request, splits: list[Split], margin: Callable[[Split], Margin]) -> Tables:
    def populations(chosen: Callable[[Split], bool]) -> Iterator[Measure]:
        return (Measure.of_populations(margin(split)) for split in splits if chosen(split))

    tables: Tables = {}
    if basis.settings.margins:
        tables["shares"] = [
            entry for each in populations(lambda split: len(split) == 1) for entry in shares(basis, each)
        ]
    if compared := request.compared:
        measures = populations(lambda split: compared.column in split)
        tables["differences"] = [entry for each in measures for entry in differences(basis, each, compared)]
    if (axis := request.axis) and not request.at_risk:
        measures = populations(lambda split: axis.column in split)
        tables["trends"] = [entry for each in measures for entry in trends(basis, each, axis, None)]
    return tables


def _from_rates(basis: Basis, request: Request, splits: list[Split], margin: Callable[[Split], Margin]) -> Tables:
    if not (at_risk := request.at_risk):
        return {}
    kinds: dict[str, list[Rates]] = {"": [crude_rates(basis, margin(split), at_risk) for split in splits]}
    if standard := request.standard:
        kinds["standardised_"] = []
        for split in dict.fromkeys(tuple(name for name in each if name != standard.column) for each in splits):
            by_band = margin(tuple(name for name in basis.columns if name in (*split, standard.column)))
            kinds["standardised_"].append(standardised_rates(basis, margin(split), by_band, at_risk, standard))
    tables: Tables = {}
    for kind, by_split in kinds.items():
        tables[f"{kind}rates"] = [entry for rates in by_split for entry in rates.entries(basis.settings.level)]
        measures = [rates.measure for rates in by_split]
        if compared := request.compared:
            chosen = [each for each in measures if compared.column in each.keys]
            tables[f"{kind}rate_ratios"] = [e for each in chosen for e in ratios(basis, each, compared, of_risk=True)]
        if axis := request.axis:
            chosen = [each for each in measures if axis.column in each.keys]
            tables[f"{kind}trends"] = [entry for each in chosen for entry in trends(basis, each, axis, at_risk.of)]
    return tables


def _refuse_small_whole(whole: Margin, rounding: Rounding) -> None:
    if whole.rows.withheld[0]:
        raise InputError(
            f"The whole population's estimate rests on a count under {rounding.min_cell}, such as its overlap, and "
            "would give that away. Lower --min-cell, or leave it out and keep the result private."
        )
    if whole.exact.observed[0] < rounding.step:
        raise InputError(f"Fewer people were observed than --round {rounding.step}. Round to a smaller step.")


def _notices(request: Request, tables: Tables, settings: Settings) -> Iterator[InputNotice]:
    yield from request.notices
    if settings.margins and settings.separate:
        message = (
            "Under --separate the whole has a fit of its own, so the margins, which sum the groups, differ from it."
        )
        yield InputNotice(NOT_ADDING_UP, message, message, cures=[Cure({"separate": False})])
    if request.axis and any(OMITS_BLANKS in entry["warning_codes"] for entry in tables["trends"]):
        column = request.axis.column
        message = f"A trend leaves out the people whose {column} is blank, and they are many enough to tilt it."
        yield InputNotice(OMITS_BLANKS, message, message, cures=[Cure({"impute": Adding(column)})])
