"""The headers of files of prices and returns, in many languages and in vendors' spellings."""

import re
from enum import Enum, auto
from functools import lru_cache

from varstream.files.header_words.pnl_and_var import LOSSES, PNL, VAR
from varstream.files.header_words.spelling import folded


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
    LOSS = auto()
    """A return with the opposite sign."""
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
RETURNS = (ColumnRole.LOG_RETURN, ColumnRole.SIMPLE_RETURN, ColumnRole.RETURN, ColumnRole.LOSS)
VALUES = (*PRICES, *RETURNS, ColumnRole.VALUE)
FIELDS = (*VALUES, ColumnRole.BAR, ColumnRole.VOLUME, ColumnRole.CHANGE)
"""The roles of the numeric columns that a data vendor gives for one instrument."""

_HIGHS = """high highprice pxhigh adjhigh hoch tageshoch plushaut haut máximo massimo máxima
    hoog najwyższy högsta макс максимум максимальная yüksek 最高 最高价 最高價 高 高値 고가 cao
    tertinggi"""
_LOWS = """low lowprice pxlow adjlow tief tagestief plusbas bas mínimo mínima laag najniższy
    lägsta мин минимум минимальная düşük 最低 最低价 最低價 低 安値 저가 thấp terendah"""
_OPENS = """open openprice pxopen adjopen erster eröffnung eröffnungskurs ouverture ouv
    apertura abertura opening otwarcie открытие откр ценаоткрытия açılış 开盘 开盘价 開盤
    開盤價 開市 開市價 始値 시가 오픈 mở pembukaan"""
