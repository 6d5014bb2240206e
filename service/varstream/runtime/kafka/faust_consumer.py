"""faust-streaming, made to deliver whole fetches. No other module uses faust or its internals.

faust spends several tasks on each event, and acknowledges an event even if its agent fails. So
here an event is one fetch of all assigned partitions, nothing is acknowledged, and the handler
alone says where each partition goes on. Every fetch, even an empty one, states the offsets that
it covers. Whatever faust drops in a rebalance therefore shows as a gap, and is fetched again.
"""

import asyncio
import itertools
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, Protocol

import aiokafka.client
import faust
from aiokafka import ConsumerRecord, TopicPartition, errors
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from faust.contrib.asgi import bind_to_running_loop
from faust.transport.drivers import aiokafka as driver
from mode.threads import WorkerThread

from varstream.runtime.kafka.batch import Batch
from varstream.runtime.kafka.client import client_options
from varstream.runtime.kafka.consumer import BoundedConsumer
from varstream.runtime.kafka.errors import kafka_errors
from varstream.runtime.kafka.fetched_records import POLL_BYTES
from varstream.runtime.retry import wait_at_most
from varstream.settings.service import Settings

_POLL = 0.25  # seconds that a fetch waits for records, and so the longest that a seek waits
_FETCH_WAIT_MS = 100  # the embedded broker sleeps half of this even when records arrive
_PARTITION_FETCH_BYTES = 1 << 20
_COMMIT_EVERY = 1.0  # seconds; these commits only serve other tools' lag monitoring
_HANDOVER = 4.0  # seconds that a rebalance or a stop waits for the fetch in hand
_LEAVE = 3.0  # seconds to leave the group; failing that, the group waits for a session timeout
# A worker that waits for Redis does not poll. Leaving its group would help nobody.
_LONGEST_POLL_INTERVAL_MS = 2**31 - 1

# aiokafka has no option for this. Without it, a consumer whose topic is deleted asks the broker to
# create it again, and a feed's topic is not ours to create.
aiokafka.client.MetadataRequest = partial(
    aiokafka.client.MetadataRequest, allow_auto_topic_creation=False
)


class Handler(Protocol):
    topic: str

    def assign(self, partitions: Collection[int]) -> None: ...

    async def process(self, batches: Sequence[Batch]) -> Mapping[int, int]: ...


class _Fetch(NamedTuple):
    seek: object
    """The last seek that was made before this fetch."""
    batches: list[Batch]
    size: int = 0
    """About how many bytes its records take."""

    def after(self, earlier: "_Fetch | None", most: int) -> "_Fetch | None":
        """Return both as one, unless they have a gap, too many bytes or over `most` records."""
        if earlier is None or earlier.seek is not self.seek:
            return self
        if self.size and earlier.size and self.size + earlier.size > POLL_BYTES:
            return None
        ends = [(batch.partition, batch.end) for batch in earlier.batches]
        if ends != [(batch.partition, batch.start) for batch in self.batches] or (
            sum(len(batch.records) for batch in (*earlier.batches, *self.batches)) > most
        ):
            return None
        batches = [
            Batch(old.partition, old.start, new.end, [*old.records, *new.records])
            for old, new in zip(earlier.batches, self.batches, strict=True)
        ]
        return _Fetch(self.seek, batches, earlier.size + self.size)


class _Worker(WorkerThread):
    """faust's consumer thread, which must not keep the process alive when a broker is away."""

    def start(self) -> None:
        self.daemon = True
        super().start()

    def run(self) -> None:
        # The app has been told, and `consume` raises it.
        with suppress(Exception, asyncio.CancelledError):
            super().run()

    def stop(self) -> None:
        """Do not block the event loop: the consumer has already left its group."""


