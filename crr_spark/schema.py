"""The JSON of a result. Numbers are never rounded and never NaN; what is unknown or unbounded is null."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict  # Pydantic cannot validate against typing's own before Python 3.12.

SCHEMA_VERSION = 1

Status = Literal["ok", "weak", "not_identified"]
PairEvidence = Literal["confirmed", "dependent", "too_little_power", "not_everywhere"]
Group = dict[str, str | int | float | bool | None]  # {} is the whole population; None is a missing value.


class Estimate(TypedDict):
    lists: list[str]  # The pair, or all lists under the other assumptions.
    method: str
    group: Group
    status: Status
    # Where --min-cell blanks a row, every figure is null, but for an observed count that is not small.
    observed: int | None
    overlap: int | None  # On both lists of the pair; under the other assumptions, on two or more lists.
    population: float | None
    population_raw: float | None
    population_se: float | None
    population_low: float | None
    population_high: float | None
    capture_probability: float | None
    capture_probability_se: float | None
    capture_probability_low: float | None
    capture_probability_high: float | None
    influence_variance: float | None
    warning_codes: list[str]  # Why this row is not `ok`.
    converged: NotRequired[bool]  # TMLE only.
    smoothed: NotRequired[float | None]  # Under --small-areas: the population, with strength borrowed from other areas.
    smoothed_low: NotRequired[float | None]
    smoothed_high: NotRequired[float | None]


class Notice(TypedDict):
    """One of the warnings. They come in order of importance."""

    code: str
    message: str
    cure: NotRequired[dict[str, Any]]  # New values of the settings that would cure it. Null leaves one out.


class Input(TypedDict):
    rows: int | None  # This, `on_no_list` and a list's size are null where --min-cell withholds them.
    observed: int
    on_no_list: int | None  # Rows.
    engine: str
    fingerprint: str  # Of the people as the estimator saw them, in any order, file format or engine.
    lists: dict[str, int | None]  # Each list's size.
    encoding: NotRequired[str]  # Of a text file that is not UTF-8.
    version: NotRequired[int | dict[str, int]]  # Of the table that was read; by input, where there are several.


class LedgerValue(TypedDict):
    value: str | None  # Empty for a blank. Null stands for all that are not shown, such as dates and ids.
    read_as: str  # "yes" or "no". For a capture history or a source: its lists, or "no list".
    count: int


class Ledger(TypedDict):
    """`rows` less all of `less` is `people`. With --count, each counts people. Null is withheld by --min-cell."""

    rows: int | None
    less: dict[str, int | None]  # By reason, for those that occur.
    records: int | None  # The rows, less those of LOST_BEFORE_RECORDS.
    people: int | None
    lists: dict[str, int | None]  # Each list's size.
    values: dict[str, list[LedgerValue]]  # For each column that says who is on which list, in the rows that are kept.


LOST_BEFORE_RECORDS = ("where", "on_no_list", "no_key")


class Pattern(TypedDict):
    lists: list[str]
    observed: int  # People on exactly these lists.


class Completeness(TypedDict):
    list: str
    group: Group
    observed: int | None
    completeness: float | None
    completeness_low: float | None
    completeness_high: float | None


class Difference(TypedDict):
    group: Group  # The other --by columns.
    status: Status
    difference: float | None
    difference_se: float | None
    difference_low: float | None
    difference_high: float | None
    # For each compared value: the odds ratio there, with the other's at 1, that makes the difference 0.
    vanishes_at: dict[str, float | None]
    warning_codes: NotRequired[list[str]]
    ratio: NotRequired[float | None]
    ratio_se: NotRequired[float | None]
    ratio_low: NotRequired[float | None]
    ratio_high: NotRequired[float | None]
    ratio_observed: NotRequired[float | None]


class TableEntry(TypedDict):
    group: Group  # Only the columns that it is split by.
    status: Status
    warning_codes: list[str]


class Share(TableEntry):
    """Of the whole population."""

    share: float | None
    share_se: float | None
    share_low: float | None
    share_high: float | None
    share_observed: float | None


class Rate(TableEntry):
    """For --per people. Its interval is about the underlying risk, as those of the next two are."""

    denominator: float
    rate: float | None
    rate_se: float | None
    rate_low: float | None
    rate_high: float | None
    rate_observed: float | None


class RateRatio(TableEntry):
    ratio: float | None
    ratio_se: float | None
    ratio_low: float | None
    ratio_high: float | None
    ratio_observed: float | None


class Trend(TableEntry):
    """The change for each unit, as a share: −0.03 is a fall of 3%."""

    change: float | None
    change_se: float | None
    change_low: float | None
    change_high: float | None
    change_observed: float | None


class SparseRows(TypedDict):
    """A matrix in compressed rows: row i has the `values` and `columns` from starts[i] up to starts[i + 1]."""

    starts: list[int]
    columns: list[int]
    values: list[float]


class StoredComponent(TypedDict):
    """See `inference.covariance.Component`."""

    variance: list[float]
    loadings: NotRequired[SparseRows]
    at_ends: NotRequired[list[list[float]]]


class StoredCovariance(TypedDict):
    """What tables are made from. Each list has a value for each row of the first pair and method."""

    components: dict[str, StoredComponent]
    copies: int
    modelled: bool
    observed: list[float]  # Means over any imputed copies, not rounded.
    overlap: list[float]
    scarcest: list[float]
    inflation: list[float]
    people: list[float]  # The observed, after any correction.
    on_pair: list[float]
    influence_variance: list[float]
    design_effect: list[float]
    hard_to_list: list[float]
    records: dict[str, list[float]]  # By list.
    members: dict[str, list[float]]
    keyless: NotRequired[list[list[float]]]  # The records with no key, and the people that they stand for as a share.


class Sensitivity(TypedDict):
    odds_ratio: float
    group: Group
    population: float | None
    population_low: float
    population_high: float | None


class Yardstick(TypedDict):
    """The factor by which the covariates moved the unseen count from its value without them."""

    population_without_covariates: float
    odds_ratio: float


class FloorPoint(TypedDict):
    floor: float  # Under --margin, a margin.
    population: float


class Agreement(TypedDict):
    statistic: float
    degrees_of_freedom: int
    p_value: float
    left_out: list[list[str]]  # Pairs with no overlap.


class Alternative(TypedDict):
    """The whole population under one assumption."""

    assumption: str  # "pair", "loglinear", "lower_bound" (Chao's), or the run's own.
    lists: list[str]
    population: float | None
    population_low: float
    population_high: float | None
    few_overlaps: bool  # It rests on so few that it is left out of the range.


class CrossCheck(TypedDict):
    independence_p_value: float  # Of all the lists, given the covariates or groups.
    independence_statistic: float
    degrees_of_freedom: float
    dependent: bool  # Whether the test rejects.
    most_dependent: list[str]  # The pair that departs most clearly from independence.
    people: int  # In the sample that was checked.
    range_low: float | None  # Of the estimates.
    range_high: float | None
    estimates: list[Alternative]


class LogLinearModel(TypedDict):
    terms: list[str]  # As --interactions takes them.
    weight: float
    population: float  # By maximum likelihood.
    population_shrunk: float  # With the terms shrunk by their priors, as in the average.
    deviance: NotRequired[float]  # These four only with no covariates and no groups.
    degrees_of_freedom: NotRequired[int]
    aic: NotRequired[float]
    bic: NotRequired[float]
    where: NotRequired[str]  # The people that it is for, if others have other models.
    borrowed_odds_ratio: NotRequired[float]  # Of two lists that operate alone, from where others operate too.


class AssumptionChoice(TypedDict):
    """Why --assumption auto chose as it did, with three lists or more."""

    first_pair: list[str]
    evidence: PairEvidence
    detectable_odds_ratio: float | None  # Of the first pair: the least that the other lists had the power to find.
    most_dependent: NotRequired[bool]  # Whether the first pair departs most clearly of all from independence.


# A step holds from <= value < to. Dates are ISO text, and both ends are null for missing values.
Step = TypedDict(
    "Step",
    {
        "from": float | str | None,
        "to": float | str | None,
        "status": Status,
        "observed": int,
        "overlap": int,
        "population": float | None,
        "population_raw": float,
        "population_low": float,
        "population_high": float | None,
        "band_low": float,
        "band_high": float | None,
        "with_missing": NotRequired[bool],  # Under --min-cell, the last step can also hold the missing values.
    },
)


class CalibrationBin(TypedDict):
    records: float
    predicted: float
    actual: float


class Model(TypedDict):
    """One nuisance model, judged on held-out records."""

    lists: list[str]
    model: str  # In words, such as "on a, among those on b".
    log_loss: float
    constant_log_loss: float
    calibration: list[CalibrationBin]


class Imputation(TypedDict):
    copies: int
    variance_share: float


class BlankKeys(TypedDict):
    """The population under each reading of the records that have no key. The row's interval spans both."""

    group: Group
    if_lost_by_record: float | None
    if_people_have_none: float | None


