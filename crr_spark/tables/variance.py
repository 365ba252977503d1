"""Where the whole's variance comes from."""

from crr_spark.estimation.statistic import Figures, PooledEstimate, Statistic
from crr_spark.inference.covariance import SAMPLE_DESIGN, SAMPLING
from crr_spark.inference.intervals import imputation_share
from crr_spark.inference.sample_design import AreasError


class VarianceComponents(Statistic):
    public = True

    def figures(self, pooled: PooledEstimate) -> Figures:
        covariance = pooled.size.covariance
        figures: Figures = {}
        if pooled.identified[0]:
            whole = {name: float(component.variance[0]) for name, component in covariance.components.items()}
            figures["variance"] = {name: value for name, value in whole.items() if value or name == SAMPLING}
        if (copies := len(pooled.copies)) > 1:
            figures["imputation"] = {"copies": copies, "variance_share": float(imputation_share(covariance)[0])}
        if isinstance(pooled.first.design_error, AreasError):  # Against a study of every area.
            plain = max(covariance.variance(only=[SAMPLING])[0], 1e-12)
            figures["design_effect"] = float(1 + covariance.variance(only=[SAMPLE_DESIGN])[0] / plain)
        elif pooled.settings.together:
            figures["design_effect"] = float(pooled.size.design_effect[0])
        return figures
