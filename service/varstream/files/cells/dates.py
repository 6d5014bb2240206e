"""Parsing one cell as a date, with or without a time of day. Times are in microseconds."""

import datetime as dt
import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from varstream.files.header_words.spelling import folded

ORDERS = ("dmy", "mdy", "ymd")
SECOND = 1_000_000
DAY = 86_400 * SECOND
NO_DAY = NO_OFFSET = -(2**31)

_EPOCH = dt.date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = dt.date(1899, 12, 30).toordinal() - _EPOCH
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari styczeń stycznia января январь",
    "february februar février febrero febbraio fevereiro februari luty lutego февраля февраль",
    "march märz maerz mrz mars marzo março maart mrt marts marzec marca марта",
    "april avril abril aprile kwiecień kwietnia апреля апрель",
    "may mai mayo maggio maio mei maj maja мая май",
    "june juni juin junio giugno junho czerwiec czerwca июня июнь",
    "july juli juillet julio luglio julho lipiec lipca июля июль",
    "august août agosto augustus augusti sierpień sierpnia августа",
    "september septembre septiembre settembre setembro wrzesień września сентября сентябрь",
    "october oktober octobre octubre ottobre outubro październik października октября октябрь",
    "november novembre noviembre novembro listopad listopada ноября ноябрь",
    "december dezember décembre diciembre dicembre dezembro desember grudzień grudnia декабря",
)
_WEEKDAY_NAMES = """monday tuesday wednesday thursday friday saturday sunday montag dienstag
    mittwoch donnerstag freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche
    lunes martes miércoles jueves viernes sábado domingo lunedì martedì mercoledì giovedì venerdì
    sabato domenica maandag dinsdag woensdag donderdag vrijdag zaterdag zondag понедельник
    вторник среда четверг пятница суббота воскресенье"""


def _prefixes(names: str, shortest: int) -> set[str]:
    """Return all abbreviations of the names that have at least `shortest` letters."""
    return {name[:n] for name in map(folded, names.split()) for n in range(shortest, len(name) + 1)}


_MONTHS = {
    short: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for short in _prefixes(names, 3) - {"jui"}  # juin or juillet
}
_IGNORED_WORDS = _prefixes(_WEEKDAY_NAMES, 2) | {"st", "nd", "rd", "th", "de", "of", "er", "den"}
_IGNORED_WORDS |= {"г", "года", "пн", "чт", "пт", "сб", "вс"}
_EAST_ASIAN_WEEKDAY = re.compile(
    r"\(.\)|(星期|周|週)[一二三四五六日天]|[月火水木金土日]曜日?|[월화수목금토일]요일"
)
_EAST_ASIAN_DATE = re.compile(r"(\d+) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]?")
_EAST_ASIAN_CLOCK = re.compile(r"(?:(上午|午前|오전)|下午|午後|오후) ?([\d:]+)")
_ERAS = {"令和": 2018, "R": 2018, "平成": 1988, "H": 1988, "昭和": 1925, "S": 1925, "民國": 1911}
"""The year before the first of each era, in Japan and Taiwan."""
_ERA_YEAR = re.compile(rf"^(?:({'|'.join(_ERAS)}) ?(\d{{1,3}})|(1[0-4]\d))(?=[-/.]\d\d?[-/.]\d)")
_CLOCK = re.compile(
    r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?\s*(?:([ap])\.?m\.?)?\s*"
    r"(?:(Z|UTC|GMT)?\s*(?:([+-])(\d\d?):?(\d\d)?)?|[A-Z]{1,4}T|Uhr)(?: UTC)?",
    re.I | re.ASCII,
)
_CLOCK_START = re.compile(r"(?<![^\sTt,_])\d\d?:\d\d", re.ASCII)
_COMPACT_DATETIME = re.compile(r"((?:19|20)\d{6})[T _]?(\d\d)(\d\d)(\d\d)?(Z?)", re.ASCII)
_BARE_NUMBER = re.compile(r"(\d{5,19})([.,]\d*)?|\d\.\d{9,18}[eE]\+?\d\d", re.ASCII)
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{1,4})\.?", re.ASCII)


class ParsedDate(NamedTuple):
    """A date under each of the three ORDERS, since one cell such as 01/02/03 cannot decide.

    `dmy`, `mdy` and `ymd` are days since 1970, or NO_DAY where that order gives no valid date.
    """

    dmy: int
    mdy: int
    ymd: int
    clock: int
    """Microseconds since midnight."""
    offset: int
    """Seconds ahead of UTC, or NO_OFFSET."""


def parse_date(cell: str) -> ParsedDate | None:
    """Parse a date with an optional time. Return None if the cell does not look like one."""
    text = cell.strip().removeprefix("'")
    if len(text) > 60:
        return None
    if not text.isascii():
        text = _in_western_form(text)
    if found := _CLOCK_START.search(text):
        days, clock = (
            _days_in_each_order(text[: found.start()]),
            parse_time_of_day(text[found.start() :]),
        )
        return ParsedDate(*days, *clock) if days and clock else None
    if days := _days_in_each_order(text):
        return ParsedDate(*days, 0, NO_OFFSET)
    if compact := _COMPACT_DATETIME.fullmatch(text):
        return parse_date("{} {}:{}:{}{}".format(*compact.groups("00")))
    return _parse_bare_number(text)


