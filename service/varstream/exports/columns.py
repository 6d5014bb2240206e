"""The columns of an export's rows. Their names and order are the same in every format."""

from typing import Literal, NamedTuple

Kind = Literal["text", "date", "time", "flag", "count", "number", "level", "share", "amount"]
"""A `level` is a confidence, a `share` any other fraction, and an `amount` is in the row's unit."""


class Column(NamedTuple):
    name: str
    kind: Kind
    meaning: str = ""


_HEADLINE = "On the book's headline row"

OF_ALL = (
    Column("instrument", "text", "The instrument, or portfolio:NAME for a book."),
    Column("as_of", "date", "The close that the forecast was made at."),
    Column("model", "text", "The risk model."),
    Column("confidence", "level", "The confidence level of VaR and ES."),
    Column("horizon", "count", "The trading days that the forecast looks ahead."),
    Column("unit", "text", "The unit of the amounts: log_return, change, or a book's currency."),
    Column("var", "amount", "Value-at-Risk, positive for a loss."),
    Column("es", "amount", "Expected shortfall: the mean loss beyond the VaR."),
    Column("volatility", "amount", "The standard deviation over the horizon."),
    Column("ready", "flag", "False while the model warms up, or a book lacks a price."),
    Column("realized", "amount", "The day's return, or a book's P&L. A loss is negative."),
    Column("previous_var", "amount", "The one-day VaR of the close before, which the day tested."),
    Column("hit", "flag", "Whether the day was an exception: a loss beyond previous_var."),
    Column("exceptions", "count", "The exceptions in the backtest's window."),
    Column("window", "count", "The scored days in that window, at most 250."),
    Column("zone", "text", "The Basel traffic light: green, yellow or red."),
    Column("multiplier", "number", "Basel's capital multiplier, at 99% only."),
    Column("kupiec_p", "number", "The p-value of the test that the rate of exceptions is right."),
    Column("independence_p", "number", "The p-value of the test that exceptions do not cluster."),
    Column("conditional_p", "number", "The p-value of both tests at once."),
    Column("side", "text", "long, or short where a rise is the loss."),
    Column("revision", "count", "It rises with each correction."),
    Column("data_quality", "text", "The faults of the feeds that the figures rest on."),
    Column("note", "text", "In words, why a figure is missing or needs care."),
)
OF_BOOKS = (
    Column("parent", "text", "The book's parent today."),
    Column("proxied", "share", "The share of the gross amount that rests on proxies."),
    Column("limit", "amount", f"{_HEADLINE}, its VaR limit at that close."),
    Column("limit_used", "share", f"{_HEADLINE}, var as a fraction of limit."),
    Column("var_change", "amount", f"{_HEADLINE}, the change in VaR since the close before."),
    Column("var_change_positions", "amount", "The part of that change that is due to trades."),
    Column("var_change_prices", "amount", "The part due to prices and exchange rates."),
    Column("var_change_volatility", "amount", "The part due to volatility and correlation."),
    Column("live_time", "time", "In current risk, the time in UTC of the book's newest prices."),
    Column("live_pnl", "amount", "The P&L from the close to that time."),
    Column("live_next_var", "amount", "The VaR of the newest holdings at the newest prices."),
)
COLUMNS = OF_ALL + OF_BOOKS
