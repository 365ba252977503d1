"""A result's rows and their covariance, read back from its JSON. Every table is made from these alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from crr_spark import schema
from crr_spark.disclosure.rounding import Rounding
from crr_spark.inference.covariance import IMPUTATION, SAMPLING, Component, Covariance
from crr_spark.inference.population import PopulationEstimate
from crr_spark.inference.second_reading import Keyless
from crr_spark.settings import Settings
from crr_spark.tables.completeness import ListSizes
from crr_spark.tables.rows import Rows
from crr_spark.text.ranges import natural_order


@dataclass(frozen=True)
class Basis:
    """Of the first pair and method. Row 0 is the whole population, and any others are its groups."""

    rows: Rows
    sizes: ListSizes
    scarcest: np.ndarray  # [row]: the least of the counts that its estimate cannot do without.
    inflation: np.ndarray  # [row]: what small overlaps add to its estimate, on average, where no model is fitted.
    modelled: bool  # Whether a group with no overlap has an estimate from the models.
    copies: int
    lists: list[str]  # That the estimate uses.
    clusters: schema.SampledClusters | None  # Under --weights.
    settings: Settings
    labels: dict[str, list[Any]]  # As `keys_of` gives them,
    keys: pd.DataFrame  # with a row for each of the `parts`.

    @classmethod
    def of(cls, document: schema.Document, settings: Settings) -> "Basis":
        estimates = first_estimates(document)
        stored = document.get("covariance") or _from_entries(document, estimates)

        def column(name: str, blank: float = np.nan) -> np.ndarray:
            figures: list[Any] = [entry[name] for entry in estimates]  # type: ignore[literal-required]
            return np.nan_to_num(np.array(figures, float), nan=blank)

        def array(name: str) -> np.ndarray:
            figures: list[float] = stored[name]  # type: ignore[literal-required]
            return np.array(figures, float).reshape(len(estimates))

        size = PopulationEstimate(
            array("people"),
            array("on_pair"),
            column("population_raw"),
            array("influence_variance"),
            array("design_effect"),
            array("hard_to_list"),
            Covariance({name: _component(each) for name, each in stored["components"].items()}),
        )
        rows = Rows(
            groups=[entry["group"] for entry in estimates],
            size=size,
            keyless=Keyless(*np.array(stored["keyless"])) if "keyless" in stored else None,
            observed=array("observed"),
            overlap=array("overlap"),
            identified=np.array([entry["status"] != "not_identified" for entry in estimates]),
            low=column("population_low"),
            high=column("population_high", np.inf),
            codes=[entry["warning_codes"] for entry in estimates],
            withheld=np.zeros(len(estimates), bool),
        )
        by_list = stored["records"], stored["members"]
        records, members = (np.reshape(list(each.values()), (-1, len(estimates))) for each in by_list)
        sizes = ListSizes(list(stored["records"]), records, members)
        facts = stored["modelled"], stored["copies"], estimates[0]["lists"], document.get("sampled_clusters"), settings
        return cls(rows, sizes, array("scarcest"), array("inflation"), *facts, *keys_of(rows.groups))

    @property
    def columns(self) -> list[str]:
        """Those of --by, as the input spells them."""
        return list(self.labels)

    @property
    def parts(self) -> np.ndarray:
        """The rows that part the people among them: the groups, or with no groups the whole."""
        return np.arange(bool(self.columns), len(self.rows.groups))

    @cached_property
    def brief_covariance(self) -> Covariance:
        """With only the imputation's component apart."""
        return self.rows.size.covariance.merged(IMPUTATION)

    @cached_property
    def unexplained_correlation(self) -> float:
        """Between any two groups, if the whole has more variance than their covariance adds up to.

        That is so where clusters span groups whose correlations are not known, and in a result that stores none.
        """
        if len(self.parts) < 2 or self.settings.separate:
            return 0.0
        se = self.rows.size.se
        of_groups = csr_array((np.arange(len(se)) > 0)[None].astype(float))
        excess = se[0] ** 2 - self.brief_covariance.of_combinations(of_groups).variance()[0]
        products = se[1:].sum() ** 2 - se[1:] @ se[1:]
        return float(excess / products) if min(excess, products) > 0 else 0.0

    @property
    def rounding(self) -> Rounding | None:
        return Rounding.of(self.settings)


def keys_of(rows: Sequence[schema.Group]) -> tuple[dict[str, list[Any]], pd.DataFrame]:
    """From the whole and its groups: each column's values in their own order, and each group's positions among those.

    With no groups, the whole stands in for the only one.
    """
    groups = rows[1:] or rows
    labels = {
        name: sorted({group[name] for group in groups}, key=lambda v: (natural_order(v), str(v))) for name in groups[0]
    }
    keys = pd.DataFrame(index=range(len(groups)))
    for name, values in labels.items():
        position = {label: number for number, label in enumerate(values)}
        keys[name] = [position[group[name]] for group in groups]
    return labels, keys


def first_estimates(document: schema.Document) -> list[schema.Estimate]:
    """The whole population and each group, by the first pair and method."""
    estimates = document["estimates"]
    return estimates[: next((row for row, entry in enumerate(estimates) if row and not entry["group"]), None)]


def _component(stored: schema.StoredComponent) -> Component:
    variance = np.array(stored["variance"], float)
    loadings = None
    if sparse := stored.get("loadings"):
        shape = len(variance), max(sparse["columns"], default=0) + 1
        loadings = csr_array((np.array(sparse["values"], float), sparse["columns"], sparse["starts"]), shape)
        loadings.check_format()
    return Component(variance, loadings, np.array(stored["at_ends"], float) if "at_ends" in stored else None)


def _from_entries(document: schema.Document, estimates: list[schema.Estimate]) -> schema.StoredCovariance:
    """What an earlier release's figures allow: each row's own variance, and nothing of what the rows share."""
    settings = document["settings"]
    observed = [float(entry["observed"] or 0) for entry in estimates]
    overlap = [float(entry["overlap"] or 0) for entry in estimates]
    # A correction can leave fewer people than were observed, and that count is at or above the interval's lower end.
    people = [min(count, entry["population_low"] or 0) for count, entry in zip(observed, estimates, strict=True)]
    by_list: dict[str, list[schema.Completeness]] = {}
    for share in document["completeness"]:
        by_list.setdefault(share["list"], []).append(share)
    by_list = {name: own[: len(estimates)] for name, own in by_list.items() if len(own) >= len(estimates)}
    records = {name: [float(share["observed"] or 0) for share in own] for name, own in by_list.items()}
    members = {
        name: [
            share["completeness"] * entry["population"] if share["completeness"] and entry["population"] else count
            for share, entry, count in zip(own, estimates, records[name], strict=True)
        ]
        for name, own in by_list.items()
    }
    nothing = [0.0] * len(estimates)
    return {
        "components": {SAMPLING: {"variance": [(entry["population_se"] or 0) ** 2 for entry in estimates]}},
        "copies": 1,
        "modelled": bool(settings["covariates"] or settings["probabilities"]),
        "observed": observed,
        "overlap": overlap,
        "scarcest": [n * (entry["status"] != "not_identified") for n, entry in zip(overlap, estimates, strict=True)],
        "inflation": nothing,
        "people": people,
        "on_pair": people,
        "influence_variance": [entry["influence_variance"] or 0 for entry in estimates],
        "design_effect": [document.get("design_effect", 1.0)] * len(estimates),
        "hard_to_list": nothing,
        "records": records,
        "members": members,
    }
