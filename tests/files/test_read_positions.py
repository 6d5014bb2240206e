"""Positions as brokers, custodians, funds and spreadsheets export them.

The headers and layouts are those of the real exports, and the holdings are made up.
"""

import csv
import io
import re

import pytest
from openpyxl import Workbook

from varstream.errors import UserError
from varstream.files.header_words.positions import Role
from varstream.files.options import ReadOptions
from varstream.files.positions.options import PositionOptions
from varstream.files.positions.summary import describe_portfolio
from varstream.files.read_positions import read_positions
from varstream.stages.config.risk import RiskConfig

BOOK = {"KO": 6000, "PG": 4500}


@pytest.fixture
def read(tmp_path):
    """Read a text as book.csv. A keyword that is a role stands for --position-column."""

    def read(text, priced=(), config=None, is_offline=True, last_prices=None, **columns):
        (tmp_path / "book.csv").write_text(text)
        options = PositionOptions(
            columns={Role(role): name for role, name in columns.items()},
            config=RiskConfig.model_validate(config or {}),
            priced=priced,
            is_offline=is_offline,
            last_prices=last_prices or {},
        )
        return read_positions([tmp_path / "book.csv"], options)

    return read


EXPORTS = {
    "fidelity": """\
Account Number,Account Name,Symbol,Description,Quantity,Last Price,Last Price Change,Current Value,\
Today's Gain/Loss Dollar,Percent Of Account,Cost Basis Total,Average Cost Basis,Type
Z1,Joint,SPAXX**,HELD IN MONEY MARKET,,,,$412.50,,3.8%,,,Cash,
Z1,Joint,KO,COCA COLA CO,60,$60.00,+$0.10,"$3,600.00",+$6.00,33%,"$3,000.00",$50.00,Cash,
Z1,Joint,Pending Activity,,,,,-$50.00,,,
Z2,Roth,KO,COCA COLA CO,40,$60.00,+$0.10,"$2,400.00",+$4.00,35%,"$2,000.00",$50.00,Cash,
Z2,Roth,PG,PROCTER & GAMBLE,30,$150.00,-$1.00,"$4,500.00",-$30.00,65%,"$3,000.00",$100.00,Margin,

"The data in this spreadsheet is provided to you solely for your use, and is not for distribution."

"Date downloaded 01/05/2024 3:32 PM ET"
""",
    "schwab": """\
"Positions for All-Accounts as of 09:30 AM ET, 2024/01/05"

"Individual ...789"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","% of Acct (% of Account)",
"KO","COCA COLA","100","$60.00","$6,000.00","60%",
"Cash & Cash Investments","--","--","--","$4,000.00","40%",
"Account Total","--","--","--","$10,000.00","--",

"Roth_IRA ...123"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","% of Acct (% of Account)",
"PG","PROCTER & GAMBLE","30","$150.00","$4,500.00","100%",
"Positions Total","","--","--","$4,500.00","--",
""",
    "interactive-brokers": """\
Statement,Header,Field Name,Field Value
Statement,Data,Period,"January 5, 2024"
Mark-to-Market Performance Summary,Header,Asset Category,Symbol,Prior Quantity,Current Quantity
Mark-to-Market Performance Summary,Data,Stocks,KO,90,100
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Cost Price,\
Cost Basis,Close Price,Value,Code
Open Positions,Data,Summary,Stocks,USD,KO,100,1,50,5000,60,6000,
Open Positions,Data,Lot,Stocks,USD,KO,70,,50,3500,60,4200,LT
Open Positions,Data,Lot,Stocks,USD,KO,30,,50,1500,60,1800,ST
Open Positions,Data,Summary,Stocks,USD,PG,30,1,100,3000,150,4500,
Open Positions,Total,,Stocks,USD,,,,,8000,,10500,
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,Proceeds
Trades,Data,Order,Stocks,USD,KO,"2024-01-05, 10:00:00",10,-600
""",
    "flex-query": """\
ClientAccountID,CurrencyPrimary,FXRateToBase,Symbol,ReportDate,Quantity,MarkPrice,PositionValue,\
LevelOfDetail
U1,USD,1,KO,20240105,100,60,6000,SUMMARY
U1,USD,1,KO,20240105,100,60,6000,LOT
U1,EUR,1.1250,PG,20240105,40,100,4000,SUMMARY
""",
    "vanguard": """\
Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
12345678,COCA COLA,KO,100,60,6000,
12345678,VANGUARD FEDERAL MONEY MARKET INVESTOR,VMFXX,100,1,100,
12345678,PROCTER & GAMBLE,PG,30,150,4500,


Account Number,Trade Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,Net Amount,
12345678,2024-01-02,Buy,COCA COLA,KO,10,59,-590,
""",
    "degiro": """\
Product,Symbol/ISIN,Amount,Closing,Local value,,Value in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,EUR,"152,30","152,30"
COCA COLA,KO,110,"60,00",USD,"6600,00","6000,00"
PROCTER & GAMBLE,PG,30,"150,00",EUR,"4500,00","4500,00"
""",
    "trading-212": """\
Slice,Name,Invested value,Value,Result,Owned quantity,Dividends gained
KO,Coca-Cola,5000,6000,1000,100,N/A
PG,Procter & Gamble,3000,4500,1500,30,N/A
Total,My pie,8000,10500,2500,-,5
""",
    "ishares": """\
A World ETF
Fund Holdings as of,"Jan 05, 2024"
Shares Outstanding,"1,000.00"
Stock,"-"
\xa0
Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Shares,Price,Market Currency
"KO","COCA COLA","Staples","Equity","6,000.00","60.00","6,000.00","100.00","60.00","USD"
"USD","USD CASH","Cash and/or Derivatives","Cash","4,000.00","40.00","4,000.00","4,000","100","USD"
"PG","A FUTURE","Cash and/or Derivatives","Futures","0.00","0.00","4,500.00","1.00","90.00","JPY"
\xa0
"The content contained herein is owned or licensed by the fund, and is for information only.
Holdings are subject to change, and 2024 is no exception."
""",
    "ark": """\
date,fund,company,ticker,cusip,shares,market value ($),weight (%)
01/19/2024,ARKK,COCA COLA,KO,191216100,"1,000","$6,000.00",57.14%
01/19/2024,ARKK,PROCTER & GAMBLE,PG,742718109,30,"$4,500.00",42.86%
"Investors should carefully consider the investment objectives and risks before investing."
""",
    "ing": """\
Depotübersicht vom 05.01.2024 18:00
Kunde;Depot 123

ISIN;Wertpapiername;Stück/Nominale;Einstandswert;Währung;Bewertungskurs;Währung;Kurswert;Währung
KO;COCA COLA;110;5.000,00;EUR;60,00;USD;6.000,00;EUR
PG;PROCTER;30;3.000,00;EUR;150,00;EUR;4.500,00;EUR
;;Depot-Gesamtwert;8.000,00;EUR;;;10.500,00;EUR
""",
    "boursobank": """\
name;isin;quantity;buyingPrice;lastPrice;intradayVariation;amount;amountVariation;variation
"COCA COLA";KO;100,00;50,00;60,00;0,59;"6 000,00";1 000,00;20,00
PROCTER;PG;30,00;100,00;150,00;-0,15;"4 500,00";1 500,00;50,00
""",
    "french-bank": "Valeur;Quantité;Cours;Valorisation\nKO;100;60 €;6 000 €\nPG;30;150 €;4 500 €",
    "custodian": """\
Security ID,Security Description,Shares/Par,Local Currency,Market Value (Local),Market Value (Base)
Equities,,,,,
KO,COCA COLA,100,JPY,"900,000.00","6,000.00"
Total Equities,,,,,"6,000.00"
Consumer Staples,,,,,
PG,PROCTER,30,USD,"4,500.00","4,500.00"
,Consumer Staples,,,,"4,500.00"
,,,,,"10,500.00"
Number of positions,,2,,,
""",
    "lots-by-date": """\
Symbol,Qty #,Price Paid $,Value $
KO,100,50,6000
   03/01/2021,70,50,4200
   04/01/2022,30,50,1800
PG,30,100,4500
   05/01/2022,30,100,4500
""",
    "lots-with-dates": """\
Symbol,Acquired,Quantity,Market Value
KO,,100,6000
KO,2021-03-01,100,6000
PG,2022-05-01,30,4500
""",
    "pivot-table": "Ticker,Value\nKO,4000\nKO,2000\nKO Total,6000\nPG,4500\nGrand Total,10500",
    "total-first": "Ticker,Value\nPortfolio,10500\nKO,6000\nPG,4500",
    "invesco": "Fund Ticker,Holding Ticker,Shares/Par Value,MarketValue\nQ,KO,1,6000\nQ,PG,2,4500",
    "dated-total": "Date,Ticker,Value\n2024-01-19,KO,6000\n2024-01-19,PG,4500\nTotal,,10500",
    "dated-header": "Ticker,Market value as of 19/01/2024\nKO,6000\nPG,4500",
    "lots-unnamed": "Symbol,Name,Qty,Value\nKO,Coke,9,6000\n,Coke,9,6000\nPG,P&G,3,4500",
    "all-accounts": "Account,Symbol,Value\nU1,KO,6000\nU2,PG,4500\nAll,KO,6000\nAll,PG,4500",
    "balances": "Symbol,Value\nKO,6000\nPG,4500\nAccrued interest,5\nNet Liquidation Value,10505",
    "german-footer": "Stück;Name;WKN;Wert\n1;a;KO;6000\n2;b;PG;4500\n\nKaufwert;1.000,00;EUR",
    "korean": "종목코드,보유수량,평가금액\nKO,100,6000\nPG,30,4500\n합계,,10500",
    "russian": "Тикер;Количество;Стоимость\nKO;100;6 000,00\nPG;30;4 500,00\nИтого;;10 500,00",
    "pivot-headers": "Row Labels,Sum of Market Value\nKO,6000\nPG,4500\nGrand Total,10500",
    "tax-terms": "Symbol,Term,Value\nKO,Long,6000\nPG,Short,4500",
    "scale-of-another-figure": "Market cap in millions\nSymbol,Value\nKO,6000\nPG,4500",
    "yesterday": "Symbol,Value (previous day),Value (today)\nKO,1,6000\nPG,2,4500",
    "thousands": "Ticker,Market Value (USD 000s)\nKO,6\nPG,4.5",
    "whole-dollars": 'Ticker,Market Value\nKO,"$6,000"\nPG,"$4,500"',
    "unknown-header": "ticker,position,px,worth\nKO,100,60,6000\nPG,30,150,4500",
    "value-is-price": "ticker,shares,value,sum\nKO,100,60,6000\nPG,30,150,4500",
    "pence": "EPIC,Units,Price,Value,Currency\nKO,1000,600,6000,GBX\nPG,300,1500,4500,GBX",
    "overview": "Name,Value\nJoint,10500\n\nSymbol,Quantity,Value\nKO,100,6000\nPG,30,4500",
    "weights": "Ticker,Value,Weight,Local Currency\nKO,6000,57.14,JPY\nPG,4500,42.86,USD",
    "rates": "Ticker,Qty,Price,Value,Ccy\nKO,100,9000,6000,JPY\nPG,30,150,4500,USD",
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_needs_no_flags(read, name):
    found = read(EXPORTS[name])
    (book,) = found.books
    assert (book.positions, book.quantities, found.warnings) == (BOOK, {}, [])
    currencies = dict.fromkeys(["degiro", "ing", "french-bank"], "EUR") | {"pence": "GBP"}
    assert (book.currency or "USD") == currencies.get(name, "USD")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ticker,Position,Market Value\nA,100,5000\n", {"A": 5000}),
        ("ticker,position,value\nA,100,5000\n", {"A": 5000}),
        ("ticker,position\nA,100\n", {"A": 100}),
        ("ticker,side,amount\nA,Short,-100\nB,Long,200\n", {"A": -100, "B": 200}),
        ("ticker,Long/Short,amount\nA,Long,100\nB,SHORT,200\n", {"A": 100, "B": -200}),
        ("ticker,qty,value\nA,-1,100\nB,(2),($200.00)\n", {"A": -100, "B": -200}),
        ("ticker,amount\nShell,100\nTotal,250\n", {"Shell": 100, "Total": 250}),
        ("ticker,amount\nA,100\nB,200\nTotal,300\n", {"A": 100, "B": 200}),
        ("ticker,amount\nA,100\nB,200\nC,300\nA,100\n", {"A": 200, "B": 200, "C": 300}),
        ("ticker,amount\nNA,100\n7203,200\n", {"NA": 100, "7203": 200}),
        ("ticker amount\nA 100\nB 200\n", {"A": 100, "B": 200}),
        ("ticker,name,qty,value\nCASH,Pathward,2,100\n", {"CASH": 100}),
        ("ticker,name,qty,value\n,Unlisted Ltd,2,100\n", {"Unlisted Ltd": 100}),
        ("name,qty,value\nA,1,9\nTotal Bond Fund,2,9\n", {"A": 9, "Total Bond Fund": 9}),
        ("Symbol,Type,Value\nA,Long,1\nB,Short,2\n", {"A": 1, "B": -2}),
        ("Symbol,Side,Value\nA,Buy,1\nB,Sell Short,2\n", {"A": 1, "B": -2}),
        ("Symbol,Side,Value\nA,1,1\nB,-1,2\n", {"A": 1, "B": -2}),
        ("证券代码,买卖方向,市值(万元)\nA,多,1\nB,空,2\n", {"A": 1e4, "B": -2e4}),
        ("銘柄コード,評価額(千円)\nA,1\nB,▲2\n", {"A": 1e3, "B": -2e3}),
        ("Symbol,Value\nA, $5.00 \nB, $-   \n", {"A": 5, "B": 0}),
        ("Symbol,Value ($bn)\nA,2\n", {"A": 2e9}),
        ("Symbol,Value (EURm)\nA,2\n", {"A": 2e6}),
        ("Symbol,Value (p)\nA,200\n", {"A": 2}),
        ("Holdings in thousands of USD\nSymbol,Value\nA,2\n", {"A": 2e3}),
        ("Symbol,Value\n,USD 000s\nA,2\n", {"A": 2e3}),
        ("In thousands\nSymbol,Qty,Price,Value\nA,2,3,6\n", {"A": 6}),
        ("Symbol,Value,Put/Call\nA,5,\nA,2,Put\n", {"A": 5, "A Put": 2}),
        ("Symbol,Asset Class,Qty,Price,Mult,Value\nES,Futures,2,5000,50,125\n", {"ES": 5e5}),
        (",amount\nA,100\n", {"A": 100}),
    ],
)
def test_the_amount_is_money_with_its_sign(read, text, expected):
    assert read(text).books[0].positions == expected


