"""Universes as fields of tables. A universe's name has no slash, so one can follow it."""

from collections import defaultdict
from collections.abc import Iterator

import orjson

from varstream.messages.fields import OWN_SOURCE
from varstream.stages.config.universe import UniverseConfig
from varstream.stages.core import active_alerts
from varstream.stages.core.active_alerts import ActiveAlerts
from varstream.stages.core.records import encode
from varstream.stages.core.revisions import RevisionedSeries
from varstream.stages.core.stage import LATEST, PORTFOLIO_STATUS, Changes, Tables
from varstream.stages.covariance.publisher import UniversePublisher
from varstream.stages.covariance.universe import Universe, UniverseState
from varstream.stages.market.archive import Archive
from varstream.stages.market.ewma_state import EwmaState, encode_matrix, read_matrix
from varstream.stages.market.live_prices import LivePrices
from varstream.stages.market.panel import Panel
from varstream.stages.market.prices import PriceHistory
from varstream.stages.market.return_panel import ReturnPanel
from varstream.stages.portfolio.limits import LimitStates
from varstream.stages.portfolio.live.books import LiveBooks
from varstream.stages.portfolio.pnl_path import PnlPath
from varstream.stages.portfolio.portfolio import LiveState, Portfolio, PortfolioState
from varstream.stages.portfolio.position_history import PositionHistory
from varstream.stages.portfolio.reported_pnl import ReportedDays
from varstream.stages.portfolio.tree import PortfolioTree

VERSIONS = "versions"
"""For each universe, a count that rises with any change but those that bars make."""
LIVE_PRICES, LIVE_PORTFOLIOS, PNL_PATHS = "live-prices", "live-portfolios", "pnl-paths"
_REMOVED = "removed-portfolios"
"""A removed portfolio's newest forecast, which no reader lists, in case it is put back."""
_PANELS = "panels", "remainders", "feed-problems", "prices", "archived-returns", "archived-prices"
_OF_UNIVERSES = "universes", "terms", "matrices", "bases", "adjustments", *_PANELS
_OF_PORTFOLIOS = (
    "portfolios",
    "books",
    "reported-pnl",
    active_alerts.TABLE,
    LATEST,
    _REMOVED,
    PORTFOLIO_STATUS,
)
TABLES = (*_OF_UNIVERSES, *_OF_PORTFOLIOS, VERSIONS, LIVE_PRICES, LIVE_PORTFOLIOS, PNL_PATHS)


def new_universe(name: str) -> Universe:
    history = ReturnPanel(0, {}, {}, {}), EwmaState.empty(0, 0), PriceHistory(Panel(0, {}), {})
    archive = Archive(Panel(0, {}), Panel(0, {}))
    publisher, live = UniversePublisher(name), LiveBooks(LivePrices.empty(0))
    return Universe(
        UniverseState(), *history, archive, publisher, PortfolioTree(publisher.config), live
    )


def read_universe_state(stored: bytes) -> UniverseState:
    """Take a field of `universes`."""
    fields = orjson.loads(stored)["roll"]
    return UniverseState(**fields | {"marks": [tuple(mark) for mark in fields["marks"]]})


def save(universe: Universe, changes: Changes) -> None:
    if universe.version != universe.stored_version:
        universe.stored_version = universe.version
        changes[VERSIONS][universe.name] = str(universe.version).encode()
        _save_days(universe, changes)
    if (live := universe.live.prices).changed:
        changes[LIVE_PRICES][universe.name], live.changed = live.encode(), False
    for portfolio in universe.tree.portfolios.values():
        _save_portfolio(portfolio, f"{universe.name}/{portfolio.name}", changes)


def _save_days(universe: Universe, changes: Changes) -> None:
    name, members, matrices = universe.name, universe.state.members, universe.matrices
    changes["universes"][name] = orjson.dumps(
        {
            "roll": universe.state,
            "matrices": (matrices.decay, matrices.base_day, matrices.dropped),
            "members": universe.publisher.members,
            "turbulent_year": universe.archive.year,
            "owed": universe.publisher.superseded_from,
        }
    )
    panels = (
        universe.panel,
        universe.panel.remainders,
        universe.panel.problems,
        universe.prices.panel,
        universe.archive.returns,
        universe.archive.prices,
    )
    for table, panel in zip(_PANELS, panels, strict=True):
        changes[table].update((f"{day}/{name}", row) for day, row in panel.take_changes().items())
    if (prices := universe.prices).adjustments_changed:
        factors = {member: sorted(own.items()) for member, own in prices.adjustments.items()}
        changes["adjustments"][name] = orjson.dumps(factors, option=orjson.OPT_SORT_KEYS)
    if matrices.changed:
        changes["matrices"][name] = encode_matrix(members, matrices.current) if members else None
    if matrices.base_changed:
        changes["bases"][name] = encode_matrix(members, matrices.base) if members else None
    matrices.changed = matrices.base_changed = prices.adjustments_changed = False


