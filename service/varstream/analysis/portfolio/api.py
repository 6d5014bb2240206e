"""`portfolio_risk`: what `varstream backtest --positions` does, for data that is in memory."""

import warnings
from collections.abc import Sequence
from importlib.util import find_spec
from os import PathLike
from typing import Any

from varstream.analysis.inputs import as_list
from varstream.analysis.portfolio.findings import check_valued, run_warnings
from varstream.analysis.portfolio.remarks import Remarks
from varstream.analysis.portfolio.result import PortfolioRisk
from varstream.errors import UserError
from varstream.files.contents import Contents
from varstream.offline.backtest import OfflineRun
from varstream.validation.periods import read_periods

_MOST_WARNED = 5


def portfolio_risk(
    prices: Any = None,
    *,
    returns: Any = None,
    simple_returns: Any = None,
    positions: Any = None,
    quantities: Any = None,
    scenarios: Any = None,
    currency: str | None = None,
    portfolios: Any = None,
    instruments: Any = None,
    models: str | Sequence[str] | None = None,
    confidence: float | Sequence[float] | None = None,
    horizon: int | Sequence[int] | None = None,
    periods: str | Sequence[str] | None = None,
    config: str | PathLike[str] | None = None,
) -> PortfolioRisk:
    """Give portfolios' VaR, contributors, backtest, stress tests and capital, with no servers.

    `prices`, `returns` (decimal log returns) and `simple_returns` have a row for each date and a
    column for each instrument, with NaN where there is no quote.

    `positions` are amounts of money and `quantities` are shares or contracts, negative if short.
    Each is a dict or Series by instrument, a frame with a row for each date, or several of those
    by the name of their portfolio.

    `scenarios` maps a name to shocks, such as `{"SPX": -0.1}`, or to a first and a last date.
    `portfolios` and `instruments` hold settings as in the configuration file, such as
    `{"uk": {"parent": "firm", "limit": 5e4}}` and `{"ES": {"multiplier": 50}}`. `currency` and
    `models` are for the portfolios that name none.

    A mistake raises `UserError`, and doubtful data gives a `UserWarning`.
    """
    if find_spec("pandas") is None:
        raise UserError("portfolio_risk needs pandas, which is optional: pip install pandas")
    from varstream.analysis.portfolio.reading.books import as_records, read_books
    from varstream.analysis.portfolio.reading.quotes import check_quotes, read_quotes
    from varstream.analysis.portfolio.reading.settings import GivenSettings

    chosen, remarks = read_periods(as_list(periods)), Remarks()
    data = {"prices": prices, "returns": returns, "simple_returns": simple_returns}
    contents = Contents(read_quotes(data, remarks))
    given = GivenSettings(config, portfolios, instruments, scenarios, contents.instruments)
    books = read_books(positions, quantities, contents, given.portfolio_names, remarks)
    settings = given.for_books(
        books, currency, as_list(models), as_list(confidence), as_list(horizon), remarks
    )
    check_quotes(contents.tables, settings, remarks)

    run = OfflineRun(contents, as_records(books), settings, None)
    check_valued(run)
    remarks.warnings += run_warnings(run, contents, settings)
    result = PortfolioRisk(run, settings, contents, chosen, remarks)
    if found := result.warnings:
        more = len(found) - _MOST_WARNED
        lines = [*found[:_MOST_WARNED], *[f"and {more:,} more in `.warnings`"] * (more > 0)]
        warnings.warn("\n".join(lines), stacklevel=2)
    return result
