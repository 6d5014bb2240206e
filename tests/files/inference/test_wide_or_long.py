import re
from itertools import pairwise

import pytest

from varstream.errors import UserError

TWO = [
    ("2020-01-13", "A", "price", 10),
    ("2020-01-14", "A", "price", 11),
    ("2020-01-14", "B", "price", 20.5),
]
SEVERAL = {
    "wide": "date,A,B\n2020-01-13,10,\n2020-01-14,11,20.5\n",
    "untidy": "\ufeffDate, A, B,\r\n\r\n2020-01-14, 11, 2.05e1,\r\n,,,\r\n2020-01-13, 10, N/A,\r\n",
    "pandas": ",A,B\n2020-01-13 00:00:00,10,NaN\n2020-01-14 00:00:00,11,20.5\n",
    "row numbers": ",date,A,B\n0,2020-01-13,10,\n1,2020-01-14,11,20.5\n",
    "R": '"A" "B"\n"2020-01-13" 10 NA\n"2020-01-14" 11 20.5\n',
    "aligned": "date         A     B\n2020-01-13  10    NA\n2020-01-14  11  20.5  \n",
    "declared delimiter": "sep=|\ndate|A|B\n2020-01-13|10|\n2020-01-14|11|20,5\n",
    "old Mac": "date\tA\tB\r2020-01-13\t10\t.\r2020-01-14\t11\t20.5\r",
    "titles and footers": (
        "Prices, daily\nDate:,2020-02-01\nRows,2\n\nDate,A,B\n,USD,EUR\n"
        "2020-01-13,10,\n2020-01-14,11,20.5\n\nAverage,10.5,20.5\nSource: us, 2020\n"
    ),
    "labelled rows": "Name,One,Two\nCode,A,B\nCURRENCY,U$,E\n2020-01-13,10,\n2020-01-14,11,20.5",
    "calendar columns": "Day,Date,Year,A,B\nMon,2020-01-13,2020,10,\nTue,2020-01-14,2020,11,20.5",
    "formulas": 'date,A,B\n="2020-01-13",="10",\n="2020-01-14",="11",="20.5"',
    "a code for gaps": "date,A,B\n2020-01-13,10,-99.99\n2020-01-14,11,20.5",
    "group above": ",Stocks,Bonds\nDate,A,B\n2020-01-13,10,\n2020-01-14,11,20.5\n",
    "codes above facts": (
        '"";A;B;B_FLAGS\n"";The first;The second;\nDecimals;1;1;\nAs of;14.04.2022 16:01 Uhr;;\n'
        "2020-01-13;10;.;No value\n2020-01-14;11;20,5;\n"
    ),
    "joined files": "date,A,B\n2020-01-13,10,\n# more\n\ufeffdate,A,B\n2020-01-14,11,20.5\n",
    "a holiday's remark": "date,A,B\n2020-01-12\n2020-01-13,10,\n2020-01-14,11,20.5\n",
    "dates last": "A,B,date\n10,,2020-01-13\n11,20.5,2020-01-14\n",
    "long": "ticker,date,close\nA,2020-01-14,11\nB,2020-01-14,20.5\nA,2020-01-13,10",
    "long bars": (
        "Date,Name,Symbol,Open,Close,Volume\n2020-01-13,x,A,9,10,5\n"
        "2020-01-14,x,A,9,11,5\n2020-01-14,y,B,9,20.5,5\n"
    ),
    "long, unknown headers": "when,what,px\n2020-01-13,A,10\n2020-01-14,A,11\n2020-01-14,B,20.5",
    "long, no header": "2020-01-13,A,10\n2020-01-14,A,11\n2020-01-14,B,20.5",
    "long, French": "SÉANCE;Libellé;Clôture\n13/01/2020;A;10\n14/01/2020;A;11\n14/01/2020;B;20,5",
    "fields above tickers": (
        "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n"
        "2020-01-13,10,,1,\n2020-01-14,11,20.5,1,2\n"
    ),
    "tickers above fields": (
        "Ticker,A,A,B,B\nPrice,Open,Close,Open,Close\nDate,,,,\n"
        "2020-01-13,1,10,,\n2020-01-14,1,11,2,20.5\n"
    ),
    "merged tickers": (
        ",A,,B,\nDates,PX_LAST,PX_VOLUME,PX_LAST,PX_VOLUME\n"
        "2020-01-13,10,1,#N/A N/A,\n2020-01-14,11,1,20.5,2\n"
    ),
    "dates for each": (
        "A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n2020-01-13,10,,2020-01-14,20.5\n2020-01-14,11,,,\n"
    ),
    "dates for each, wide": "Date,A,Date,B\n2020-01-13,10,2020-01-14,20.5\n2020-01-14,11,,\n",
    "prefixed": (
        "Index,A.Open,A.Close,A.Adjusted,B.Open,B.Close,B.Adjusted\n"
        "2020-01-13,1,2,10,,,\n2020-01-14,1,2,11,3,4,20.5\n"
    ),
}


