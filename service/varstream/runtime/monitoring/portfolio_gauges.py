"""The Prometheus gauges that only portfolios have: their flags, limits, live figures and counts."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any
from urllib.parse import quote

from varstream.messages.fields import OWN_SOURCE
from varstream.messages.positions import PORTFOLIO
from varstream.runtime.monitoring.catalogue import Sample
from varstream.runtime.monitoring.portfolios import Flag, Portfolio, Status, is_unchecked

_STATES = "ok", "warning", "breach", "unchecked"
_GRAVITY = {flag: rank for rank, flag in enumerate(Flag)}


class PortfolioGauges:
    """One scrape's view of a worker's portfolios. At most `cap` of them get series."""

    def __init__(
        self,
        by_partition: Mapping[int, list[Portfolio]],
        fresh_from: str,
        cap: int,
        is_watched: Callable[[str], bool],
    ) -> None:
        self._by_partition, self._is_watched = by_partition, is_watched
        self._all = {each.status.portfolio: each for own in by_partition.values() for each in own}
        self._flags = {name: each.flags(fresh_from) for name, each in self._all.items()}
        self.shown = {name: self._all[name] for name in sorted(self._all, key=self._rank)[:cap]}

    def _rank(self, name: str) -> tuple[object, ...]:
        """Breaches come first, so that a long watch list cannot keep one from paging."""
        flags, status = self._flags[name], self._all[name].status
        used = max((limit["used"] or 0 for limit in status.limits or ()), default=0)
        return (
            Flag.BREACH not in flags or Flag.STALE in flags,
            not self._is_watched(PORTFOLIO + name),
            _GRAVITY[flags[0]] if flags else len(Flag),
            Flag.STALE in flags,
            status.parent is not None,
            -round(used, 1),  # rounded, or every bar would change which books have series
            name,
        )

    def samples(self) -> Iterator[Sample]:
        yield from self._counts()
        for name, portfolio in self.shown.items():
            # A later figure replaces an earlier one of the same gauge and labels.
            figures = (*portfolio.figures(), *_of_status(portfolio.status), *self._about(portfolio))
            values = {(gauge, tuple(labels)): value for gauge, value, *labels in figures}
            for (gauge, labels), value in values.items():
                yield gauge, value, (PORTFOLIO + name, OWN_SOURCE, *labels)

    def _counts(self) -> Iterator[Sample]:
        """Count by partition, so that a query can take one that two workers report just once."""
        for partition, portfolios in self._by_partition.items():
            names = [each.status.portfolio for each in portfolios]
            left_out = [name for name in names if name not in self.shown]
            for suffix, counted in (("", names), ("_over_cap", left_out)):
                yield f"portfolios{suffix}", len(counted), (str(partition),)
                for flag in Flag:
                    count = sum(flag in self._flags[name] for name in counted)
                    yield f"flagged_portfolios{suffix}", count, (str(partition), flag.value)

    def _about(self, portfolio: Portfolio) -> Iterator[tuple[Any, ...]]:
        status, row = portfolio.status, portfolio.headline
        name = status.portfolio
        # Grafana has no quoting that is safe for every name, but it can percent-encode one.
        names = name, quote(name, safe=""), status.parent or "", " / ".join(self._path(name))
        method = (row.model, str(row.confidence)) if row else ("", "")
        yield "portfolio_info", 1, *names, status.currency, *method
        for flag in self._flags[name]:
            yield "portfolio_flag", 1, flag.value

    def _path(self, name: str) -> list[str]:
        path = [name]
        while (own := self._all.get(path[0])) and (parent := own.status.parent):
            if parent in path:  # a scrape may fall in the middle of a change of the tree
                break
            path.insert(0, parent)
        return path


def _of_status(status: Status) -> Iterator[tuple[Any, ...]]:
    """Yield each gauge's name, its value or None, and its further labels."""
    if status.limits is not None:
        yield "var_limit", {each["measure"]: each["limit"] for each in status.limits}.get("var")
        for limit in status.limits:
            yield "limit_used", limit["used"], limit["measure"]
            yield "limit_state", _STATES.index(limit["state"]), limit["measure"]
            yield "limit_unchecked", int(is_unchecked(limit)), limit["measure"]
    if live := status.live:
        yield "live_pnl", live["pnl"], status.currency
        yield "live_value_at_risk", live["next_var"], status.currency
        yield "live_expected_shortfall", live["next_es"], status.currency
        yield "live_timestamp_seconds", status.valued_at and status.valued_at.timestamp()
        yield "oldest_price_age_seconds", live["oldest_price"] and live["oldest_price"]["age"]
