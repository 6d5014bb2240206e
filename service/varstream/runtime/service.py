"""The running service: its servers, its roles and its routes, from start to stop."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Any, TypeVar

from varstream.runtime.checks.start import check_topics_at_start
from varstream.runtime.configuration.log import ConfigLog
from varstream.runtime.configuration.worker import WorkerConfig
from varstream.runtime.connections import Connections, connect
from varstream.runtime.embedded import archive, outbox
from varstream.runtime.embedded.servers import embedded_servers
from varstream.runtime.feeds.progress import feed_role, find_topic, read_feed_progress
from varstream.runtime.feeds.relay import feed_relays
from varstream.runtime.feeds.runner import FeedRunner
from varstream.runtime.health import Monitor
from varstream.runtime.kafka.admin import TopicInfo
from varstream.runtime.kafka.faust_consumer import consume
from varstream.runtime.logs import log
from varstream.runtime.monitoring.lag import catch_up, progress_of
from varstream.runtime.monitoring.metrics import Metrics
from varstream.runtime.monitoring.risk_gauges import RiskGauges
from varstream.runtime.notifier.dispatcher import Dispatcher
from varstream.runtime.notifier.senders.factory import make_sender
from varstream.runtime.owned_portfolios import OwnedPortfolios
from varstream.runtime.retry import gather_or_cancel, retry_until_available
from varstream.runtime.roles import STAGES, worker_roles
from varstream.runtime.runner import Runner
from varstream.runtime.schedulers.base import Scheduler
from varstream.runtime.schedulers.forecaster import ForecasterScheduler
from varstream.runtime.schedulers.logged_settings import PositionsScheduler
from varstream.runtime.schedulers.universe_deadlines import UniverseScheduler
from varstream.runtime.web.api import Api
from varstream.runtime.web.queries import Queries
from varstream.runtime.web.server import serve_http
from varstream.settings.service import Settings
from varstream.stages.config.calendars import check_calendars
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.roles import Role

_Result = TypeVar("_Result")

_SCHEDULERS: dict[Role, Callable[[Connections, ConfigLog], Scheduler]] = {
    Role.FORECASTER: ForecasterScheduler,
    Role.POSITIONS: PositionsScheduler,
    Role.COVARIANCE: UniverseScheduler,
}
_EMBEDDED_SESSION = 6.0  # seconds; the embedded broker makes a first join wait half of it


class Service:
    def __init__(
        self, settings: Settings, roles: Sequence[Role], *, embedded: bool, demo: bool = False
    ) -> None:
        if embedded and "session_timeout" not in settings.model_fields_set:
            settings = settings.model_copy(update={"session_timeout": _EMBEDDED_SESSION})
        check_calendars(settings)
        self._settings = settings
        settings.check_portfolios()
        self._feeds = feed_relays(settings, roles, embedded=embedded)
        self._roles = [role for role in worker_roles(roles) if role in STAGES]
        self._embedded, self._demo = embedded, demo
        self._consumers = [*(feed_role(feed.name) for feed in self._feeds), *self._roles]
        self._metrics = Metrics(settings, self._consumers)
        self._metrics.expect_roles(map(feed_role, () if embedded else settings.feeds))
        hooks = settings.hooks if Role.NOTIFIER in roles else {}
        self._senders = {name: make_sender(name, hook) for name, hook in hooks.items()}
        self._runners: list[Runner] = []
        self._monitors: list[Monitor] = []
        self._jobs: list[Callable[[], Awaitable[None]]] = []

    async def run(self, work: Callable[[Connections], Awaitable[_Result]]) -> _Result:
        """Serve for as long as `work` takes. An error in any part ends all the others."""
        async with AsyncExitStack() as stack:
            api, registry = Api(), self._metrics.registry
            await stack.enter_async_context(
                serve_http(
                    self._settings, registry, api, self._unhealthy, self._unready, demo=self._demo
                )
            )
            connections = await stack.enter_async_context(self._connections())
            feeds = [Role.FEEDS] if self._feeds else []
            await check_topics_at_start(connections, [*feeds, *self._roles])
            config_log = ConfigLog(connections)
            api.state = Queries(connections, config_log)
            # One thread: more would only take turns at the interpreter, and starve the event loop.
            steps = ThreadPoolExecutor(1, "step")
            stack.callback(steps.shutdown, wait=False, cancel_futures=True)
            for role in self._roles:
                await retry_until_available(
                    partial(progress_of, connections, role)
                )  # refuses a foreign log
            feed_topics = [await self._feed_topic(connections, feed.name) for feed in self._feeds]
            # Only now, so that a worker which refuses to start leaves the risk settings alone.
            worker_config = WorkerConfig(config_log, self._settings, self._roles, self._on_config)
            await worker_config.start()
            self._jobs.append(worker_config.follow)
            for role in self._roles:
                make = _SCHEDULERS.get(role)
                scheduler = make(connections, config_log) if make else Scheduler(connections)
                self._add(Runner(role, connections, scheduler, self._metrics, steps), connections)
            registry.register(gauges := self._risk_gauges(connections))
            stack.callback(registry.unregister, gauges)  # they read from Redis
            for feed, topic in zip(self._feeds, feed_topics, strict=True):
                self._add(FeedRunner(feed, topic, connections, self._metrics, steps), connections)
            self._jobs.append(lambda: self._announce(config_log))
            if connections.embedded_broker:
                self._jobs.append(lambda: outbox.keep_trimmed(connections))
            return await _alongside(self._work_and_drain(work, connections), self._jobs)

    async def _feed_topic(self, connections: Connections, name: str) -> TopicInfo:
        """Refuse a topic that is missing, or that does not fit the feed's stored offsets."""
        admin, store, settings = connections.admin, connections.store, self._settings
        await retry_until_available(lambda: read_feed_progress(admin, store, settings, name))
        return await retry_until_available(lambda: find_topic(admin, settings, name))

    def _risk_gauges(self, connections: Connections) -> RiskGauges:
        runners = {Role(runner.role): runner for runner in self._runners}
        latest = {role: runner.latest_entries for role, runner in runners.items()}
        covariance = runners.get(Role.COVARIANCE)
        portfolios = OwnedPortfolios(covariance, connections).by_partition if covariance else dict
        return RiskGauges(latest, self._settings.metrics, portfolios)

    def _add(self, runner: Runner, connections: Connections) -> None:
        monitor = Monitor(runner, connections, self._metrics)
        group = f"{self._settings.prefix}.{runner.role}"
        self._runners.append(runner)
        self._monitors.append(monitor)
        self._metrics.watch_readiness(runner.role, lambda: not monitor.unready())
        self._jobs += (
            monitor.run,
            lambda: retry_until_available(lambda: consume(self._settings, group, runner)),
        )
        if runner.role is Role.NOTIFIER:
            for name, sender in self._senders.items():
                self._jobs.append(Dispatcher(name, sender, runner, connections, self._metrics).run)

    @asynccontextmanager
    async def _connections(self) -> AsyncIterator[Connections]:
        if not self._embedded:
            async with connect(self._settings) as connections:
                yield connections
            return
        async with (
            embedded_servers(self._settings) as children,
            connect(self._settings) as connections,
        ):
            marker = self._settings.data_dir.expanduser() / "running"
            if marker.exists():
                log(
                    logging.WARNING,
                    "the last run did not stop cleanly, so returns that it had not yet applied "
                    "were lost with the embedded broker; publish them again, which does not change "
                    "those that were applied",
                )
            marker.touch()
            await outbox.resume(connections)
            await archive.drop_oldest(connections)
            self._jobs.append(children.watch)
            yield connections
            if not any(
                each.lag for each in (await progress_of(connections, Role.FORECASTER)).values()
            ):
                marker.unlink()
            else:
                log(logging.WARNING, "some returns were not applied; publish them again")

    async def _work_and_drain(
        self, work: Callable[[Connections], Awaitable[_Result]], connections: Connections
    ) -> _Result:
        result = await work(connections)
        if self._embedded:
            log(logging.INFO, "applying the remaining records before the embedded broker stops")
            await catch_up(connections, self._roles)
            if len(self._roles) == len(STAGES):
                await outbox.trim(connections)
        return result

    async def _announce(self, config_log: ConfigLog) -> None:
        while self._unready():
            await asyncio.sleep(0.05)
        settings = self._settings
        log(
            logging.INFO,
            "ready",
            roles=",".join(self._consumers),
            prefix=settings.prefix,
            universes=len(config_log.in_force.universes),
            hooks=len(self._senders),
            kafka=settings.kafka,
            redis=settings.redis_address,
            page=f"http://{settings.http}/",
        )

    def _on_config(self, config: RiskConfig) -> None:
        """Called for the risk settings in force at the start, and for each change of them."""
        if Role.FORECASTER in self._roles:
            self._metrics.start_fits_at_zero(config)
        if 1 not in config.horizon:
            log(
                logging.WARNING,
                "nothing is backtested, since only horizon 1 is scored; add 1 to horizon",
            )
        # Such a worker has probably lost the file that gave the others their settings and hooks.
        customised = config.logged() != RiskConfig().logged()
        follows_log = customised and not self._settings.names_risk_settings
        if follows_log and Role.NOTIFIER in self._roles and not self._senders:
            log(
                logging.WARNING,
                "this notifier has no hooks, so its partitions' alerts page nobody; hooks are not "
                "logged with the risk settings, so give it the file with --config",
            )
        for name in self._senders:
            if warning := self._settings.hooks[name].warning(config):
                log(logging.WARNING, warning, hook=name)

    def _unready(self) -> list[str]:
        if len(self._monitors) < len(self._consumers):
            return ["waiting for Kafka and Redis"]
        return list(dict.fromkeys(filter(None, (each.unready() for each in self._monitors))))

    def _unhealthy(self) -> list[str]:
        return list(filter(None, (monitor.unhealthy() for monitor in self._monitors)))


async def _alongside(
    work: Awaitable[_Result], jobs: Sequence[Callable[[], Awaitable[Any]]]
) -> _Result:
    """Run the jobs until the work ends or one of them fails."""
    main = asyncio.ensure_future(work)
    background = asyncio.ensure_future(gather_or_cancel(job() for job in jobs))
    try:
        done, _ = await asyncio.wait([main, background], return_when=asyncio.FIRST_COMPLETED)
        if background in done:
            background.result()
        return await main
    finally:
        main.cancel()
        background.cancel()
        await asyncio.gather(main, background, return_exceptions=True)