class _Thread(driver.AIOKafkaConsumerThread):
    """Runs in faust's consumer thread. The agent talks to it by setting two attributes."""

    Worker = _Worker
    seek_to: Mapping[int, int] | None = None
    to_commit: Mapping[int, int] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._sought: object = None
        self._events = itertools.count(1)
        self._committing: asyncio.Task[None] | None = None

    def on_crash(self, *details: Any, **more: Any) -> None:
        """Print no traceback: `consume` raises the error, or waits if it is an outage."""

    def _create_worker_consumer(self, transport: Any) -> Any:
        settings: Settings = self.app.service_settings
        session_ms = int(1000 * settings.session_timeout)
        options = client_options(settings)
        options["request_timeout_ms"] += session_ms  # a join may take a whole session
        return BoundedConsumer(
            **options,
            group_id=self.app.conf.id,
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            enable_auto_commit=False,
            auto_offset_reset="none",
            max_poll_records=settings.batch_size,
            max_partition_fetch_bytes=_PARTITION_FETCH_BYTES,
            max_poll_interval_ms=_LONGEST_POLL_INTERVAL_MS,
            fetch_max_wait_ms=_FETCH_WAIT_MS,
            session_timeout_ms=session_ms,
            rebalance_timeout_ms=session_ms,
            heartbeat_interval_ms=min(
                1000, session_ms // 4
            ),  # which is also how soon a rebalance is noticed
        )

    async def _fetch_records(
        self, consumer: Any, active_partitions: Any, timeout: Any = None, max_records: Any = None
    ) -> dict[Any, list[Any]]:
        assignment = consumer._subscription.subscription.assignment
        if not (assignment and assignment.active and assignment.tps):
            await asyncio.sleep(_POLL)
            return {}
        self._seek(consumer, assignment)
        self._commit_soon(consumer, assignment)
        starts = _positions(assignment)
        records = {}
        # The handler judges offsets, by the log's span. These errors are about Kafka's commits.
        with suppress(errors.NoOffsetForPartitionError, errors.OffsetOutOfRangeError):
            records = await super()._fetch_records(consumer, set(starts), _POLL, max_records)
        if not assignment.active:
            return {}
        batches = [
            Batch(tp.partition, starts[tp], end, records.get(tp, ()))
            for tp, end in _positions(assignment).items()
        ]
        size = consumer.polled_bytes if records else 0
        tp, fetch = min(starts), _Fetch(self._sought, batches, size)
        # faust drops an event whose offset is below the last one's, so the offsets are our own.
        event = ConsumerRecord(*tp, next(self._events), 0, 0, None, fetch, None, 0, 0, ())
        return {tp: [event]}

    def _seek(self, consumer: Any, assignment: Any) -> None:
        if (offsets := self.seek_to) is not self._sought and offsets is not None:
            for tp in assignment.tps:
                if tp.partition in offsets:
                    consumer.seek(tp, offsets[tp.partition])
            self._sought = offsets

    def _commit_soon(self, consumer: Any, assignment: Any) -> None:
        async def commit(offsets: dict[Any, int]) -> None:
            with suppress(errors.KafkaError):
                await consumer.commit(offsets)

        offsets = self.to_commit
        if offsets and (self._committing is None or self._committing.done()):
            self.to_commit = None
            own = {tp: offsets[tp.partition] for tp in assignment.tps if tp.partition in offsets}
            self._committing = asyncio.create_task(commit(own))


def _positions(assignment: Any) -> dict[TopicPartition, int | None]:
    states = {tp: assignment.state_value(tp) for tp in assignment.tps}
    return {
        tp: state.position if state.has_valid_position else None for tp, state in states.items()
    }


class _Consumer(driver.Consumer):
    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def seek_to_committed(self) -> dict[Any, int]:
        return {}

    def on_buffer_full(self, tp: Any) -> None:
        """Pause no partition: the full buffer already holds up the next fetch."""

    def verify_event_path(self, now: float, tp: Any) -> None:
        """Leave stalls to the health check, which knows the true offsets."""


class _Transport(driver.Transport):
    Consumer = _Consumer


class _Boot(faust.App.BootStrategy):
    enable_kafka_producer = enable_web = enable_sensors = False


