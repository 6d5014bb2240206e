import datetime as dt

import pytest

from varstream.errors import UserError


def closes(*dates):
    return "\n".join(["Date,Close", *(f"{date},{100 + n}" for n, date in enumerate(dates))])


@pytest.mark.parametrize(
    ("cell", "order", "date"),
    [
        ("040102", "ymd", "2004-01-02"),
        ("020124", "dmy", "2024-01-02"),
        ("011924", "mdy", "2024-01-19"),
        ("240119", "ymd", "2024-01-19"),
    ],
)
def test_six_digits_are_a_date_in_the_order_given(read, cell, order, date):
    assert read(closes(cell), date_order=order)[0][0] == date
    with pytest.raises(UserError, match=r"line 2: .*--date-order"):
        read(closes(cell))


def test_a_date_that_lost_its_zero_is_not_a_count_of_days(read):
    with pytest.raises(UserError, match="line 2: '50124' has five digits"):
        read(closes("50124", "100124"), date_order="dmy")


@pytest.mark.parametrize(
    "dates",
    [
        ["01/11/2024", "01/12/2024", "15/01/2024", "16/01/2024"],
        ["16/01/2024", "15/01/2024", "01/12/2024", "01/11/2024"],
        ["2024-11-01", "2024-12-01", "2024-01-15", "2024-01-16"],
        ["15/01/2024", "16/01/2024", "2024-11-01 00:00:00", "2024-12-01 00:00:00"],
    ],
)
def test_dates_half_converted_by_a_spreadsheet_are_refused(read, dates):
    with pytest.raises(UserError, match=r"line \d: .* day and month swapped"):
        read(closes(*dates))


def test_rows_merely_out_of_order_are_sorted(read):
    dates = ["2024-01-11", "2024-01-16", "2024-01-12", "2024-02-01", "2024-01-15"]
    assert [each[0] for each in read(closes(*dates))] == sorted(dates)


def test_a_date_in_the_future_is_refused_with_its_line(read):
    today = dt.datetime.now(dt.UTC).date()
    assert len(read(closes(today, today + dt.timedelta(2)))) == 2
    with pytest.raises(UserError, match=r"line 3: .* in the future"):
        read(closes("2024-01-12", today + dt.timedelta(4), "2024-01-16"))


def test_a_record_in_the_future_is_refused_with_its_line(read):
    record = '{"instrument": "SPX", "date": "%s", "price": 100}\n'
    with pytest.raises(UserError, match=r"line 2: 2999-01-15 .* in the future"):
        read(record % "2024-01-12" + record % "2999-01-15")
