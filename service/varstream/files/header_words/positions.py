"""The words of position files. Case, accents, spaces and punctuation are ignored in all of them."""

import re
from enum import StrEnum, auto

from varstream.files.header_words.spelling import folded


class Role(StrEnum):
    """What a column holds. The values are those that --position-column takes."""

    INSTRUMENT = auto()
    DESCRIPTION = auto()
    AMOUNT = auto()
    QUANTITY = auto()
    NOTIONAL = auto()
    PRICE = auto()
    MULTIPLIER = auto()
    WEIGHT = auto()
    SIDE = auto()
    CURRENCY = auto()
    RATE = auto()
    DATE = auto()
    PORTFOLIO = auto()
    TYPE = auto()
    UNIT = auto()


class Hint(StrEnum):
    """What a header may also say. Such a column is only evidence, until a rule gives it a role."""

    COUNT_OR_MONEY = auto()
    UNIT_COST = auto()
    LISTING_CURRENCY = auto()
    UNDIRECTED_RATE = auto()
    REPORT_DATE = auto()
    ACCOUNT = auto()
    TRADE = auto()
    PUT_OR_CALL = auto()


NAMES = (Role.INSTRUMENT, Role.DESCRIPTION)
SIZES = (Role.AMOUNT, Role.QUANTITY, Role.NOTIONAL, Hint.COUNT_OR_MONEY)


def _words(text: str) -> tuple[str, ...]:
    return tuple(map(folded, text.split()))


# Of two columns with one meaning, that whose word comes first is preferred.
HEADER_WORDS: dict[Role | Hint, str] = {
    Role.INSTRUMENT: """instrument symbol ticker ticker-symbol stock-symbol security-symbol
        trading-symbol stock-ticker holding-ticker issuer-ticker emittententicker bloomberg-ticker
        bbg-ticker financial-instrument instrument-id instrument-code slice ric epic tidm kürzel
        symbole mnémo mnémonique símbolo simbolo symbool kortnamn code stock-code security-code
        security-id security-identifier sec-id asset-id identifier isin isin-code code-isin cusip
        sedol wkn valor valoren 代码 证券代码 股票代码 銘柄コード 股票代號 證券代號 コード 종목코드
        тикер sembol código-negociação código""",
    Role.DESCRIPTION: """name security-name security-description instrument-name
        investment-name holding-name asset-name stock-name company-name product-name description
        security company product investment stock asset holding holdings position issuer
        name-of-issuer contract fund-name bezeichnung wertpapier wertpapiername produkt titel
        wertpapierbezeichnung gattung libellé valeur nom produit désignation titre support nombre
        producto descripción titolo prodotto descrizione nome ativo naam fonds namn 名称 证券名称
        銘柄名 銘柄名称 銘柄 股票名称 股票名稱 종목명 navn walor nazwa название наименование
        инструмент row-labels""",
    Role.AMOUNT: """market-value mkt-value mkt-val market-val mv position-value
        holding-value fair-value value valuation marktwert kurswert positionswert depotwert
        gesamtwert wert bewertung valorisation valeur-de-marché valeur-boursière évaluation valeur
        valor-de-mercado valoración valor controvalore valore-di-mercato valore marktwaarde waarde
        marknadsvärde värde wartość 市值 最新市值 参考市值 評価額 exposure betrag montant importe
        importo bedrag verdi markedsverdi værdi markedsværdi valor-atualizado tutar стоимость
        рыночная-стоимость 時価評価額 평가금액 평가액""",
    Role.QUANTITY: """quantity quantities qty shares contracts units share-quantity
        share-count amount-shares no-shares number-shares num-shares number-units no-units
        number-contracts stück stücke stückzahl stk anzahl menge anteile quantité qté nombre-titres
        nombre-parts cantidad títulos participaciones quantità quantidade aantal antal ilość 数量
        持仓数量 证券数量 股票余额 保有数量 保有株数 株数 股數 持股數 股数 보유수량 수량 antall adet
        количество кол-во""",
    Role.NOTIONAL: "notional notional-value notional-amount notional-exposure nominalwert",
    Role.PRICE: """price last-price market-price mkt-price mark-price share-price unit-price
        close-price closing-price price-per-share last close closing mark px px-last ltp kurs
        bewertungskurs letzter-kurs schlusskurs preis cours dernier-cours clôture prix precio
        precio-cierre cotización prezzo preço koers slotkoers 最新价 市价 現在値 市價 현재가
        siste-kurs fiyat цена preço-fechamento""",
    Role.MULTIPLIER: "multiplier mult contract-size multiplikator",
    Role.WEIGHT: """weight weighting weightings percent-account percent-portfolio
        percent-nav percent-assets gewichtung gewicht anteil poids pondération peso weging""",
    Role.SIDE: """side direction long/short buy/sell l/s b/s position richtung sens
        long-or-short position-side 买卖方向 方向 多空 売買""",
    Role.CURRENCY: """currency ccy cur curr crncy currency-code currency-primary währung whg
        devise divisa moneda moeda valuta 币种 通貨 幣別 통화 waluta валюта""",
    Role.RATE: "fx-rate-to-base rate-to-base fx-to-base",
    Role.DATE: "date day datum fecha data as-of as-of-date",
    Role.PORTFOLIO: "portfolio book desk",
    # Not a bare "type": Fidelity writes Cash under it for every share not bought on margin.
    Role.TYPE: """asset-class asset-type asset-category security-type instrument-type
        anlageklasse classe-d'actifs""",
    Role.UNIT: "unit units uom unit-measure amount-type quantity-type einheit unité unidad",
    Hint.PUT_OR_CALL: "put/call call/put option-type right",
    Hint.COUNT_OR_MONEY: """amount position positions pos holding holdings balance size
        nominal nominale par par-value face face-value bestand solde posición""",
    Hint.UNIT_COST: """avg-cost average-cost avg-price average-price cost-price unit-cost
        cost-per-share cost/share average-cost-basis cost-basis-per-share cost-basis-price
        purchase-price price-paid buy-price buying-price entry-price open-price einstandskurs
        kaufkurs pru prix-revient""",
    Hint.LISTING_CURRENCY: """market-currency trading-currency price-currency quote-currency
        instrument-currency security-currency issue-currency marktwährung handelswährung
        kurswährung devise-cotation devise-marché""",
    Hint.UNDIRECTED_RATE: "fx-rate fx exchange-rate devisenkurs wechselkurs taux-change",
    Hint.REPORT_DATE: """report-date position-date valuation-date holdings-date
        business-date cob-date cob snapshot-date statement-date stichtag""",
    Hint.ACCOUNT: """account account-number account-name account-id account-no acct
        client-account-id portfolio-name portfolio-id fund depot depotnummer konto compte
        cuenta""",
    Hint.TRADE: """action transaction-type trans-code activity-type proceeds order-id
        principal-amount buchungstag""",
}
HEADERS = {meaning: _words(text) for meaning, text in HEADER_WORDS.items()}