@pytest.mark.parametrize(
    "text",
    [
        "Name,Ticker,Identifier,Weight,Shares Held,Local Currency\n"
        "COCA COLA,KO,191216100,57,100,USD\nUS DOLLAR,-,CASH_USD,43,4500,USD",
        "symbol,position,avg_cost,cost_basis\nKO,100,50,5000",
        "Symbol,Shares,Price,Cost Basis\nKO,100,50,5000",
        "Pos.,Ticker,Stück\n1,KO,100",
        "instrument,amount,unit\nKO,100,shares",
        "Symbol,Amount,Units\nKO,100,Shares",
        "ISIN;Bestand;Einheit\nKO;100;Stk.",
        "Symbol,Amount (shares)\nKO,100",
        "Symbol,Quantity,Value (Cost)\nKO,100,5000",
    ],
)
def test_counts_without_a_value_are_quantities(read, text):
    (book,) = read(text).books
    assert (book.positions, book.quantities) == ({}, {"KO": 100})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,amount\nA,100\n,200\n", "line 3: the instrument or book has no name"),
        ("ticker,amount\nA,100\nB,\n", "line 3: 'B' has no amount"),
        ("ticker,amount\nA,100\nBig Bank,\n", "line 3: 'Big Bank' has no amount"),
        ("ticker,amount\nA,100\nB,#REF!\n", "line 3: 'B' has no amount, as '#REF!' is not"),
        ("ticker,qty,value\nA,1,100\nB,2,1.2K\n", "line 3: '1.2K' in column 'value' is not"),
        ("ticker,amount\nA,1,000\n", "line 2: the row has 3 cells"),
        ("Ticker,Price,Amount\nA,200,500", "--position-column quantity=Amount or .*amount=Amount"),
        ("symbol,position,avg_cost\nA,500,180", "shares or an amount of money"),
        ("ISIN;Bestand\nA;500", "shares or an amount of money"),
        ("ticker,value,value\nA,1,2", "amount=2 or --position-column amount=3"),
        ("ticker,weight\nA,0.5", "holds no positions.*it has 'ticker', 'weight'"),
        ("ticker,amount\nA,50%", "weights in percent"),
        ("Symbol,Value,Local Currency\nA,1,USD\nB,150,JPY", "line 3: a book has one currency"),
        ("Symbol,Value\nA,$100\nB,€150", "has USD and EUR"),
        ("Symbol,Qty,Price,Value,Ccy\nA,1,5,5,USD\nB,2,9,18,JPY", "has USD and JPY"),
        ("Symbol,Value,Ccy,FX Rate\nA,1,USD,1\nB,9,JPY,150", "'rate=FX Rate'"),
        ("Symbol,Shares,Ccy\nA,1,USD\nB,9,JPY", 'line 3: B is priced in JPY.*currency = "JPY"'),
        ("Action,Time,Ticker,No. of shares,Total\nBuy,x,A,1,5", "a list of trades"),
        ("Symbol,Date,Qty,Price\nA,2024-01-02,1,5\nB,2024-01-03,1,5", "--position-column date= "),
        ("Symbol,Value\nA,1\n\nTicker,Qty,Value\nA,1,1", "line 5: 'A' is also in another table"),
        ("Symbol,Local Value,Base Currency\nA,1,USD\nB,9,USD", "may be in several currencies"),
        ("Symbol,Value,Currency\nA,600,GBX", "pence or pounds"),
        ("Symbol,Qty,Price,Value,Ccy\nA,1,5,5,USD\nB,1,2,250000,EUR", "has USD and EUR"),
        ("Symbol,Value,Weight,Ccy\nA,500,47.62,USD\nB,500,52.38,EUR", "has USD and EUR"),
        ("Name,ISIN,Value\nA,X1,1\nA FUND WITH A VERY LONG NAME,X2,", "line 3: .* has no amount"),
        ("Symbol,Value,Denomination\nA,1,USD\nB,9,JPY", "has USD and JPY"),
        ("Symbol,Position,Avg Px\nA,100,5", "shares or an amount of money"),
        ("Symbol,Amount,Unit\nA,1,shares\nB,9,USD", "holds several units"),
        ("Symbol,Amount,Kind\nA,1,Shares", "shares or an amount of money"),
        ("Symbol,Amount,Value\nA,100,6000", "amount=Amount or --position-column amount=Value"),
        ("Symbol,Qty,Kind\nA,1,L\nB,2,S", "--position-column side=Kind if it does"),
        ("Symbol,Qty,Side\nA,1,Long\nB,2,Kort", "the side 'Kort' is not known"),
        ("Symbol,Value,Denom\nA,1,USD\nB,9,CLP", "has USD and CLP"),
        ("Symbol,Value\nA,$1\nB,900円", "has USD and JPY"),
        ("Symbol,Qty,Price,Value\nA,1,$5,5\nB,2,¥9,18", "has USD and JPY"),
        ("Symbol,Value,Currency\nA,1,\nB,9,JPY", "line 2: 'A' has no currency"),
        ("Symbol,Value USD,Value EUR\nA,1,0\nB,0,9", "line 3: the value is in 'Value EUR'"),
        ("USD account\nSymbol,Value\nA,1\n\nEUR account\nSymbol,Value\nB,9", "name EUR, USD"),
        ("Symbol,Value\nA,1\nTotal USD,1\nB,9\nTotal JPY,9", "name JPY, USD"),
        ("", "it has no rows"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(read, text, message):
    with pytest.raises(UserError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,position\nA,100", "'position' is taken as money"),
        ("ticker,amount\nA,1\nAccount Total,5", "no rows are missing"),
        ("ticker,amount\nA,1\nTotal,5", "is taken as a position"),
        ("ticker,name,amount\nA,a,1\nTotal,,5", "no rows are missing"),
        ("ticker,amount\nA,1\n\nname,coupon,maturity,price\nB,1,2,3", "line 5, under a header"),
        ("ticker,qty,value\nA,1,1\nShort positions,,\nB,1,3", "have a minus sign"),
        ("ticker,value,market currency\nA,1,JPY", "JPY is taken as the currency of the prices"),
        ("instrument,amount,value\nA,6000,60", "the first is taken"),
        ("instrument,amount,price\nA,6000,60", "is taken as money"),
        ("Symbol,Qty,Price,Value\nESZ4,2,5000,0", "less than quantity times price"),
        ("Symbol,Value\nA,5\nB,6\nNet worth,11", "'Net worth') may be the sum of other rows"),
        ("Symbol,Value\nA,€5\nB,6", "'B' has no currency"),
        ("book,ticker,amount\nuk,A,1\nUK,B,1", "two portfolios"),
        ("ticker,amount\nA,5\nA,3\nA,2", "remove it if it is their summary"),
        ("ticker,amount\nA,5\nUSD Cash,3\nEUR Cash,2", "its currency risk is left out"),
        ("date,ticker,amount\n2024-01-02,A,1\n2024-01-03,B,1", "taken as a whole book"),
    ],
)
def test_a_guess_draws_a_warning(read, text, message):
    (warning,) = read(text).warnings
    assert message in warning


