import pyarrow as pa
import pytest

from dpexp_spark.errors import ArgumentError
from dpexp_spark.report.write import write_report
from tests.report.test_page import text_of
from tests.result_rows import exponential_row, table

RESULT = table([exponential_row(None, epsilon=0.5)] * 2, {"queue": ["a", "b"]})


def written(result, folder, **options):
    return text_of(write_report(result, folder / "new/report.html", **options).read_text("utf-8"))


@pytest.mark.parametrize("result", [RESULT, RESULT.to_pandas(), RESULT.to_pylist(), RESULT.to_pylist()[0]])
def test_rows_give_their_cost_and_claim_nothing_that_they_do_not_record(tmp_path, result):
    text = written(result, tmp_path)
    assert "with ε = 0.5 in all" in text and "Unless the fit had a privacy unit" in text
    assert "not used" not in text and "No ledger was used" not in text


def test_fits_and_releases_add_up(tmp_path):
    two = RESULT.append_column("release_id", pa.array(["mon", "tue"]))
    text = written({"waits": RESULT, "both": two}, tmp_path, title="<b>", privacy_unit="caller")
    assert "with ε = 1.5 in all" in text and "all rows of each caller" in text and "<b>" in text


def test_two_fits_in_one_table_both_count(tmp_path):
    text = written(pa.concat_tables([RESULT, RESULT]), tmp_path, privacy_unit=["card", "shop"])
    assert "with ε = 1 in all" in text and "all rows of each card, shop" in text


def test_a_result_with_no_rows_is_not_called_free(tmp_path):
    text = written(RESULT.slice(0, 0), tmp_path)
    assert "No group was released" in text and "the ε that the fit was given" in text and "ε = " not in text


def test_bad_arguments_are_named(tmp_path):
    for result, path, options, message in [
        (pa.table({"wait_s": [1.0]}), tmp_path / "r.html", {}, "result must"),
        (RESULT, tmp_path, {}, "Cannot write"),
        (RESULT, "s3://bucket/r.html", {}, "not a URI"),
        (RESULT, None, {}, "path must"),
        (RESULT, tmp_path / "r.html", {"ledger": "sqlite:///l.db"}, "dx.Ledger"),
    ]:
        with pytest.raises(ArgumentError, match=message):
            write_report(result, path, **options)
    assert not list(tmp_path.iterdir())
