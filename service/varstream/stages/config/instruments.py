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
    """Of its price. Without one, it is that of the portfolio which holds it."""
    multiplier: float = Field(default=1, gt=0, le=1e12)
    """Money for one unit and one point of price."""
    proxy: Name | None = None
    pair: Pair | None = None
    """Makes it an exchange rate: GBP/USD is dollars for a pound."""
    risk_class: Literal["equity", "rates", "fx", "commodity", "credit"] | None = None
    liquidity_horizon: Annotated[int, AfterValidator(_liquidity_horizon)] | None = None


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
    calendar: str | None = None
    timezone: Annotated[str, AfterValidator(time_zone)] = "UTC"
    day_ends: Annotated[dt.time, BeforeValidator(_clock_time)] = dt.time()
    weekends: bool = True
    bar_time: Literal["start", "end"] = "start"
    close_after: float = Field(default=30, ge=0, le=86_400)
    suspect_sigmas: float = Field(default=10, gt=0)
    suspect_move: float = Field(default=0.4, gt=0)
    stale_after: int = Field(default=5, ge=0, le=10_000)
    gap_after: int = Field(default=7, ge=0, le=10_000)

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