HEADER_WORDS = {
    ColumnRole.ADJUSTED: """adjclose adjusted adjustedclose closeadj closeadjusted adjprice
        adjustedprice adjclosingprice adjustedclosingprice adjschluss adjschlusskurs
        bereinigterschlusskurs clôtureajustée coursajusté coursdeclôtureajusté cierreajustado
        chiusuraaggiustata chiusuraagg fechamentoajustado aangepasteslotkoers 复权收盘价
        前复权收盘价 后复权收盘价 复权价 復權收盤價 還原收盤價 調整後終値 終値調整値
        調整済み終値 수정종가 수정주가 复权净值 复权单位净值""",
    ColumnRole.CLOSE: """close closelast closeprice closingprice closing pxclose prccd schluss
        schlusskurs clôture coursdeclôture fermeture cierre preciodecierre chiusura
        prezzodichiusura fechamento fecho slot slotkoers zamknięcie stängning stängningskurs
        slutkurs lukkekurs sluttkurs päätöskurssi závěr záróár закрытие ценазакрытия κλείσιμο
        закр закриття kapanış 收盘 收盘价 今收 今收盘 收盘价格 收盘点位 收盘指数 收盤 收盤價
        收盤指數 收市 收市价 收市價 終値 引値 종가 đóngcửa giáđóngcửa penutupan ราคาปิด إغلاق
        الإغلاق נעילה""",
    ColumnRole.LAST: """last lastprice pxlast zuletzt letzter letzterkurs dernier último
        laatste ostatnio senaste последняя посл şimdi 最新价 最新價 现价 現在値 현재가 lầncuối
        terakhir""",
    ColumnRole.PRICE: """price prices settle settlement settlementprice pxsettle nav mid
        midprice navpershare netassetvalue netassetvaluepershare pxmid kurs preis cours prix
        precio cotización prezzo quotazione preço cotação koers prijs pris cena hinta kurz
        árfolyam цена курс τιμή fiyat 价格 價格 价 股价 股價 结算价 結算價 净值 淨值 单位净值
        單位淨值 価格 株価 基準価額 清算値 가격 주가 기준가 기준가격 giá harga ราคา السعر מחיר""",
    ColumnRole.LOG_RETURN: """logreturn logreturns logret lnreturn logrendite 对数收益率
        對數報酬率 対数収益率 로그수익률""",
    ColumnRole.SIMPLE_RETURN: "simplereturn simplereturns arithmeticreturn pctchange",
    ColumnRole.RETURN: """return returns ret dailyreturn dailyreturns rendite rendement
        rendimiento rentabilidad rendimento retorno avkastning stopazwrotu доходность 日收益率
        回报率 報酬率 日報酬率 リターン""",
    ColumnRole.LOSS: f"{LOSSES} dailyloss logloss",
    ColumnRole.VALUE: """value obsvalue level rate yield spot wert valeur valor valore waarde
        värde wartość значение 数值 數值 値 값 收益率 収益率 수익률 殖利率 利回り""",
    ColumnRole.BAR: f"""bid ask pxbid pxask vwap prevclose previousclose preclose 前收盘
        前收盘价 昨收 昨收价 均价 前日終値 전일종가 {_OPENS} {_HIGHS} {_LOWS}""",
    ColumnRole.VOLUME: """volume vol pxvolume tickvol tickvolume adjvolume turnover openint
        openinterest sharesoutstanding shrout cshtrd cshoc totalnetassets netassets marketcap
        volumen umsatz stücke volumi wolumen volym объем оборот hacim 成交量 成交额 成交額
        成交金额 成交金額 成交股數 成交笔数 成交筆數 交易量 持仓量 换手率 換手率 总市值
        流通市值 出来高 売買高 売買代金 時価総額 純資産総額 거래량 거래대금 시가총액 상장주식수""",
    ColumnRole.CHANGE: """change chg netchange dividends dividend stocksplits capitalgains
        veränderung exdividend exdividends änderung variation variación variazione variação
        zmiana pctchg изменение изм fark 涨跌 涨跌额 涨跌幅 涨幅 振幅 日增长率 漲跌 漲跌幅
        漲跌價差 前日比 騰落率 変化率 대비 전일비 전일대비 등락률 변동""",
    ColumnRole.DATE: """date dates day tradedate tradingdate tradingday pricedate businessdate
        valuedate observationdate asof asofdate effectivedate exchangedate period timeperiod dt
        dtyyyymmdd datadate caldt dlycaldt datum tag stichtag handelstag jour séance fecha día
        data giorno dag dato päivä päivämäärä pvm dzień дата ημερομηνία tarih дататоргов 日期
        交易日期 交易日 净值日期 淨值日期 年月日 日付 日付け 取引日 基準日 날짜 일자 거래일
        거래일자 기준일 기준일자 년월일 ngày tanggal วันที่ التاريخ تاريخ תאריך""",
    ColumnRole.TIME: """time timestamp datetime ts opentime localtime gmttime utctime unix
        unixtime epoch zeit uhrzeit zeitstempel heure horodatage hora ora orario tijd tid czas
        время 时间 時間 交易时间 日時 時刻 시간 시각 일시""",
    ColumnRole.INSTRUMENT: """instrument instruments symbol symbols ticker tickers ric secid
        permno tic kürzel symbole símbolo simbolo instrumento strumento тикер инструмент tscode
        stockcode securitycode stkcd кодбумаги кодинструмента 代码 股票代码 证券代码 基金代码
        指数代码 代碼 代號 股票代碼 股票代號 證券代碼 證券代號 コード 銘柄コード 証券コード
        코드 종목코드 단축코드 mãck""",
    ColumnRole.LABEL: """isin wkn cusip sedol code id name security asset stock seriesid pair
        variable wertpapier aktie titre nom libellé nombre activo código nome titolo codice
        ativo naam fonds namn nazwa walor код название наименование 名称 名稱 简称 股票名称
        股票简称 证券名称 证券简称 股票名稱 證券名稱 銘柄 銘柄名 종목 종목명""",
}
_CODES = ("code", "id", "wkn", "cusip", "sedol", "permno", "secid", "codigo", "codice", "код")
_ENDS_AS_CODE = re.compile(
    r"(代码|代碼|代號|编号|編號|コード|番号|코드|번호|[ _]code)$|^код ", re.I
)

DATE_PARTS = (
    ("year", "yr", "yyyy", "jahr", "année", "año", "anno", "jaar", "rok", "år", "год", "年", "년"),
    ("month", "mon", "mm", "monat", "mois", "mes", "mese", "maand", "miesiąc", "månad", "месяц",
     "月", "월"),
    ("day", "dd", "tag", "jour", "día", "giorno", "dag", "dzień", "день", "日", "일"),
)  # fmt: skip

