"""Running a fit against its ledger, if it has one."""

from typing import Any

from pyspark.sql import DataFrame

from dpexp_spark.api.kinds.kind import Kind
from dpexp_spark.api.request import Request
from dpexp_spark.errors import ArgumentError
from dpexp_spark.inference.outcome import Outcome
from dpexp_spark.ledger.accounting import Ledger


def run_charged(kind: Kind[Any], df: DataFrame) -> Outcome:
    request, ledger, release_id = Request(kind, df), kind.ledger, kind.release_id
    if ledger is None and release_id is None:
        return request.run()
    if not isinstance(ledger, Ledger) or release_id is None:
        raise ArgumentError(
            "ledger and release_id go together: pass a dx.Ledger, and an id such as '2026-01-31' that a "
            "retry of this release would repeat."
        )
    return ledger._release(
        release_id,
        specification=request.specification,
        epsilon=request.epsilon,
        delta=request.delta,
        privacy_unit=request.privacy_unit,
        compute=lambda: {"fit": request.run()},
    )["fit"]
