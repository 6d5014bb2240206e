import json

import pytest

from varstream.files.contents import read_contents
from varstream.files.options import ReadOptions

DAYS = "2024-03-04", "2024-03-05"


@pytest.fixture
def read(tmp_path):
    def contents(*texts, **options):
        paths = [tmp_path / str(number) / "A.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.parent.mkdir()
            path.write_text(text.format(*DAYS), encoding="utf-8")
        return read_contents(paths, ReadOptions(**options))

    return contents


def prices(contents):
    records = (json.loads(each.value) for each in contents.records())
    return [(each["price"], each.get("high"), each.get("low")) for each in records]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Open,High,Low,Close\n{1},51,54,50,52\n{0},49,51,48,50\n",
        "Datum;Schluss;Tief;Hoch\n{0};50,0;48,0;51,0\n{1};52,0;50,0;54,0\n",
        "date,ticker,high,low,close\n{0},A,51,48,50\n{1},A,54,50,52\n{1},A,54,50,52\n",
        "date,A.High,A.Low,A.Close\n{0},51,48,50\n{1},54,50,52\n",
        "{0},49,51,48,50\n{1},51,54,50,52\n",
        "Date,High,Low,Close,Adj Close\n{0},102,96,100,50\n{1},54,50,52,52\n",
        "Date,High,Low,Close,adjHigh,adjLow,adjClose\n{0},9,7,8,51,48,50\n{1},9,7,8,54,50,52\n",
    ],
)
def test_highs_and_lows_go_with_their_closes_and_are_adjusted_with_them(read, text):
    assert prices(read(text)) == [(50, 51, 48), (52, 54, 50)]


def test_a_cell_that_is_no_number_loses_neither_the_close_nor_other_days(read):
    rows = "".join(f"2024-02-{day:02},51,48,50\n" for day in range(1, 29))
    contents = read("Date,High,Low,Close\n" + rows + "{0},5x1,48,50\n{1},,,52\n")
    assert prices(contents)[-3:] == [(50, 51, 48), (50, None, 48), (52, None, None)]
    assert "not numbers" in contents.notes[0]


def test_a_file_with_ranges_joins_one_without(read):
    contents = read("Date,Close\n{0},50\n{1},52\n", "Date,High,Low,Close\n{1},54,50,52\n")
    assert prices(contents) == [(50, None, None), (52, 54, 50)]


def test_another_field_that_is_asked_for_has_no_range(read):
    text = "Date,Open,High,Low,Close\n{0},49,51,48,50\n{1},51,54,50,52\n"
    assert prices(read(text, columns=["Open"])) == [(49, None, None), (51, None, None)]


def test_tickers_that_are_called_high_and_low_stay_instruments(read):
    contents = read("Date,HIGH,LOW,IBM,AIG,SPY\n{0},51,48,50,7,8\n{1},54,50,52,7,8\n")
    assert [each.high_low for each in contents.tables] == [None] * 5
