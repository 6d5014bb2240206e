"""What headers mean, in the main European languages and in data vendors' spellings."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache


class ColumnRole(Enum):
    """What a column holds, going by its header.

    The roles up to VALUE can supply an instrument's series, and are in order of preference.
    """

    ADJUSTED = auto()
    CLOSE = auto()
    LAST = auto()
    PRICE = auto()
    LOG_RETURN = auto()
    SIMPLE_RETURN = auto()
    RETURN = auto()
    VALUE = auto()
    BAR = auto()
    """A price other than the close, such as the open, high, low, bid or ask."""
    VOLUME = auto()
    CHANGE = auto()
    DATE = auto()
    TIME = auto()
    INSTRUMENT = auto()
    LABEL = auto()
    """An identifier such as an ISIN or a name, used if there is no INSTRUMENT column."""


PRICES = (ColumnRole.ADJUSTED, ColumnRole.CLOSE, ColumnRole.LAST, ColumnRole.PRICE)
RETURNS = (ColumnRole.LOG_RETURN, ColumnRole.SIMPLE_RETURN, ColumnRole.RETURN)
VALUES = (*PRICES, *RETURNS, ColumnRole.VALUE)
FIELDS = (*VALUES, ColumnRole.BAR, ColumnRole.VOLUME, ColumnRole.CHANGE)
"""The roles of the numeric columns that a data vendor gives for one instrument."""

_HIGHS = """high highprice pxhigh adjhigh hoch tageshoch plushaut haut máximo massimo máxima hoog
    najwyższy högsta макс"""
_LOWS = """low lowprice pxlow adjlow tief tagestief plusbas bas mínimo mínima laag najniższy lägsta
    мин"""
_WORDS = {
    ColumnRole.ADJUSTED: """adjclose adjusted adjustedclose closeadj closeadjusted adjprice
        adjustedprice adjclosingprice adjustedclosingprice adjschluss adjschlusskurs
        bereinigterschlusskurs clôtureajustée coursajusté coursdeclôtureajusté cierreajustado
        chiusuraaggiustata chiusuraagg fechamentoajustado aangepasteslotkoers""",
    ColumnRole.CLOSE: """close closelast closeprice closingprice closing pxclose prccd schluss
        schlusskurs clôture coursdeclôture fermeture cierre preciodecierre chiusura
        prezzodichiusura fechamento fecho slot slotkoers zamknięcie stängning stängningskurs
        slutkurs lukkekurs sluttkurs päätöskurssi závěr záróár закрытие ценазакрытия κλείσιμο""",
    ColumnRole.LAST: """last lastprice pxlast zuletzt letzter letzterkurs dernier último laatste
        ostatnio senaste""",
    ColumnRole.PRICE: """price prices settle settlement settlementprice pxsettle nav mid
        midprice navpershare netassetvalue netassetvaluepershare pxmid kurs preis cours prix
        precio cotización prezzo quotazione preço cotação koers prijs pris cena hinta kurz
        árfolyam цена курс τιμή fiyat""",
    ColumnRole.LOG_RETURN: "logreturn logreturns logret lnreturn logrendite",
    ColumnRole.SIMPLE_RETURN: "simplereturn simplereturns arithmeticreturn pctchange",
    ColumnRole.RETURN: """return returns ret dailyreturn dailyreturns rendite rendement
        rendimiento rentabilidad rendimento retorno avkastning stopazwrotu доходность""",
    ColumnRole.VALUE: """value obsvalue level rate yield spot wert valeur valor valore waarde
        värde wartość значение""",
    ColumnRole.BAR: f"""open openprice pxopen adjopen bid ask pxbid pxask vwap prevclose
        previousclose erster eröffnung eröffnungskurs ouverture ouv apertura abertura opening
        otwarcie открытие {_HIGHS} {_LOWS}""",
    ColumnRole.VOLUME: """volume vol pxvolume tickvol tickvolume adjvolume turnover openint
        openinterest sharesoutstanding shrout cshtrd cshoc totalnetassets netassets marketcap
        volumen umsatz stücke volumi wolumen volym объем""",
    ColumnRole.CHANGE: """change chg netchange dividends dividend stocksplits capitalgains
        veränderung exdividend exdividends änderung variation variación variazione variação
        zmiana""",
    ColumnRole.DATE: """date dates day tradedate tradingdate tradingday pricedate businessdate
        valuedate observationdate asof asofdate effectivedate exchangedate period timeperiod dt
        dtyyyymmdd datadate caldt dlycaldt datum tag stichtag handelstag jour séance fecha día
        data giorno dag dato päivä päivämäärä pvm dzień дата ημερομηνία tarih""",
    ColumnRole.TIME: """time timestamp datetime ts opentime localtime gmttime utctime unix
        unixtime epoch zeit uhrzeit zeitstempel heure horodatage hora ora orario tijd tid czas
        время""",
    ColumnRole.INSTRUMENT: """instrument instruments symbol symbols ticker tickers ric secid
        permno tic kürzel symbole símbolo simbolo instrumento strumento тикер инструмент""",
    ColumnRole.LABEL: """isin wkn cusip sedol code id name security asset stock seriesid pair
        variable wertpapier aktie titre nom libellé nombre activo código nome titolo codice
        ativo naam fonds namn nazwa walor""",
}


def folded(text: str) -> str:
    """Reduce text to lower-case letters and digits without accents, for comparing headers.

    >>> folded("Clôture Ajustée*")
    'clotureajustee'
    """
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold())))


def tidied(name: str) -> str:
    """Normalise a name, so that names that look the same compare equal.

    Spreadsheets add non-breaking and zero-width spaces, and macOS decomposes accented letters.
    """
    visible = re.sub("[\u200b\u200e\u200f\u2060]", "", unicodedata.normalize("NFC", name))
    return re.sub(r"\s*[^\S ]\s*", " ", visible[:1000]).strip()


_ROLES = {folded(word): role for role, words in _WORDS.items() for word in words.split()}
KNOWN_WORDS = frozenset(word for words in _WORDS.values() for word in words.split())
_REMARKS = re.compile(
    r"\(.*\)|\[.*\]|[ _](in )?(usd|eur|gbp|chf|jpy|utc|pct|percent)\s*$"  # units
    r"|^\d[a-z]?\. "  # numbering
    r"|(?<=close) ?(adjusted )?close price .*",  # a tooltip, copied with a web page's table
    re.I,
)
_ADJUSTED = re.compile(
    r"adj|adjust\w*|ajus\w*|aj|ber|bereinigt\w*|angepasst\w*|aggiustat\w|rettificat\w|rett"
    r"|aangep\w*|gecorrigeerde?|justerad|skorygowan\w+|corrigee?|(split|dividenden)bereinigt\w*"
)
_ADJUSTED_FOR = frozenset(
    ["split", "splits", "dividend", "dividends", "div", "for", "and", "fully"]
)
_NEGATIONS = frozenset(["not", "non", "no", "un", "nicht", "sin", "nao", "niet"])


@lru_cache(maxsize=1 << 15)
def role_of(header: str) -> ColumnRole | None:
    """
    >>> role_of("Adj. Close (USD)"), role_of("<DATE>"), role_of("SPX")
    (<ColumnRole.ADJUSTED: 1>, <ColumnRole.DATE: 12>, None)
    """
    header = header[:100]
    if says_adjusted(header):
        for text in (header, _REMARKS.sub("", header)):
            words = _words(text)
            rest = [w for w in words if not _ADJUSTED.fullmatch(w) and w not in _ADJUSTED_FOR]
            if says_adjusted(text) and _ROLES.get("".join(rest)) in PRICES:
                return ColumnRole.ADJUSTED
    return _ROLES.get(folded(_REMARKS.sub("", header)))


def is_high(header: str) -> bool:
    return folded(_REMARKS.sub("", header[:100])) in map(folded, _HIGHS.split())


def is_low(header: str) -> bool:
    return folded(_REMARKS.sub("", header[:100])) in map(folded, _LOWS.split())


def says_adjusted(header: str) -> bool:
    """
    >>> says_adjusted("Ber. Schluss"), says_adjusted("Close (not adjusted)")
    (True, False)
    """
    words = _words(header)
    return any(map(_ADJUSTED.fullmatch, words)) and _NEGATIONS.isdisjoint(words)


def may_be_adjusted_price(header: str) -> bool:
    """Whether an unrecognised header has both a word for a price and a word for "adjusted"."""
    priced = any(_ROLES.get(word) in PRICES[1:] for word in _words(header))
    return priced and says_adjusted(header) and role_of(header) is None


def _words(header: str) -> list[str]:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", header)
    return [folded(word) for word in re.findall(r"[^\W_]+", spaced)]


def says_percent(header: str) -> bool:
    """Whether a header gives percent as the unit. A coupon in a bond's name does not count.

    >>> says_percent("Return (%)"), says_percent("Bund 2.5%")
    (True, False)
    """
    words = r"per ?cent(?!il)|pro[zc]ent|pour ?cent|por ?ci?ent"
    return re.search(rf"(?<!\d)(?<!\d )(%|{words})", header, re.I) is not None


def says_basis_points(header: str) -> bool:
    """
    >>> says_basis_points("Return (bp)"), says_basis_points("BP"), says_basis_points("Return BP")
    (True, False, False)
    """
    pattern = r"(?<![^\W_])(?<!\d )(bps?(?![^\W_])|(?i:basis ?p(oint|unkt)))|[(\[]BPS[)\]]"
    return re.search(pattern, header) is not None and header not in ("bp", "bps")
