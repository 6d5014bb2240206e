import re

import pytest

from varstream.errors import UserError


def column(*cells, header="date"):
    return f"{header};A\n" + "".join(f"{cell};{10 + n}\n" for n, cell in enumerate(cells))


@pytest.fixture
def when(read):
    return lambda text, **reading: [each[0] for each in read(text, **reading)]


@pytest.mark.parametrize(
    "cells",
    [
        ("2021/3/12", "2021.03.15"),
        ("03/12/2021", "03/15/2021"),
        ("12/03/2021", "15/03/2021"),
        ("3/12/21", "3/15/21"),
        ("12.03.21", "15.03.21"),
        ("21-03-12", "21-03-15"),
        ("12. 3. 2021", "Mo, 15.03.2021"),
        ("Mar 12, 2021", "Monday, March 15th, 2021"),
        ("12-Mar-21", "15MAR2021"),
        ("12. März 2021", "15 de marzo de 2021"),
        ("12 mars 2021", "2021-mrt-15"),
        ("20210312", "20210315"),
        ("44267", "44270.0"),
        ("1615507200", "1615766400"),
        ("1615507200000", "1615766400000000000"),
        ("3/12/2021 12:00:00 AM", "3/15/2021 12:00:00 AM"),
        ("2021-03-12 00:00:00+09:00", "2021-03-15T00:00:00.000+0900"),
    ],
    ids=str,
)
def test_spellings_of_dates(when, cells):
    assert when(column(*cells)) == ["2021-03-12", "2021-03-15"]


def test_one_late_row_settles_the_order_of_all(when):
    assert when(column("01/02/2021", "13/02/2021"))[0] == "2021-02-01"
    rows = [f"01/02/2021;N{n};10" for n in range(400)]
    assert when("\n".join(["date;symbol;price", *rows, "01/13/2021;N0;10"]))[0] == "2021-01-02"


def test_the_flag_or_dots_settle_an_open_order(when):
    assert when(column("01/02/2021"), date_order="mdy") == ["2021-01-02"]
    assert when(column("01/02/03"), date_order="ymd") == ["2001-02-03"]
    assert when(column("2021-01-02"), date_order="dmy") == ["2021-01-02"]
    assert when(column("01.02.2021")) == ["2021-02-01"]
    assert when(column("12/31/62")) == ["1962-12-31"]
    with pytest.raises(UserError, match="line 2: '13/01/2021' is not a date with the month first"):
        when(column("13/01/2021"), date_order="mdy")


@pytest.mark.parametrize(
    "cells",
    [
        ("2021-03-12 16:00", "2021-03-15 13:00"),
        ("2021-03-12T16:00:00-05:00", "2021-03-15T16:00:00-04:00"),
        ("2021-03-12T21:00:00-05:00", "2021-03-15T21:00:00-04:00"),
        ("1615559400", "1615815000"),
    ],
)
def test_one_row_a_day_is_a_close_whatever_its_time(contents, when, cells):
    text = column(*cells, header="timestamp")
    assert when(text) == ["2021-03-12", "2021-03-15"]
    assert "daily closes" in contents(text).notes[0]


def test_markets_that_close_at_different_times_are_still_daily(when):
    rows = [f"2021-03-{d}T{h}:00Z,N{h},10\n" for d in (11, 12) for h in (16, 21)]
    assert when("time,symbol,price\n" + "".join(rows)) == ["2021-03-11"] * 2 + ["2021-03-12"] * 2


def test_a_single_time_goes_by_its_header_and_is_noticed(contents, when):
    assert when(column("2021-03-12T16:00Z")) == ["2021-03-12"]
    bar = column("2021-03-12T16:00Z", header="time")
    assert when(bar) == ["2021-03-12T16:00:00Z"]
    assert "taken as a bar" in contents(bar).notes[0]


def test_eastern_midnights_in_utc_need_their_zone(when):
    tokyo = column(*(f"2021-03-{day}T15:00:00Z" for day in range(14, 19)))
    with pytest.raises(UserError, match=r"line 2: .* may be a day early; .* --timezone"):
        when(tokyo)
    assert when(tokyo, timezone="Asia/Tokyo") == [f"2021-03-{day}" for day in range(15, 20)]


@pytest.mark.parametrize(
    ("text", "zone"),
    [
        (column("2021-03-12T23:55:00Z", "2021-03-13 01:00:00+01:00"), None),
        (column("1615593300000", "1615593600000"), "Asia/Tokyo"),
        (column("12.03.2021 23:55:00.000", "13.03.2021 00:00:00.000", header="Gmt time"), None),
        (column("2021-03-12 6:55 PM", "2021-03-12 19:00 EST"), "America/New_York"),
        (column("20210312 235500", "202103130000"), "UTC"),
        ("Date,Time,A\n2021.03.13,00:55,10\n2021.03.13,01:00,11", "Europe/Paris"),
        ("<DATE>,<TIME>,A\n20210313,5500,10\n20210313,10000,11", "Europe/Paris"),
    ],
)
def test_bars_come_out_in_utc(when, text, zone):
    assert when(text, timezone=zone) == ["2021-03-12T23:55:00Z", "2021-03-13T00:00:00Z"]


@pytest.mark.parametrize("step", [1, -1])
def test_the_rows_order_tells_the_repeated_hour_apart(read, step):
    clocks = ["00:30", "01:00", "01:30", "01:00", "01:30", "02:00"]
    rows = [f"2021-11-07 {clock},{10 + n}\n" for n, clock in enumerate(clocks)][::step]
    found = read("time,A\n" + "".join(rows), timezone="America/New_York")
    utc = ["04:30", "05:00", "05:30", "06:00", "06:30", "07:00"]
    assert [(each[0][11:16], each[3]) for each in found] == list(
        zip(utc, range(10, 16), strict=True)
    )


@pytest.mark.parametrize(
    ("cells", "zone", "message"),
    [
        (
            ["01/01/2021", "01/02/2021"],
            None,
            "line 3: '01/02/2021' could be 2021-02-01 or 2021-01-02",
        ),
        (["28/02/25"], None, "--date-order dmy or --date-order ymd"),
        (["13/01/2021", "14/01/2021", "01/15/2021"], None, "line 4: '01/15/2021' is not a date"),
        (["2021-02-28", "2021-02-30"], None, "line 3: '2021-02-30' is not a date"),
        (
            ["2021-03-12 10:00", "2021-03-12 10:05"],
            None,
            "line 2: '2021-03-12 10:00' has no offset",
        ),
        (
            ["2021-03-14 01:55", "2021-03-14 02:30"],
            "America/New_York",
            "line 3: '2021-03-14 02:30'",
        ),
        (["2021-11-07 00:55", "2021-11-07 01:30"], "America/New_York", "skipped or repeated"),
    ],
)
def test_a_doubtful_date_is_refused_with_its_line(when, cells, zone, message):
    with pytest.raises(UserError, match=re.escape(message)):
        when(column(*cells), timezone=zone)