class Linkage(TypedDict):
    """The correction. A rate that differs by group is given as its mean."""

    recall: float
    precision: float
    erroneous: dict[str, float]  # By list.
    by_group: bool
    population_uncorrected: float | None
    observed_corrected: float
    variance_shares: dict[str, float]  # "sampling", "linking" (chance in which links are wrong), and each review.


class TippingPoints(TypedDict):
    """Each alone would put the truth at an end of the interval. Null where none would."""

    missed_matches: float | None
    erroneous_records: float | None  # Among the unlinked records of every list that the estimate uses.
    odds_ratio: float | None


class AreaSums(TypedDict):
    """What --small-areas smooths from, for the first pair."""

    modelled: list[str]  # The columns that the models used.
    shortfall: float  # How far the whole is too low for leaving the area out, where that is clear.
    by_group: dict[str, list[float]]  # The fields of `inference.small_areas.AreaSums`, in the order of the groups.
    borrowed: NotRequired[dict[str, Any]]  # Under --weights, the fields of `inference.small_areas.Borrowed`.


class SampledClusters(TypedDict):
    """Under --weights, the sums of the weights from which a margin's clusters are counted. Groups count from 0."""

    group: list[int]  # These three have an entry for each group's part of a cluster.
    cluster: list[int]
    weight: list[float]
    alone: list[float]  # By group, for the people in no cluster,
    squares_alone: list[float]  # and the sum of their weights' squares.


