#!/bin/bash
# A cluster init script that installs the wheel from `make wheel-databricks`, which keeps the runtime's own
# PySpark. Replace the wheel's folder. It has not been run on Databricks.
set -euo pipefail

/databricks/python/bin/pip install /Volumes/main/privacy/dpexp/dpexp_spark-*.whl "psycopg[binary]>=3.1"
