"""One release, from its config to its output: check everything, scan, charge and store, then write."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction

from pyspark.sql import DataFrame, SparkSession

from dpexp_spark.api.request import Request
from dpexp_spark.base import checks
from dpexp_spark.errors import ArgumentError, DpexpError
from dpexp_spark.inference.outcome import Outcome
from dpexp_spark.inputs.files import is_spark_error
from dpexp_spark.inputs.read import read_input
from dpexp_spark.ledger import url as ledger_url
from dpexp_spark.ledger.accounting import check_name
from dpexp_spark.ledger.store import Charge
from dpexp_spark.release import requests
from dpexp_spark.release.config.reader import Config, is_uri
from dpexp_spark.release.manifest import render_manifest, specification
from dpexp_spark.release.output.folders import Destination, LocalFolder, SparkFolder
from dpexp_spark.release.output.table import Table
from dpexp_spark.report.page import render_report


class Job:
    """`spark` is called only when needed, so a refusal or a rerun need not start Spark."""

    def __init__(self, config: Config, release_id: str, spark: Callable[[], SparkSession]) -> None:
        self._config = config
        self._spark = spark
        self._requests: dict[str, Request] = {}
        self.charge = Charge(
            check_name("--release-id", release_id),
            specification(config),
            sum((checks.epsilon(fit.epsilon) for fit in config.fits), Fraction(0)),
            sum((checks.delta(fit.delta) for fit in config.fits), Fraction(0)),
            config.fits[0].unit,
        )
        self.ledger = config.ledger.open()
        self._destination = self._choose_destination()

    def check(self) -> bool:
        """Check budget, output and schema, and spend nothing. True if the ledger already has this release."""
        is_rerun = self.ledger._check(self.charge) is not None
        self._destination.check()
        if is_rerun:
            return True
        taken = [fit.name for fit in self._config.fits if self._destination.holds(fit.name)]
        if not taken:
            self._requests = self._prepare()
            self._destination.check_types({name: r.schema for name, r in self._requests.items()})
            return False
        if self.ledger._check(self.charge):  # A twin of this run has just finished.
            return True
        raise ArgumentError(
            f"The output already holds {taken[0]!r} for release {self.charge.release_id!r}, but the ledger "
            f"has no such release of {self._config.ledger.dataset!r}. If the ledger was moved or lost, "
            "restore it: new noise would leak a second time. Otherwise use another release id or output."
        )

    def release(self) -> dict[str, Outcome]:
        """After `check`: all fits for one charge, or the rows that were stored before."""
        return self.ledger._release(
            self.charge.release_id,
            specification=self.charge.specification,
            epsilon=self.charge.epsilon,
            delta=self.charge.delta,
            privacy_unit=self.charge.privacy_unit,
            compute=self._compute,
        )

    def write(self, outcomes: dict[str, Outcome]) -> Sequence[str]:
        entry, dataset = self.ledger._check(self.charge), self._config.ledger.dataset
        assert entry, "only a stored release may be written"
        report = render_report(
            outcomes,
            title=f"{dataset}: release {entry.release_id}",
            privacy_unit=entry.privacy_unit,
            remaining=self.ledger.remaining(),
        )
        tables = {name: outcome.table for name, outcome in outcomes.items()}
        try:
            return self._destination.write(tables, render_manifest(dataset, entry, outcomes), report)
        except Exception as error:
            if not (isinstance(error, OSError | ArgumentError) or is_spark_error(error)):
                raise
            reason = str(getattr(error, "java_exception", error)).partition("\n")[0]
            raise DpexpError(
                f"Release {entry.release_id!r} is charged and stored, but could not be written: {reason}\n"
                "Fix the output and run again with the same release id. That spends nothing."
            ) from None

    def _choose_destination(self) -> Destination:
        output, release_id = self._config.output, self.charge.release_id
        if output.path is None:
            return Table(self._spark, str(output.table), release_id)
        place = (self._config.locate(output.path), output.format or "parquet", self._config.ledger.dataset)
        if is_uri(output.path):
            return SparkFolder(self._spark, *place, release_id)
        return LocalFolder(*place, release_id)

    def _read(self) -> DataFrame:
        source, where, fits = self._config.input, self._config.where, self._config.fits
        columns, numeric = requests.columns(fits, where)
        return read_input(
            self._spark(),
            path=source.path and self._config.locate(source.path),
            table=source.table,
            format=source.format,
            options={
                key: ledger_url.FROM_ENVIRONMENT.sub(lambda m: ledger_url.environment(m[1]), str(value))
                for key, value in source.options.items()
            },
            columns=columns,
            numeric=numeric,
        )

    def _prepare(self) -> dict[str, Request]:
        df, prepared, faults = self._read(), {}, list[str]()
        if self._config.where:
            with _collect(faults, "input.where"):
                df = df.where(self._config.where.condition(df))
        for fit in self._config.fits:
            with _collect(faults, f"fit {fit.name}"):
                prepared[fit.name] = requests.request(df, fit)
        if faults:
            raise ArgumentError(
                "\n  ".join(["The release does not suit its input. Nothing was spent.", *faults])
            )
        return prepared

    def _compute(self) -> dict[str, Outcome]:
        prepared = self._requests.values()
        costs = sum(r.epsilon for r in prepared), sum(r.delta for r in prepared)
        if costs != (self.charge.epsilon, self.charge.delta):
            raise RuntimeError("The fits do not cost what the ledger would be charged.")
        return {name: request.run() for name, request in self._requests.items()}


@contextmanager
def _collect(faults: list[str], where: str) -> Iterator[None]:
    try:
        yield
    except ArgumentError as error:
        faults.extend(f"{where}: {line}" for line in str(error).splitlines())
