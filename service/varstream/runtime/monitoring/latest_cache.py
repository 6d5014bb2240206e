"""The next-day figures of each instrument, boiled down from its newest messages."""

import sys
from collections.abc import Callable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import orjson

from varstream.stages.latest import latest_message

ZONES = ("green", "yellow", "red")
_WORST_SCENARIOS = 10
_Parsed = TypeVar("_Parsed")


class NextDayRisk(NamedTuple):
    model: str
    confidence: float
    ready: bool
    volatility: float | None
    var: float
    es: float | None


class Score(NamedTuple):
    model: str
    confidence: float
    exceptions: int
    window: int
    zone: str


class Entry(NamedTuple):
    """From a forecast, with `risks`; or from a backtest, with `scores`."""

    instrument: str
    source: str
    date: str
    risks: tuple[NextDayRisk, ...]
    scores: tuple[Score, ...]
    unit: str | None = None
    """A backtest does not name one."""
    figures: tuple[tuple[Any, ...], ...] = ()
    """Those that only a portfolio has: each one's name, value and any further labels."""
    data_quality: tuple[str, ...] = ()
    omitted: tuple[dict[str, Any], ...] = ()

    @classmethod
    def of(cls, value: bytes) -> "Entry":
        message = orjson.loads(latest_message(value))
        risks = tuple(
            NextDayRisk(sys.intern(row["model"]), *map(row.get, NextDayRisk._fields[1:]))
            for row in message.get("risk", ())
            if row["horizon"] == 1
        )
        scores = tuple(
            Score(sys.intern(row["model"]), *map(row.get, Score._fields[1:]))
            for row in message.get("results", ())
        )
        date = message.get("as_of") or message["date"]
        unit = sys.intern(message["unit"]) if "unit" in message else None
        caveats = tuple(message.get("data_quality", ())), tuple(message.get("omitted", ()))
        series = message["instrument"], message["source"]
        return cls(*series, date, risks, scores, unit, _figures(message), *caveats)


def _figures(message: dict[str, Any]) -> tuple[tuple[Any, ...], ...]:
    found: list[tuple[Any, ...]] = []
    if book := message.get("portfolio"):
        found = [("unmodelled_positions", len(book["unmodelled"])), ("var_limit", book["limit"])]
        found += [("proxied_share", book.get("proxied")), *stress_figures(book.get("stress", []))]
    elif capital := message.get("capital"):
        zone = (capital.get("attribution") or {}).get("zone")
        found = [
            ("capital_charge", capital["charge"]),
            ("capital_charge_with_stress", capital.get("charge_with_stress")),
            ("stressed_value_at_risk", capital.get("stressed_var")),
            ("frtb_charge", capital.get("frtb_charge")),
            ("pnl_attribution_zone", zone and ("green", "amber", "red").index(zone)),
        ]
    return tuple(each for each in found if each[1] is not None)


def stress_figures(results: list[dict[str, Any]]) -> list[tuple[Any, ...]]:
    """Only a portfolio's worst scenarios get a series, which bounds their number."""
    known = sorted((each["pnl"], each["scenario"]) for each in results if each["pnl"] is not None)
    failed = [("failed_scenarios", len(results) - len(known))] if results else []
    return [*failed, *(("stress_pnl", *each) for each in known[:_WORST_SCENARIOS])]


def severity_key(scores: tuple[Score, ...]) -> tuple[int, float]:
    """Return the worst zone's rank, then its exceptions over their expected rate."""
    return max(
        ((ZONES.index(each.zone), each.exceptions / (1 - each.confidence)) for each in scores),
        default=(-1, 0.0),
    )


class ParsedTable(Generic[_Parsed]):
    """Follows one stored table. The stream only hands bytes over; a reader parses them."""

    def __init__(self, table: Mapping[str, bytes], parse: Callable[[bytes], _Parsed]) -> None:
        self._values, self._parse = dict(table), parse
        self._parsed: dict[str, tuple[bytes, _Parsed]] = {}

    def replace(self, table: Mapping[str, bytes]) -> None:
        self._values = dict(table)

    def update(self, changes: Mapping[str, bytes | None]) -> None:
        for key, value in changes.items():
            if value is None:
                self._values.pop(key, None)
            else:
                self._values[key] = value

    def names(self) -> list[str]:
        return list(self._values)

    def by_key(self) -> dict[str, _Parsed]:
        """Safe to call from one other thread: it works on a copy, and writes only its own cache."""
        parsed = {}
        for key, value in self._values.copy().items():
            known = self._parsed.get(key)
            parsed[key] = known if known and known[0] == value else (value, self._parse(value))
        self._parsed = parsed
        return {key: each for key, (_, each) in parsed.items()}


class LatestCache(ParsedTable[Entry]):
    """Follows one `latest` table."""

    def __init__(self, table: Mapping[str, bytes]) -> None:
        super().__init__(table, Entry.of)

    def entries(self) -> list[Entry]:
        return list(self.by_key().values())
