"""An instrument's settings."""

import datetime as dt
import re
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from varstream.messages.fields import Name
from varstream.stages.config.currencies import Currency, Pair
from varstream.stages.config.fields import Section
from varstream.validation.frtb import LIQUIDITY_HORIZONS


def _liquidity_horizon(days: int) -> int:
    if days not in LIQUIDITY_HORIZONS:
        raise ValueError(f"choose from {', '.join(map(str, LIQUIDITY_HORIZONS))} days")
    return days


class HoldingSettings(Section):
    """What a portfolio must know of an instrument in order to hold it."""

    currency: Currency | None = None
    """The currency of the instrument's price. By default it is that of the book that holds it."""
    multiplier: float = Field(default=1, gt=0, le=1e12)
    """The money that one share or contract gains when the price rises by 1."""
    proxy: Name | None = None
    """Another instrument of the universe, whose returns [stand in](book-risk.md#short-histories)
    for the days before this instrument's history begins."""
    pair: Pair | None = None
    """Declares the instrument an exchange rate: `"GBP/USD"` is dollars for one pound. By default
    the pair is read from the instrument's name."""
    risk_class: Literal["equity", "rates", "fx", "commodity", "credit"] | None = None
    """The [FRTB risk class](capital.md#risk-classes-and-horizons)."""
    liquidity_horizon: Annotated[int, AfterValidator(_liquidity_horizon)] | None = None
    """The [FRTB liquidity horizon](capital.md#risk-classes-and-horizons), in days."""


def time_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, OSError, ValueError):
        raise ValueError(f"there is no time zone {name!r}; write it as America/New_York") from None
    return name


def _clock_time(value: Any) -> Any:
    if not re.fullmatch(r"\d\d:\d\d.*", str(value)):
        raise ValueError('write it as "17:00"')
    return "00:00" if value == "24:00" else value


class InstrumentSettings(HoldingSettings):
    """How an instrument's quotes become days and returns."""

    changes: Literal["relative", "absolute"] = "relative"
    """Set `absolute` for yields, spreads and prices that can reach zero. A return is then the
    difference of two prices, messages have the `unit` `change`, and the feed must send prices."""
    calendar: str | None = None
    """An exchange in [exchange_calendars](https://github.com/gerrymanoim/exchange_calendars), such
    as `XNYS` or `XLON`. It needs the `calendars` extra, and replaces `timezone`, `day_ends` and
    `weekends`."""
    timezone: Annotated[str, AfterValidator(time_zone)] = "UTC"
    """The IANA time zone of `day_ends`."""
    day_ends: Annotated[dt.time, BeforeValidator(_clock_time)] = dt.time()
    """The local time at which a trading day ends. `"00:00"` and `"24:00"` both mean the midnight at
    the end of the date."""
    weekends: bool = True
    """Whether Saturday and Sunday are trading days."""
    bar_time: Literal["start", "end"] = "start"
    """Set `end` if a bar is stamped with the time at which it ends. A bar stamped at the very end
    of a day then still belongs to that day."""
    close_after: float = Field(default=30, ge=0, le=86_400)
    """The seconds to wait, after both the end of a live day and its last bar, before the service
    closes the day."""
    suspect_sigmas: float = Field(default=10, gt=0)
    """A move of more than this many volatilities is suspect, once the instrument has 10 returns.
    The volatility is an EWMA with decay 0.94, whichever models are configured."""
    suspect_move: float = Field(default=0.4, gt=0)
    """A log return larger than this is always suspect. The default catches a three-for-two
    split."""
    stale_after: int = Field(default=5, ge=0, le=10_000)
    """The fewest unchanged closes in a row that count as a stale price. 0 turns off both
    `stale_price` and `filled_days`."""
    gap_after: int = Field(default=7, ge=0, le=10_000)
    """The fewest missing trading days that count as a gap. 0 turns off `gap`. The default allows
    for a week of holidays; with a `calendar` you can set 1."""

    @model_validator(mode="after")
    def _check_days(self) -> Self:
        if self.day_ends.tzinfo:
            raise ValueError("day_ends is a local time; name its zone in timezone")
        has_hours = self.timezone != "UTC" or self.day_ends != dt.time() or not self.weekends
        if self.calendar and has_hours:
            raise ValueError("give either a calendar, or timezone, day_ends and weekends")
        if self.pair and self.changes == "absolute":
            raise ValueError("an exchange rate has relative changes")
        return self

    def for_holding(self) -> HoldingSettings:
        return HoldingSettings(**self.model_dump(include=set(HoldingSettings.model_fields)))
