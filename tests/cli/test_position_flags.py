"""Position files from the command line: the flags, and what is said about the files."""

import json

import numpy as np
import pandas as pd
import pytest

BACKTEST = ["backtest", "prices.csv", "--model", "ewma-normal", "--horizon", "1", "--json"]


@pytest.fixture(autouse=True)
def _prices(tmp_path):
    days = np.busday_offset("2023-01-02", np.arange(40))
    prices = 50 * np.exp(np.random.default_rng(1).normal(0, 0.01, (40, 2)).cumsum(axis=0))
    rows = (f"{day},{a:.2f},{b:.2f}" for day, (a, b) in zip(days, prices, strict=True))
    (tmp_path / "prices.csv").write_text("\n".join(["date,KO,PG", *rows]))


def test_a_dry_run_gives_the_columns_the_totals_and_the_doubts(varstream, tmp_path):
    (tmp_path / "export.csv").write_text('Symbol,Value in EUR\nKO,"6,000.00"\nPG,(500)\nSumme,5500')
    told = varstream("publish", "--dry-run", "--positions", "export.csv", "--portfolio", "us")[2]
    assert told.splitlines()[:3] == [
        "export.csv: instrument from 'Symbol', amount from 'Value in EUR'; "
        "left out line 4 as totals",
        "portfolio us: 1 book with 2 positions in money, gross 6,500.00 EUR, net 5,500.00 EUR "
        "(KO 6,000, PG -500)",
        'warning: us is in EUR, so the service needs currency = "EUR" in its [portfolios] table',
    ]


def test_the_flag_that_a_question_names_settles_it(varstream, tmp_path):
    (tmp_path / "book.csv").write_text("Ticker,Price,Amount\nKO,50,7")
    command = "publish", "--dry-run", "--positions", "book.csv"
    flag = varstream(*command)[0].split("give ")[1].split(" or ")[0]
    assert "in shares or contracts, gross 7, net 7 (KO 7)" in varstream(*command, *flag.split())[2]
    assert "the roles are instrument" in varstream(*command, "--position-column", "shares=3")[0]


def test_backtest_values_a_funds_latest_export_in_its_own_currency(varstream, tmp_path):
    rows = "2024-01-19,KO,6000\n2024-01-19,PG,4500\n2024-01-19,XYZ,1"
    (tmp_path / "fund.csv").write_text(f"date,ticker,market value (€)\n{rows}")
    _, out, told = varstream(*BACKTEST, "--positions", "fund.csv")
    found = {each["instrument"]: each["forecast"] for each in json.loads(out)["instruments"]}
    assert found["portfolio:fund"]["unit"] == "EUR"
    assert found["portfolio:fund"]["portfolio"]["amounts"] == [6000, 4500, 1]
    assert "so it is taken as the current book" in told
    assert "1 instrument without prices: XYZ" in told


def test_what_a_file_of_pnl_skips_is_said(varstream, tmp_path):
    (tmp_path / "pnl.csv").write_text("date,actual\n2023-01-03,5\nChecked by,the desk")
    assert "pnl.csv: skipped line 3" in varstream("publish", "--dry-run", "--pnl", "pnl.csv")[2]


def test_a_book_without_any_prices_is_told_the_names_that_have_them(varstream, tmp_path):
    (tmp_path / "book.csv").write_text("Symbol,Market Value\nKO.N,600")
    told = varstream("publish", "--dry-run", "prices.csv", "--positions", "book.csv")[2]
    assert "the prices are named KO, PG" in told


def test_backtest_ends_with_the_books_var_and_says_if_it_is_a_guess(varstream, tmp_path):
    (tmp_path / "book.csv").write_text("Symbol,Market Value\nKO,6000000")
    (book,) = json.loads(varstream(*BACKTEST, "--positions", "book.csv")[1])["portfolios"]
    last = varstream(*BACKTEST[:-1], "--positions", "book.csv")[1].splitlines()[-1]
    assert last.startswith(f"book: the one-day VaR at 99% is {book['var']:,.0f} USD")
    assert "is a guess" in last  # 40 days are too few for an EWMA


def test_backtest_tells_of_a_split_and_of_prices_that_end_early(varstream, tmp_path):
    prices = pd.read_csv(tmp_path / "prices.csv", index_col="date")
    prices.iloc[30:, 0] /= 1.25
    prices.iloc[35:, 1] = np.nan
    prices.to_csv(tmp_path / "prices.csv")
    (tmp_path / "book.csv").write_text("Symbol,Market Value\nKO,600\nPG,450")
    (tmp_path / "risk.toml").write_text('scenarios.old.period = "2001-09-10/2001-09-21"')
    _, out, told = varstream(*BACKTEST, "--positions", "book.csv", "--config", "risk.toml")
    assert f"{prices.index[30]}: KO moved" in told
    assert f"are taken not to have moved since: PG ({prices.index[34]})" in told
    assert "does not hold all of 2001" in json.loads(out)["portfolios"][0]["stress"][0]["reason"]


def test_holdings_after_the_last_close_are_said_to_be_left_out(varstream, tmp_path):
    (tmp_path / "book.csv").write_text("date,instrument,amount\n2023-02-20,KO,1\n2023-03-01,KO,9")
    told = varstream(*BACKTEST, "--positions", "book.csv")[2]
    assert "on 2023-03-01 come after the last close, so the figures of 2023-02-24 leave" in told