@pytest.mark.parametrize("layout", SEVERAL)
def test_every_layout_gives_the_same_records_in_time_order(read, layout):
    assert read(SEVERAL[layout]) == TWO


ONE = {
    "adjusted": "Date,Open,High,Low,Close,Adj Close,Volume\n2020-01-13,2,4,1.5,3,2.5,900",
    "German": "Datum;Erster;Hoch;Tief;Schlusskurs;Volumen\n13.01.2020;2;4;1,5;2,5;1.000.000",
    "Polish": "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen\n2020-01-13,2,4,1,2.5,9",
    "Spanish": '"Fecha","Último","Apertura","Vol.","% var."\n"13.01.2020","2,5","2","1,2K","1,5%"',
    "currency": "Date, Close/Last, Volume, Open\n01/13/2020, $2.5, 100, $2",
    "angle brackets": "<DATE>\t<TIME>\t<OPEN>\t<CLOSE>\n20200113\t000000\t2\t2.5",
    "no header": "2020-01-13,2.5",
    "no header, bar": "2020.01.13,00:00,2.45,2.6,2.4,2.5,900",
    "unnamed extras": "Date,PX_OPEN,PX_LAST\n1/13/2020,2.25,2.5,7.25,8.5",
    "close and last": "Date;Open;Last;Close\n13/01/2020;2;3;2.5",
    "numbered": "date,1. open,4. close,5. volume\n2020-01-13,2,2.5,900",
    "initials": "t,o,h,l,c,v\n1578873600,2,3,1,2.5,900",
    "copied from the web": (
        "Date\tOpen\tAdj Close Adjusted close price adjusted for splits.\n"
        "Jan 13, 2020\t0.24 Dividend\nJan 13, 2020\t2\t2.5"
    ),
    "price and return": "date,price,log_return\n2020-01-13,2.5,0.1",
}


@pytest.mark.parametrize("layout", ONE)
def test_one_instrument_has_its_best_price_and_the_files_name(read, layout):
    assert read(ONE[layout]) == [("2020-01-13", "SPX", "price", 2.5)]


def test_flags_choose_the_column_and_the_name(read):
    assert read(ONE["adjusted"], columns=["close"], instrument="X") == [
        ("2020-01-13", "X", "price", 3)
    ]
    assert read("2020-01-13,7,8", columns=["3"])[0][3] == 8
    assert read("date,A,B,note\n2020-01-14,11,20.5,1 text", columns=["B"]) == TWO[2:]
    assert read(SEVERAL["fields above tickers"], columns=["B"]) == TWO[2:]
    assert read(SEVERAL["fields above tickers"], columns=["B", "Open"])[0][3] == 2
    with pytest.raises(UserError, match="holds 2 instruments"):
        read(SEVERAL["wide"], instrument="X")


def test_tickers_can_be_numbers_or_words_for_fields(read):
    assert [each[1] for each in read(",7203,6758\n2020-01-13,10,11")] == ["7203", "6758"]
    assert [each[1] for each in read("date,LOW,VOL\n2020-01-13,10,11")] == ["LOW", "VOL"]
    for name in ("SPOT", "NAV", "Rate", "DAY"):
        assert [each[1] for each in read(f",A,{name}\n2020-01-13,10,18000")] == ["A", name]
    assert len(read("date,key,value\n2020-01-13,EUR1,10\n2020-01-13,USD1,11")) == 2
    names = ["OPEN", "LOW", "NAV", "ID", *(f"T{n}" for n in range(60))]
    found = read(f"date,{','.join(names)}\n2020-01-13{',10' * len(names)}")
    assert [each[1] for each in found] == names


def test_a_bar_under_unknown_headers_is_not_four_instruments(read):
    closes = [100, 103, 101, 104, 102, 99, 101, 105, 103, 100, 102, 104]
    rows = (
        f"2020-01-{day},{b},{a},{max(a, b) + 1},{min(a, b) - 1}\n"
        for day, (a, b) in enumerate(pairwise(closes), 10)
    )
    text = "Tarih,Lokun,Opnun,Hæst,Lægst\n" + "".join(rows)
    with pytest.raises(UserError, match="--column 'Lokun'"):
        read(text)


