# One row per person. To make this input:
#   crr simulate registry --population 200000 --output out/registry.parquet
input: out/registry.parquet
lists: [a, b]
covariates: [age, sex, region, deprivation]
by: [sex]
id: id
output: out/registry