class _App(faust.App):
    BootStrategy = _Boot
    service_settings: Settings

    @property
    def failure(self) -> BaseException | None:
        """A crash raises nothing, and faust never polls a consumer that has not joined."""
        consumer = self.consumer._thread._consumer
        failure: BaseException | None = self.crash_reason or (consumer and consumer.group_error)
        return failure

    def _create_directories(self) -> None:
        """Write nothing to the working directory: there are no faust tables."""

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)


class _Agent:
    """Hands each fetch to the handler, and its answer to the consumer thread.

    Fetches that arrive while the handler is busy are joined, so that none waits behind another.
    """

    def __init__(self, app: _App, handler: Handler) -> None:
        self._app = app
        self._handler = handler
        self._committed: Mapping[int, int] = {}
        self._next_commit = 0.0
        self._waiting: _Fetch | None = None
        self._arrived, self._taken = asyncio.Event(), asyncio.Event()
        self._processing = asyncio.Lock()
        self._closed = False

    async def consume(self, stream: Any) -> None:
        most = self._app.service_settings.batch_size
        async for fetch in stream:
            while not (joined := fetch.after(self._waiting, most)):
                self._taken.clear()
                await self._taken.wait()
            self._waiting = joined
            self._arrived.set()

    async def work(self) -> None:
        while await self._arrived.wait():
            async with self._processing:
                fetch = self._take_waiting()
                if fetch and not self._closed and fetch.seek is self._app.consumer._thread.seek_to:
                    await self._take(fetch)

    def _take_waiting(self) -> _Fetch | None:
        fetch, self._waiting = self._waiting, None
        self._arrived.clear()
        self._taken.set()
        return fetch

    async def _take(self, fetch: _Fetch) -> None:
        offsets, thread = await self._handler.process(fetch.batches), self._app.consumer._thread
        if any(offsets.get(batch.partition, batch.end) != batch.end for batch in fetch.batches):
            thread.seek_to = {**offsets}  # which also voids the fetches that are under way
        if offsets != self._committed and time.monotonic() >= self._next_commit:
            thread.to_commit = self._committed = offsets
            self._next_commit = time.monotonic() + _COMMIT_EVERY

    async def on_assigned(self, app: _App, assigned: Any, **details: Any) -> None:
        self._handler.assign([tp.partition for tp in assigned])
        self._committed = {}

    async def on_revoked(self, *arguments: Any, **details: Any) -> None:
        """Let the fetch in hand be committed, so that the next owner need not repeat it."""
        self._take_waiting()
        with suppress(TimeoutError):
            async with asyncio.timeout(_HANDOVER), self._processing:
                pass

    async def close(self) -> None:
        self._closed = True
        await self.on_revoked()


async def consume(settings: Settings, group: str, handler: Handler) -> None:
    """Feed the handler from its topic until cancelled, or until either of them fails."""
    app = _App(
        group,
        broker=[f"kafka://{address}" for address in settings.kafka.split(",")],
        web_enabled=False,
        topic_disable_leader=True,
        topic_allow_declare=False,
        table_standby_replicas=0,
        stream_recovery_delay=0,
        stream_buffer_maxsize=1,
        stream_wait_empty=False,
    )
    app.service_settings = settings
    agent = _Agent(app, handler)
    app.agent(app.topic(handler.topic, value_serializer="raw", acks=False), name=group)(
        agent.consume
    )
    app.on_partitions_assigned.connect(agent.on_assigned)
    app.on_partitions_revoked.connect(agent.on_revoked)
    bind_to_running_loop(app)
    app.finalize()
    starting, working = asyncio.create_task(app.start()), asyncio.create_task(agent.work())
    try:
        with kafka_errors(settings.kafka):
            while not (error := app.failure):
                for task in filter(asyncio.Task.done, (starting, working)):
                    task.result()
                await asyncio.sleep(_POLL)
            raise error
    finally:
        await agent.close()
        working.cancel()
        await wait_at_most(app.stop(), _LEAVE)
        starting.cancel()