@pytest.mark.parametrize(
    "text",
    [
        "instrument,amount,value\nKO,6000,60\nPG,4500,150",
        "instrument,amount,exposure\nKO,6000,7200\nPG,4500,4000",
        "instrument,amount,quantity,value\nKO,6000,100,60\nPG,4500,30,150",
        "instrument,amount,price\nKO,6000,60\nPG,4500,150",
        "instrument,amount,action,owner,note\nKO,6000,hold,,\nPG,4500,sell,,",
        "instrument,amount,asset class\nKO,6000,equity\nPG,4500,cash",
        "instrument,amount,note\nKO,3000,\nKO,3000,added\nPG,4500,",
        "instrument,amount,valuation date\nKO,6000,2024-01-02\nPG,4500,2024-01-03",
    ],
)
def test_other_columns_leave_the_plain_format_as_it_is(read, text):
    (book,) = read(text, is_offline=False).books
    assert (book.positions, book.date) == (BOOK, None)


@pytest.mark.parametrize(
    "text",
    [
        "instrument,amount,base,quote\nEURUSD,1,EUR,USD\nUSDJPY,2,USD,JPY",
        "instrument,amount\nEuro,1\nOil,2\nStocks,3",
    ],
)
def test_the_plain_format_loses_no_row_that_a_service_may_price(read, text):
    rows = [line.split(",") for line in text.splitlines()[1:]]
    (book,) = read(text, is_offline=False).books
    assert book.positions == {row[0]: float(row[1]) for row in rows}


