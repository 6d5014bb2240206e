"""Every metric's name, labels and meaning. The tables in docs/metrics.md are written from these."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from prometheus_client.core import GaugeMetricFamily


class Metric(NamedTuple):
    labels: tuple[str, ...]
    meaning: str


Sample = tuple[str, float | None, tuple[str, ...]]
"""A gauge's name in this catalogue, its value or None for no series, and its labels' values."""


def _metric(labels: str, meaning: str) -> Metric:
    return Metric(tuple(labels.split()), meaning)


def _of_one(labels: str, meaning: str) -> Metric:
    """Describe a metric of one instrument or book."""
    return _metric(f"instrument source {labels}", meaning)


WORK = {
    "records_total": _metric("role outcome", "Records taken in, by what became of them."),
    "messages_total": _metric("topic", "Messages published."),
    "dead_letters_total": _metric("role reason", "Records refused."),
    "fits_total": _metric("model", "Attempts to fit a model's parameters."),
    "failed_fits_total": _metric("model", "Fits that gave no parameters."),
    "batch_duration_seconds": _metric(
        "role", "A histogram of the time from the start of a batch to its commit."
    ),
    "end_to_end_latency_seconds": _metric(
        "role", "A histogram of the time from a record's Kafka timestamp to its commit."
    ),
    "consumer_lag_records": _metric("role partition", "Records that have yet to be applied."),
    "ready": _metric("role", "1 while the role is consuming, and otherwise 0."),
    "role_expected": _metric("role", "1 for each feed in the settings, whichever worker runs it."),
    "deliveries_total": _metric(
        "hook outcome", "Alerts that were `delivered` or `given_up`, and attempts that `failed`."
    ),
    "pending_deliveries": _metric("hook", "Alerts that wait for a hook."),
    "pending_delivery_age_seconds": _metric("hook", "How long the oldest of them has waited."),
}

INSTRUMENT_COUNTS = {
    "instruments": _metric("", "Instruments that have a forecast. Books are not counted."),
    "stale_instruments": _metric(
        "", "Instruments whose last close is more than `metrics.stale_after` days old."
    ),
    "data_quality_instruments": _metric("problem", "Instruments whose feed has that fault now."),
    "zone_instruments": _metric(
        "source model confidence zone stale",
        "Instruments and books in each Basel zone. `stale` is `true` if the last scored day is "
        "more than `metrics.stale_after` days old.",
    ),
    "instruments_over_cap": _metric("role", "Instruments that have no series of their own."),
}

INSTRUMENT = {
    "value_at_risk": _of_one(
        "model confidence unit", "The next day's VaR, positive for a loss, once the model is ready."
    ),
    "expected_shortfall": _of_one("model confidence unit", "The next day's expected shortfall."),
    "volatility": _of_one("model unit", "The next day's volatility."),
    "last_close_timestamp_seconds": _of_one("", "The last close's date, at midnight UTC."),
    "exceptions": _of_one("model confidence", "Losses beyond VaR in the last 250 scored days."),
    "basel_zone": _of_one("model confidence", "0 for green, 1 for yellow and 2 for red."),
    "data_quality": _of_one("problem", "1 for each fault of a feed that the figures rest on."),
}

PORTFOLIO_COUNTS = {
    "portfolios": _metric("partition", "Books, parents included."),
    "portfolios_over_cap": _metric("partition", "Books that have no series of their own."),
    "flagged_portfolios": _metric("partition flag", "Books that have each flag."),
    "flagged_portfolios_over_cap": _metric(
        "partition flag", "Books that have each flag, and no series of their own."
    ),
}

PORTFOLIO = {
    "portfolio_info": _of_one(
        "portfolio encoded parent path currency model confidence",
        "Always 1. `path` has the names from the top of the tree down, and `encoded` is the name "
        "in percent-encoding. `model` and `confidence` are those that the limits are checked on.",
    ),
    "portfolio_flag": _of_one("flag", "1 for each flag that the book has."),
    "var_limit": _of_one("", "The limit on the book's VaR."),
    "limit_used": _of_one("measure", "The newest figure, as a fraction of its limit."),
    "limit_state": _of_one(
        "measure", "0 for ok, 1 for a warning, 2 for a breach, and 3 if there is no figure."
    ),
    "limit_unchecked": _of_one(
        "measure",
        "1 if the limit has no figure, or one that leaves out positions or scenarios, or one from "
        "a later model because the first has none. Otherwise 0.",
    ),
    "live_pnl": _of_one("unit", "The P&L since the last close."),
    "live_value_at_risk": _of_one(
        "unit", "The next day's VaR of the newest holdings at the newest prices."
    ),
    "live_expected_shortfall": _of_one("unit", "The expected shortfall beside that VaR."),
    "live_timestamp_seconds": _of_one("", "The bar time at which the book was last valued."),
    "oldest_price_age_seconds": _of_one("", "How old the book's oldest price was at that time."),
    "stress_pnl": _of_one("scenario", "The P&L in each of the book's ten worst scenarios."),
    "failed_scenarios": _of_one("", "Scenarios that cannot be computed for the book."),
    "unmodelled_positions": _of_one("", "Positions in instruments that are unknown or too young."),
    "proxied_share": _of_one("", "The share of the book that rests on proxies or a default."),
    "capital_charge": _of_one("", "The market-risk capital charge."),
    "capital_charge_with_stress": _of_one("", "That charge plus the one for stressed VaR."),
    "stressed_value_at_risk": _of_one("", "The 10-day VaR at 99% in the book's stressed window."),
    "frtb_charge": _of_one("", "The charge from FRTB's expected shortfall."),
    "pnl_attribution_zone": _of_one("", "0 for green, 1 for amber and 2 for red."),
}

RISK = INSTRUMENT_COUNTS | INSTRUMENT | PORTFOLIO_COUNTS | PORTFOLIO


def full_name(name: str) -> str:
    return f"varstream_{name}"


def gauge_families(samples: Iterable[Sample]) -> Iterator[GaugeMetricFamily]:
    """Yield a family for each gauge that has samples."""
    by_name = defaultdict(list)
    for name, value, labels in samples:
        if value is not None:
            by_name[name].append((labels, value))
    for name, own in by_name.items():
        family = GaugeMetricFamily(full_name(name), RISK[name].meaning, labels=RISK[name].labels)
        for labels, value in own:
            family.add_metric(labels, value)
        yield family
