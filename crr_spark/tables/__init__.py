"""The figures that follow from the estimates and their covariance."""

from crr_spark.estimation.area_sums import SumsByArea
from crr_spark.estimation.sampled_area_sums import SumsBySampledArea
from crr_spark.estimation.statistic import Statistic
from crr_spark.tables.corrections import Corrections
from crr_spark.tables.curve import Curve
from crr_spark.tables.sensitivity import Sensitivity
from crr_spark.tables.storing import StoredCovariance
from crr_spark.tables.tipping_points import TippingPoints
from crr_spark.tables.variance import VarianceComponents
from crr_spark.tables.weighted_members import WeightedMembers

TABLES: list[Statistic] = [
    *(StoredCovariance(), Sensitivity(), TippingPoints(), Corrections(), VarianceComponents()),
    *(Curve(), SumsByArea(), SumsBySampledArea(), WeightedMembers()),
]
