# Databricks notebook source
# MAGIC %md
# MAGIC # Killings and disappearances in Peru, 1980 to 2000
# MAGIC
# MAGIC This repeats the analysis of Das, Kennedy and Jewell (arXiv:2104.14091). The records are from Peru's Truth
# MAGIC and Reconciliation Commission (Ball, Asher, Sulmont and Manrique 2003), with geography by Rendon (2019).
# MAGIC
# MAGIC Download `data/peru_data/raw_peru_and_geoball.Rdata` from the authors' GitHub repository,
# MAGIC `mqnjqrid/capture_recapture`, and give its path as `peru_file`. Reading it needs `pip install rdata`.

# COMMAND ----------

import warnings

import numpy as np
import pandas as pd
import rdata

import crr_spark
from crr_spark.notebook import parameter, show

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # The file also holds R functions, which are not needed.
    raw = rdata.read_rda(parameter("peru_file", "raw_peru_and_geoball.Rdata"))
folds = int(parameter("folds", "5"))

DEPARTMENTS = (  # In the order of their national codes, from 1.
    "Amazonas,Ancash,Apurimac,Arequipa,Ayacucho,Cajamarca,Callao,Cusco,Huancavelica,Huanuco,Ica,Junin,La Libertad,"
    "Lambayeque,Lima,Loreto,Madre de Dios,Moquegua,Pasco,Piura,Puno,San Martin,Tacna,Tumbes,Ucayali"
)
REGIONS = {
    "Ayacucho": [5],
    "Central": [12, 19],
    "Northeast": [10, 22, 25],
    "South Andes": [3, 8, 21],
    "Huancavelica": [9],
    "Lima-Callao": [7, 15],
}

records = raw["x"].reset_index(drop=True)
department = pd.Series(np.round(raw["ui"] / 10_000)).replace(0, np.nan)
stratum = pd.Series(raw["strata"]).replace(59, np.nan)
region = department.map({code: name for name, codes in REGIONS.items() for code in codes})
peru = pd.DataFrame(
    {
        **{name.lower(): records[name] for name in ("CVR", "DP", "ODH")},
        "age": raw["age"].astype(float).filled(np.nan),
        "sex": records["Sexo"].where(records["Sexo"].isin(["M", "F"])),
        "situation": records["Situacion"].map({"MUE": "killed", "DES": "disappeared"}),
        "perpetrator": pd.Series(raw["perpe1"]).map({1: "State", 2: "Shining Path", 3: "Other", 4: "Unidentified"}),
        "department": department.map(dict(enumerate(DEPARTMENTS.split(","), 1))),
        "region": region.fillna("Other").where(department.notna()),
        "stratum": stratum,
    }
)
for area, codes, places in (("department", department, raw["depcoord"]), ("stratum", stratum, raw["strcoord"])):
    measures = places.set_index(places.columns[0]).reindex(codes).to_numpy()
    peru[[f"{area}_lon", f"{area}_lat", f"{area}_area"]] = measures

covariates = ["age", "sex", "situation", "perpetrator", "stratum", *peru.columns[-6:]]
common = {"lists": ["cvr", "dp+odh"], "covariates": covariates, "categorical": ["stratum"], "folds": folds}
PROCEDURES = {"paper": {"preset": "paper"}, "default": {}}
COLUMNS = ["observed", "population", "population_low", "population_high", "status"]


def side_by_side(tables):
    return pd.concat(tables, axis=1).round()


# COMMAND ----------

# MAGIC %md
# MAGIC ## By perpetrator
# MAGIC
# MAGIC The paper has 68,874 in all (58,543 to 79,204): 20,756 by the State, 13,313 by the Shining Path and 25,749
# MAGIC by unidentified perpetrators. Those come from one random seed. It fits each row separately, so its rows do
# MAGIC not add up.

# COMMAND ----------

results = {name: crr_spark.estimate(peru, **common, **own, by="perpetrator") for name, own in PROCEDURES.items()}
show(side_by_side({name: result.table.set_index("group")[COLUMNS] for name, result in results.items()}))

# COMMAND ----------

# MAGIC %md
# MAGIC ## Why the two differ
# MAGIC
# MAGIC For many kinds of victim the two lists hardly overlap, and for those with no recorded department they do
# MAGIC not overlap at all. There the data cannot say how many were missed, and each procedure's truncation decides.
# MAGIC The paper holds the chance of being on both lists at 0.01 or more, which caps how many people one record
# MAGIC can stand for. The default's floor is lower, so it extrapolates further and gives about twice the total.
# MAGIC
# MAGIC Neither is the right number, and neither interval includes this uncertainty. Both are `weak`. What the data
# MAGIC support is the range below, and the observed count as a lower bound.

# COMMAND ----------

for name, result in results.items():
    print(f"{name}: {result.warnings[0]['message']}")
    show(pd.DataFrame(result.to_dict()["floor_curve"]).round({"population": 0}))
    show(result.plot("floor"), f"peru-floor-{name}")

# COMMAND ----------

# MAGIC %md
# MAGIC ## Killings and disappearances

# COMMAND ----------

by = ["perpetrator", "situation"]
results = {name: crr_spark.estimate(peru, **common, **own, by=by) for name, own in PROCEDURES.items()}
show(side_by_side({name: result.table.set_index("group")[COLUMNS] for name, result in results.items()}))
show(results["paper"].plot("groups"), "peru-situation")

# COMMAND ----------

# MAGIC %md
# MAGIC ## State minus Shining Path, by region and by department
# MAGIC
# MAGIC A difference is missing where one side has no one on both lists. Most departments have too few records for
# MAGIC a forest of their own, so here the groups share one model under both procedures.

# COMMAND ----------

for area in ("region", "department"):
    tables = {}
    for name, own in PROCEDURES.items():
        options = {"by": ["perpetrator", area], "compare": ["State", "Shining Path"], "separate": False}
        found = pd.json_normalize(crr_spark.estimate(peru, **common, **own, **options).to_dict()["differences"])
        found.index = found[f"group.{area}"].fillna("(missing)").rename(area)
        tables[name] = found[["difference", "difference_low", "difference_high", "status"]]
    show(side_by_side(tables))

# COMMAND ----------

# MAGIC %md
# MAGIC ## By age
# MAGIC
# MAGIC The last step holds the records with no age. The band covers all steps at once, but it too leaves out the
# MAGIC uncertainty from the floor.

# COMMAND ----------

by_age = crr_spark.estimate(peru, **common, curve="age")
show(pd.DataFrame(by_age.to_dict()["curve"])[["from", "to", *COLUMNS, "band_low", "band_high"]].round())
show(by_age.plot("curve"), "peru-age")
