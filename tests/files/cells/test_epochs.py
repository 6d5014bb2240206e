import pandas as pd
import pytest

from varstream.errors import UserError


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
@pytest.mark.parametrize(
    ("first", "count", "hours"),
    [
        ("1927-12-30", 10, 14.5),
        ("1969-12-22", 14, 0),
        ("1970-01-01", 8, 0),
        ("1970-01-01", 8, 14.5),
        ("1970-02-02", 3, 0),
        ("1973-02-20", 20, 0),
        ("1976-04-20", 10, 0),
    ],
)
@pytest.mark.parametrize(("header", "step"), [("time,close\n", 1), ("Date,A\n", -1), ("", 1)])
def test_small_and_negative_epochs_in_any_unit(read, first, count, hours, per_second, header, step):
    days = pd.bdate_range(first, periods=count, tz="UTC")
    rows = [f"{int(day.timestamp() + 3600 * hours) * per_second},90.5\n" for day in days]
    found = read(header + "".join(rows[::step]))
    assert [each[0] for each in found] == [str(day.date()) for day in days]


def test_a_long_history_that_ends_before_1970(contents):
    days = pd.bdate_range("1969-06-02", "1974-12-31", tz="UTC")
    rows = (f"{int(day.timestamp())};90,5\n" for day in days[::-1])
    (series,) = contents("timestamp;close\n" + "".join(rows)).series()
    assert series.dates.tolist() == list(days.date)


def test_days_around_an_event_are_no_epochs(read):
    with pytest.raises(UserError, match="date"):
        read("day,close\n-2,10\n-1,11\n0,12\n1,13")
