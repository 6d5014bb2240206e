"""`init` with a position file gives a configuration under which that file is valued rightly."""

import json
import shlex
import tomllib

import numpy as np
import pytest

DAYS = np.busday_offset("2023-01-02", np.arange(30))
LAST = {"KO": 60, "VOD": 70, "SAP": 120, "GBPUSD=X": 1.25, "EURUSD=X": 1.1}  # VOD in pence


@pytest.fixture
def write_prices(tmp_path):
    def write(names=LAST):
        moves = np.random.default_rng(1).normal(0, 0.01, (len(DAYS), len(names))).cumsum(axis=0)
        prices = np.exp(moves - moves[-1]) * [LAST[name] for name in names]
        rows = (",".join(map(str, (day, *row))) for day, row in zip(DAYS, prices, strict=True))
        (tmp_path / "prices.csv").write_text("\n".join([",".join(["date", *names]), *rows]))

    write()
    return write


@pytest.fixture
def init(varstream, tmp_path, write_prices):
    def run(export, *flags):
        (tmp_path / "my book.csv").write_text(export)
        status, text, told = varstream("init", "prices.csv", "--positions", "my book.csv", *flags)
        (tmp_path / "v.toml").write_text(text)
        return status, tomllib.loads(text), told

    return run


@pytest.fixture
def amounts(varstream):
    """What each line of the book is worth, under the configuration that `init` printed."""

    def run(flags="--config v.toml"):
        command = f"backtest prices.csv --positions 'my book.csv' {flags} --json"
        status, out, _ = varstream(*shlex.split(command))
        assert status == 0
        found = {each["instrument"]: each["forecast"] for each in json.loads(out)["instruments"]}
        book = found["portfolio:my book"]["portfolio"]
        return dict(zip(book["instruments"], book["amounts"], strict=True))

    return run


def test_each_portfolio_gets_the_files_currency_and_the_limits(init):
    export = "Desk,Symbol,Value in EUR\na.b,KO,600\nc,SAP,-50"
    _, config, _ = init(export, "--limit", "5e4", "--loss-limit=7")
    table = {"currency": "EUR", "limit": 50_000, "loss_limit": 7}
    assert config["portfolios"] == {"a.b": table, "c": table}
    assert "instruments" not in config  # a bank may show every price in the account's currency


def test_it_names_the_publish_command_that_reads_the_files_alike(init):
    flags = "--limit", "5", "--portfolio", "us", "--currency=usd", "--decimal", "point"
    told = init("Symbol,Market Value\nKO,600", *flags)[2]
    same = "prices.csv --positions 'my book.csv' --portfolio us --decimal point"
    assert f"  varstream publish {same}" in told.splitlines()


@pytest.mark.parametrize(
    "export",
    [
        "Symbol,Quantity,Price,Market Value,Currency\n"
        "KO,100,60,6000,USD\nVOD,1000,0.70,700,GBP\nSAP,10,120,1200,EUR",
        "Symbol,Quantity,Market Value,Currency\nKO,100,6000,USD\nVOD,1000,700,GBP\nSAP,10,1200,EUR",
        "Symbol,Quantity,Price,Currency\nKO,100,60,USD\nVOD,1000,70,GBX\nSAP,10,120,EUR",
        "Symbol,Quantity,Price,Market Value,Currency\n"
        "KO,100,60,6000,USD\nVOD,1000,0.70,875,GBP\nSAP,10,120,1320,EUR",
    ],
    ids=["local values", "no prices", "pence and no values", "converted values"],
)
def test_a_book_in_three_currencies_is_converted_and_has_their_risk(init, amounts, export):
    assert "warning" not in init(export)[2]
    pounds, euros = 1000 * 0.70 * 1.25, 10 * 120 * 1.1
    assert amounts() == pytest.approx(
        {"KO": 6000, "VOD": pounds, "SAP": euros, "currency:GBP": pounds, "currency:EUR": euros}
    )


@pytest.mark.parametrize(
    "export",
    [
        "Symbol,Quantity,Market Value,Currency\nKO,100,6000,USD\nSAP,10,1200,EUR",
        "Symbol,Quantity,Price,Currency\nKO,100,60,USD\nSAP,10,120,EUR",
    ],
)
def test_backtest_needs_no_configuration_for_two_currencies(
    init, amounts, export, varstream, write_prices
):
    assert "7,200" not in init(export)[2]  # dollars and euros are never added
    assert amounts("") == pytest.approx({"KO": 6000, "SAP": 1320, "currency:EUR": 1320})
    write_prices(["KO", "SAP"])
    refusal = varstream("backtest", "prices.csv", "--positions", "my book.csv")[0]
    assert "add the prices of EURUSD" in refusal


def test_the_book_can_be_in_another_currency(init, amounts):
    init(
        "Symbol,Quantity,Market Value,Currency\nKO,100,6000,USD\nSAP,10,1200,EUR", "--currency=EUR"
    )
    assert amounts() == pytest.approx({"KO": 6000 / 1.1, "SAP": 1200, "currency:USD": 6000 / 1.1})


def test_a_quantity_that_is_not_worth_its_stated_value_draws_a_warning(init):
    told = init("Symbol,Quantity,Market Value,Currency\nKO,100,6000,USD\nSAP,10,30000,EUR")[2]
    assert "'SAP' is worth 1,200 EUR at its last price, but the file says 30,000" in told


def test_without_an_exchange_rate(init, amounts, write_prices):
    write_prices(["KO", "SAP"])
    header = "Symbol,Quantity,Price,Market Value,Currency\nKO,100,60,6000,USD\n"
    assert "add the prices of EURUSD" in init(header + "SAP,10,120,1200,EUR")[0]
    assert "currency risk is left out" in init(header + "SAP,10,120,1320,EUR")[2]
    assert amounts() == {"KO": 6000, "SAP": 1320}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--limit=-1"], "limit"),
        (["--limit=nan"], "limit"),
        (["--currency", "euros!"], "is no currency"),
        (["--currency", "USD"], "is in EUR, and not in USD"),
    ],
)
def test_bad_flags_print_no_configuration(init, flags, cause):
    status, config, _ = init("Symbol,Value in EUR\nKO,600", *flags)
    assert cause in status
    assert config == {}


@pytest.mark.usefixtures("write_prices")
def test_a_limit_needs_a_book(varstream):
    assert "give --positions FILE" in varstream("init", "prices.csv", "--limit=5")[0]


def test_publish_warns_of_a_book_that_escapes_its_limits_by_its_files_name(init, varstream):
    init("Symbol,Market Value\nKO,600", "--portfolio", "desk", "--limit", "5")
    command = "publish", "--dry-run", "--config", "v.toml", "--positions", "my book.csv"
    assert "no configured limits; for desk, give --portfolio NAME" in varstream(*command)[2]
    assert "warning" not in varstream(*command, "--portfolio", "desk")[2]
