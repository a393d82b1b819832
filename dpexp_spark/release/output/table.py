"""Writing a release to a catalog table, one partition for each fit, and its manifest to a second table."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from urllib.parse import unquote

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

from dpexp_spark.base.session import OWN_SESSION
from dpexp_spark.errors import ArgumentError
from dpexp_spark.inputs.files import error_class, is_spark_error, shown
from dpexp_spark.release.output.pieces import as_view, in_pieces
from dpexp_spark.release.paths import listed

PARTITIONS = ("release_id", "fit_name")

_NOTES = pa.schema({"manifest": pa.string(), "report": pa.string()})
_PART = r"\w+|`[\w -]+`"


def table_name(name: str) -> list[str]:
    if not re.fullmatch(rf"(?:(?:{_PART})\.){{0,2}}(?:{_PART})", name):
        raise ArgumentError(
            f"{name!r} is not a name of the form catalog.schema.table. "
            "Use letters, digits and _, with backticks around a part that has a hyphen."
        )
    return [part.strip("`") for part in re.findall(_PART, name)]


def _quoted(*parts: str) -> str:
    return ".".join("`" + part.replace("`", "``") + "`" for part in parts)


class Table:
    def __init__(self, spark: Callable[[], SparkSession], name: str, release_id: str) -> None:
        *schema, table = table_name(name)
        self._spark = spark
        self._schema = _quoted(*schema)
        self._rows = _quoted(*schema, table)
        self._notes = _quoted(*schema, f"{table}_releases")
        self._names = (schema, table)
        self._release_id = release_id

    def check(self) -> None:
        catalog = self._spark().catalog
        try:
            if self._schema and not catalog.databaseExists(self._schema):
                raise ArgumentError(f"output.table: there is no schema {self._schema}. Create it first.")
            for table in filter(catalog.tableExists, (self._rows, self._notes)):
                if {c.name for c in catalog.listColumns(table) if c.isPartition} != set(PARTITIONS):
                    raise ArgumentError(
                        f"output.table: {table} exists and is not partitioned by {' and '.join(PARTITIONS)}, "
                        "so a release could not replace only its own rows. Name a new table."
                    )
            self._check_catalog()
        except Exception as error:
            if not is_spark_error(error):
                raise
            raise ArgumentError(
                f"output.table: Spark cannot look up {self._rows} ({error_class(error)}). "
                "Check its catalog, and the right to use it."
            ) from None

    def _check_catalog(self) -> None:
        """The in-memory catalog forgets a table with its session, and its files then block a new one."""
        spark, (schema, table) = self._spark(), self._names
        catalog = schema[0] if len(schema) == 2 else spark.catalog.currentCatalog()
        if (
            catalog.lower() != "spark_catalog"
            or _setting(spark, "spark.sql.catalogImplementation") != "in-memory"
        ):
            return
        fault = (
            "output.table: this Spark session keeps its catalog in memory, and forgets tables when it ends"
        )
        fix = "Use output.path, or a session with a lasting catalog, such as Hive's or Unity Catalog."
        if _setting(spark, OWN_SESSION):
            raise ArgumentError(f"{fault}, as it does after this run. Nothing was spent. {fix}")
        database = spark.catalog.getDatabase(self._schema or _quoted(spark.catalog.currentDatabase()))
        for target, name in ((self._rows, table), (self._notes, f"{table}_releases")):
            folder = f"{unquote(database.locationUri).rstrip('/')}/{name.lower()}"
            if not spark.catalog.tableExists(target) and listed(spark, folder, "output.table") is not None:
                raise ArgumentError(
                    f"{fault}. The files of an earlier {target} are at {shown(folder)}, so it cannot be made "
                    f"again. Nothing was spent. {fix}"
                )
        warnings.warn(f"{fault}. A later session could not add to {self._rows}. {fix}", stacklevel=1)

    def check_types(self, schemas: Mapping[str, pa.Schema]) -> None:
        """Fits share the table's columns, so a name must have one type in all of them."""
        self._check_types(self._rows, {f"fit {name!r}": schema for name, schema in schemas.items()})
        self._check_types(self._notes, {"a release": _NOTES})

    def _check_types(self, target: str, schemas: Mapping[str, pa.Schema]) -> None:
        spark = self._spark()
        owners = {
            owner: from_arrow_schema(schema, prefer_timestamp_ntz=True) for owner, schema in schemas.items()
        }
        if spark.catalog.tableExists(target):
            owners = {target: spark.table(target).schema, **owners}
        seen: dict[str, tuple[str, str]] = {}
        for owner, schema in owners.items():
            for field in schema:
                kind = field.dataType.simpleString()
                first_kind, first_owner = seen.setdefault(field.name.lower(), (kind, owner))
                if first_owner != target and re.search(r"[ ,;{}()=\n\t]", field.name):
                    raise ArgumentError(
                        f"output.table: column {field.name!r} of {owner} has a space or one of ,;{{}}()= "
                        "in its name, which Delta tables refuse. Rename it in a view, or use output.path."
                    )
                if kind != first_kind:
                    raise ArgumentError(
                        f"output.table: column {field.name!r} is {first_kind} in {first_owner}, but {kind} "
                        f"in {owner}. Name another table, or cast or rename the column in a view."
                    )

    def _partition(self, fit_name: str) -> list[str]:
        # Ids and names were checked to hold no quote or backslash.
        return [f"release_id = '{self._release_id}'", f"fit_name = '{fit_name}'"]

    def holds(self, fit_name: str) -> bool:
        return self._holds(self._rows, fit_name)

    def _holds(self, target: str, fit_name: str) -> bool:
        spark = self._spark()
        if not spark.catalog.tableExists(target):
            return False
        return not spark.table(target).where(" AND ".join(self._partition(fit_name))).isEmpty()

    def write(self, tables: Mapping[str, pa.Table], manifest: str, report: str) -> Sequence[str]:
        self.check_types({name: table.schema for name, table in tables.items()})
        for name in tables:
            if self._holds(self._notes, name):  # While its rows are replaced, the release is not whole.
                self._replace(self._notes, name, _NOTES.empty_table())
        for name, table in tables.items():
            self._replace(self._rows, name, table)
        for name in tables:
            self._replace(self._notes, name, pa.table([[manifest], [report]], schema=_NOTES))
        return [self._rows, self._notes]

    def _replace(self, target: str, fit_name: str, table: pa.Table) -> None:
        with in_pieces(self._spark(), table) as rows:
            self._insert(target, fit_name, rows)

    def _insert(self, target: str, fit_name: str, rows: DataFrame) -> None:
        spark = self._spark()
        fields = {f.name.lower(): (_quoted(f.name), f.dataType.simpleString()) for f in rows.schema}
        format = _setting(spark, "spark.sql.sources.default") or "delta"
        spark.sql(
            f"CREATE TABLE IF NOT EXISTS {target} "
            f"({', '.join(map(' '.join, fields.values()))}, release_id string, fit_name string) "
            f"USING {format} PARTITIONED BY (release_id, fit_name)"
        )
        existing = {name.lower() for name in spark.table(target).columns}
        # Fits differ in family and group columns. The table has them all, null where a fit has none.
        if added := [" ".join(field) for name, field in fields.items() if name not in existing]:
            spark.sql(f"ALTER TABLE {target} ADD COLUMNS ({', '.join(added)})")
        columns = [
            fields[f.name.lower()][0]
            if f.name.lower() in fields
            else f"CAST(NULL AS {f.dataType.simpleString()})"
            for f in spark.table(target).schema
            if f.name not in PARTITIONS
        ]
        # Naming the partition makes this independent of the session's partitionOverwriteMode.
        partition = ", ".join(self._partition(fit_name))
        ordered = rows.selectExpr(*(f"{column} AS c{i}" for i, column in enumerate(columns)))
        with as_view(spark, ordered) as view:  # Spark Connect 3.5 cannot pass a DataFrame to sql().
            spark.sql(f"INSERT OVERWRITE {target} PARTITION ({partition}) SELECT * FROM {view}")


def _setting(spark: SparkSession, name: str) -> str | None:
    """None if it is not set, or is hidden, as on Databricks serverless."""
    try:
        return spark.conf.get(name)
    except Exception as error:
        if not is_spark_error(error):
            raise
        return None
