"""Filling an export from the servers."""

from varstream.exports.export import Export
from varstream.exports.reading.current import read_current
from varstream.exports.reading.past import PastReader
from varstream.exports.reading.sources import Sources
from varstream.messages.positions import PORTFOLIO
from varstream.runtime.kafka.admin import open_admin
from varstream.runtime.redis.store import open_store
from varstream.settings.service import Settings


async def collect(export: Export, settings: Settings) -> None:
    async with open_store(settings) as store, open_admin(settings) as admin:
        sources = await Sources.open(settings, admin, store)
        for summary in await sources.portfolios():  # parents come first
            name = PORTFOLIO + summary["portfolio"]
            if export.wants(name) or f"{PORTFOLIO}{summary['parent'] or ''}" in export.portfolios:
                export.portfolios[name] = summary
        if export.request.is_current:
            await read_current(export, sources)
        else:
            await PastReader(export, sources).read()
    for role, partitions in sources.progress.items():
        if lag := sum(each.lag for each in partitions.values()):
            export.remarks.append(
                f"the {role} role was behind, with a lag of {lag:,}, so figures may still change"
            )
