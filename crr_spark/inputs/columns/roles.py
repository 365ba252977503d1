"""Which column of the table plays which part."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from crr_spark.errors import Fault, Faults
from crr_spark.inputs.columns.by_name import finder
from crr_spark.inputs.columns.column_cures import without_column
from crr_spark.inputs.columns.further import further_columns
from crr_spark.inputs.source import Source
from crr_spark.settings import Settings, limits
from crr_spark.settings.record_values import RecordValue, carried
from crr_spark.text.cures import Adding, Cure, Removing
from crr_spark.text.shell import flag
from crr_spark.text.wording import folded

if TYPE_CHECKING:  # The shapes import the readers of columns.
    from crr_spark.inputs.shapes.shape import Shape


@dataclass(frozen=True)
class Roles:
    """Columns of a source's table. One that the table lacks is left out, and is among the faults."""

    lists: list[list[str]]  # Those that say who is on which list, arranged as the shape wants them.
    row_per_record: bool
    count: str | None
    id: list[str]
    covariates: list[str]  # With the curve's column and, unless there are no others, the groups'.
    categories: set[str]  # Those that are categories whatever they hold.
    by: list[str]
    replicate: str | None
    probabilities: list[str]
    carried: dict[RecordValue, str]  # For each value that a record carries, if it is read from a column.
    check_key: list[str]
    curve: str | None
    further: list[str]  # Read only for --merge and --where-person.
    impute: list[str]

    @property
    def numbers(self) -> list[str]:
        """The columns that must hold numbers."""
        return [*self.probabilities, *(column for value, column in self.carried.items() if value.kind == "number")]


def assign_roles(source: Source, shape: "Shape", settings: Settings, faults: Faults) -> Roles:
    """Find each column that the settings name."""
    columns = finder(source, faults)

    def column(option: str, name: str | None) -> str | None:
        return next(iter(columns(option, name)), None)

    lists = shape.list_columns(source, columns)
    if settings.entity and not (settings.source or any(lists)):
        faults.append("Long form needs both --entity and --source. Give the other.")
    by = list(dict.fromkeys(columns("--by", *settings.by)))
    curve = columns("--curve", settings.curve)
    categorical = columns("--categorical", *settings.categorical)
    covariates = columns("--covariates", *settings.covariates) + categorical + curve
    bands = [column for column in covariates if source.is_band(column) and column not in curve]
    entity = settings.entity_among(source.header)
    further, unordered = further_columns(source, shape.row_per_record, settings, faults, covariates + by)
    ids = columns("--id", settings.id) + columns("--entity", *entity) + columns("--key", *settings.key)
    roles = Roles(
        lists=lists,
        row_per_record=shape.row_per_record,
        count=next(iter(shape.count_column(columns)), None),
        id=[source.as_written.get(column, column) for column in ids],
        covariates=list(dict.fromkeys(covariates + by)) if covariates else [],
        categories={*categorical, *by, *bands, *unordered},
        by=by,
        replicate=column("--replicate", settings.replicate),
        probabilities=columns("--probabilities", *settings.probabilities),
        carried={
            value: found
            for value in carried(settings)
            if value.is_read and (found := column(flag(value.setting), value.named_in(settings)))
        },
        check_key=columns("--check-key", *settings.check_key),
        curve=next(iter(curve), None),
        further=further,
        impute=columns("--impute", *settings.imputed_columns),
    )
    faults += _not_imputable(source, roles, settings)
    faults += _clashes(source, roles, settings)
    if roles.categories.intersection(curve):
        cure = Cure(without_column(source.names[curve[0]], settings, among=("by", "period", "categorical")))
        finding = f"--curve needs {settings.curve!r} as a number or a date, and --by and --categorical make categories."
        faults.append(Fault(finding, cure))
    if len(roles.covariates) > limits.COVARIATES:
        faults.append(f"There are {len(roles.covariates)} covariates; the limit is {limits.COVARIATES}. Choose fewer.")
    return roles


def _not_imputable(source: Source, roles: Roles, settings: Settings) -> list[str]:
    faults: list[str] = []
    taken = [*(column for merged in roles.lists for column in merged), *roles.id, roles.count]
    for column in dict.fromkeys(roles.impute):
        name = source.names[column]
        leaving = Cure({"impute": Removing(name)})
        if settings.period and folded(name) == folded(settings.period):
            faults.append(Fault(f"--impute names {name!r}, which as the period tells people apart.", leaving))
        elif column not in roles.covariates + roles.by:
            using = [] if column in taken else [Cure({"covariates": Adding(name)}), Cure({"by": Adding(name)})]
            faults.append(Fault(f"--impute names {name!r}, which is neither a covariate nor a group.", *using, leaving))
    return faults


def _clashes(source: Source, roles: Roles, settings: Settings) -> list[str]:
    listed = [column for merged in roles.lists for column in merged]
    faults = [
        f"Column {source.names[column]!r} is in --lists twice. A list cannot be independent of itself: name it once."
        for column in dict.fromkeys(listed)
        if listed.count(column) > 1
    ]
    taken: dict[str, Sequence[str | None]] = {
        "says which lists a person is on": listed,
        "is the count": [roles.count],
        "is the id": [] if len(roles.id) > 1 else roles.id,
        "tells the imputed copies apart": [roles.replicate],
    }
    return faults + [
        Fault(
            f"Column {source.names[column]!r} {part}, so it cannot also be a covariate or a group.",
            Cure(without_column(source.names[column], settings)),
        )
        for part, columns in taken.items()
        for column in dict.fromkeys(roles.covariates + roles.by)
        if column in columns
    ]
