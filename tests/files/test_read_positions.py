"""Positions as a trading system or a spreadsheet exports them."""

import pytest

from varstream.errors import UserError
from varstream.files.options import ReadOptions
from varstream.files.read_positions import read_positions


def read(tmp_path, text):
    (tmp_path / "book.csv").write_text(text)
    (book,) = read_positions([tmp_path / "book.csv"], ReadOptions())
    return book.positions


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ticker,Position,Market Value\nA,100,5000\n", {"A": 5000}),
        ("ticker,position,value\nA,100,5000\n", {"A": 5000}),
        ("ticker,side,amount\nA,Short,-100\nB,Long,200\n", {"A": -100, "B": 200}),
        ("ticker,amount\nShell,100\nTotal,250\n", {"Shell": 100, "Total": 250}),
    ],
)
def test_the_amount_is_money_with_its_sign(tmp_path, text, expected):
    assert read(tmp_path, text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,Long/Short,amount\nA,Long,100\nB,SHORT,200\n", "line 3: 'B' is short"),
        ("ticker,amount\nA,100\nB,200\nTotal,300\n", "line 4: 'Total' is the sum"),
        ("ticker,amount\nA,100\n,200\n", "line 3: the instrument or book has no name"),
    ],
)
def test_a_row_that_would_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(UserError, match=message):
        read(tmp_path, text)
