import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dpexp_spark.counting.quiet import collect_quietly
from dpexp_spark.errors import DpexpError, RetryableError


def test_a_file_that_went_away_is_worth_a_retry(spark, tmp_path):
    file = tmp_path / "private=name.txt"
    file.write_text("1\n")
    rows = spark.read.text(str(file))
    rows.createOrReplaceTempView("went_away")  # Spark Connect would otherwise list it again.
    file.unlink()
    with pytest.raises(RetryableError, match="a file went away") as caught:
        collect_quietly(spark.table("went_away"))
    assert "private=" not in str(caught.value) and caught.value.__context__ is None


@pytest.mark.parametrize("failing", ["to_number({}, '9')", "raise_error({})"])
def test_a_value_is_not_taken_for_the_name_of_a_failure(spark, failing):
    rows = spark.range(1).selectExpr(failing.format("concat('OutOfMemoryError: ', id)"))
    with pytest.raises(DpexpError, match="details are withheld"):
        collect_quietly(rows)


def test_files_whose_types_differ_are_named(spark, tmp_path):
    pq.write_table(pa.table({"wait": ["soon"]}), tmp_path / "a.parquet")
    with pytest.raises(DpexpError, match="different types in different files"):
        collect_quietly(spark.read.schema("wait long").parquet(str(tmp_path)))
