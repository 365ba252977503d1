# Written by `make keywords`. To change it, change settings/declared.py.
import datetime
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal

from crr_spark.errors import InputError as InputError
from crr_spark.inference.theory import efficiency_bound as efficiency_bound
from crr_spark.inference.theory import population_interval as population_interval
from crr_spark.outputs.history import read_history as read_history
from crr_spark.result import Result as Result
from crr_spark.result import read_result as read_result
from crr_spark.studies.hiding import hide_lists as hide_lists
from crr_spark.studies.inspection import inspect as inspect
from crr_spark.studies.planning import plan as plan
from crr_spark.studies.study import study as study
from crr_spark.studies.writing import simulate as simulate

__version__: str

def estimate(
    frame: Any = None,
    *,
    lists: str | Sequence[str] | None = (),
    covariates: str | Sequence[str] | None = (),
    by: str | Sequence[str] | None = (),
    count: str | None = None,
    id: str | None = None,
    output: str | PathLike | None = None,
    json: bool | None = False,
    entity: str | Sequence[str] | None = None,
    source: str | None = None,
    key: str | Sequence[str] | None = (),
    pattern: str | None = None,
    totals: str | Sequence[str] | None = (),
    times: str | None = None,
    recaptured: str | None = None,
    period: str | None = None,
    merge: str | Sequence[str] | Mapping[str, str] | None = (),
    where_person: str | None = None,
    loose_keys: bool | None = False,
    skip_blank_keys: bool | None = False,
    unmatched: str | Sequence[str] | None = (),
    replicate: str | None = None,
    rename: str | Sequence[str] | Mapping[str, str] | None = (),
    recode: str | Sequence[str] | Mapping[str, Mapping[Any, Any]] | None = (),
    bands: str | Sequence[str] | Mapping[str, str | Sequence[float]] | None = (),
    categorical: str | Sequence[str] | None = (),
    where: str | None = None,
    yes: str | Sequence[str] | None = (),
    missing: str | Sequence[str] | None = (),
    accept: str | Sequence[str] | None = (),
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    serial_dates: str | Sequence[str] | None = (),
    blank_means_absent: bool | None = False,
    curve: str | None = None,
    odds_ratios: str | Sequence[float] | None = (0.5, 0.8, 1.0, 1.25, 2.0),
    margins: bool | None = False,
    denominators: str | PathLike | None = None,
    per: float | None = 100000.0,
    standardise: str | Sequence[str] | Mapping[str, str | PathLike] | None = (),
    compare: str | Sequence[str] | None = (),
    trend: str | None = None,
    small_areas: str | None = None,
    round: int | None = None,
    workbook: str | PathLike | None = None,
    title: str | None = None,
    recall: str | float | None = None,
    precision: str | float | None = None,
    erroneous: str | Sequence[str] | Mapping[str, str | float] | None = (),
    quality: str | PathLike | None = None,
    check_key: str | Sequence[str] | None = (),
    covers: str | None = None,
    together: str | None = None,
    weights: str | Sequence[str] | None = (),
    strata: str | None = None,
    impute: str | Sequence[str] | None = (),
    copies: int | None = None,
    pair: str | Sequence[str] | None = (),
    assumption: Literal["auto", "pair", "no-interaction", "loglinear", "latent-class", "one-list"] | None = "auto",
    interactions: str | Sequence[str] | None = ("auto",),
    at_most: int | None = None,
    iterations: int | None = None,
    draws: int | None = None,
    method: str | Sequence[Literal["dr", "plugin", "tmle"]] | None = ("dr",),
    learner: Any = "auto",
    preset: Literal["paper"] | None = None,
    probabilities: str | Sequence[str] | None = (),
    folds: int | None = 5,
    repeats: int | None = None,
    seed: int | None = 0,
    level: float | None = 0.95,
    interval: Literal["log", "wald"] | None = "log",
    floor: float | None = 0.05,
    margin: float | None = None,
    separate: bool | None = False,
    engine: Literal["auto", "local", "spark"] | None = "auto",
    min_cell: int | None = None,
    output_table: str | None = None,
    expect: str | Sequence[str] | Mapping[str, int] | None = (),
    records: str | bool | PathLike | None = None,
    history: str | PathLike | None = None,
    series: str | None = None,
    as_of: datetime.date | str | None = None,
    mlflow: bool | None = False,
    experiment: str | None = None,
    fail_on: Literal["weak"] | None = None,
    config: str | PathLike | None = None,
) -> Result:
    """Estimate how many people there are, counting those that no list caught.

    `frame` is a pandas, polars, Arrow or Spark table, or a path. With `key`, it is a list of paths, or a dict
    from each list's name to its table. The keywords are the options of `crr estimate`, with underscores for hyphens:

        estimate(frame, lists=["clinic", "lab"], covariates=["age", "sex"], by=["region"])

    `learner` may also be a scikit-learn classifier, and `records=True` returns each record's values in
    `Result.records`. Nothing is printed, and nothing is written or logged unless an option asks for it.
    Bad input raises `InputError`.

    Keywords
    --------
    lists
        List columns; + merges columns into one list.
    covariates
        Columns that bear on who gets listed.
    by
        Also report each combination of these columns.
    count
        Column with the number of people that a row stands for.
    id
        Column that is unique per row.
    output
        Folder for result.json, estimates.csv and report.html.
    json
        Print the JSON, and nothing else.
    entity
        The column, or columns, naming each row's person, who has several.
    source
        Long form: the column that names each record's list.
    key
        One input per list, matched exactly on these columns.
    pattern
        One column of capture histories such as 011.
    totals
        A row gives two lists' sizes and their overlap.
    times
        One list, and how often each person is on it.
    recaptured
        A row per catch, with no id: this flags it, and --source says when.
    period
        Under --entity or --key: a person counts once in each period.
    merge
        Where records differ: earliest, latest, ever:VALUE, prefer:SOURCE.
    where_person
        As --where, after each person's records are merged.
    loose_keys
        Match keys whatever their case, accents, punctuation, zeros or dates.
    skip_blank_keys
        Set aside records with no key. They count toward their list's size.
    unmatched
        Values of --entity that mean 'matched to no one', such as x,-1,blank.
    replicate
        Column that tells imputed copies apart; they are pooled.
    rename
        A column's new name, in any input that has it.
    recode
        New values for a column's, as in sex:1=M,sex:2=F,sex:9=.
    bands
        New columns: age=0/15/65 gives age_band, and onset=year onset_year.
    categorical
        Covariates to treat as categories though they are numbers.
    where
        Keep these rows, as in "year >= 2020 and status = confirmed".
    yes
        The values that mean 'on the list'. The rest mean not.
    missing
        Further values that mean missing, in covariates, groups and keys.
    accept
        Suspicions about the input that you have checked. They leave the status alone.
    sheet
        The sheet of an Excel workbook.
    encoding
        A text file's encoding, such as cp1251. Default: detected.
    delimiter
        A text file's separator. Default: detected.
    decimal
        The decimal mark. Default: detected.
    date_order
        How to read 01/02/2024. Default: detected.
    serial_dates
        Columns in which a number such as 45123 is a spreadsheet's date.
    blank_means_absent
        Read a blank in a list column as 'not on the list'.
    curve
        Report the population along this number or date.
    odds_ratios
        Dependences to try, beyond those assumed.
    margins
        Also report every subset of the --by columns.
    denominators
        Report rates. The file has some --by columns, and population.
    per
        Rates are for this many people.
    standardise
        Over this column: who, european, segi, us2000, or a file.
    compare
        Report A minus B and A over B, for two values of a --by column.
    trend
        Report the change for each unit of this --by column.
    small_areas
        Report by these areas, each borrowing strength from the rest.
    round
        Round every count and population to a multiple of N.
    workbook
        Write a workbook with a sheet for each table.
    title
        The title of the report and the workbook.
    recall
        The share of true matches that were linked: 0.97, or a review's 194/200.
    precision
        The share of links that are true matches.
    erroneous
        The share of a list's unlinked records that are no member.
    quality
        Reviews by group: the columns measure, count, of, and any --by columns.
    check_key
        Measure recall on the pairs that agree on this key, unused in linking.
    covers
        Where a list operates, if not everywhere, as in "lab: year >= 2021".
    together
        People who tend to be listed together: a household, an incident.
    weights
        This list is a sample, and its records have these weights.
    strata
        The sample's strata. Its clusters are those of --together.
    impute
        Fill these columns' blanks. Default: where linked records disagree on being blank.
    copies
        Imputed copies to pool. Default: 4 to 21, as the table needs.
    pair
        The two lists assumed independent. Default: the first two.
    assumption
        What identifies the population. auto: the first pair if other lists confirm it, or else loglinear.
    interactions
        The terms of a log-linear model.
    at_most
        A known bound on the whole population.
    iterations
        Latent classes: each chain's length. Default: as needed.
    draws
        Latent classes: put so many posterior draws of each row in the JSON.
    method
        One or more estimators.
    learner
        One of auto, logistic, gam, forest, boosting, multinomial, stack, mllib-logistic, mllib-forest, mllib-gbt.
    preset
        The paper's procedure.
    probabilities
        Columns of probabilities to use as they are; nothing is fitted.
    folds
        Cross-fitting folds.
    repeats
        Redraws of the folds. Default: more for small data.
    seed
        Seed of the folds and the models.
    level
        Confidence level.
    interval
        The kind of interval.
    floor
        Least chance of being listed, as a share of the overall one.
    margin
        A fixed truncation of the q, in place of --floor.
    separate
        One fit for each group and one for the whole.
    engine
        Where to compute.
    min_cell
        Show no count under N: pool small groups, or in tables blank them.
    output_table
        Catalog table for the estimates, by series and date.
    expect
        List sizes that are known from elsewhere. A mismatch is an error.
    records
        Parquet path for each record's fold, probabilities and influence value.
    history
        Add this run to the history at this path.
    series
        Tells apart runs with the same settings and different inputs.
    as_of
        The run's date in the history and the table. Default: today.
    mlflow
        Log the run to MLflow. The command does so by default, and Python does not.
    experiment
        The MLflow experiment.
    fail_on
        Exit 3 when the status is weak.
    config
        A YAML file of settings, which the other keywords override.
    """