class Frequency(TypedDict):
    times: int  # 60 stands for that or more.
    observed: int


class Repeats(TypedDict):
    """With one list."""

    frequencies: list[Frequency]
    poisson_p_value: float | None  # Of the test that counts are Poisson, given the covariates or groups.


class ClassicalEstimate(TypedDict):
    estimator: str  # "chapman", or with one list "chao", "zelterman" or "truncated_poisson".
    group: Group
    population: float
    population_se: float
    population_low: float
    population_high: float | None


class PosteriorRow(TypedDict):
    group: Group
    r_hat: float  # This and the next are the worst over any imputed copies.
    effective_draws: float
    draws: NotRequired[list[float]]  # Of the population, under --draws. The groups' add up to the whole's.


class LatentClasses(TypedDict):
    chains: int
    iterations: int  # Of each chain.
    rows: list[PosteriorRow]


class Run(TypedDict):
    versions: dict[str, str]
    timings: dict[str, float]  # Seconds per stage, and "total".
    mlflow_run_id: NotRequired[str]


class Document(TypedDict):
    schema_version: int
    status: Status
    estimates: list[Estimate]  # By pair, then method, then group; the whole population leads each.
    warnings: list[Notice]
    settings: dict[str, Any]
    input: Input
    ledger: NotRequired[Ledger]
    patterns: list[Pattern]
    variance: NotRequired[dict[str, float]]  # The whole's squared standard error, by source.
    completeness: list[Completeness]
    sensitivity: NotRequired[list[Sensitivity]]
    yardstick: NotRequired[Yardstick]
    margins: NotRequired[list[Estimate]]
    shares: NotRequired[list[Share]]
    differences: NotRequired[list[Difference]]
    rates: NotRequired[list[Rate]]
    rate_ratios: NotRequired[list[RateRatio]]
    trends: NotRequired[list[Trend]]
    trend_unit: NotRequired[str]  # "year", "quarter" or "month", where the column's labels say so.
    standardised_rates: NotRequired[list[Rate]]
    standardised_rate_ratios: NotRequired[list[RateRatio]]
    standardised_trends: NotRequired[list[Trend]]
    floor_curve: NotRequired[list[FloorPoint]]
    pair_agreement: NotRequired[Agreement]
    cross_check: NotRequired[CrossCheck]
    loglinear_models: NotRequired[list[LogLinearModel]]
    hard_to_list: NotRequired[float]  # The people that the log-linear average adds to the whole's upper end.
    latent_classes: NotRequired[LatentClasses]
    repeats: NotRequired[Repeats]
    classical_estimates: NotRequired[list[ClassicalEstimate]]
    assumption_choice: NotRequired[AssumptionChoice]
    curve: NotRequired[list[Step]]
    models: NotRequired[list[Model]]
    imputation: NotRequired[Imputation]
    linkage: NotRequired[Linkage]
    blank_keys: NotRequired[list[BlankKeys]]
    tipping_points: NotRequired[TippingPoints]
    design_effect: NotRequired[float]  # The factor on the whole's variance, under --together.
    area_sums: NotRequired[AreaSums]
    sampled_clusters: NotRequired[SampledClusters]
    public_warnings: NotRequired[list[Notice]]  # The warnings as --min-cell and --round word them.
    covariance: NotRequired[StoredCovariance]
    run: Run


TABLES = (
    *("margins", "shares", "differences", "rates", "rate_ratios", "trends"),
    *("standardised_rates", "standardised_rate_ratios", "standardised_trends"),
)