@pytest.mark.parametrize("name", ["instrument", "Symbol"])
@pytest.mark.parametrize("rows", ["KO,100,6000\nPG,30,4500", "KO,6000,60\nPG,4500,150"])
def test_the_last_prices_tell_an_amount_from_a_value(read, name, rows):
    found = read(f"{name},amount,value\n{rows}", last_prices={"KO": 62, "PG": 141})
    assert (found.books[0].positions, found.warnings) == (BOOK, [])


def test_sectors_that_sum_their_holdings_are_left_out(read):
    text = "Name,Value\nStaples,10500\nKO,6000\nPG,4500\nEnergy,70\nXOM,30\nCVX,40"
    found = read(text, priced=["KO", "PG", "XOM", "CVX"])
    assert found.books[0].positions == BOOK | {"XOM": 30, "CVX": 40}
    assert "('Staples', 'Energy') as sums of other rows" in found.notes[0]


def test_a_book_keeps_its_date_whatever_its_time_of_day(tmp_path):
    path = tmp_path / "book.csv"
    path.write_text("date,instrument,amount\n2024-01-07 22:00,KO,1\n2024-01-08 22:00,KO,2\n")
    for trading_day in (None, "next"):
        found = read_positions([path], PositionOptions(ReadOptions(trading_day=trading_day)))
        assert [str(book.date) for book in found.books] == ["2024-01-07", "2024-01-08"]


