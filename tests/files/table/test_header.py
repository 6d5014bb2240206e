import pytest

from varstream.errors import UserError


@pytest.mark.parametrize(
    ("close", "adjusted"),
    [
        ("Schluss*", "Ber. Schluss**"),
        ("Cierre*", "Cierre ajus.**"),
        ("Clôture*", "Cours de clôture ajusté**"),
        ("Close", "Split-adjusted close"),
        ("Close", "Close (adj.)"),
        ("Close (not adjusted)", "Close adjusted for splits and dividends"),
    ],
)
def test_the_adjusted_close_is_read_however_it_is_spelled(read, close, adjusted):
    assert read(f"Date,{close},{adjusted}\n2020-01-13,200,100") == [
        ("2020-01-13", "SPX", "price", 100)
    ]


def test_a_close_adjusted_in_an_unknown_way_is_asked_about(read):
    with pytest.raises(UserError, match=r"--column: 'Close', 'Inflation-adjusted close'"):
        read("Date,Close,Inflation-adjusted close\n2020-01-13,200,100")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("v,vw,o,c,h,l,t,n\n9,101,99,100,102,98,1578873600000,5", "SPX"),
        ("gvkey,iid,datadate,tic,prccd,cshtrd\n001690,01,20200113,AAPL,100,9", "AAPL"),
        ("As Of,NAV per Share,Ex-Dividends,Shares Outstanding\n2020-01-13,100,--,5000", "SPX"),
        ("Year,Month,Day,Close\n2020,1,13,100", "SPX"),
        ("Kurse\nTag;Monat;Jahr;DAX\n13;Jan;2020;100", "DAX"),
        ("Year,Month,Day,Date,Close\n2020,1,13,2020-01-13,100", "SPX"),
    ],
)
def test_vendors_headers_give_one_dated_price(read, text, name):
    assert read(text) == [("2020-01-13", name, "price", 100)]


def test_parts_that_make_no_date_are_refused_with_their_line(read):
    with pytest.raises(UserError, match="line 3: '2020-2-30' is not a date"):
        read("Year,Month,Day,Close\n2020,1,13,100\n2020,2,30,101")
