import gzip

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest

from tests.inputs.support import read, rows, write
from tests.inputs.test_archives import TEXT, zipped

WRITERS = {"parquet": pa.parquet.write_table, "csv": pa.csv.write_csv}


@pytest.mark.parametrize("ending", WRITERS)
def test_a_file_that_the_path_reaches_twice_is_read_once(spark, tmp_path, ending):
    (tmp_path / "city=x").mkdir()
    WRITERS[ending](pa.table({"wait_s": ["1"]}), tmp_path / "city=x" / f"b.{ending}")
    assert read(spark, f"{tmp_path}/city=x/{{b.{ending},*}}", ("wait_s",)).count() == 1
    (tmp_path / "city=x" / f"a.{ending}").symlink_to(f"b.{ending}")
    (tmp_path / "city=latest").symlink_to("city=x")
    assert rows(read(spark, tmp_path)) == {("1", "x"): 1}


@pytest.mark.parametrize(
    "packed", [{"calls.zip": zipped({"x/a.csv": TEXT})}, {"a.csv.gz": gzip.compress(TEXT.encode())}]
)
def test_a_file_beside_its_packed_copy_warns(spark, tmp_path, packed):
    with pytest.warns(UserWarning, match=r"'a\.csv' both packed and unpacked"):
        read(spark, write(tmp_path, packed | {"a.csv": TEXT}))