PLAIN_FORMAT = _words("instrument amount")
"""A file with both was written for us, so its `amount` is money unless proven otherwise."""
ALWAYS_READ_AS_MONEY = _words("amount position")
"""The doubtful headers of the plain format, which are money unless the file suggests counts."""
VAGUE_VALUES = _words("value exposure")
"""Beside `Amount`, these could also be a price or a sensitivity."""
FILLERS = _words("""in en of the de du total current cur net ending end closing actual traded held
    as at sum owned latest aktuell aktueller aktuelle actuel actuelle totale""")
"""Words that a header may have without changing its meaning."""
COST = _words("cost basis book invested purchase paid einstand einstandswert kaufwert revient")
"""A column with one of these words is no market value, although it is a count times a price."""
NOT_THE_VALUE = _words("cost gain loss change chg previous prior unrealized unrealised")
"""As in `Value (Cost)`."""
NOT_THE_SIDE = _words("""term period holding gain gains tax duration maturity horizon rating
    recommendation consensus signal view size""")
"""Columns with these words say Short or Sell without being the side."""
LONG_AND_SHORT = _words("long short")
"""With one of these, a column of sizes has only that side, as in `Short Market Value`."""
SHORT_FLAGS = _words("short is-short short-flag short-indicator short-position short-sale")
"""The headers of columns that say yes or no."""
OF_LOT_DATES = _words("""acquired acquisition purchase purchased bought open opened opening entry
    lot kaufdatum maturity expiry expiration exp""")
"""A column of dates with one of these words tells lots apart, and not the book's days."""
PENCE = _words("p pence")
PRICED = _words("price px prc kurs preis cours prix")
"""In any header, a sign that the file values counts."""
BASE = _words("base reporting portfolio fund account reference basis referenzwährung depotwährung")
LOCAL = _words("local lokal lokale lokaler locale native fremdwährung")
SCALES = {
    1e3: _words("""000 000s 1000 x1000 thousand thousands k tsd tausend teur tusd tchf keur kusd
        kchf kgbp milliers тыс 千元 千円 천원"""),
    1e4: _words("万元 萬元 万円 만원"),
    1e5: _words("lakh lakhs lacs"),
    1e6: _words("""millions million millionen mn mm m mio mln mil meur musd mchf mgbp млн 百万
        百万元 百万円 백만원"""),
    1e7: _words("crore crores"),
    1e8: _words("亿元 億元 億円 억원"),
    1e9: _words("billions billion bn bln mrd"),
}

