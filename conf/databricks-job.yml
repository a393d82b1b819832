# A nightly release as a Databricks bundle resource. Include it from your databricks.yml, and
# replace the paths, the secret and the node type. It has not been run on Databricks.
resources:
  jobs:
    dpexp_nightly:
      name: dpexp-nightly
      max_concurrent_runs: 1
      schedule: {quartz_cron_expression: "0 0 2 * * ?", timezone_id: UTC, pause_status: PAUSED}
      parameters:
        # The day before this one is released, and is the release id: a second run must not spend again.
        - {name: run_date, default: "{{job.start_time.iso_date}}"}
      tasks:
        - task_key: release
          max_retries: 6
          min_retry_interval_millis: 1800000
          python_wheel_task:
            package_name: dpexp_spark
            entry_point: dpexp
            parameters:
              - release
              - /Volumes/main/privacy/dpexp/nightly.yaml
              - --day-before
              - "{{job.parameters.run_date}}"
          new_cluster:
            spark_version: 15.4.x-scala2.12
            node_type_id: i3.xlarge
            num_workers: 2
            data_security_mode: SINGLE_USER
            spark_env_vars:
              LEDGER_PASSWORD: "{{secrets/dpexp/ledger-password}}"
            init_scripts:
              - volumes: {destination: /Volumes/main/privacy/dpexp/databricks-init.sh}
