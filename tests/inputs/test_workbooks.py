import io
import random
import zipfile
from collections import Counter
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from dpexp_spark.errors import ArgumentError
from dpexp_spark.inputs.packed import workbooks
from tests.inputs.support import read, rows, values, write


def book(**sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for name, lines in sheets.items():
        sheet = made.create_sheet(name)
        for line in lines:
            sheet.append(line)
    return made


def saved(folder, made):
    made.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def test_a_table_under_a_title_on_a_later_sheet(spark, tmp_path):
    calls = [
        [1.234, 7, date(2025, 1, 31)],
        [time(0, 3, 25, 500_000), "007", datetime(2025, 1, 31, 10, 5)],
        [timedelta(hours=26), 'two\nlines, "quoted"', True],
        [1.5, "Zürich", None],
        ["$1,234.50", 1.5, "#N/A"],
    ]
    top = [[], [None, "Calls, January"], [], [None, "Wait S", "City", "at"]]
    made = book(Notes=[["Read me"]], Calls=top + [[None, *row] for row in [*calls, [], []]], Empty=[])
    made["Calls"]["B8"].number_format = "h:mm:ss"  # A day and a half, in a format that stops at 24 hours.
    saved(tmp_path, made)
    write(tmp_path, {"~$a.xlsx": "lock"})
    assert values(read(spark, tmp_path, ("wait_s", "city", "at")), "city", "at") == Counter(
        [
            (1.234, "7", "2025-01-31"),
            (205.5, "007", "2025-01-31 10:05:00"),
            (26 * 3600, 'two lines, "quoted"', "true"),
            (36 * 3600, "Zürich", None),
            (1234.5, "1.5", None),
        ]
    )


def test_choosing_a_sheet(spark, tmp_path):
    header = ["wait_s", "city"]
    path = saved(
        tmp_path, book(Jan=[header, [1, "a"]], Feb=[[], ["x"], header, [2.125, "b"], ["1.234", "c"]])
    )
    with pytest.warns(UserWarning, match=r"Only the sheet 'Jan'.*'Feb'"):
        assert rows(read(spark, path)) == {("1", "a"): 1}
    options = {"sheet": "feb", "skipRows": 2, "decimal": ","}
    assert values(read(spark, path, options=options)) == {(2.125, "b"): 1, (1234, "c"): 1}
    assert read(spark, path, options={"sheet": 2}).count() == 2
    with pytest.raises(ArgumentError, match=r"no sheet 'Mar'.* Its sheets are 'Jan', 'Feb'"):
        read(spark, path, options={"sheet": "Mar"})
    with pytest.raises(ArgumentError, match=r"no header with the column 'cost'.*'Jan', 'Feb'"):
        read(spark, path, ("cost",))


def test_reads_back_what_openpyxl_writes(spark, tmp_path):
    seeded = random.Random(0)
    records = [
        (
            round(10 ** seeded.uniform(-3, 9), i % 6),
            "x{}x".format("".join(seeded.choices(",;\"\\'|é #=", k=5))),
        )
        for i in range(300)
    ]
    path = saved(tmp_path, book(Calls=[("wait_s", "city"), *records]))
    assert values(read(spark, path)) == Counter(records)


@pytest.mark.parametrize("options", [{}, {"skipRows": 0}, {"header": False, "columns": "a,b,city,wait_s"}])
def test_one_row_changes_no_other(spark, tmp_path, options):
    lines = [["city", "wait_s"]] * ("header" not in options) + [["total", 2], ["x", None], ["Bern", 10]]
    lines = [[None, None, *line] for line in [*lines, ["Total", None]]]
    extra = {"none": [], "left": ["note", None, "z", 1], "right": [None, None, "z", 1, None, "note"]}
    extra["names"] = [None, None, "wait_s", "city", "see mail"]
    extra |= {name: [None, None, "z", value] for name, value in {"long": 2e9, "panic": -1e300}.items()}
    for name, row in extra.items():
        made = book(Calls=[*lines, row, [None, None, "last", 3]])
        if name in ("long", "panic"):
            made["Calls"].cell(len(lines) + 1, 4).number_format = "[h]:mm:ss"
        (tmp_path / f"extra={name}").mkdir()
        saved(tmp_path / f"extra={name}", made)
    found = rows(
        read(spark, tmp_path, ("wait_s", "city", "extra"), options=options), "wait_s", "city", "extra"
    )
    others = [("2", "total"), (None, "x"), ("10", "Bern"), ("3", "last")]
    expected = [(*row, name) for row in others for name in extra]
    assert found == Counter([*expected, ("1", "z", "left"), ("1", "z", "right"), ("city", "wait_s", "names")])


def test_limits(spark, tmp_path, monkeypatch):
    made = book(Calls=[["wait_s", "city"], *[[1, "x" * 30_000]] * 9])
    path = saved(tmp_path, made)
    for limit, message in {"MOST_XML": "once unpacked", "MOST_BYTES": "of text"}.items():
        with monkeypatch.context() as patch, pytest.raises(ArgumentError, match=message):
            patch.setattr(workbooks, limit, 20_000)
            read(spark, path)
    made["Calls"]["XFD1048576"] = 1
    with pytest.raises(ArgumentError, match="20,000,000 cells"):
        read(spark, saved(tmp_path, made))


def test_padding_counts_towards_the_limit(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MOST_BYTES", 20_000)
    path = saved(tmp_path, book(Calls=[["wait_s", *[None] * 100, "city"], *[[1]] * 300]))
    with pytest.raises(ArgumentError, match="of text"):
        read(spark, path)


def test_a_damaged_workbook_is_read_or_refused_clearly(spark, tmp_path, capfd):
    whole = zipfile.ZipFile(saved(tmp_path, book(Calls=[["wait_s", "city"], [1, "secret"]])))
    seeded, books = random.Random(0), [b"wait_s,city", b"PK\3\4", b"\xd0\xcf\x11\xe0" + bytes(600)]
    for part in ["xl/workbook.xml", "xl/worksheets/sheet1.xml", "xl/styles.xml"] * 2:
        damaged = io.BytesIO()
        with zipfile.ZipFile(damaged, "w") as archive:
            for name in whole.namelist():
                content = whole.read(name)
                at = seeded.randrange(len(content))
                archive.writestr(name, content[:at] + content[at + 40 * (name == part) :])
        books.append(damaged.getvalue())
    refused = []
    for at, content in enumerate(books):
        try:
            assert read(spark, write(tmp_path, {f"{at}.xlsx": content}) / f"{at}.xlsx").columns
        except ArgumentError as error:
            refused.append(str(error))
    assert len(refused) >= 3
    assert "secret" not in str([refused, capfd.readouterr()])
