"""Under --small-areas the models do not know the area, so that what they expect of it owes nothing to its own noise."""

from dataclasses import replace

from crr_spark.capture import CaptureTable, Variable
from crr_spark.engines.table import Constant, extend
from crr_spark.settings import Settings
from crr_spark.text.wording import column_named

# With no covariates each group would have its own proportions. One that everyone shares gives them all one model.
_EVERYONE = Variable("the whole population", "everyone", "category", ("all",))


def without_area(table: CaptureTable, settings: Settings) -> CaptureTable:
    """The table whose covariates hold the other --by columns, and not the area. Its groups are the same."""
    if not settings.small_areas or settings.assumption == "latent-class":  # That has no models for groups to share.
        return table
    area = column_named(settings.small_areas, [variable.name for variable in table.groups.variables])
    known = table.covariates if settings.probabilities else (*table.covariates, *table.groups.variables)
    covariates = tuple(variable for variable in dict.fromkeys(known) if variable.name != area)
    if covariates or settings.probabilities:
        return replace(table, covariates=covariates)
    constant = {_EVERYONE.column: Constant(0)}
    parts = table.parts and (extend(table.parts[0], constant), extend(table.parts[1], constant))
    return replace(table, people=extend(table.people, constant), parts=parts, covariates=(_EVERYONE,))
