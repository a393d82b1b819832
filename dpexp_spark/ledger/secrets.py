"""${env:NAME} and ${secret:scope/key}: values that a file names and never holds."""

import os
import re

from dpexp_spark.errors import ArgumentError

SECRET = re.compile(r"\$\{(env|secret):([^{}]*)\}")


def look_up(match: re.Match[str]) -> str:
    """The value of a match of SECRET."""
    kind, name = match.groups()
    if kind == "secret":
        return _from_databricks(name)
    if not os.environ.get(name):
        raise ArgumentError(f"${{env:{name}}} needs the environment variable {name}, which is not set.")
    return os.environ[name]


def _from_databricks(name: str) -> str:
    scope, _, key = name.partition("/")
    if not (scope and key):
        raise ArgumentError("Write a secret as ${secret:scope/key}, with the names of its scope and its key.")
    try:
        from databricks.sdk.runtime import dbutils  # type: ignore[import-not-found]

        return str(dbutils.secrets.get(scope=scope, key=key))
    except ImportError:
        fix = "It is read through databricks-sdk, which is not installed. Off Databricks, use ${env:NAME}."
    except Exception as error:
        fix = f"Databricks gave {type(error).__name__}. Check the scope, the key and the right to read them."
    raise ArgumentError(f"${{secret:{name}}} cannot be read. {fix}")
