"""Universes as fields of tables. A universe's name has no slash, so one can follow it."""

from collections import defaultdict
from collections.abc import Iterator

import orjson

from varstream.messages.fields import OWN_SOURCE
from varstream.stages.config.risk import UniverseConfig
from varstream.stages.core import active_alerts
from varstream.stages.core.active_alerts import ActiveAlerts
from varstream.stages.core.revisions import RevisionedSeries
from varstream.stages.core.stage import LATEST, Changes, Tables
from varstream.stages.covariance.publisher import UniversePublisher
from varstream.stages.covariance.universe import Universe, UniverseState
from varstream.stages.market.ewma_state import EwmaState, encode_matrix, read_matrix
from varstream.stages.market.panel import Panel
from varstream.stages.portfolio.portfolio import Portfolio, PortfolioState
from varstream.stages.portfolio.position_history import PositionHistory

_OF_UNIVERSES = "universes", "terms", "matrices", "bases", "panels"
TABLES = (*_OF_UNIVERSES, "portfolios", "books", active_alerts.TABLE)


def new_universe(name: str) -> Universe:
    return Universe(UniverseState(), Panel(0, {}), EwmaState.empty(0, 0), UniversePublisher(name))


def read_universe_state(stored: bytes) -> UniverseState:
    """Take a field of `universes`."""
    fields = orjson.loads(stored)["roll"]
    return UniverseState(**fields | {"marks": [tuple(mark) for mark in fields["marks"]]})


def save(universe: Universe, changes: Changes) -> None:
    name, members, matrices = universe.name, universe.state.members, universe.matrices
    changes["universes"][name] = orjson.dumps(
        {
            "roll": universe.state,
            "matrices": (matrices.decay, matrices.base_day, matrices.dropped),
            "members": universe.publisher.members,
            "owed": universe.publisher.superseded_from,
        }
    )
    for day, value in universe.panel.take_changes().items():
        changes["panels"][f"{day}/{name}"] = value
    if matrices.changed:
        changes["matrices"][name] = encode_matrix(members, matrices.current) if members else None
    if matrices.base_changed:
        changes["bases"][name] = encode_matrix(members, matrices.base) if members else None
    matrices.changed = matrices.base_changed = False
    for portfolio in universe.publisher.portfolios.values():
        key = f"{name}/{portfolio.name}"
        changes["portfolios"][key] = orjson.dumps([portfolio.state, portfolio.forecasts])
        for day, value in portfolio.books.take_changes().items():
            changes["books"][f"{day}/{key}"] = value
        if portfolio.alerts.changed:
            changes[active_alerts.TABLE][key] = portfolio.alerts.encode()
        if portfolio.latest is not None:
            changes[LATEST][portfolio.forecasts.instrument] = portfolio.latest or None
            portfolio.latest = None


def load(stored: Tables) -> Iterator[Universe]:
    panels, books, publishers = _by_day(stored, "panels"), _by_day(stored, "books"), {}
    for name in sorted(stored.get("universes", {})):
        publishers[name] = UniversePublisher(name)
    for key, value in sorted(stored.get("portfolios", {}).items()):
        (name, _, own), (state, forecasts) = key.partition("/"), orjson.loads(value)
        series, positions = RevisionedSeries(**forecasts), PositionHistory(books[key])
        active = stored.get(active_alerts.TABLE, {}).get(key)
        alerts = ActiveAlerts(OWN_SOURCE, series.instrument, active)
        portfolio = Portfolio(own, PortfolioState(**state), series, positions, alerts)
        publishers[name].portfolios[own] = portfolio
    for name, publisher in publishers.items():
        value, terms = stored["universes"][name], stored.get("terms", {}).get(name, b"{}")
        summary, state = orjson.loads(value), read_universe_state(value)
        publisher.members = {k: RevisionedSeries(**v) for k, v in summary["members"].items()}
        publisher.superseded_from = summary["owed"]
        publisher.configure(UniverseConfig.model_validate_json(terms))
        matrices = EwmaState.empty(0, 0)
        matrices.decay, matrices.base_day, matrices.dropped = summary["matrices"]
        if state.members:
            _, matrices.current = read_matrix(stored["matrices"][name])
            _, matrices.base = read_matrix(stored["bases"][name])
        yield Universe(state, Panel(len(state.members), panels[name]), matrices, publisher)


def _by_day(stored: Tables, table: str) -> defaultdict[str, dict[int, bytes]]:
    found: defaultdict[str, dict[int, bytes]] = defaultdict(dict)
    for key, value in stored.get(table, {}).items():
        day, _, owner = key.partition("/")
        found[owner][int(day)] = value
    return found
