"""The headers of files of P&L and VaR."""

import re

LOSSES = """loss losses verlust verluste perte pertes pérdida pérdidas perdita perdite perda
    perdas verlies strata förlust убыток убытки потери 损失 損失 亏损 虧損 손실"""

# These patterns are searched for in headers as they are written.
_ALONE = r"(?<![a-zа-я])(?:{})(?![a-zа-я])"
_GAINS = (
    "profit|gain|income|earning|gewinn|ganancia|beneficio|winst|vinst|utile|lucro|zysk|прибыл"
    "|损益|損益|盈亏|盈虧|손익|/|&"
)
# Accountants put the word for a loss in brackets, as they do its figure: "Result (loss)".
_LOSS_IN_BRACKETS = rf"\w\s*\(({'|'.join(LOSSES.split())})\)"
_NEGATED = re.compile(r"(-|(neg|negated|minus)[ _])\W*(log\W?_?)?(ret|p ?[n&/]? ?l\b)", re.I)
_LOSS_IS_POSITIVE = re.compile(
    r"loss(es)?\W*((is|are|as)\W)?(positive|\+)|positive\W*((is|for)\W)?loss|\((gain|profit)s?\)",
    re.I,
)
_P_AND_L = _ALONE.format("p ?[n&/]? ?l|g ?[u&/] ?v")
PNL = re.compile(
    _ALONE.format("profit|returns?|reali[sz]ed|gewinn|rendite|rendement|прибыль|доходность")
    + f"|{_P_AND_L}|损益|損益|盈亏|盈虧|收益|収益|報酬|손익|수익",
    re.I,
)
LOSS = re.compile(_ALONE.format("|".join(LOSSES.split())) + "|(?-i:(?<=[a-z])Loss)", re.I)
ES = re.compile(
    _ALONE.format("es|c-?var|etl|(expected.?)?shortfall") + "|(?-i:(?<=[a-z])(ES|CVaR))", re.I
)
VAR = re.compile(_ALONE.format("var|value.?at.?risk") + "|(?-i:VaR)|风险价值|風險值|在险价值", re.I)
ABOUT_RISK = re.compile(
    "limit|breach|exce(ption|ed|ss)|violation|utili[sz]ation|usage|(stop|expected|tail).?loss", re.I
)
"""Figures that are derived from a VaR or a loss, and are neither."""
RUNNING_TOTAL = re.compile(_ALONE.format("[wmqyil]td|cum|cumulative|to.date"), re.I)
DESKS = (
    "portfolio",
    "book",
    "desk",
    "портфель",
    "组合",
    "投资组合",
    "ポートフォリオ",
    "포트폴리오",
)
TOTAL = re.compile(r"(grand|sub)? ?totals?|sum|summe|mean|average|итого|合计|合計|합계", re.I)
CURRENCIES = ("currency", "ccy", "währung", "devise", "валюта", "币种", "通貨", "통화")
PNL_KINDS = {
    "actual": re.compile(_ALONE.format("actuals?|apl") + "|^actual|^apl|实际|實際|実際|실제", re.I),
    "hypothetical": re.compile(
        _ALONE.format("hypo|hpl") + "|hypothetical|^hpl|假设|假設|仮想|가상", re.I
    ),
}


def names_pnl_or_risk(header: str) -> bool:
    return any(each.search(header) for each in (PNL, LOSS, VAR, ES))


def says_loss(header: str) -> bool:
    """Whether a header names losses alone, or says that they are positive.

    >>> [says_loss(each) for each in ("Daily loss", "Gain/Loss", "P&L (loss negative)", "损失")]
    [True, False, False, True]
    """
    if _NEGATED.match(header):
        return True
    signed = re.search(rf"{_GAINS}|{_LOSS_IN_BRACKETS}|{_P_AND_L}|negativ|\(-\)", header, re.I)
    return bool(LOSS.search(header) and (not signed or _LOSS_IS_POSITIVE.search(header)))
