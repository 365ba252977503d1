"""What judges an estimate, and changes none: one file each, from its sums to its threshold, warning and cure."""

from crr_spark.diagnostics.above_bound import AboveBound
from crr_spark.diagnostics.borrowed_coverage import BorrowedCoverage
from crr_spark.diagnostics.calibration import Calibration
from crr_spark.diagnostics.classical import ClassicalEstimates
from crr_spark.diagnostics.content import Content
from crr_spark.diagnostics.correction_size import CorrectionSize
from crr_spark.diagnostics.count_shape import CountShape
from crr_spark.diagnostics.few_clusters import FewClusters
from crr_spark.diagnostics.floor import FloorDependence
from crr_spark.diagnostics.imputation import Imputation
from crr_spark.diagnostics.keyless_readings import KeylessReadings
from crr_spark.diagnostics.latent_classes import LatentClasses
from crr_spark.diagnostics.level_counts import LevelCounts
from crr_spark.diagnostics.list_sizes import ListSizes
from crr_spark.diagnostics.loglinear_models import LogLinearModels
from crr_spark.diagnostics.loglinear_status import LogLinearStatus
from crr_spark.diagnostics.misfit import Misfit
from crr_spark.diagnostics.missed_links import MissedLinks
from crr_spark.diagnostics.missing_levels import MissingLevels
from crr_spark.diagnostics.noisy_patterns import NoisyPatterns
from crr_spark.diagnostics.overlap import Overlap
from crr_spark.diagnostics.pair_agreement import PairAgreement
from crr_spark.diagnostics.plausibility import BelowObserved, Convergence, MethodGap
from crr_spark.diagnostics.recount import Recount
from crr_spark.diagnostics.small_levels import SmallLevels
from crr_spark.diagnostics.sparse_levels import SparseLevels
from crr_spark.diagnostics.stability import Stability
from crr_spark.diagnostics.thin_groups import ThinGroups
from crr_spark.diagnostics.unlike_areas import UnlikeAreas
from crr_spark.estimation.statistic import Statistic

# Causes come before symptoms, which go unsaid once a cause is found.
DIAGNOSTICS: list[Statistic] = [
    *(Content(), Recount(), LevelCounts(), CorrectionSize()),
    *(Overlap(), SparseLevels(), NoisyPatterns(), FloorDependence(), BelowObserved(), Convergence(), MethodGap()),
    *(BorrowedCoverage(), SmallLevels(), Misfit(), Stability()),
    *(ThinGroups(), FewClusters(), PairAgreement(), LogLinearModels(), LogLinearStatus(), MissedLinks()),
    *(CountShape(), LatentClasses(), AboveBound(), ClassicalEstimates()),
    *(Calibration(), Imputation(), MissingLevels(), KeylessReadings(), ListSizes(), UnlikeAreas()),
]
