"""Reading the portfolios' summaries from Redis."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from varstream.messages.fields import OWN_SOURCE
from varstream.messages.positions import PORTFOLIO
from varstream.messages.topics import Topic
from varstream.runtime.kafka.admin import open_admin
from varstream.runtime.redis.store import Store, open_store
from varstream.settings.service import Settings
from varstream.stages.core.roles import Role
from varstream.stages.core.routing import partition_of
from varstream.stages.core.stage import LATEST, PORTFOLIO_STATUS
from varstream.stages.latest import latest_message
from varstream.stages.portfolio.summary import summaries


async def read_portfolios(
    store: Store, partitions: dict[Role, int], only: str | None = None
) -> list[dict[str, Any]]:
    """`partitions` has the counts of the covariance role's and of the backtester's."""
    tables: dict[str, dict[str, bytes]] = {LATEST: {}, PORTFOLIO_STATUS: {}}
    for partition in range(partitions[Role.COVARIANCE]):
        for name, table in tables.items():
            if only is None:
                table |= await store.table(Role.COVARIANCE, partition, name)
            elif value := (await store.get(Role.COVARIANCE, partition, [(name, PORTFOLIO + only)]))[
                0
            ]:
                table[PORTFOLIO + only] = value
    backtests = await read_backtests(store, partitions[Role.BACKTESTER], tables[LATEST])
    return summaries(
        tables[LATEST].values(), tables[PORTFOLIO_STATUS].values(), map(latest_message, backtests)
    )


async def removal_notice(store: Store, partitions: int, name: str) -> str | None:
    """Say so if a portfolio has been removed, which leaves its history but no current figures."""
    current = (PORTFOLIO_STATUS, PORTFOLIO + name), (LATEST, PORTFOLIO + name)
    has_history = False
    for partition in range(partitions):
        # In this order, a portfolio that is being added cannot look like one that was removed.
        keys = await store.fields(Role.COVARIANCE, partition, "portfolios")
        has_history |= any(key.partition("/")[2] == name for key in keys)
        if any(await store.get(Role.COVARIANCE, partition, current)):
            return None
    if not has_history:
        return None
    return (
        f"the portfolio {name!r} has been removed from the configuration, so it has no current "
        "figures; `varstream config history` shows when, and `varstream export --from` has its past"
    )


async def valued_portfolios(settings: Settings) -> set[str]:
    """Return the names of the portfolios that have a forecast."""
    async with open_admin(settings) as admin, open_store(settings) as store:
        universes = (await admin.topics()).get(Topic.UNIVERSES)
        return {
            name.removeprefix(PORTFOLIO)
            for partition in range(universes.partitions if universes else 0)
            for name in await store.table(Role.COVARIANCE, partition, LATEST)
            if name.startswith(PORTFOLIO)
        }


async def read_backtests(store: Store, partitions: int, instruments: Iterable[str]) -> list[bytes]:
    """Return the newest backtests of the service's own forecasts, as they are stored."""
    wanted = defaultdict(list)
    for instrument in instruments:
        partition = partition_of(instrument.encode(), partitions)
        wanted[partition].append((LATEST, f"{OWN_SOURCE}/{instrument}"))
    return [
        value
        for partition, fields in wanted.items()
        for value in await store.get(Role.BACKTESTER, partition, fields)
        if value
    ]