def test_names_that_look_alike_are_one_instrument(read):
    text = "date,symbol,price\n2020-01-13,É B,10\n2020-01-14,E\u0301\u00a0B ,11"
    assert {each[1] for each in read(text)} == {"É B"}


def test_an_instrument_can_span_files(read):
    assert read("date,A,B\n2020-01-14,11,20.5", "date,A\n2020-01-13,10\n2020-01-14,11") == TWO
    with pytest.raises(UserError, match=r"SPX2\.csv, with different values on 2020-01-14"):
        read("date,A\n2020-01-14,11", "date,A\n2020-01-14,12")


@pytest.mark.parametrize(
    "text",
    [
        "R\n0.01\n-0.02\n0.015",
        "Returns of 2020\nR\n0,01\nNA\n-0,02\n0,015\nEnd",
        "0,01\n-0,02\n0,015",
        ",R\n0,0.01\n1,-0.02\n2,0.015",
    ],
)
def test_an_undated_column_can_be_fitted_but_not_sent(contents, text):
    found = contents(text)
    assert [each.values.tolist() for each in found.series()] == [[0.01, -0.02, 0.015]]
    with pytest.raises(UserError, match="has no dates"):
        found.records()


def test_all_that_was_skipped_is_told(contents):
    found = contents("Title\ndate,A,B,C\n2020-01-13,10,,x\n2020-01-13,10,,x\n2020-01-14,,,\nEnd")
    for told in ("lines 1, 6", "column 'C'", "no values for B", "1 repeated value"):
        assert told in found.notes[0]
    assert found.describe() == [
        "A: 1 price, 2020-01-13 to 2020-01-13, from 10 to 10, in column 'A'; 1 row without a value"
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no data"),
        ("date,A\n", "has no data"),
        ("date,A\n2020-01-02,\n", "has no values"),
        ("date\n2020-01-02\n", "has no values"),
        ("date,A\n2020-01-02,1,000.5", "line 2: the row has 3 cells"),
        ("date,close\n2020-01-02,10,5\n2020-01-03,11,25", "line 2: the row has 3 cells"),
        ("date,close,volume\n2020-01-02,999.5,7\n2020-01-03,1,000.5,7", "line 3: the row has 4"),
        ("date,A,B\n2020-01-02,10,11\n2020-01-03,12", "line 3: the row has 2 cells"),
        ('date,A,note\n2020-01-02,10,"x\n2020-01-03,11,y', "line 2: a quote is never closed"),
        ("date,A\n2020-01-02,10\n2020-01-02,11", "line 3: A already has 10.0 on 2020-01-02"),
        ("date,A\n2020-01-02,10\nMSFT\n2020-01-03,11", "line 3: 'MSFT' is not a date"),
        ("date,A,B\n2020-01-02,10,20\ndate,B,A\n2020-01-03,21,11", "line 3: 'date' is not"),
        ("date,A\n2020-0102,10\n2020-01-03,11\n2020-01-04,11", "line 2: '2020-0102' is not a date"),
        ("date,A\n2020-01-02,10\n2020-01-0x,11", "line 3: '2020-01-0x' is not a date"),
        ("date,A\n,9\n2020-01-02,10", "line 2: '' is not a date"),
        ("date,A\n2020-01-02,10\n,11", "line 3: '' is not a date"),
        ("date,A\nyesterday,10\ntoday,11", "line 2: expected a date"),
        ("date,A\n2020-01,10\n2020-02,11", "line 2: '2020-01' is not a date"),
        ("date,A,A\n2020-01-02,10,11", "two columns 'A'"),
        ("date,A,\n2020-01-02,10.5,11.5", "column 3 has no header"),
        ("date,open,high,low\n2020-01-02,10,11,9", "choose one with --column"),
        ("date,open,Close,volume\n2020-01-02,10,$1.2K,9", "line 2: '$1.2K' in column 'Close'"),
        ("date,price,value\n2020-01-02,shut,9", "line 2: 'shut' in column 'price'"),
        ("2020-01-02,50,90,10,40\n2020-01-03,51,91,11,41", "choose one with --column"),
        ("date,symbol,price\n2020-01-02,,10", "line 2: instrument '': a name must not be empty"),
        ("name,2020-01-13,2020-01-14\nA,10,11\nB,20,21", "dates along a row"),
        ("A,B\n10,20\n11,21", "has no dates"),
        ("<!DOCTYPE html>\n<p>Log in 1</p>", "is a web page"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused(read, text, message):
    with pytest.raises(UserError, match=re.escape(message)):
        read(text)