def test_a_book_in_shares_is_totalled_in_money_if_all_have_prices(read):
    books = read("instrument,quantity,amount\nKO,100,\nES,-1,\nPG,,4500").books
    config = RiskConfig.model_validate({"instruments": {"ES": {"multiplier": 50}}})
    priced = PositionOptions(config=config, last_prices={"KO": 60, "ES": 100})
    assert describe_portfolio(books, priced).endswith("prices, gross 15,500.00, net 5,500.00")
    assert "last prices" not in describe_portfolio(books, PositionOptions(last_prices={"KO": 60}))


def save_again(text, path, way):
    """A spreadsheet pads every row to one width. In a workbook, plain numbers are numbers."""
    rows = list(csv.reader(io.StringIO(text), delimiter=";" if ";" in text else ","))
    rows = [row + [""] * (max(map(len, rows)) - len(row)) for row in rows]
    if way == "xlsx":
        workbook = Workbook()
        for row in rows:
            cells = (float(c) if re.fullmatch(r"-?\d+(\.\d\d?)?", c) else c for c in row)
            workbook.active.append([cell if cell != "" else None for cell in cells])
        workbook.save(path)
        return
    delimiter, encoding = {"csv": (",", "utf-8-sig"), "unicode-text": ("\t", "utf-16")}[way]
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)


