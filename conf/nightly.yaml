# One row per record, as a deduplication job writes it. Each run adds to a history.
input: /data/registry/clusters
entity: cluster_id
source: source_dataset
lists: [clinic, laboratory]
covariates: [age, sex, region]
by: [region]
output: /data/registry/estimate
history: /data/registry/history
fail_on: weak
