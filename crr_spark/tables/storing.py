"""What a result stores so that tables can be made from it alone: the JSON's `covariance`. `basis.py` reads it."""

import numpy as np
from scipy.sparse import csr_array

from crr_spark import schema
from crr_spark.estimation.correction import unlinked_records
from crr_spark.estimation.statistic import Estimate, Figures, PooledEstimate, Statistic
from crr_spark.inference.covariance import SAMPLING, Component
from crr_spark.inference.sample_design import AreasError
from crr_spark.tables.completeness import ListSizes, completeness
from crr_spark.tables.rows import Rows
from crr_spark.tables.weighted_members import with_weighted_members

_FEW_ROWS = 300  # With no more, loadings that have more columns than rows are stored as a square matrix.


class StoredCovariance(Statistic):
    public = True  # Tables are made from it first, and `disclosure/withholding.py` then takes it out.

    def figures(self, pooled: PooledEstimate) -> Figures:
        size = pooled.size
        sizes = _list_sizes(pooled)
        if isinstance(pooled.first.design_error, AreasError):
            sizes, entries = with_weighted_members(pooled, sizes)
        else:
            entries = completeness(Rows.of(pooled), sizes, pooled.observed)
        stored: schema.StoredCovariance = {
            "components": {
                name: _stored(component)
                for name, component in size.covariance.components.items()
                if name == SAMPLING or component.variance.any() or _has_loadings(component)
            },
            "copies": len(pooled.copies),
            "modelled": pooled.first.analysis.modelled,
            "observed": pooled.observed.tolist(),
            "overlap": pooled.overlap.tolist(),
            "scarcest": pooled.gather(lambda estimate: estimate.cells.scarcest).mean(axis=0).tolist(),
            "inflation": pooled.gather(_inflation).mean(axis=0).tolist(),
            "people": size.observed.tolist(),
            "on_pair": size.on_pair.tolist(),
            "influence_variance": size.influence_variance.tolist(),
            "design_effect": size.design_effect.tolist(),
            "hard_to_list": size.hard_to_list.tolist(),
            "records": dict(zip(sizes.names, sizes.records.tolist(), strict=True)),
            "members": dict(zip(sizes.names, sizes.members.tolist(), strict=True)),
        }
        if keyless := pooled.keyless:
            stored["keyless"] = [keyless.records.tolist(), keyless.share.tolist()]
        return {"covariance": stored, "completeness": entries}


def _inflation(estimate: Estimate) -> np.ndarray:
    """What small overlaps add to each row on average, where every group has an estimate from its own counts."""
    if estimate.analysis.modelled:
        return np.zeros(len(estimate.cells.counts))
    return estimate.plan.groups.by_row(estimate.analysis.assumption.cells.unseen_bias)


def _has_loadings(component: Component) -> bool:
    return component.loadings is not None and bool(component.loadings.count_nonzero())


def _stored(component: Component) -> schema.StoredComponent:
    stored: schema.StoredComponent = {"variance": component.variance.tolist()}
    if component.at_ends is not None:
        stored["at_ends"] = component.at_ends.tolist()
    if (loadings := component.loadings) is not None:
        rows, columns = loadings.shape
        if rows <= _FEW_ROWS and columns > rows:
            # The symmetric root gives the same covariance, and does not depend on the order or sign of the columns.
            left, lengths, _ = np.linalg.svd(loadings.toarray(), full_matrices=False)
            loadings = csr_array((left * lengths) @ left.T)
        loadings = loadings.sorted_indices()
        stored["loadings"] = {
            "starts": loadings.indptr.tolist(),
            "columns": loadings.indices.tolist(),
            "values": loadings.data.astype(float).tolist(),
        }
    return stored


def _list_sizes(pooled: PooledEstimate) -> ListSizes:
    tables = [whole.fit.table for whole in pooled.wholes]
    records = np.mean([table.list_sizes().T for table in tables], axis=0)
    erroneous = np.mean([_erroneous(whole) for whole in pooled.wholes], axis=0)
    return ListSizes(tables[0].lists, records, records - erroneous)


def _erroneous(whole: Estimate) -> np.ndarray:
    """The records that stand for no member, as [list, row]."""
    assumption = whole.analysis.assumption
    groups = whole.plan.groups
    records = np.zeros((len(groups), whole.plan.lists))
    if correction := whole.analysis.correction:
        shares = correction.values(np.arange(len(groups)))[2:].T
        records[:, assumption.lists] = shares * unlinked_records(whole)
    return groups.by_row(records).T
