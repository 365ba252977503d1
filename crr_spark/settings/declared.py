"""One frozen, validated description of a run. Options, keywords and config keys all come from here."""

import datetime
from collections.abc import Iterable
from functools import partial
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from crr_spark.settings import limits
from crr_spark.settings.column_rules import ruled_columns, split_items, unquoted
from crr_spark.settings.conditions import joined, parse_conditions
from crr_spark.settings.merge_rules import parse_merge
from crr_spark.settings.values import (
    ConditionsByList,
    GivenRate,
    Label,
    Location,
    Methods,
    NameOrNames,
    Names,
    Paths,
    RatesByList,
    Ratios,
    Records,
    Rules,
    as_paths,
)
from crr_spark.settings.weights import weight_column
from crr_spark.text.privacy import without_credentials
from crr_spark.text.shell import flag
from crr_spark.text.wording import folded

LEARNERS = (
    *("auto", "logistic", "gam", "forest", "boosting", "multinomial", "stack"),
    *("mllib-logistic", "mllib-forest", "mllib-gbt"),
)
PRESETS: dict[str, dict[str, Any]] = {
    "paper": {"learner": "forest", "repeats": 1, "interval": "wald", "separate": True, "margin": 0.01}
}
# Where a result goes, which has no bearing on its figures.
DESTINATIONS = frozenset(
    {"output", "output_table", "records", "history", "series", "as_of", "mlflow", "experiment", "fail_on", "json"}
    | {"workbook"}
)


def _option(section: str, default: Any, placeholder: str, description: str, **bounds: Any) -> Any:
    """`placeholder` stands for the value in `--help`. It is empty for a flag, and for a choice among literals."""
    shown = {"section": section, "placeholder": placeholder}
    return Field(default=default, description=description, json_schema_extra=dict(shown), **bounds)


# The sections of `--help`. They and their options come in the order of the fields below.
_common = partial(_option, "Common options")
_shape = partial(_option, "Other shapes of table")
_file = partial(_option, "Reading files and values")
_figure = partial(_option, "Further figures")
_table = partial(_option, "Tables to publish")
_flaw = partial(_option, "Imperfect lists")
_method = partial(_option, "The method")
_run = partial(_option, "Running, publishing and scheduling")


