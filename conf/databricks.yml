# A nightly estimate as a Databricks bundle. From this folder:
#   databricks bundle deploy --var table=main.registry.clusters --var folder=/Volumes/main/registry/estimates
bundle:
  name: crr-spark

variables:
  table:
    description: The deduplication job's output, with one row per record.
  folder:
    description: A folder in a volume, for the latest result and the history.
  covariates:
    default: age,sex,region
  by:
    default: region

sync:
  paths: [..]

artifacts:
  wheel:
    type: whl
    path: ..
    build: python -m pip wheel --no-deps --wheel-dir dist .

resources:
  jobs:
    estimate:
      name: crr-spark nightly estimate
      max_concurrent_runs: 1
      schedule:
        quartz_cron_expression: 0 30 3 * * ?
        timezone_id: UTC
      environments:
        - environment_key: default
          spec:
            environment_version: "3"
            dependencies: [../dist/*.whl]
      tasks:
        - task_key: estimate
          environment_key: default
          python_wheel_task:
            package_name: crr_spark
            entry_point: crr
            parameters:
              - estimate
              - table:${var.table}
              - --entity=cluster_id
              - --source=source_dataset
              - --covariates=${var.covariates}
              - --by=${var.by}
              - --output=${var.folder}/latest
              - --history=${var.folder}/history
              - --as-of={{job.start_time.iso_date}}
              - --experiment=/Users/${workspace.current_user.userName}/crr-spark

targets:
  default:
    default: true
