"""The gauges that a worker would serve for stages that are driven in memory."""

from varstream.messages.topics import Topic
from varstream.runtime.monitoring.latest_cache import LatestCache, ParsedTable
from varstream.runtime.monitoring.portfolios import Status, join
from varstream.runtime.monitoring.risk_gauges import RiskGauges
from varstream.settings.service import MetricSettings
from varstream.stages.core.roles import Role


def risk_gauges(stream, **settings):
    forecasts, books, backtests = (
        LatestCache(stream.tables.get((topic, "latest"), {}))
        for topic in (Topic.RETURNS, Topic.UNIVERSES, Topic.FORECASTS)
    )
    statuses = ParsedTable(stream.tables.get((Topic.UNIVERSES, "portfolio-status"), {}), Status.of)
    own = {each.instrument: each for each in backtests.entries() if each.source == "varstream"}
    return RiskGauges(
        {Role.FORECASTER: forecasts.entries, Role.BACKTESTER: backtests.entries},
        MetricSettings(**settings),
        lambda: {0: join(statuses.by_key(), books.by_key(), own)},
    )
