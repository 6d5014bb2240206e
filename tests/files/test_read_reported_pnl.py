import pytest

from varstream.errors import UserError
from varstream.files.options import ReadOptions
from varstream.files.read_reported_pnl import read_reported_pnl


@pytest.fixture
def read_pnl(tmp_path):
    def read_pnl(text, **reading):
        (path := tmp_path / "desk.csv").write_text(text)
        notes = []
        reports = read_reported_pnl([path], ReadOptions(**reading), notes)
        return [day.actual for each in reports for day in each.pnl.values()], "".join(notes)

    return read_pnl


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,actual\n2024-01-02,abc", r"line 2: 'abc' in column 'actual' is not a number.*56$"),
        ("date,book,actual\n2024-01-02,A,#REF!", "line 2: '#REF!' in column 'actual'"),
        ("date,actual\n2024-01-02,n/a", "line 2: no row has an amount in column 'actual'"),
        ("date,actual\n2024-01-02,", "line 2: no row has an amount"),
        ("date,book,actual\n2024-01-02,,5", "line 2: the row names no portfolio"),
    ],
)
def test_a_bad_only_value_is_named(read_pnl, text, message):
    with pytest.raises(UserError, match=message):
        read_pnl(text)


@pytest.mark.parametrize(
    ("header", "sign", "expected"),
    [("Actual loss", None, -5), ("actual", "positive", -5), ("P&L (actual)", None, 5)],
)
def test_a_loss_column_is_turned_with_a_note(read_pnl, header, sign, expected):
    amounts, notes = read_pnl(f"date,{header}\n2024-01-02,5", loss_sign=sign)
    assert (amounts, "is a loss" in notes) == ([expected], expected < 0)


def test_one_book_typed_in_two_ways_draws_a_warning(read_pnl):
    _, notes = read_pnl("date,book,actual\n2024-01-02,Rates,5\n2024-01-03,RATES,6")
    assert "warning: 'Rates' and 'RATES'" in notes


@pytest.mark.parametrize(
    ("header", "cell", "amount", "currency"),
    [
        ("Actual P&L (EUR 000s)", "-5", -5000, "EUR"),
        ("Actual ($m)", "1.5", 1.5e6, None),
        ("actual", "£7", 7, "GBP"),
        ("Actual YTD,Daily actual", "90,7", 7, None),
    ],
)
def test_the_unit_of_a_header_or_a_cell(tmp_path, header, cell, amount, currency):
    (path := tmp_path / "pnl.csv").write_text(f"date,{header}\n2024-01-02,{cell}")
    (report,) = read_reported_pnl([path], ReadOptions(), [], "oil")
    assert [day.actual for day in report.pnl.values()] == [amount]
    assert (report.portfolio, report.currency) == ("oil", currency)


def test_a_running_total_is_no_days_pnl(read_pnl):
    with pytest.raises(UserError, match="'Actual P&L YTD' is a running total"):
        read_pnl("date,Actual P&L YTD\n2024-01-02,5")
