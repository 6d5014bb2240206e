import pytest

from varstream.files.header_words.pnl_and_var import says_loss


@pytest.mark.parametrize(
    ("page", "header", "day"),
    [
        ("gbk", "日期,股票代码,名称,开盘价,最高价,最低价,收盘价(元),成交量", "2020年7月{}日"),
        ("cp950", "日期,證券代號,證券名稱,開盤價,最高價,最低價,收盤價,成交股數", "109/07/{}"),
        ("cp932", "日付,銘柄コード,銘柄名,始値,高値,安値,終値,出来高", "令和2年7月{}日"),
        ("euc_jp", "日付,コード,銘柄名,始値,高値,安値,終値,出来高", "R2.7.{}"),
        ("cp949", "일자,종목코드,종목명,시가,고가,저가,종가,거래량", "2020년 7월 {}일 오후 3:30"),
        ("cp1251", "Дата,Тикер,Название,Откр.,Макс.,Мин.,Цена,Объём", "{} июля 2020 г."),
        ("koi8_r", "Дата,Тикер,Название,Открытие,Макс,Мин,Закрытие,Объем", "{}.07.2020 г."),
        ("utf-8", "trade_date,ts_code,name,open,high,low,close,vol", "202007{}"),
    ],
)
def test_headers_dates_and_code_pages_need_no_flag(contents, page, header, day):
    rows = [
        f"{day.format(13)},'000001,Bank,10.1,10.9,9.9,10.5,4000",
        f"{day.format(14)},'000001,XD Bank,10.2,10.8,9.8,10.6,5000",
    ]
    (series,) = contents("\n".join([header, *rows]).encode(page)).series()
    assert (series.instrument, series.span()) == ("000001", ["2020-07-13", "2020-07-14"])
    assert series.values.tolist() == [10.5, 10.6]
    assert series.high_low.tolist() == [[10.9, 9.9], [10.8, 9.8]]


@pytest.mark.parametrize("header", ["债券代码", "Fund code", "Tunnus"])
def test_a_code_is_no_instrument(contents, header):
    rows = "".join(f"2020-07-{day},600000,{day}.5,{day}.2\n" for day in range(13, 18))
    assert contents(f"date,{header},Stock,Bond\n{rows}").instruments == ["Stock", "Bond"]


@pytest.mark.parametrize("days", [(13, 13, 14, 14), (13, 14, 15, 16)])
def test_several_codes_name_several_instruments(contents, days):
    rows = "".join(f"2020-07-{day},11000{n % 2},10.5\n" for n, day in enumerate(days))
    assert contents(f"date,债券代码,close\n{rows}").instruments == ["110000", "110001"]


def test_another_kind_of_code_does_not_rename_an_instrument(contents):
    assert contents("date,Currency code,close\n2020-07-13,USD,10").instruments == ["SPX"]


def test_an_adjusted_close_is_preferred(read):
    assert read("日付,終値,調整後終値\n2020/7/13,200円,100円")[0][3] == 100


def test_full_width_digits_are_numbers_but_names_stay(read):
    name, price = "\uff21\uff11", "\uff11\uff12\uff0e\uff15"
    assert read(f"date,{name}\n2020-07-13,{price}") == [("2020-07-13", name, "price", 12.5)]


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        *((each, True) for each in ("Losses", "dailyLoss", "Verlust", "Убыток", "(Gain)/Loss")),
        ("P&L (loss positive)", True),
        *((each, False) for each in ("Profit and loss", "Zysk/strata", "損益", "pnl", "gloss")),
    ],
)
def test_a_header_says_whether_a_loss_is_positive(header, expected):
    assert says_loss(header) is expected


@pytest.mark.parametrize(
    "header",
    [
        "Income (loss)",
        "Result (loss)",
        "Utile (perdita)",
        "Lucro ou perda",
        "NEG",
        "Negative return",
    ],
)
def test_a_result_that_may_be_a_loss_keeps_its_sign(header):
    assert not says_loss(header)


@pytest.mark.parametrize("header", ["-PnL", "neg_return", "neg_log_return", "Minus P&L"])
def test_a_negated_result_is_a_loss(header):
    assert says_loss(header)
