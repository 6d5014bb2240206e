"""The Prometheus gauges that only a portfolio has: its limits, live figures and capital."""

import datetime as dt
from collections.abc import Iterable, Iterator
from typing import Any

import orjson
from prometheus_client.core import GaugeMetricFamily

from varstream.messages.fields import OWN_SOURCE
from varstream.messages.positions import PORTFOLIO
from varstream.runtime.monitoring.latest_cache import Entry, stress_figures

_STATES = "ok", "warning", "breach", "unchecked"
_FAMILIES = {
    "unmodelled_positions": ("Positions in instruments that are unknown or too young.",),
    "proxied_share": ("The share of a portfolio that rests on proxies or a default.",),
    "capital_charge": ("A portfolio's market-risk capital charge.",),
    "capital_charge_with_stress": ("The same with the charge for stressed VaR.",),
    "stressed_value_at_risk": ("10-day VaR at 99% in the portfolio's stressed window.",),
    "frtb_charge": ("The charge from FRTB's expected shortfall.",),
    "pnl_attribution_zone": ("0 for green, 1 for amber, 2 for red.",),
    "stress_pnl": ("P&L in each of a portfolio's ten worst scenarios.", "scenario"),
    "failed_scenarios": ("Scenarios that cannot be computed for a portfolio.",),
    "var_limit": ("The limit on a portfolio's VaR.",),
    "limit_used": ("A limit's newest figure, as a fraction of it.", "measure"),
    "limit_state": ("0 for ok, 1 for a warning, 2 for a breach, 3 if unchecked.", "measure"),
    "live_pnl": ("A portfolio's P&L since the last close.", "unit"),
    "live_value_at_risk": ("Next-day VaR of the newest holdings at the newest prices.", "unit"),
    "live_timestamp_seconds": ("The bar time at which a portfolio was last valued.",),
    "oldest_price_age_seconds": ("How much older than that its oldest price was.",),
}


def portfolio_gauges(
    entries: list[Entry], statuses: Iterable[bytes]
) -> Iterator[GaugeMetricFamily]:
    """A status is newer than the last close, so its figures take the place of that close's."""
    newer = {PORTFOLIO + each["portfolio"]: each for each in map(orjson.loads, statuses)}
    samples: dict[tuple[str, ...], float | None] = {
        (name, entry.instrument, entry.source, *labels): value
        for entry in entries
        for name, value, *labels in entry.figures
        if not (name == "stress_pnl" and "stress" in newer.get(entry.instrument, ()))
    }
    for instrument, status in newer.items():
        for name, value, *labels in _of_status(status):
            samples[name, instrument, OWN_SOURCE, *labels] = value
    families = {
        name: GaugeMetricFamily(f"varstream_{name}", text, labels=["instrument", "source", *more])
        for name, (text, *more) in _FAMILIES.items()
    }
    for (name, *labels), value in samples.items():
        if value is not None:
            families[name].add_metric(labels, value)
    yield from families.values()


def _of_status(status: dict[str, Any]) -> Iterator[tuple[Any, ...]]:
    """Yield each gauge's name, its value or None, and its further labels."""
    if "limits" in status:
        yield (
            "var_limit",
            next((e["limit"] for e in status["limits"] if e["measure"] == "var"), None),
        )
        for limit in status["limits"]:
            yield "limit_used", limit["used"], limit["measure"]
            yield "limit_state", _STATES.index(limit["state"]), limit["measure"]
    yield from stress_figures(status.get("stress", []))
    if live := status.get("live"):
        time = live["time"] and dt.datetime.fromisoformat(live["time"]).timestamp()
        yield "live_pnl", live["pnl"], status["currency"]
        yield "live_value_at_risk", live["next_var"], status["currency"]
        yield "live_timestamp_seconds", time
        yield "oldest_price_age_seconds", live["oldest_price"] and live["oldest_price"]["age"]