@pytest.mark.parametrize("way", ["csv", "unicode-text", "xlsx"])
def test_every_export_reads_the_same_after_a_spreadsheet_saves_it(tmp_path, way):
    for name, text in EXPORTS.items():
        save_again(text, path := tmp_path / name, way)
        found = read_positions([path], PositionOptions(is_offline=True))
        assert (name, found.books[0].positions, found.warnings) == (name, BOOK, [])


def test_flags_settle_each_question(read):
    text = "Ticker,Price,Amount\nA,200,500"
    assert read(text, quantity="Amount").books[0].quantities == {"A": 500}
    assert read(text, amount="amount").books[0].positions == {"A": 500}
    assert read("A title\nwho;what\nA;5", instrument="who", amount="what").books[0].positions
    for text in ("A,x,5\nB,y,6", "who,how,what\nA,x,5\nB,y,6"):
        assert read(text, instrument="1", amount="3").books[0].positions == {"A": 5, "B": 6}
    text = "Symbol,Value,Ccy,FX\nA,1,USD,1\nB,8,EUR,1.25"
    assert read(text, rate="FX").books[0].positions == {"A": 1, "B": 10}
    assert read(text, currency="").books[0].positions == {"A": 1, "B": 8}
    (book,) = read("Symbol,Date,Qty,Price\nA,2024-01-02,1,5\nB,2024-01-03,2,5", date="").books
    assert book.quantities == {"A": 1, "B": 2}
    books = read(EXPORTS["fidelity"], portfolio="Account Name").books
    assert {each.portfolio: each.positions for each in books} == {
        "Joint": {"KO": 3600},
        "Roth": {"KO": 2400, "PG": 4500},
    }
    assert read(EXPORTS["vanguard"], quantity="Shares").books[0].quantities == {"KO": 100, "PG": 30}
    with pytest.raises(UserError, match="there is no column 'Desk'"):
        read(text, portfolio="Desk")


