"""Tables of the column headers that the file readers know."""

from tests.docs.tables import code_list, print_table
from varstream.files.header_words import positions, prices
from varstream.files.header_words.positions import Hint, Role
from varstream.files.header_words.prices import ColumnRole

_OF_PRICES = {
    ColumnRole.DATE: "Date",
    ColumnRole.TIME: "Time",
    ColumnRole.INSTRUMENT: "Instrument",
    ColumnRole.LABEL: "Instrument, if no column has a header from the row above",
    ColumnRole.ADJUSTED: "Adjusted close",
    ColumnRole.CLOSE: "Close",
    ColumnRole.LAST: "Last price",
    ColumnRole.PRICE: "Price",
    ColumnRole.LOG_RETURN: "Log return",
    ColumnRole.SIMPLE_RETURN: "Simple return",
    ColumnRole.RETURN: "Return of either kind",
    ColumnRole.LOSS: "Loss, which is a return with the opposite sign",
    ColumnRole.VALUE: "Price or return",
    ColumnRole.BAR: "Open, high, low and other prices that are not the close",
    ColumnRole.VOLUME: "Volume or size, which is not read",
    ColumnRole.CHANGE: "Change, dividend or split, which is not read beside a price",
}
_HINTS = {
    Hint.COUNT_OR_MONEY: "[Shares or money](position-files.md#shares-or-money)",
    Hint.UNIT_COST: "Cost per share",
    Hint.LISTING_CURRENCY: "Currency of the price",
    Hint.UNDIRECTED_RATE: "Exchange rate that may be quoted either way",
    Hint.REPORT_DATE: "Date of the report",
    Hint.ACCOUNT: "Account",
    Hint.TRADE: "A sign that the table lists trades",
    Hint.PUT_OR_CALL: "Put or call",
}


def of_prices():
    assert _OF_PRICES.keys() == prices.HEADER_WORDS.keys(), "give each role a title"
    rows = (
        (title, code_list(prices.HEADER_WORDS[role].split())) for role, title in _OF_PRICES.items()
    )
    print_table(["Column", "Headers"], rows)


def of_positions():
    titles = {role: f"`{role}`" for role in Role} | _HINTS
    rows = (
        (titles[role], code_list(words.split())) for role, words in positions.HEADER_WORDS.items()
    )
    print_table(["Column", "Headers"], rows)
