"""Daily rows with a time of day. The stamps are made from known trading days, by pandas."""

import pandas as pd
import pytest

from varstream.errors import UserError

# Clocks change on 14 March in New York, 28 March in Europe and 4 April in Sydney.
WEEKDAYS = pd.bdate_range("2021-03-01", "2021-04-16")
EVERY_DAY = pd.date_range("2021-03-01", "2021-04-16")
FX_START, FX_END = ("America/New_York", -7), ("America/New_York", 17)


def stamps(market, written_in, form="offset", days=WEEKDAYS):
    zone, hours = market
    times = (days + pd.Timedelta(hours=hours)).tz_localize(zone).tz_convert(written_in)
    if form == "epoch":
        return [str(int(each.timestamp())) for each in times]
    return [each.isoformat() for each in (times if form == "offset" else times.tz_localize(None))]


@pytest.fixture
def dates(read):
    def dates(cells, candles=False, **reading):
        header, opening = ("time,open,close\n", "9,") if candles else ("time,close\n", "")
        text = header + "".join(f"{cell},{opening}{10 + n}\n" for n, cell in enumerate(cells))
        return [pd.Timestamp(each[0]) for each in read(text, **reading)]

    return dates


@pytest.mark.parametrize("form", ["offset", "naive", "epoch"])
@pytest.mark.parametrize(
    ("market", "written_in"),
    [
        (FX_START, "UTC"),
        (FX_START, "America/New_York"),
        (FX_START, "Europe/Helsinki"),
        (FX_START, "Asia/Tokyo"),
        (("Europe/London", 0), "UTC"),
        (("Europe/Berlin", 0), "UTC"),
        (("Asia/Kolkata", 0), "UTC"),
        (("Australia/Sydney", 10), "UTC"),
        (("America/New_York", 9.5), "UTC"),
        (FX_END, "UTC"),
        (FX_END, "Europe/Helsinki"),
        (("America/New_York", 16), "Asia/Tokyo"),
        (("Asia/Tokyo", 15), "UTC"),
    ],
    ids=str,
)
def test_starts_and_ends_land_on_their_trading_day(dates, market, written_in, form):
    assert dates(stamps(market, written_in, form)) == list(WEEKDAYS)


@pytest.mark.parametrize("form", ["offset", "naive"])
@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Australia/Sydney"])
def test_an_afternoon_in_utc_from_sunday_to_thursday_is_asked(dates, zone, form):
    cells = stamps((zone, 0), "UTC", form)
    for reading in ({}, {"timezone": "UTC"}):
        with pytest.raises(UserError, match=r"line 2: .* a day early; give --trading-day next"):
            dates(cells, **reading)
    assert dates(cells, trading_day="next") == list(WEEKDAYS)


@pytest.mark.parametrize("reading", [{"timezone": "Asia/Riyadh"}, {"trading_day": "same"}])
def test_a_market_that_trades_on_sundays_keeps_them(dates, reading):
    days = WEEKDAYS - pd.Timedelta(days=1)
    assert dates(stamps(("Asia/Riyadh", 15), "UTC", days=days), **reading) == list(days)


def test_closes_in_tel_aviv_are_not_taken_for_fx_starts(dates):
    days = WEEKDAYS - pd.Timedelta(days=1)
    assert dates(stamps(("Asia/Jerusalem", 17.5), "Asia/Jerusalem", "naive", days)) == list(days)


@pytest.mark.parametrize(
    ("header", "hour", "days"),
    [
        ("date,close", 15, WEEKDAYS - pd.Timedelta(days=1)),
        ("date,close", 23, EVERY_DAY),
        ("close time,close,open", 16, EVERY_DAY),
    ],
)
def test_rows_that_are_headed_as_closes_keep_their_dates(contents, header, hour, days):
    rows = (f"{day.date()} {hour}:00" + ",10" * header.count(",") for day in days)
    found = contents("\n".join([header, *rows]))
    assert list(found.tables[0].dates) == list(days)
    assert "rows keep their dates" in found.notes[0]


def test_an_eastern_midnight_written_in_an_american_morning_is_asked(dates):
    cells = stamps(("Australia/Sydney", 0), "America/New_York")
    with pytest.raises(UserError, match="a day early"):
        dates(cells)
    assert dates(cells, trading_day="next") == list(WEEKDAYS)


def test_naming_new_york_does_not_leave_the_fx_week_on_sunday(dates):
    assert dates(stamps(FX_START, "UTC"), timezone="America/New_York") == list(WEEKDAYS)


def test_a_market_without_weekends(dates):
    assert dates(stamps(("Europe/London", 0), "UTC", days=EVERY_DAY)) == list(EVERY_DAY)
    assert dates(stamps(("UTC", 23.9999), "UTC", days=EVERY_DAY), candles=True) == list(EVERY_DAY)
    hong_kong = stamps(("Asia/Hong_Kong", 0), "UTC", days=EVERY_DAY)
    with pytest.raises(UserError, match="no weekend shows which"):
        dates(hong_kong, candles=True)
    assert dates(hong_kong, candles=True, timezone="Asia/Hong_Kong") == list(EVERY_DAY)


def test_a_short_update_at_a_usual_start_is_asked_or_noted(dates, contents):
    days = WEEKDAYS[2:4]
    cells = stamps(FX_START, "UTC", days=days)
    with pytest.raises(UserError, match="start of the next day's candle"):
        dates(cells, candles=True)
    assert dates(cells, candles=True, trading_day="next") == list(days)
    assert "--trading-day" in contents(f"time,close\n{cells[0]},5\n{cells[1]},6").notes[0]


def test_a_last_row_stamped_now_keeps_its_date(dates):
    cells = [*stamps(FX_START, "UTC", days=WEEKDAYS[:-1]), "2021-04-16T14:37:12Z"]
    assert dates(cells) == list(WEEKDAYS)


def test_a_new_listing_follows_the_instruments_that_share_its_times(read):
    rows = [f"{cell},OLD,10\n" for cell in stamps(FX_START, "UTC")]
    rows += ["2021-04-13T21:00Z,NEW,10\n", "2021-04-13T20:00Z,STOCK,10\n"]
    found = {each[1]: each[0] for each in read("time,symbol,close\n" + "".join(rows))}
    assert found == {"OLD": "2021-04-16", "NEW": "2021-04-14", "STOCK": "2021-04-13"}


@pytest.mark.parametrize(
    "market", [("Asia/Kolkata", 0), ("Australia/Sydney", 0), ("America/New_York", -7 + 5 / 60)]
)
def test_candles_from_sunday_to_thursday_in_an_unnamed_zone_are_asked(dates, market):
    cells = stamps(market, "America/New_York", "naive")
    with pytest.raises(UserError, match="a day early"):
        dates(cells, candles=True)
    assert dates(cells, candles=True, trading_day="next") == list(WEEKDAYS)