def test_the_prices_at_hand_tell_names_from_totals_and_cash(read):
    text = "Name,Ticker,ISIN,Value\nShell,SHEL,GB1,100\nTotal,TTE,FR1,100"
    assert read(text, priced=["gb1"]).books[0].positions == {"GB1": 100, "FR1": 100}
    assert read(text, priced=["Shell", "Total"]).books[0].positions == {"Shell": 100, "Total": 100}
    assert read("ticker,amount\nUSD,5", priced=["USD"]).books[0].positions == {"USD": 5}


def test_a_currency_code_may_name_an_exchange_rate_of_the_service(read):
    (book,) = read("ticker,amount\nEUR,5\nUSD,7", is_offline=False).books
    assert book.positions == {"EUR": 5}


def test_a_book_that_is_all_cash_replaces_the_one_before(read):
    first, second = read("date,ticker,amount\n2024-01-02,A,5\n2024-01-03,Cash,5").books
    assert (first.positions, second.positions) == ({"A": 5}, {})
    assert "positions" in second.model_fields_set


def test_a_configured_foreign_holding_goes_as_its_quantity(read):
    text = "Symbol,Quantity,Value,Currency\nA,1,5,USD\nB,2,1800,JPY"
    (book,) = read(text, config={"instruments": {"B": {"currency": "JPY"}}}).books
    assert (book.positions, book.quantities, book.currency) == ({"A": 5}, {"B": 2}, "USD")


