"""A result's tables as every output names them: their titles, their numbers, and what their intervals are about."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

from crr_spark.outputs import views
from crr_spark.outputs.formatting import NOTHING, people, percent
from crr_spark.outputs.history.periods import Calendar
from crr_spark.outputs.ordering import in_order
from crr_spark.schema import Document
from crr_spark.settings.table_options import parse_standardise
from crr_spark.text.wording import words_of

Entry = Mapping[str, Any]
Split = tuple[str, ...]  # The --by columns that an entry is split by.
Unit = Literal["people", "share", "rate", "ratio", "change"]

OF_PEOPLE = "Intervals are about the people who there were, and not about the underlying risk."
OF_RISK = "Intervals are about the underlying risk, so they also allow for chance in the number of cases."

STANDARD_NAMES = {
    "who": "the WHO World Standard Population",
    "european": "the 2013 European Standard Population",
    "segi": "Segi's World Standard Population",
    "us2000": "the 2000 US Standard Population",
}


class Kind(NamedTuple):
    key: str  # In the JSON.
    figure: str  # An entry's field. Those that end in _low, _high and _observed go with it.
    unit: Unit
    title: str  # With places for the settings.
    is_of_risk: bool = False


KINDS = {
    "estimates": Kind("estimates", "population", "people", "Population"),
    "smoothed": Kind("estimates", "smoothed", "people", "Population, smoothed over {small_areas}"),
    "margins": Kind("margins", "population", "people", "Population at each margin"),
    "rates": Kind("rates", "rate", "rate", "Rate per {per}", True),
    "standardised_rates": Kind("standardised_rates", "rate", "rate", "Standardised rate per {per}", True),
    "trends": Kind("trends", "change", "change", "Change in the {measure} per {step}", True),
    "standardised_trends": Kind(
        "standardised_trends", "change", "change", "Change in the standardised rate per {step}", True
    ),
    "rate_ratios": Kind("rate_ratios", "ratio", "ratio", "Rate ratio, {first} to {second}", True),
    "standardised_rate_ratios": Kind(
        "standardised_rate_ratios", "ratio", "ratio", "Standardised rate ratio, {first} to {second}", True
    ),
    "differences": Kind("differences", "difference", "people", "{first} minus {second}"),
    "ratios": Kind("differences", "ratio", "ratio", "Ratio of the populations, {first} to {second}"),
    "shares": Kind("shares", "share", "share", "Share of the population"),
    "completeness": Kind("completeness", "completeness", "share", "Completeness of each list"),
}


@dataclass(frozen=True)
class FigureTable:
    kind: Kind
    title: str
    notes: list[str]  # What a reader must know to read it.
    entries: Sequence[Entry]  # As the JSON has them.

    @cached_property
    def splits(self) -> dict[Split, list[Entry]]:
        """The entries by the columns that they are split by, from the fewest columns on."""
        found: dict[Split, list[Entry]] = {}
        for entry in self.entries:
            found.setdefault(tuple(entry["group"]), []).append(entry)
        return {split: found[split] for split in sorted(found, key=len)}

    @property
    def coarsest(self) -> list[Entry]:
        """The whole's entry or, if it has none, those with the fewest columns."""
        return in_order(next(iter(self.splits.values())))

    @cached_property
    def decimals(self) -> int:
        """Of a rate: enough for three digits of the first one, which is the whole's."""
        first = next((entry["rate"] for entry in self.entries if entry.get("rate")), 100)
        return min(max(1, 2 - math.floor(math.log10(abs(first)))), 12)

    def shown(self, value: float | None) -> str:
        if value is None:
            return NOTHING
        if self.kind.unit in ("people", "share"):
            return people(value) if self.kind.unit == "people" else percent(value)
        return format(value, {"rate": f",.{self.decimals}f", "ratio": ",.2f", "change": "+z,.1%"}[self.kind.unit])

    def figure(self, entry: Entry) -> str:
        return self.shown(entry.get(self.kind.figure))

    def interval(self, entry: Entry) -> str:
        low, high = (entry.get(f"{self.kind.figure}_{end}") for end in ("low", "high"))
        if low is None and high is None:
            return NOTHING if entry.get(self.kind.figure) is None else "unbounded"
        if low is None:
            return f"at most {self.shown(high)}"
        return f"at least {self.shown(low)}" if high is None else f"{self.shown(low)} to {self.shown(high)}"

    def observed(self, entry: Entry) -> str:
        """The same figure from the listed people alone."""
        return self.shown(entry.get(f"{self.kind.figure}_observed", entry.get("observed")))


def figure_tables(document: Document) -> dict[str, FigureTable]:
    """Those that the result has, by their names in `KINDS`. Populations are by the first pair and method."""
    stored: dict[str, Any] = {**document, "estimates": views.first_estimates(document)}
    settings = document["settings"]
    first, second = settings["compare"] or ("", "")
    words = {
        "per": per(settings),
        "first": first,
        "second": second,
        "measure": "rate" if "rates" in document else "population",
        "step": trend_step(document) if "trends" in document else "",
        "small_areas": settings.get("small_areas"),
    }
    return {
        name: FigureTable(kind, kind.title.format(**words), _notes(name, settings), entries)
        for name, kind in KINDS.items()
        if (entries := stored.get(kind.key)) and kind.figure in entries[0]
    }


def per(settings: Mapping[str, Any]) -> str:
    return f"{settings.get('per', 100_000):,.13g}"


def trend_step(document: Document) -> str:
    """What a trend is the change for. Labels such as 2024-Q1 tell that, whatever their column is called."""
    if unit := document.get("trend_unit"):
        return unit
    column = time_column(document) or ""
    last_word = "".join(words_of(column)[-1:])
    return last_word if last_word in ("year", "quarter", "month", "week", "day") else f"unit of {column}"


def standard_used(settings: Mapping[str, Any]) -> str:
    """Such as 'over age_band to the WHO World Standard Population'."""
    column, name = parse_standardise(settings.get("standardise", ())) or ("", "")
    return f"over {column} to {STANDARD_NAMES.get(name.casefold(), f'the weights in {name}')}"


def time_column(document: Document) -> str | None:
    """The --by column that --trend names, or else one that holds years or dates."""
    groups = [entry["group"] for entry in views.first_estimates(document)[1:]]
    if not groups:
        return None
    trend = (document["settings"].get("trend") or "").casefold()
    named = [column for column in groups[0] if column.casefold() == trend]
    return next(iter(named or Calendar.of(groups).columns), None)


def rates_over_time(document: Document) -> tuple[FigureTable, str, list[Entry]] | None:
    """The rates to plot, standardised if they can be; the column of time; and its entries with fewest other columns."""
    if "rates" not in document or not (time := time_column(document)):
        return None
    tables = figure_tables(document)
    for table in (tables[name] for name in ("standardised_rates", "rates") if name in tables):
        split = next((split for split in table.splits if time in split), ())
        dated = [entry for entry in table.splits.get(split, ()) if entry["group"].get(time) is not None]
        if len({entry["group"][time] for entry in dated if entry["rate"] is not None}) > 1:
            return table, time, dated
    return None


def _notes(name: str, settings: Mapping[str, Any]) -> list[str]:
    notes = [f"Standardised {standard_used(settings)}."] if name.startswith("standardised") else []
    if name == "smoothed":
        notes.append("Each area borrows strength from the others. The status is that of its own, direct estimate.")
    return [*notes, OF_RISK if KINDS[name].is_of_risk else OF_PEOPLE]
