import datetime as dt
import gzip
import io
import random
import re
import sys
import zipfile
from contextlib import suppress

import openpyxl
import pandas as pd
import pytest

from varstream.errors import UserError
from varstream.files.contents import read_contents
from varstream.files.formats import encoding as text_module
from varstream.files.options import ReadOptions

CSV = "date,A\n2020-01-13,1.234\n2020-01-14,1.235\n"
RECORDS = [("2020-01-13", "A", "price", 1.234), ("2020-01-14", "A", "price", 1.235)]
ROWS = [["date", "A"], [dt.date(2020, 1, 13), 1.234], [dt.datetime(2020, 1, 14), 1.235]]  # noqa: DTZ001


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return data.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def parquet(dtype="float64"):
    index = pd.to_datetime(["2020-01-13", "2020-01-14", "2020-01-15"])
    return pd.DataFrame({"A": [1.234, 1.235, None]}, index, dtype=dtype).to_parquet()


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(CSV.encode("utf-16")),
        lambda: zipped(**{"a.CSV": CSV, "__MACOSX/._a.CSV": "\0"}),
        lambda: workbook(About=[["Read me"]], Data=[["Prices"], [], *ROWS, ["Source: us"]]),
        lambda: workbook(Data=[[None, "date", "A"], [None, 43843, 1.234], [None, 43844, 1.235]]),
        parquet,
        lambda: parquet("float32"),
        *(lambda name=name: CSV.encode(name) for name in ("utf-16-le", "utf-16-be", "utf-32")),
    ],
)
def test_a_format_is_known_by_its_bytes(read, make):
    assert read(make()) == RECORDS


def test_several_sheets_with_data_need_the_flag(read):
    book = workbook(Old=[["date", "B"], *ROWS[1:]], New=ROWS)
    with pytest.raises(UserError, match="choose one with --sheet: 'Old', 'New'"):
        read(book)
    assert read(book, sheet="new") == RECORDS


def test_without_its_extra_parquet_names_it(read, monkeypatch):
    data = parquet()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(UserError, match=re.escape("varstream[parquet]")):
        read(data)


@pytest.mark.parametrize(
    ("page", "header", "name"),
    [
        ("cp1252", "Date;Nom;Prix", "Société Générale €"),
        ("cp1250", "Data;Nazwa;Zamknięcie", "Żywiec"),
        ("cp1251", "Дата;Тикер;Цена", "Газпром"),
    ],
)
def test_windows_code_pages(read, page, header, name):
    assert read(f"{header}\n2020-01-13;{name};1,5".encode(page))[0][1:] == (name, "price", 1.5)


def test_a_name_in_an_unclear_code_page_needs_the_flag(read):
    data = "date,中国银行\n2020-01-13,10".encode("gbk")
    with pytest.raises(UserError, match="give --encoding"):
        read(data)
    assert read(data, encoding="gbk")[0][1] == "中国银行"
    assert read(data, instrument="BOC")[0][1] == "BOC"


def test_a_folder_gives_its_tables_and_tells_of_the_rest(tmp_path):
    (tmp_path / "BRK.B.csv.gz").write_bytes(gzip.compress(b"date,close\n2020-01-13,10"))
    (tmp_path / "b.TSV").write_text("date\tclose\n2020-01-13\t20")
    for name in ("notes.pdf", ".hidden.csv", "~$open.xlsx"):
        (tmp_path / name).write_text("?")
    found = read_contents([tmp_path], ReadOptions())
    assert found.instruments == ["BRK.B", "b"]
    assert "passed over notes.pdf" in found.notes[0]


def test_a_folder_may_have_a_readme(tmp_path):
    (tmp_path / "README.txt").write_text("Prices from my broker")
    (tmp_path / "SPX.txt").write_text("date,close\n2020-01-13,100")
    found = read_contents([tmp_path], ReadOptions())
    assert found.instruments == ["SPX"]
    assert "passed over README.txt" in found.notes[0]


def test_a_file_of_many_blocks_loses_no_row_and_counts_its_lines(contents, monkeypatch):
    monkeypatch.setattr(text_module, "_BLOCK", 7)
    monkeypatch.setattr("varstream.files.table.body._ROWS_AT_ONCE", 50)
    days = pd.date_range("2020-01-01", periods=400)
    text = "date;É\r\n" + "".join(f"{day:%d.%m.%Y};{n},5\r\n" for n, day in enumerate(days, 100))
    (series,) = contents(text).series()
    assert series.values.tolist() == [n + 0.5 for n in range(100, 500)]
    assert (series.dates == days.to_numpy()).all()
    with pytest.raises(UserError, match="line 402: 'x'"):
        contents(text + "01.01.2022;x")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gzip.compress(b"0" * 10**6) * 5000, "unpacks to over 200 times"),
        (lambda: zipped(**{"a.csv": b"0" * 33 * 10**6}), "unpacks to over 200 times"),
        (lambda: b"date,A\n" + b"1" * 1_100_000, "line 2 has over 1,000,000 characters"),
        (lambda: b"1," * 20_000, "over 16,384 columns"),
        (lambda: b"\n" * 20_000_001, "over 20,000,000 lines"),
        (lambda: gzip.compress(CSV.encode())[:-9], "damaged or cut short"),
        (lambda: workbook(Data=ROWS)[:-99], "damaged or cut short"),
        (lambda: zipped(**{"[Content_Types].xml": "<"}), "not a readable workbook"),
        (lambda: parquet()[:-9], "not readable Parquet"),
        (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as plain .xlsx"),
        (lambda: b"\x89PNG\r\n\x1a\n\0\0\0\r", "is not text"),
        (lambda: "date,É,Ü\n2020-01-13,1,2\n".encode() + b"\xe9", "line 3 is not UTF-8"),
    ],
)
def test_what_is_too_large_or_broken_is_refused(read, make, message):
    with pytest.raises(UserError, match=re.escape(message)):
        read(make())


def test_damage_never_crashes(read):
    chance = random.Random(1)
    samples = [
        'Title\nDate,Time,Open,Close\n1/13/20,9:30,"1,000.5",$2\n1/13/20,9:35,3,(4)\nEnd',
        "Price;Close;Close\nTicker;A;B\nDate;;\n13 Jan 2020;1,5;2%\n1579000000;3;4%",
        "symbol\tdate\treturn\nA\t20200113\t0.01\nB\t2020-01-13T10:00Z\t-0.02",
    ]
    for _ in range(400):
        text = list(chance.choice(samples))
        for _ in range(chance.randint(1, 5)):
            text[chance.randrange(len(text))] = chance.choice([*',;\t\n"09.:-e é²', "", "9" * 30])
        with suppress(UserError):
            assert read("".join(text), timezone="UTC")