def test_a_service_may_know_currencies_that_the_command_was_not_given(read):
    found = read("Symbol,Shares,Ccy\nA,1,USD\nB,9,JPY", is_offline=False)
    assert (found.books[0].quantities, found.books[0].currency) == ({"A": 1, "B": 9}, None)
    assert "B is priced in JPY" in found.warnings[0]


def test_all_that_is_left_out_is_reported(read):
    (note,) = read(EXPORTS["schwab"]).notes
    assert note.split("book.csv: ")[1].split("; ")[:2] == [
        "instrument from 'Symbol', amount from 'Mkt Val (Market Value)'",
        "skipped lines 1, 3, 9 as titles, footers or other tables",
    ]
    assert "lines 7, 12 as totals" in note
    assert "line 6 as cash ('Cash & Cash Investments' 4,000)" in note


def test_the_sheet_is_that_of_either_flag(tmp_path):
    workbook = Workbook()
    for title in ("old", "new"):
        sheet = workbook.create_sheet(title)
        for row in (["Ticker", "Value"], [title, 1.125], ["B", 2]):
            sheet.append(row)
    workbook.save(path := tmp_path / "book.xlsx")
    by_sheet = PositionOptions(ReadOptions(sheet="old"))
    by_both = PositionOptions(ReadOptions(sheet="old"), sheet="new")
    assert read_positions([path], by_sheet).books[0].positions == {"old": 1.125, "B": 2}
    assert read_positions([path], by_both).books[0].positions == {"new": 1.125, "B": 2}
    with pytest.raises(UserError, match="choose one with --position-sheet: 'old', 'new'"):
        read_positions([path], PositionOptions(ReadOptions(sheet="prices")))
