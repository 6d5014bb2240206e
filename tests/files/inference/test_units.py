import datetime as dt
import io

import pytest
from openpyxl import Workbook

from varstream.errors import UserError


def workbook(header, form, values):
    book, saved = Workbook(), io.BytesIO()
    book.active.append(["Date", header])
    for day, value in enumerate(values, 13):
        book.active.append([dt.date(2020, 1, day), value])
        book.active.cell(day - 11, 2).number_format = form
    book.save(saved)
    return saved.getvalue()


def rows(head, *values):
    return "\n".join([head, *(f"2020-01-{day},{value}" for day, value in enumerate(values, 13))])


@pytest.mark.parametrize("header", ["Return", "Return (%)"])
@pytest.mark.parametrize(
    ("form", "values"),
    [("0.00%", [0.015, -0.02]), ('0.00"%"', [1.5, -2]), (r"0.0\%", [1.5, -2])],
)
def test_a_workbook_is_read_as_it_shows_its_percentages(read, header, form, values):
    assert [each[3] for each in read(workbook(header, form, values))] == [0.015, -0.02]


def test_a_yield_is_the_same_in_a_workbook_as_in_text(read):
    assert read(workbook("Close", "0.00%", [0.04014, 0.0405]))[0][2:] == ("price", 4.014)


@pytest.mark.parametrize(
    ("text", "reading", "first"),
    [
        (rows("Date,% Change", 0.02, -0.01), {"percent": False}, 0.02),
        (rows("Date,% Change", 0.02, -0.01), {"percent": True}, 0.0002),
        (rows("Date,Bond\n,%", 0.125, -0.1), {}, 0.00125),
        (rows("Daily returns in percent\nDate,Bond", 0.125, -0.1), {}, 0.00125),
        (rows("Rendements, en pour cent\nDate,Bond", 0.125, -0.1), {}, 0.00125),
        (rows("Returns in percent\nDate,Bond", 0.125, -0.1), {"percent": False}, 0.125),
        (rows("The top 10 percent, by percentile\nDate,Bond", 0.02, -0.01), {}, 0.02),
        (rows("Date,A,B\n,,%", "0.02,1", "-0.01,-2"), {}, 0.02),
        (rows("Yields in percent\nDate,Bund", 2.5, 2.6), {}, 2.5),
        (rows("Date,Return (bps)", 212, -111), {}, 0.0212),
    ],
)
def test_a_stated_unit_holds_unless_a_flag_says_otherwise(read, text, reading, first):
    assert read(text, **reading)[0][3] == first


@pytest.mark.parametrize(
    ("text", "reading", "message"),
    [
        (rows("Date,% Change", 0.02, -0.01), {}, "as small as decimals"),
        (rows("In percent\nDate,A", 0.02, -0.01), {}, "as small as decimals"),
        (rows("Date,A", "2%", "-1%"), {"percent": False}, "leave out --no-percent"),
        (rows("Date,Return (bps)", 212, -111), {"percent": True}, "leave out --percent"),
        (rows("Date,Return", *[1.01, 0.99] * 3), {}, "gross returns"),
    ],
)
def test_a_unit_in_doubt_is_refused(read, text, reading, message):
    with pytest.raises(UserError, match=message):
        read(text, **reading)


@pytest.mark.parametrize(("cell", "sign"), [("-1", ""), ("-100%", "%")])
def test_a_total_loss_is_a_value(read, cell, sign):
    rows = "".join(f"2020-01-{day},{(-1) ** day * 0.01}{sign}\n" for day in range(10, 20))
    found = read(f"date,A\n{rows}2020-01-20,{cell}", values="simple_return")
    assert found[-1] == ("2020-01-20", "A", "simple_return", -1)


@pytest.mark.parametrize(
    ("header", "sign", "expected"),
    [("loss", None, -0.02), ("loss", "negative", 0.02), ("return", "positive", -0.02)],
)
def test_losses_are_returns_with_the_opposite_sign(read, header, sign, expected):
    assert read(f"date,{header}\n2020-01-13,0.02", loss_sign=sign)[0][2:] == (
        "log_return",
        expected,
    )