SCALE_IN_TITLE = re.compile(
    r"\b(?:in|en)\W+(?:[A-Z]{3}\W+)?"
    r"(thousands|millions|billions|tsd|tausend|mio|millionen|milliers|teur)\b"
    r"|(?<![\d.,])(?<!\d['\u2019 ])(000s?)\b",
    re.I,
)
OTHER_FIGURES = _words("cap capitalization capitalisation volume shares aum revenue")
"""A title with one of these gives the scale of something else than the amounts."""

# The cells of rows.
COUNT_UNITS = _words("""share shares sh shs unit units contract contracts lot lots piece pieces pcs
    qty quantity stück stk st anteile titres parts acciones azioni stuks шт 股 株 주""")
TOTAL = _words("""total totals subtotal sum summe zwischensumme gesamt gesamtsumme gesamtwert
    depotwert depotgesamtwert gesamtbestand totaal totale totaux totalt suma nav
    liquidation gesamtergebnis razem ogółem toplam summa yhteensä итого всего 合计 总计 合計 總計
    小计 小計 합계 총계""")
BESIDE_TOTAL = _words("""grand sub account accounts portfolio position positions holdings net gross
    market value asset assets investments securities long short all of in for depot portefeuille
    général du sous""")
GROUPS = _words("""equity equities stock stocks shares bond bonds fixed income fund funds mutual etf
    etfs options futures other aktien anleihen renten fonds actions obligations""")
CASH = _words("""cash sweep pending fcash bargeld barbestand barmittel kasse guthaben kontostand
    liquidität verrechnungskonto liquidités espèces efectivo liquidità contanti dollar dollars euro
    accrued accruals margin 现金 現金 현금 gotówka nakit likvida""")
BESIDE_CASH = _words("""and or us investments investment equivalents equivalent balance fund funds
    ftx activity collateral margins other net available settled unsettled free core account position
    money market bank deposit solde compte total interest dividends income""")
ALL_ACCOUNTS = _words("all all-accounts total consolidated combined gesamt")
MONEY_MARKET = _words("money-market money-mkt geldmarkt")
FUTURES = _words("future futures fut")
SHORT = _words("""short sell sold s sht sld ss sell-short short-sell short-sale sold-short
    sell-to-open verkauf vente venta venda vendita verkoop corto продажа шорт 空 卖 卖出 空头 売
    売建 매도""")
LONG = _words("""long buy bought l b lng bot buy-to-open buy-to-cover kauf achat compra acquisto
    koop largo покупка лонг 多 买 买入 多头 買 買建 매수 flat""")
BESIDE_SIDE = _words("cash margin equity equities stock stocks shares option options futures etf")
"""As in `Equity Short`. Bonds are not here, since a short bond is one that matures soon."""
YES, NO = _words("y yes true t x 1"), _words("n no false f 0")
OPTION_RIGHTS = _words("put call p c")
SUMMARY = _words("summary position aggregate total")
LOT = _words("lot lots tax-lot open-lot detail")
SEVERAL = _words("various multiple mixed diverse")
"""What a summary row has where its lots have their dates."""
ROW_COUNT = _words("rows records count row-count record-count number-of-positions number-of-rows")
STATEMENT_SECTIONS = _words("""open-positions long-open-positions short-open-positions positions
    offene-positionen positions-ouvertes posiciones-abiertas""")
"""The sections of an Interactive Brokers statement that list holdings."""

CURRENCY_CODES = frozenset(
    """USD EUR GBP GBX JPY CHF CAD AUD NZD SEK NOK DKK PLN CZK HUF RON TRY RUB CNY CNH HKD SGD TWD
    INR KRW BRL MXN ZAR ILS THB IDR MYR AED SAR""".split()  # noqa: SIM905
)
# Longer signs come first. A sign of several currencies means the book's, or else the first.
CURRENCY_SIGNS = {
    "US$": "USD",
    "CA$": "CAD",
    "AU$": "AUD",
    "NZ$": "NZD",
    "HK$": "HKD",
    "SG$": "SGD",
    "C$": "CAD",
    "A$": "AUD",
    "S$": "SGD",
    "R$": "BRL",
    "$": "USD CAD AUD NZD SGD HKD MXN TWD",
    "€": "EUR",
    "美元": "USD",
    "港元": "HKD",
    "欧元": "EUR",
    "日元": "JPY",
    "円": "JPY",
    "원": "KRW",
    "руб": "RUB",
    "RMB": "CNY",
    "元": "CNY TWD HKD",
    "£": "GBP",
    "¥": "JPY CNY",
    "₹": "INR",
    "₩": "KRW",
    "₽": "RUB",
    "₺": "TRY",
    "₪": "ILS",
    "zł": "PLN",
    "Kč": "CZK",
    "Ft": "HUF",
    "Fr.": "CHF",
    "kr": "SEK NOK DKK",
}