class Settings(BaseModel):
    """After a change here, run `make keywords`, which writes the typed keywords for editors."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    input: Paths = ()

    lists: Names = _common((), "A,B+C", "List columns; + merges columns into one list.")
    covariates: Names = _common((), "COLUMNS", "Columns that bear on who gets listed.")
    by: Names = _common((), "COLUMNS", "Also report each combination of these columns.")
    count: str | None = _common(None, "COLUMN", "Column with the number of people that a row stands for.")
    id: str | None = _common(None, "COLUMN", "Column that is unique per row.")
    output: Location = _common(None, "DIR|URI", "Folder for result.json, estimates.csv and report.html.")
    json_: bool = _common(False, "", "Print the JSON, and nothing else.", alias="json")

    entity: NameOrNames = _shape(None, "COLUMNS", "The column, or columns, naming each row's person, who has several.")
    source: str | None = _shape(None, "COLUMN", "Long form: the column that names each record's list.")
    key: Names = _shape((), "COLUMNS", "One input per list, matched exactly on these columns.")
    pattern: str | None = _shape(None, "COLUMN", "One column of capture histories such as 011.")
    totals: Names = _shape((), "MARKED,CAUGHT,BOTH", "A row gives two lists' sizes and their overlap.")
    times: str | None = _shape(None, "COLUMN", "One list, and how often each person is on it.")
    recaptured: str | None = _shape(
        None, "COLUMN", "A row per catch, with no id: this flags it, and --source says when."
    )
    period: str | None = _shape(None, "COLUMN", "Under --entity or --key: a person counts once in each period.")
    merge: Rules = _shape((), "NAME=RULE,...", "Where records differ: earliest, latest, ever:VALUE, prefer:SOURCE.")
    where_person: Label = _shape(None, "CONDITIONS", "As --where, after each person's records are merged.")
    loose_keys: bool = _shape(False, "", "Match keys whatever their case, accents, punctuation, zeros or dates.")
    skip_blank_keys: bool = _shape(False, "", "Set aside records with no key. They count toward their list's size.")
    unmatched: Names = _shape((), "VALUES", "Values of --entity that mean 'matched to no one', such as x,-1,blank.")
    replicate: str | None = _shape(None, "COLUMN", "Column that tells imputed copies apart; they are pooled.")

    rename: Rules = _file((), "OLD=NEW,...", "A column's new name, in any input that has it.")
    recode: Rules = _file((), "NAME:OLD=NEW,...", "New values for a column's, as in sex:1=M,sex:2=F,sex:9=.")
    bands: Rules = _file((), "NAME=CUTS,...", "New columns: age=0/15/65 gives age_band, and onset=year onset_year.")
    categorical: Names = _file((), "COLUMNS", "Covariates to treat as categories though they are numbers.")
    where: str | None = _file(None, "CONDITIONS", 'Keep these rows, as in "year >= 2020 and status = confirmed".')
    yes: Names = _file((), "VALUES|filled", "The values that mean 'on the list'. The rest mean not.")
    missing: Names = _file((), "VALUES", "Further values that mean missing, in covariates, groups and keys.")
    accept: Names = _file((), "CODES", "Suspicions about the input that you have checked. They leave the status alone.")
    sheet: str | None = _file(None, "NAME", "The sheet of an Excel workbook.")
    encoding: str | None = _file(None, "NAME", "A text file's encoding, such as cp1251. Default: detected.")
    delimiter: str | None = _file(None, "CHARACTER", "A text file's separator. Default: detected.")
    decimal: Literal[".", ","] | None = _file(None, "", "The decimal mark. Default: detected.")
    date_order: Literal["dmy", "mdy"] | None = _file(None, "", "How to read 01/02/2024. Default: detected.")
    serial_dates: Names = _file((), "COLUMNS", "Columns in which a number such as 45123 is a spreadsheet's date.")
    blank_means_absent: bool = _file(False, "", "Read a blank in a list column as 'not on the list'.")

    curve: str | None = _figure(None, "COLUMN", "Report the population along this number or date.")
    odds_ratios: Ratios = _figure((0.5, 0.8, 1.0, 1.25, 2.0), "RATIOS", "Dependences to try, beyond those assumed.")

    margins: bool = _table(False, "", "Also report every subset of the --by columns.")
    denominators: Location = _table(None, "FILE", "Report rates. The file has some --by columns, and population.")
    per: float = _table(100_000.0, "N", "Rates are for this many people.", gt=0, le=1e12)
    standardise: Rules = _table((), "NAME=STANDARD", "Over this column: who, european, segi, us2000, or a file.")
    compare: Names = _table((), "A,B", "Report A minus B and A over B, for two values of a --by column.")
    trend: Label = _table(None, "COLUMN", "Report the change for each unit of this --by column.")
    small_areas: str | None = _table(None, "COLUMN", "Report by these areas, each borrowing strength from the rest.")
    round: int | None = _table(None, "N", "Round every count and population to a multiple of N.", ge=1, le=10**6)
    workbook: Location = _table(None, "FILE.xlsx", "Write a workbook with a sheet for each table.")
    title: Label = _table(None, "TEXT", "The title of the report and the workbook.")

    recall: GivenRate = _flaw(None, "RATE", "The share of true matches that were linked: 0.97, or a review's 194/200.")
    precision: GivenRate = _flaw(None, "RATE", "The share of links that are true matches.")
    erroneous: RatesByList = _flaw((), "LIST=RATE,...", "The share of a list's unlinked records that are no member.")
    quality: Location = _flaw(None, "FILE", "Reviews by group: the columns measure, count, of, and any --by columns.")
    check_key: Names = _flaw((), "COLUMNS", "Measure recall on the pairs that agree on this key, unused in linking.")
    covers: ConditionsByList = _flaw(
        None, "'LIST: CONDITIONS; ...'", 'Where a list operates, if not everywhere, as in "lab: year >= 2021".'
    )
    together: str | None = _flaw(None, "COLUMN", "People who tend to be listed together: a household, an incident.")
    weights: RatesByList = _flaw((), "LIST=COLUMN", "This list is a sample, and its records have these weights.")
    strata: str | None = _flaw(None, "COLUMN", "The sample's strata. Its clusters are those of --together.")
    impute: Names = _flaw(
        (), "COLUMNS|none", "Fill these columns' blanks. Default: where linked records disagree on being blank."
    )
    copies: int | None = _flaw(
        None, "N", "Imputed copies to pool. Default: 4 to 21, as the table needs.", ge=2, le=limits.COPIES
    )

    pair: Names = _method((), "A,B|all", "The two lists assumed independent. Default: the first two.")
    assumption: Literal["auto", "pair", "no-interaction", "loglinear", "latent-class", "one-list"] = _method(
        "auto", "", "What identifies the population. auto: the first pair if other lists confirm it, or else loglinear."
    )
    interactions: Names = _method(("auto",), "A:B,A:C:D|none|auto", "The terms of a log-linear model.")
    at_most: int | None = _method(None, "N", "A known bound on the whole population.", ge=1, le=limits.ALL_PEOPLE)
    iterations: int | None = _method(
        None, "N", "Latent classes: each chain's length. Default: as needed.", ge=200, le=limits.ITERATIONS
    )
    draws: int | None = _method(
        None, "N", "Latent classes: put so many posterior draws of each row in the JSON.", ge=1, le=limits.DRAWS
    )
    method: Methods = _method(("dr",), "dr,plugin,tmle", "One or more estimators.", min_length=1)
    learner: Any = _method("auto", "NAME", f"One of {', '.join(LEARNERS)}.")
    preset: Literal["paper"] | None = _method(None, "", "The paper's procedure.")
    probabilities: Names = _method((), "Q1,Q2,Q12", "Columns of probabilities to use as they are; nothing is fitted.")
    folds: int = _method(5, "N", "Cross-fitting folds.", ge=2, le=50)
    repeats: int | None = _method(None, "N", "Redraws of the folds. Default: more for small data.", ge=1, le=100)
    seed: int = _method(0, "N", "Seed of the folds and the models.", ge=0, lt=2**63)
    level: float = _method(0.95, "SHARE", "Confidence level.", gt=0, lt=1)
    interval: Literal["log", "wald"] = _method("log", "", "The kind of interval.")
    floor: float = _method(0.05, "SHARE", "Least chance of being listed, as a share of the overall one.", ge=0, lt=1)
    margin: float | None = _method(None, "CHANCE", "A fixed truncation of the q, in place of --floor.", gt=0, lt=1)
    separate: bool = _method(False, "", "One fit for each group and one for the whole.")

    engine: Literal["auto", "local", "spark"] = _run("auto", "", "Where to compute.")
    min_cell: int | None = _run(
        None, "N", "Show no count under N: pool small groups, or in tables blank them.", ge=1, le=10**6
    )
    output_table: str | None = _run(None, "NAME", "Catalog table for the estimates, by series and date.")
    expect: Rules = _run((), "LIST=SIZE,...", "List sizes that are known from elsewhere. A mismatch is an error.")
    records: Records = _run(None, "PATH", "Parquet path for each record's fold, probabilities and influence value.")
    history: Location = _run(None, "DIR|URI", "Add this run to the history at this path.")
    series: Label = _run(None, "NAME", "Tells apart runs with the same settings and different inputs.")
    as_of: datetime.date | None = _run(None, "DATE", "The run's date in the history and the table. Default: today.")
    mlflow: bool = _run(False, "", "Log the run to MLflow. The command does so by default, and Python does not.")
    experiment: str | None = _run(None, "NAME", "The MLflow experiment.")
    fail_on: Literal["weak"] | None = _run(None, "", "Exit 3 when the status is weak.")

    @property
    def all_pairs(self) -> bool:
        return self.pair == ("all",)

    @property
    def imputed_columns(self) -> tuple[str, ...]:
        """Those that --impute names."""
        return () if [folded(name) for name in self.impute] == ["none"] else self.impute

    @property
    def imputes_unasked(self) -> bool:
        """Whether blanks that belong to the records are imputed though --impute does not name their column."""
        return self.impute == self.imputed_columns and not (self.replicate or self.records)

    @property
    def is_rounded(self) -> bool:
        """Pooling cannot guard a table's many sums, so there --min-cell blanks small cells and rounds the rest."""
        has_tables = self.margins or self.denominators or self.trend or self.small_areas
        return bool(self.round or (self.min_cell and has_tables))

    @property
    def yes_if_filled(self) -> bool:
        return [value.casefold() for value in self.yes] == ["filled"]

    @property
    def uses_mllib(self) -> bool:
        return isinstance(self.learner, str) and self.learner.startswith("mllib-")

    @property
    def given_rates(self) -> list[tuple[str, str, str]]:
        """Each rate in the options: its measure, its text, and its option."""
        rates = [(name, text, flag(name)) for name in ("recall", "precision") if (text := getattr(self, name))]
        by_list = (item.rpartition("=") for item in self.erroneous)
        return rates + [(f"erroneous:{name}", text, "--erroneous") for name, _, text in by_list]

    @property
    def conditions(self) -> str | None:
        """Those of --where and --where-person, as one text."""
        return joined(self.where, self.where_person)

    @property
    def columns(self) -> list[str]:
        """Every name that may be a column of the input."""
        lists = [part for name in self.lists for part in (name, *name.split("+"))]
        named = [getattr(self, name) for name in _NAMING_COLUMNS if name != "weights"] + [weight_column(self)]
        compared = [condition.column for condition in parse_conditions(self.conditions, self.covers)]
        compared += [rule.column for rule in parse_merge(self.merge)]
        lists += [*self.entity_among(()), *ruled_columns(self)]
        return [*lists, *(name for value in named if value for name in as_paths(value)), *compared]

    def entity_among(self, header: Iterable[str]) -> list[str]:
        """The columns of --entity in a table with this `header`, where one column's name may hold a comma."""
        if not self.entity:
            return []
        is_one = folded(self.entity) in map(folded, header)
        return [self.entity] if is_one else [unquoted(name) for name in split_items(self.entity)] or [self.entity]

    def to_dict(self) -> dict[str, Any]:
        """The settings as JSON values, under the names that a config file takes. A URI loses its credentials."""
        learner = self.learner if isinstance(self.learner, str) else repr(self.learner)
        values = self.model_copy(update={"learner": learner}).model_dump(mode="json", by_alias=True)
        uris = {
            name: values[name]
            for name in ("output", "history", "records", "workbook", "denominators")
            if isinstance(values[name], str)
        }
        cleaned: dict[str, Any] = {name: without_credentials(uri) for name, uri in uris.items()}
        return values | cleaned | {"input": list(map(without_credentials, self.input))}


FIELDS = {field.alias or name: field for name, field in Settings.model_fields.items()}
NAMES = tuple(FIELDS)
# The settings whose values are columns of the input, as their placeholders in the help say.
_NAMING_COLUMNS = [
    *("probabilities", "totals"),
    *(name for name, field in FIELDS.items() if "COLUMN" in str(field.json_schema_extra)),
]


def given_options(settings: Settings) -> dict[str, Any]:
    """The settings that differ from their defaults, under the names of a config. Several values are a list."""
    values = {field.alias or name: getattr(settings, name) for name, field in Settings.model_fields.items()}
    given = {name: value for name, value in values.items() if value != FIELDS[name].default}
    return {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}
