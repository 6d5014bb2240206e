"""Exports that would turn a short position long, count a holding twice or misvalue a quantity."""

import pytest

from varstream.errors import UserError
from varstream.files.header_words.positions import Role
from varstream.files.positions.options import PositionOptions
from varstream.files.read_positions import read_positions
from varstream.stages.config.risk import RiskConfig


@pytest.fixture
def read(tmp_path):
    def read(*texts, instruments=None, **columns):
        paths = [tmp_path / f"{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        options = PositionOptions(
            columns={Role(role): name for role, name in columns.items()},
            portfolio="desk",
            config=RiskConfig.model_validate({"instruments": instruments or {}}),
            is_offline=True,
            last_prices={"KO": 60},
        )
        return read_positions(paths, options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "Ticker,Long Market Value,Short Market Value\nKO,600,\nPG,,450\nTotal,600,450",
        "Ticker,Value (Short),Value (Long)\nKO,0,600\nPG,(450),0",
        "Ticker,LongMV,ShortMV,Market Value\nKO,700,100,800\nPG,0,450,450",
        "Ticker,Market Value,Short Market Value\nKO,600,0\nPG,0,450\nTotal,600,450",
        "Ticker,Long Value (000s),Short Value (000s)\nKO,0.6,\nPG,,0.45",
        "Ticker,Long Value,Long Exposure,Short Exposure,Short Value\nKO,600,6,,\nPG,,,4,450",
        "Ticker,Long Qty,Short Qty,Market Value\nKO,10,0,600\nPG,0,3,450",
        "Ticker,Quantity,Market Value\nKO,10,600\nPG,3 Short,450",
        "Ticker,Market Value,Is Short\nKO,600,N\nPG,450,Y",
        "Ticker,Market Value,Long,Short\nKO,600,TRUE,FALSE\nPG,450,FALSE,TRUE",
        "Ticker,Market Value,Short\nKO,600,0\nPG,450,1",
        "Ticker,Market Value,Type\nKO,600,Margin\nPG,450,Short",
        "Ticker,Market Value,Asset Class\nKO,600,Equity\nPG,450,Equity - Short",
        "Ticker,Market Value,Weight (%)\nKO,600,400\nPG,450,-300",
    ],
)
def test_a_short_position_without_a_minus_sign(read, text):
    assert read(text).books[0].positions == pytest.approx({"KO": 600, "PG": -450})


@pytest.mark.parametrize(
    "text",
    [
        "Ticker,Market Value,Asset Class\nKO,600,Equity\nPG,450,Short Bond",
        "Ticker,Market Value,Shares,Shares Short\nKO,600,10,90000\nPG,450,3,70000",
        "Ticker,Market Value,Long Term Qty,Short Term Qty\nKO,600,10,0\nPG,450,0,3",
        "Ticker,Short Name,Market Value\nKO,Coke,600\nPG,Procter,450",
    ],
)
def test_the_word_short_in_another_sense(read, text):
    assert read(text).books[0].positions == {"KO": 600, "PG": 450}


def test_the_flag_names_the_long_column_for_both(read):
    text = "Ticker,Long,Short\nKO,10,\nPG,,3"
    with pytest.raises(UserError, match="quantity=Long"):
        read(text)
    found = read(text, quantity="Long")
    assert found.books[0].quantities == {"KO": 10, "PG": -3}
    assert "quantity from 'Long' less 'Short'" in found.notes[0]
    assert read("Ticker,Short\nPG,3", quantity="Short").books[0].quantities == {"PG": -3}


def test_a_short_value_in_another_currency_is_not_added(read):
    with pytest.raises(UserError, match="this has GBP and EUR"):
        read("Ticker,Long Value,Short Value\nKO,£600,\nPG,,€450")


def test_an_export_given_twice_is_not_counted_twice(read):
    text = "Symbol,Market Value\nKO,600\nPG,450\n"
    for texts in ([text, text], [text + text]):
        with pytest.raises(UserError, match="would count twice"):
            read(*texts)
    assert "added KO, PG to the holdings of" in read(text, text.replace("600", "610")).warnings[0]
    accounts = (f"Account,Symbol,Value\n{name},KO,600\n{name},PG,450" for name in "AB")
    found = read(*accounts)
    assert (found.books[0].positions, found.warnings) == ({"KO": 1200, "PG": 900}, [])


def test_the_days_of_a_history_are_not_added_up_as_lots(read):
    rows = ",Symbol,Value\n2024-01-02,KO,1\n2024-01-02,PG,2\n2024-01-03,KO,3\n2024-01-03,PG,4"
    with pytest.raises(UserError, match="repeat for each date in 'Run'"):
        read("Run" + rows)
    for found in (read("Run" + rows, date="Run"), read("COB Date" + rows)):
        assert [book.positions["KO"] for book in found.books] == [1, 3]
    for found in (read("Run" + rows, date=""), read("Date Acquired" + rows)):
        assert [book.positions["KO"] for book in found.books] == [4]


@pytest.mark.parametrize(
    ("cells", "settings", "warning"),
    [
        ("61,50", {}, "the multiplier 50 here, but is valued with 1"),
        ("61,50", {"multiplier": 50}, None),
        ("61,", {"multiplier": 50}, None),
        ("240,", {}, "the price 240 here, but is valued at its last price of 60"),
        ("0.6,1", {}, "the price 0.6 here"),
        ("0.6,1", {"currency": "GBP", "multiplier": 0.01}, None),
    ],
)
def test_a_quantity_that_the_file_values_otherwise(read, cells, settings, warning):
    found = read(f"Symbol,Quantity,Price,Multiplier\nKO,10,{cells}", instruments={"KO": settings})
    assert [warning in each for each in found.warnings] == ([True] if warning else [])


def test_values_in_the_books_currency_say_that_they_lack_currency_risk(read):
    found = read("Symbol,Currency,Market Value (USD)\nKO,GBP,600")
    assert "prices are in GBP (for their currency risk" in found.notes[0]
