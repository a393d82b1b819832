"""One release, from its config to its output: check everything, scan, charge and store, then write."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from html import escape
from typing import NamedTuple

from pyspark.sql import DataFrame, SparkSession

from dpexp_spark.api.charge import on_days, run
from dpexp_spark.api.days import within
from dpexp_spark.api.request import Request
from dpexp_spark.base import checks
from dpexp_spark.errors import ArgumentError, DpexpError, RetryableError
from dpexp_spark.inference.outcome import Outcome
from dpexp_spark.inputs.files import is_spark_error
from dpexp_spark.inputs.read import read_input
from dpexp_spark.ledger.names import check_release_id
from dpexp_spark.ledger.secrets import SECRET, look_up
from dpexp_spark.ledger.store import Entry
from dpexp_spark.release import requests
from dpexp_spark.release.config.reader import Config
from dpexp_spark.release.manifest import render_manifest, specification
from dpexp_spark.release.output.folders import Destination, LocalFolder, SparkFolder
from dpexp_spark.release.output.table import Table
from dpexp_spark.release.paths import is_uri
from dpexp_spark.release.ready import check_ready
from dpexp_spark.report.page import render_report


class Written(NamedTuple):
    places: Sequence[str]
    manifest: str
    report: str


class Job:
    """`spark` is called only when needed, so a refusal or a rerun need not start Spark."""

    def __init__(self, config: Config, release_id: str, spark: Callable[[], SparkSession]) -> None:
        self._config = config
        self._spark = spark
        self._requests: dict[str, Request] = {}
        check_release_id("release_id", release_id)
        self.ledger = config.ledger.open()._on(config.days)
        self.charge = self.ledger._charge(
            release_id,
            specification(config),
            sum((checks.epsilon(fit.epsilon) for fit in config.fits), Fraction(0)),
            sum((checks.delta(fit.delta) for fit in config.fits), Fraction(0)),
            config.fits[0].unit,
        )
        self.replayed: Entry | None = None  # Final after `release`: a twin of this run may store first.
        self.notes: list[str] = []  # Warnings that `check` gives before anything is spent.
        self._destination = self._choose_destination()

    def check(self) -> bool:
        """Check budget, output and schema, and spend nothing. True if the ledger already has this release."""
        is_rerun = self.ledger._check(self.charge) is not None
        self._destination.check()
        if is_rerun:
            return True
        taken = [fit.name for fit in self._config.fits if self._destination.holds(fit.name)]
        if not taken:
            check_ready(self._spark, map(self._config.locate, self._config.input.ready))
            self._requests = self._prepare()
            notes = ((*r.cautions, *on_days(r, self._config.days)) for r in self._requests.values())
            self.notes = list(dict.fromkeys(text for texts in notes for text in texts))
            self._destination.check_types({name: r.schema for name, r in self._requests.items()})
            return False
        if self.ledger._check(self.charge):  # A twin of this run has just finished.
            return True
        raise ArgumentError(
            f"The output already holds {taken[0]!r} for release {self.charge.release_id!r}, but the ledger "
            f"has no such release of {self._config.ledger.dataset!r}. If the ledger was moved or lost, "
            "restore it: new noise would leak a second time. If another release file writes there too, "
            f"give each one's ids a prefix, as in 'weekly-{self.charge.release_id}', or use another output."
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
            on_replay=self._note_replay,
        )

    def _note_replay(self, entry: Entry) -> None:
        self.replayed = entry

    def write(self, outcomes: dict[str, Outcome]) -> Written:
        entry, dataset = self.ledger._check(self.charge), self._config.ledger.dataset
        assert entry, "only a stored release may be written"
        report = self._report(entry, outcomes)
        tables = {name: outcome.table for name, outcome in outcomes.items()}
        manifest = render_manifest(dataset, entry, outcomes)
        try:
            return Written(self._destination.write(tables, manifest, report), manifest, report)
        except Exception as error:
            if not (isinstance(error, OSError | ArgumentError) or is_spark_error(error)):
                raise
            reason = str(getattr(error, "java_exception", error)).partition("\n")[0]
            raise (DpexpError if isinstance(error, ArgumentError) else RetryableError)(
                f"Release {entry.release_id!r} is charged and stored, but could not be written: {reason}\n"
                "Fix the output and run again with the same release id. That spends nothing."
            ) from None

    def _report(self, entry: Entry, outcomes: dict[str, Outcome]) -> str:
        """The rows are paid for, so a page that fails on them must not hold them back."""
        title = f"{self._config.ledger.dataset}: release {entry.release_id}"
        standing = self.ledger._standing()
        columns = {fit.name: str(fit.arguments()["column"]) for fit in self._config.fits}
        try:
            return render_report(
                outcomes, title=title, privacy_unit=entry.privacy_unit, remaining=standing, columns=columns
            )
        except Exception as error:
            note = (
                f"The report of release {entry.release_id!r} could not be drawn ({type(error).__name__}: "
                f"{error}). Its rows are written without it. A rerun tries again and spends nothing."
            )
        warnings.warn(note, stacklevel=1)
        return f'<!doctype html>\n<meta charset="utf-8">\n<title>No report</title>\n<p>{escape(note)}</p>\n'

    def _choose_destination(self) -> Destination:
        output, release_id = self._config.output, self.charge.release_id
        if output.path is None:
            return Table(self._spark, str(output.table), release_id)
        place = (self._config.locate(output.path), output.format or "parquet", self._config.ledger.dataset)
        if is_uri(output.path):
            return SparkFolder(self._spark, *place, release_id)
        return LocalFolder(*place, release_id)

    def _read(self) -> DataFrame:
        source = self._config.input
        columns, numeric = requests.columns(self._config.fits, self._config.where, self._config.days)
        return read_input(
            self._spark(),
            path=source.path and self._config.locate(source.path),
            table=source.table,
            format=source.format,
            options={key: SECRET.sub(look_up, str(value)) for key, value in source.options.items()},
            columns=columns,
            numeric=numeric,
        )

    def _prepare(self) -> dict[str, Request]:
        df, prepared, faults = self._read(), {}, list[str]()
        with _collect(faults, "input.days"):
            df = within(df, self._config.days)
        if self._config.where:
            with _collect(faults, "input.where"):
                df = df.where(self._config.where.condition(df))
        for fit in self._config.fits:
            with _collect(faults, f"fit {fit.name}"):
                prepared[fit.name] = requests.request(df, fit, self._config.days)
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
        return {name: run(request, self._config.days) for name, request in self._requests.items()}


@contextmanager
def _collect(faults: list[str], where: str) -> Iterator[None]:
    try:
        yield
    except ArgumentError as error:
        faults.extend(f"{where}: {line}" for line in str(error).splitlines())
