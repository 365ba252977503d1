"""The entries of the JSON that follow from one set of rows."""

from collections.abc import Sequence

import numpy as np

from crr_spark import schema
from crr_spark.capture import CaptureTable
from crr_spark.findings.rows import Rows
from crr_spark.inference.cells import Cells
from crr_spark.inference.intervals import capture_probability, normal_quantile

Groups = Sequence[schema.Group]  # The reported rows: {} for the whole, then each group.


def estimates(rows: Rows, groups: Groups) -> list[schema.Estimate]:
    size = rows.size
    low, high = rows.bounds(size)
    chances = [rows.known(values) for values in capture_probability(size, rows.settings.level, np.isinf(high))]
    population, se, upper, variance = map(rows.known, (size.population, size.se, high, size.influence_variance))
    converged = np.all([copy.converged for copy in rows.copies], axis=0)
    found = []
    for row, group in enumerate(groups):
        estimate: schema.Estimate = {
            "lists": rows.lists,
            "method": rows.method,
            "group": group,
            "status": rows.status(row),
            "observed": round(size.observed[row]),
            "overlap": round(rows.overlap[row]),
            "population": population[row],
            "population_raw": float(size.raw[row]),
            "population_se": se[row],
            "population_low": float(low[row]),
            "population_high": upper[row],
            "capture_probability": chances[0][row],
            "capture_probability_se": chances[1][row],
            "capture_probability_low": chances[2][row],
            "capture_probability_high": chances[3][row],
            "influence_variance": variance[row],
            "warning_codes": rows.codes(row),
        }
        if rows.method == "tmle":
            estimate["converged"] = bool(converged[row])
        found.append(estimate)
    return found


def completeness(rows: Rows, groups: Groups, table: CaptureTable) -> list[schema.Completeness]:
    low, high = rows.bounds(rows.size)
    found: list[schema.Completeness] = []
    columns = []
    for place in range(len(table.lists)):
        listed = table.cells([place])[:, 1] / table.copies
        listed = np.append(listed.sum(), listed)[: len(low)]
        shares = [listed / np.maximum(size, 1) for size in (rows.size.population, high, low)]
        columns.append(
            (listed, rows.known(shares[0]), rows.known(np.where(np.isinf(high), np.inf, shares[1])), shares[2])
        )
    for row, group in enumerate(groups):
        for name, (listed, share, least, most) in zip(table.lists, columns, strict=True):
            found.append(
                {
                    "list": name,
                    "group": group,
                    "observed": round(listed[row]),
                    "completeness": share[row],
                    "completeness_low": least[row],
                    "completeness_high": float(most[row]),
                }
            )
    return found


def sensitivity(rows: Rows, groups: Groups) -> list[schema.Sensitivity]:
    found: list[schema.Sensitivity] = []
    for ratio in rows.settings.odds_ratios:
        size = rows.size_at(ratio)
        low, high = rows.bounds(size)
        found += [
            {"odds_ratio": ratio, "group": g, "population": p, "population_low": float(lo), "population_high": hi}
            for g, p, lo, hi in zip(groups, rows.known(size.population), low, rows.known(high), strict=False)
        ]
    return found


def yardstick(rows: Rows) -> schema.Yardstick | None:
    plain = float(Cells(np.mean([copy.cells.counts[:1] for copy in rows.copies], axis=0)).unseen[0])
    on_pair, unseen = float(rows.size.on_pair[0]), float(rows.size.raw[0] - rows.size.on_pair[0])
    if not (rows.copies[0].modelled[0] and plain > 0 and unseen > 0):
        return None
    return {"population_without_covariates": on_pair + plain, "odds_ratio": unseen / plain}


def floor_curve(rows: Rows) -> list[schema.FloorPoint]:
    def population(floor: float) -> float:
        change = np.mean([copy.floor_changes.get(floor, [0.0])[0] for copy in rows.copies])
        return float(max(rows.size.raw[0] + change, rows.size.observed[0]))

    return [{"floor": floor, "population": population(floor)} for floor in rows.copies[0].floor_changes]


def differences(rows: Rows, groups: Groups, compared: Sequence[schema.Group]) -> list[schema.Difference]:
    """`compared` holds the two values of the first grouping column, each as a group."""
    (column,) = compared[0]
    within: dict[tuple, dict[int, int]] = {}
    for row, group in enumerate(groups):
        for side, value in enumerate(compared):
            if group and group[column] == value[column]:
                within.setdefault(tuple(item for item in group.items() if item[0] != column), {})[side] = row
    size, z = rows.size, normal_quantile(rows.settings.level)
    unbounded = np.isinf(rows.bounds(size)[1])
    names = [str(value[column]) for value in compared]

    def vanishes_at(own: int, other: int) -> float | None:
        unseen, needed = size.raw[own] - size.on_pair[own], size.population[other] - size.on_pair[own]
        return float(needed / unseen) if min(unseen, needed) > 0 else None

    found: list[schema.Difference] = []
    for others, sides in within.items():
        entry: schema.Difference = {
            "group": dict(others),
            "status": "not_identified",
            "difference": None,
            "difference_se": None,
            "difference_low": None,
            "difference_high": None,
            "vanishes_at": dict.fromkeys(names),
        }
        if len(sides) == 2 and rows.identified[list(sides.values())].all():
            a, b = sides[0], sides[1]
            gap, se = float(size.population[a] - size.population[b]), float(np.hypot(size.se[a], size.se[b]))
            entry["status"] = "ok" if rows.status(a) == rows.status(b) == "ok" else "weak"
            entry["difference"], entry["difference_se"] = gap, se
            entry["difference_low"] = None if unbounded[b] else gap - z * se
            entry["difference_high"] = None if unbounded[a] else gap + z * se
            entry["vanishes_at"] = {names[0]: vanishes_at(a, b), names[1]: vanishes_at(b, a)}
        found.append(entry)
    return found