def _save_portfolio(portfolio: Portfolio, key: str, changes: Changes) -> None:
    instrument = portfolio.forecasts.instrument
    if portfolio.changed:
        changes["portfolios"][key] = orjson.dumps([portfolio.state, portfolio.forecasts])
        changes[LATEST][instrument] = None if portfolio.is_removed else portfolio.latest
        changes[_REMOVED][instrument] = portfolio.latest if portfolio.is_removed else None
        for day, value in portfolio.books.take_changes().items():
            changes["books"][f"{day}/{key}"] = value
    if portfolio.live_changed:
        changes[LIVE_PORTFOLIOS][key] = orjson.dumps([portfolio.live, portfolio.limits.encode()])
        portfolio.pnl_path.save(changes[PNL_PATHS], instrument)
        own = portfolio.settings
        head = {"portfolio": portfolio.name, "parent": own.parent, "currency": own.currency}
        status = encode(head | portfolio.status)
        changes[PORTFOLIO_STATUS][instrument] = None if portfolio.is_removed else status
    if portfolio.reported.changed:
        changes["reported-pnl"][key] = portfolio.reported.encode()
    if portfolio.alerts.changed:
        changes[active_alerts.TABLE][key] = portfolio.alerts.encode()
    portfolio.changed = portfolio.live_changed = False


def load(stored: Tables) -> Iterator[Universe]:
    rows, books = [_by_day(stored, table) for table in _PANELS], _by_day(stored, "books")
    keys = defaultdict(list)
    for key in stored.get("portfolios", {}):
        keys[key.partition("/")[0]].append(key)
    for name, value in sorted(stored.get("universes", {}).items()):
        summary, state = orjson.loads(value), read_universe_state(value)
        publisher, size = UniversePublisher(name), len(state.members)
        publisher.config = UniverseConfig.model_validate_json(_get(stored, "terms", name, b"{}"))
        publisher.members = {k: RevisionedSeries(**v) for k, v in summary["members"].items()}
        publisher.superseded_from = summary["owed"]
        matrices = EwmaState.empty(0, 0)
        matrices.decay, matrices.base_day, matrices.dropped = summary["matrices"]
        if state.members:
            _, matrices.current = read_matrix(stored["matrices"][name])
            _, matrices.base = read_matrix(stored["bases"][name])
        factors = orjson.loads(_get(stored, "adjustments", name, b"{}"))
        panel = ReturnPanel(size, *(each[name] for each in rows[:3]))
        prices, old_returns, old_prices = (Panel(size, each[name]) for each in rows[3:])
        archive = Archive(old_returns, old_prices, tuple(summary.get("turbulent_year", (0, 0.0))))
        history = PriceHistory(prices, {k: dict(v) for k, v in factors.items()})
        tree = PortfolioTree(publisher.config)
        for key in keys[name]:
            _load_portfolio(tree, key, PositionHistory(books[key]), stored)
        live = LiveBooks(read_live_prices(size, _get(stored, LIVE_PRICES, name, b"")))
        universe = Universe(state, panel, matrices, history, archive, publisher, tree, live)
        universe.version = universe.stored_version = int(_get(stored, VERSIONS, name, b"0"))
        yield universe


def read_live_prices(members: int, stored: bytes | None) -> LivePrices:
    return LivePrices.decode(members, stored) if stored else LivePrices.empty(members)


def _load_portfolio(tree: PortfolioTree, key: str, books: PositionHistory, stored: Tables) -> None:
    portfolio = tree.get_or_add(key.partition("/")[2])
    state, forecasts = orjson.loads(stored["portfolios"][key])
    portfolio.state, portfolio.forecasts = PortfolioState(**state), RevisionedSeries(**forecasts)
    portfolio.settings, portfolio.books = tree.settings_of(portfolio), books
    live, limits = orjson.loads(stored[LIVE_PORTFOLIOS][key])
    portfolio.live, portfolio.limits = LiveState(**live), LimitStates(limits)
    instrument, alerts = portfolio.forecasts.instrument, _get(stored, active_alerts.TABLE, key, b"")
    portfolio.alerts = ActiveAlerts(OWN_SOURCE, instrument, alerts)
    portfolio.reported = ReportedDays(_get(stored, "reported-pnl", key, b""))
    portfolio.pnl_path = PnlPath(_get(stored, PNL_PATHS, instrument, b""))
    portfolio.latest = (
        _get(stored, _REMOVED if portfolio.is_removed else LATEST, instrument, b"") or None
    )
    status = orjson.loads(_get(stored, PORTFOLIO_STATUS, instrument, b"{}"))
    portfolio.status = {
        k: status[k] for k in ("limits", "live", "unpriced", "stress") if k in status
    }
    portfolio.changed = portfolio.live_changed = False


def _get(stored: Tables, table: str, field: str, default: bytes) -> bytes:
    return stored.get(table, {}).get(field, default)


def _by_day(stored: Tables, table: str) -> defaultdict[str, dict[int, bytes]]:
    found: defaultdict[str, dict[int, bytes]] = defaultdict(dict)
    for key, value in stored.get(table, {}).items():
        day, _, owner = key.partition("/")
        found[owner][int(day)] = value
    return found
