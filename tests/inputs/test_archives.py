import io
import lzma
import zipfile
from collections import Counter
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpexp_spark.errors import ArgumentError
from dpexp_spark.inputs.files import Listing
from dpexp_spark.inputs.packed import held
from dpexp_spark.inputs.packed.archives import unpacked
from tests.inputs.support import mounted, read, values, write

TEXT = "wait_s,city\r\n0.5,Zürich\r\n2,Bern\r\n"
ROWS = [(0.5, "Zürich"), (2, "Bern")]


def zipped(members, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def test_archives_and_plain_files_of_one_folder(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(held, "_CHUNK", 7)
    members = {"x/a.csv": "\ufeff" + TEXT, "y/a.csv": TEXT.encode("cp1252"), "b.txt": TEXT.encode("utf-16")}
    members |= {"__MACOSX/x/._a.csv": "\0\5", "README.txt": "Calls", "x/": "", "terms.pdf": "%PDF"}
    members |= {"x/Codebook.txt": "Waits", "data_dictionary.csv": "name,meaning"}
    files = {"day=1/a b.zip": zipped(members), "day=a%3Ab/a.csv.xz": lzma.compress(TEXT.encode())}
    path, options = mounted(write(tmp_path, files | {"day=3/a.csv": TEXT}))
    found = values(read(spark, path, ("wait_s", "city", "day"), options=options), "city", "day")
    assert found == Counter((*row, day) for row in ROWS for day in ["1", "1", "1", "a:b", "3"])


def test_json_and_records_of_several_lines(spark, tmp_path):
    write(
        tmp_path,
        {"a.zip": zipped({"a.jsonl": '{"wait_s": 1}\n{"wait_s": 2}', "a.csv": 'wait_s,city\n3,"a\nb"'})},
    )
    assert values(read(spark, tmp_path, format="json")) == Counter([(1, None), (2, None)])
    assert values(read(spark, tmp_path, format="csv", options={"multiLine": "true"})) == {(3, "a\nb"): 1}


def contents(folder, name, packed):
    file = f"file://{write(folder, {name: packed}) / name}"
    return list(unpacked(Listing(None, name, [file], [], {}), None).contents.values())


@pytest.mark.parametrize(
    ("name", "pack", "message"),
    [
        ("a.zip", lambda: zipped({"a.csv": bytes(6 * 10**7), "b.csv": bytes(6 * 10**7)}), "100 MB once"),
        ("a.csv.xz", lambda: lzma.compress(bytes(10**6)) * 10**4, "100 MB once"),
        ("a.zip", lambda: zipped({f"{i}.csv": "" for i in range(1001)}), "1,000 files"),
        ("a.zip", lambda: zipped({"a.zip": zipped({"a.csv": TEXT})}), "further archives"),
        ("a.zip", lambda: zipped({"a.csv": TEXT, "a.json": ""}), "setting format"),
        ("a.zip", lambda: zipped({"a.csv": TEXT}, zipfile.ZIP_BZIP2), "usual Deflate"),
        ("a.zip", lambda: zipped({"a.csv": TEXT})[:-30], "damaged"),
        ("a.parquet.xz", lambda: lzma.compress(b"PAR1"), "only as CSV or JSON"),
    ],
)
def test_limits_and_faults(tmp_path, name, pack, message):
    with pytest.raises(ArgumentError, match=message):
        contents(tmp_path, name, pack())


@given(st.binary(max_size=200), st.lists(st.tuples(st.integers(0, 400), st.integers(0, 255)), max_size=3))
def test_an_archive_gives_back_its_bytes_or_is_refused_clearly(tmp_path_factory, content, damage):
    folder = tmp_path_factory.mktemp("archive")
    for name, packed in {"a.zip": zipped({"a.csv": content}), "a.csv.xz": lzma.compress(content)}.items():
        assert contents(folder, name, packed) == [content]
        damaged = bytearray(packed)
        for at, byte in damage:
            damaged[at % len(damaged)] = byte
        with suppress(ArgumentError):
            assert contents(folder, name, damaged) == [content]