# Columns of text. These patterns are for folded headers.
NAMES = re.compile(
    "(company|commodity|fund|issuer|product|metal|coin|index|series|share|bond|etf|security|stock"
    "|asset|instrument|unternehmen|firma|rohstoff|societe|empresa|societa)(name)?"
)
COMMENTS = re.compile(
    "status|flag|note|comment|remark|source|quality|event|signal|session|direction|trend|final"
    "|bemerk|kommentar|hinweis|quelle|remarque|nota|fuente|fonte|^obs|备注|備註|備考|状态|примечани"
)

_ROLES = {folded(word): role for role, words in HEADER_WORDS.items() for word in words.split()}
_KNOWN_WORDS = frozenset(word for words in HEADER_WORDS.values() for word in words.split())
_REMARKS = re.compile(
    r"[(\uff08].*[)\uff09]|\[.*\]"  # units, in brackets or not
    r"|, ?руб\.?$|[ _](in )?(usd|eur|gbp|chf|jpy|utc|pct|percent)\s*$"
    r"|^\d[a-z]?\. "  # numbering
    r"|(?<=close) ?(adjusted )?close price .*",  # a tooltip, copied with a web page's table
    re.I,
)
_ADJUSTED = re.compile(
    r"adj|adjust\w*|ajus\w*|aj|ber|bereinigt\w*|angepasst\w*|aggiustat\w|rettificat\w|rett"
    r"|aangep\w*|gecorrigeerde?|justerad|skorygowan\w+|corrigee?|(split|dividenden)bereinigt\w*"
    r"|[前后後]?[复復][权權]|скорр\w*"
)
_ADJUSTED_FOR = frozenset(
    ["split", "splits", "dividend", "dividends", "div", "for", "and", "fully"]
)
_NEGATIONS = frozenset(["not", "non", "no", "un", "nicht", "sin", "nao", "niet"])


@lru_cache(maxsize=1 << 15)
def role_of(header: str) -> ColumnRole | None:
    """
    >>> role_of("Adj. Close (USD)"), role_of("<DATE>"), role_of("SPX")
    (<ColumnRole.ADJUSTED: 1>, <ColumnRole.DATE: 13>, None)
    """
    header = header[:100]
    if says_adjusted(header):
        for text in (header, _REMARKS.sub("", header)):
            words = _words(text)
            rest = [w for w in words if not _ADJUSTED.fullmatch(w) and w not in _ADJUSTED_FOR]
            if says_adjusted(text) and _ROLES.get("".join(rest)) in PRICES:
                return ColumnRole.ADJUSTED
    return _ROLES.get(folded(_REMARKS.sub("", header)))


def is_known_word(word: str) -> bool:
    """Whether a word is a header as it is spelt, accents and all."""
    return word.lower() in _KNOWN_WORDS or any(each.fullmatch(word) for each in (PNL, VAR))


def is_code(header: str) -> bool:
    """Whether a header names codes, which may be all digits and are still no prices."""
    return folded(header) in _CODES or _ENDS_AS_CODE.search(header) is not None


def is_open(header: str) -> bool:
    return folded(_REMARKS.sub("", header[:100])) in map(folded, _OPENS.split())


def names_time_of_close(header: str) -> bool:
    """
    >>> names_time_of_close("Close time"), names_time_of_close("Open time")
    (True, False)
    """
    return any(word == "end" or _ROLES.get(word) is ColumnRole.CLOSE for word in _words(header))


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
    return re.search(rf"(?<!\d)(?<!\d )([%\uff05]|{words})", header, re.I) is not None


def says_basis_points(header: str) -> bool:
    """
    >>> says_basis_points("Return (bp)"), says_basis_points("BP"), says_basis_points("Return BP")
    (True, False, False)
    """
    pattern = r"(?<![^\W_])(?<!\d )(bps?(?![^\W_])|(?i:basis ?p(oint|unkt)))|[(\[]BPS[)\]]"
    return re.search(pattern, header) is not None and header not in ("bp", "bps")