def _in_western_form(text: str) -> str:
    """
    >>> _in_western_form("2020년 7월 10일 (금) 오후 3:30")
    '2020-7-10 3:30 PM'
    """
    text = _EAST_ASIAN_WEEKDAY.sub("", unicodedata.normalize("NFKC", text)).replace("元年", "1年")
    text = _EAST_ASIAN_CLOCK.sub(lambda found: f" {found[2]} {'AM' if found[1] else 'PM'}", text)
    return " ".join(_EAST_ASIAN_DATE.sub(r"\1-\2-\3 ", text).split())


def _western_year(found: re.Match[str]) -> str:
    """A year of three digits without an era is Taiwan's, as its exchange writes 109/07/10."""
    return str(_ERAS[found[1] or "民國"] + int(found[2] or found[3]))


def is_bare_number(cell: str) -> bool:
    """Whether a cell is just a number, which as a date could be mistaken for a price or volume."""
    return _BARE_NUMBER.fullmatch(cell.strip()) is not None


@lru_cache(maxsize=1 << 17)
def parse_time_of_day(text: str) -> tuple[int, int] | None:
    """Return microseconds since midnight and the UTC offset in seconds, as in ParsedDate.

    >>> parse_time_of_day("12:00:01 AM -05:00")
    (1000000, -18000)
    """
    if not (found := _CLOCK.fullmatch(text)):
        return None
    hours, minutes, seconds, fraction, am_pm, utc, sign, offset_hours, offset_minutes = (
        found.groups("")
    )
    hour = int(hours)
    if am_pm:
        hour = hour % 12 + (12 if am_pm.lower() == "p" else 0)
    if hour > 23 or int(minutes) > 59 or int(seconds or 0) > 59 or int(offset_hours or 0) > 14:
        return None
    clock = (hour * 3600 + int(minutes) * 60 + int(seconds or 0)) * SECOND
    offset = (int(offset_hours or 0) * 3600 + int(offset_minutes or 0) * 60) * (
        -1 if sign == "-" else 1
    )
    return clock + int(fraction[:6].ljust(6, "0")), offset if utc or sign else NO_OFFSET


def _epoch_day(year: str, month: str | int, day: str) -> int:
    """Return days since 1970, or NO_DAY. A two-digit year is taken to be in 1950 to 2049."""
    if len(year) not in (2, 4) or len(day) > 2:
        return NO_DAY
    full = int(year)
    if len(year) == 2:
        full += 1900 if full >= 50 else 2000
    try:
        ordinal = dt.date(full, int(month), int(day)).toordinal()
    except ValueError:
        return NO_DAY
    return ordinal - _EPOCH if 1700 <= full < 2200 else NO_DAY


@lru_cache(maxsize=1 << 16)
def _days_in_each_order(text: str) -> tuple[int, int, int] | None:
    """Parse a date without a time under each of the ORDERS, or return None if it is no date."""
    text = text.rstrip(" ,_") if text[-2:-1].isalpha() else text.rstrip(" ,_Tt")
    text = _ERA_YEAR.sub(_western_year, text)
    if re.fullmatch(r"(19|20)\d{6}(\.0)?", text, re.ASCII):
        return (_epoch_day(text[:4], text[4:6], text[6:8]),) * 3
    if re.fullmatch(r"\d{6}", text, re.ASCII):
        days = _days_in_each_order(f"{text[:2]}/{text[2:4]}/{text[4:]}")
        return None if days == (NO_DAY,) * 3 else days
    if found := _NUMERIC.search(text):
        rest = folded(text[: found.start()] + text[found.end() :])
        if rest and rest not in _IGNORED_WORDS:
            return None
        first, _, second, third = found.groups()
        ymd = _epoch_day(first, second, third)
        if len(first) == 4:
            return (ymd,) * 3
        return _epoch_day(third, second, first), _epoch_day(third, first, second), ymd
    numbers = re.findall(r"[0-9]+", text)
    words = [folded(word) for word in re.findall(r"[^\W\d_]+", text)]
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    if (
        len(numbers) != 2
        or not months
        or any(w not in _MONTHS and w not in _IGNORED_WORDS for w in words)
    ):
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    # Take the last month name, since a leading "mar" can be Tuesday (mardi, martes).
    return (_epoch_day(year, months[-1], day),) * 3


def _parse_bare_number(text: str) -> ParsedDate | None:
    """Parse an Excel serial date or a Unix timestamp.

    The magnitude tells which it is, and whether a timestamp counts seconds, milliseconds,
    microseconds or nanoseconds.
    """
    if not _BARE_NUMBER.fullmatch(text) or text.startswith("0"):
        return None
    count = int(text) if text.isdigit() else Decimal(text.replace(",", "."))
    if 10_000 <= count < 80_000:
        day, clock = divmod(round(count * 86_400) * SECOND, DAY)
        return ParsedDate(*(day + _EXCEL_EPOCH,) * 3, clock, NO_OFFSET)
    for per_second in (1, 10**3, 10**6, 10**9):
        if 10**8 * per_second <= count < 5 * 10**9 * per_second:
            day, clock = divmod(int(count * SECOND) // per_second, DAY)
            return ParsedDate(day, day, day, clock, 0)
    return None


def is_calendar_word(text: str) -> bool:
    """Whether it names a month or a day of the week."""
    return (word := folded(text)) in _MONTHS or word in _IGNORED_WORDS
