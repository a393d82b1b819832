import json
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dpexp_spark.errors import ArgumentError
from tests.inputs.support import read, rows, values, write


def test_each_line_is_read_alone(spark, tmp_path):
    lines = {
        b'\xef\xbb\xbf{"wait_s": 1.234, "city": "NA", "secret": 1}': ("1.234", "NA", None),
        b'{"Wait S": "1.234,5", " CITY": "Z\xfcrich", "call": {"served": true}}': (
            "1.234,5",
            "Zürich",
            "true",
        ),
        b'{"WAIT_S": 1, "wait_s": 2, "city": "", "call.served": 0}': ("2", None, "0"),
        b'{"wait_s": "1,234", "city": 7, "city": 7, "call": 3}': ("1,234", "7", None),
        b'{"wait_s": Infinity, "city": "Bern", }': ("Infinity", "Bern", None),
        b'{"wait_s": 3, "city": "open': (None, None, None),
        b'[{"wait_s": 4}, {"wait_s": 5}]': (None, None, None),
        b'{"wait_s": 6, "x": ' + b"[" * 50_000: (None, None, None),
        b"{\0\0\0": (None, None, None),
    }
    wide = '{"wait_s": 9, "city": "€"}\n'.encode("utf-16")
    write(tmp_path, {"a.jsonl": b"\r\n\r\n".join(lines), "b.json": wide})
    df = read(spark, tmp_path, options={"columns": "call.served"})
    assert df.dtypes == [("wait_s", "string"), ("city", "string"), ("call.served", "string")]
    assert rows(df, "*") == Counter([*lines.values(), ("9", "€", None)])


def test_one_document_needs_multi_line(spark, tmp_path):
    write(tmp_path, {"a.json": '[\n {"wait_s": 1.234,\n  "city": "Bern"},\n {"wait_s": "1,234"}\n]'})
    with pytest.raises(ArgumentError, match="multiLine=true"):
        read(spark, tmp_path)
    df = read(spark, tmp_path, options={"multiLine": "true", "decimal": ","})
    assert values(df) == Counter([(1.234, "Bern"), (1.234, None)])


RECORD = st.tuples(st.floats(0, 1e300), st.text(max_size=6).map(lambda text: f"x{text}x"))


@settings(max_examples=2)
@given(st.lists(RECORD, min_size=60, max_size=60))
def test_reads_back_what_the_json_module_writes(spark, tmp_path_factory, records):
    lines = (
        json.dumps({"wait_s": w, "city": c}, ensure_ascii=i % 2 == 0) for i, (w, c) in enumerate(records)
    )
    folder = write(tmp_path_factory.mktemp("json"), {"a.jsonl": "\n".join(lines)})
    assert values(read(spark, folder)) == Counter(records)
