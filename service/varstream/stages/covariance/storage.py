"""Universes as fields of tables. A universe's name has no slash, so one can follow it."""

from collections import defaultdict
from collections.abc import Iterator

import orjson

from varstream.messages.fields import OWN_SOURCE
from varstream.stages.config.risk import UniverseTerms
from varstream.stages.core import active_alerts
from varstream.stages.core.active_alerts import Ledger
from varstream.stages.core.revisions import Outlet
from varstream.stages.core.stage import LATEST, Changes, Tables
from varstream.stages.covariance.publisher import Desk
from varstream.stages.covariance.universe import Roll, Universe
from varstream.stages.market.ewma_state import Matrices, encode_matrix, read_matrix
from varstream.stages.market.panel import Panel
from varstream.stages.portfolio.portfolio import Memory, Portfolio
from varstream.stages.portfolio.position_history import Books

TABLES = (
    "universes",
    "terms",
    "matrices",
    "bases",
    "panels",
    "portfolios",
    "books",
    active_alerts.TABLE,
)


def new_universe(name: str) -> Universe:
    return Universe(Roll(), Panel(0, {}), Matrices.empty(0, 0), Desk(name))


def read_roll(stored: bytes) -> Roll:
    """Return the roll in a field of `universes`."""
    fields = orjson.loads(stored)["roll"]
    return Roll(**fields | {"marks": [tuple(mark) for mark in fields["marks"]]})


def save(universe: Universe, changes: Changes) -> None:
    name, members, matrices = universe.name, universe.roll.members, universe.matrices
    changes["universes"][name] = orjson.dumps(
        {
            "roll": universe.roll,
            "matrices": (matrices.decay, matrices.base_day, matrices.dropped),
            "members": universe.desk.members,
            "owed": universe.desk.owed,
        }
    )
    for day, value in universe.panel.take_changes().items():
        changes["panels"][f"{day}/{name}"] = value
    if matrices.changed:
        changes["matrices"][name] = encode_matrix(members, matrices.current) if members else None
    if matrices.base_changed:
        changes["bases"][name] = encode_matrix(members, matrices.base) if members else None
    matrices.changed = matrices.base_changed = False
    for portfolio in universe.desk.portfolios.values():
        key = f"{name}/{portfolio.name}"
        changes["portfolios"][key] = orjson.dumps([portfolio.memory, portfolio.outlet])
        for day, value in portfolio.books.take_changes().items():
            changes["books"][f"{day}/{key}"] = value
        if portfolio.ledger.changed:
            changes[active_alerts.TABLE][key] = portfolio.ledger.encode()
        if portfolio.latest is not None:
            changes[LATEST][portfolio.outlet.instrument] = portfolio.latest or None
            portfolio.latest = None


def load(stored: Tables) -> Iterator[Universe]:
    panels, books, desks = _by_day(stored, "panels"), _by_day(stored, "books"), {}
    for name in sorted(stored.get("universes", {})):
        desks[name] = Desk(name)
    for key, value in sorted(stored.get("portfolios", {}).items()):
        (name, _, own), (memory, outlet) = key.partition("/"), orjson.loads(value)
        alerts = Ledger(
            OWN_SOURCE, outlet["instrument"], stored.get(active_alerts.TABLE, {}).get(key)
        )
        portfolio = Portfolio(own, Memory(**memory), Outlet(**outlet), Books(books[key]), alerts)
        desks[name].portfolios[own] = portfolio
    for name, desk in desks.items():
        summary, roll = (
            orjson.loads(stored["universes"][name]),
            read_roll(stored["universes"][name]),
        )
        desk.members = {member: Outlet(**each) for member, each in summary["members"].items()}
        desk.owed = summary["owed"]
        desk.take_terms(UniverseTerms.model_validate_json(stored.get("terms", {}).get(name, b"{}")))
        matrices = Matrices.empty(0, 0)
        matrices.decay, matrices.base_day, matrices.dropped = summary["matrices"]
        if roll.members:
            _, matrices.current = read_matrix(stored["matrices"][name])
            _, matrices.base = read_matrix(stored["bases"][name])
        yield Universe(roll, Panel(len(roll.members), panels[name]), matrices, desk)


def _by_day(stored: Tables, table: str) -> defaultdict[str, dict[int, bytes]]:
    found: defaultdict[str, dict[int, bytes]] = defaultdict(dict)
    for key, value in stored.get(table, {}).items():
        day, _, owner = key.partition("/")
        found[owner][int(day)] = value
    return found
