"""Delivering one hook's queued alerts, with retries, for the partitions that this worker owns.

A delivery is deleted from Redis only once the hook accepts it or Kafka has its dead letter.
"""

import asyncio
import heapq
import logging
import random
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import orjson

from varstream.messages.dead_letters import Reason
from varstream.runtime.connections import Connections
from varstream.runtime.logs import log
from varstream.runtime.monitoring.metrics import Metrics
from varstream.runtime.notifier.senders.base import Sender, SendError
from varstream.runtime.notifier_stage import Delivery, pending_table
from varstream.runtime.retry import retry_until_available
from varstream.runtime.runner import Runner
from varstream.stages.core.dead_letters import Place, dead_letter
from varstream.stages.core.records import Output
from varstream.stages.core.stage import RejectedError

_POLL_INTERVAL = 0.2
_DIGEST_DELAY = 2.0  # seconds to wait after a first alert, so that a burst goes out as one digest
_ATTEMPTS_PER_ROUND = 3  # after this many failures, an alert moves behind the others in the queue
_LONGEST_BACKOFF = 600.0  # seconds between attempts at one alert
_LONGEST_PAUSE = 30.0  # seconds between calls to a failing hook, so a recovery is soon noticed
_LONGEST_RETRY_AFTER = 3600.0


@dataclass(order=True)
class _PendingDelivery:
    """A queued alert. The queue is ordered by round of attempts, and then oldest first."""

    round: int
    delivery: Delivery
    partition: int
    id: str
    attempts: int = field(default=0, compare=False)
    due: float = field(default=0.0, compare=False)


def backoff(failures: int, longest: float) -> float:
    """Return an exponential backoff in seconds, with jitter so that workers do not retry in step.

    It is between half and all of 1, 2, 4... seconds, capped at `longest`.
    """
    return min(2.0 ** min(failures - 1, 30), longest) * random.uniform(0.5, 1)


class Dispatcher:
    def __init__(
        self, name: str, sender: Sender, runner: Runner, connections: Connections, metrics: Metrics
    ) -> None:
        self._name, self._hook, self._sender = name, connections.settings.hooks[name], sender
        self._runner, self._connections, self._metrics = runner, connections, metrics
        self._queue: list[_PendingDelivery] = []  # a heap
        self._read_at_offset: dict[int, object] = {}
        """For each partition, the stored offset at which its queue was last read from Redis."""
        self._failures = 0
        self._paused_until = 0.0

    async def run(self) -> None:
        try:
            while True:
                await retry_until_available(self._refresh)
                oldest = min((pending.delivery.queued for pending in self._queue), default=None)
                self._metrics.set_pending(self._name, len(self._queue), oldest)
                began = time.monotonic()
                while time.monotonic() - began < _POLL_INTERVAL and (due := self._take_due()):
                    await self._attempt(due)
                await asyncio.sleep(_POLL_INTERVAL - (time.monotonic() - began))
        finally:
            await self._sender.aclose()

    async def _refresh(self) -> None:
        """Reload the queue for the partitions that were committed, gained or lost meanwhile."""
        committed_offsets = {index: owned.committed for index, owned in self._runner.owned.items()}
        changed = {
            i
            for i in committed_offsets | self._read_at_offset
            if committed_offsets.get(i) is not self._read_at_offset.get(i)
        }
        if not changed:
            return
        known = {(pending.partition, pending.id): pending for pending in self._queue}
        queue = [pending for pending in self._queue if pending.partition not in changed]
        for index in changed & committed_offsets.keys():
            table = await self._connections.store.table(
                self._runner.role, index, pending_table(self._name)
            )
            queue += [
                known.get((index, alert))
                or _PendingDelivery(0, Delivery.decode(value), index, alert)
                for alert, value in table.items()
            ]
        if queue and not self._queue and self._sender.digests:
            self._paused_until = max(self._paused_until, time.monotonic() + _DIGEST_DELAY)
        heapq.heapify(queue)
        self._queue, self._read_at_offset = queue, {**committed_offsets}

    def _take_due(self) -> list[_PendingDelivery]:
        """Pop the next delivery if it is due, or the whole queue if the hook takes digests."""
        if not self._queue or time.monotonic() < max(self._paused_until, self._queue[0].due):
            return []
        return [
            heapq.heappop(self._queue)
            for _ in range(len(self._queue) if self._sender.digests else 1)
        ]

    async def _attempt(self, deliveries: list[_PendingDelivery]) -> None:
        try:
            await self._sender.send([pending.delivery.alert for pending in deliveries])
        except SendError as error:
            await self._failed(deliveries, error)
            return
        if self._failures:
            log(logging.INFO, "the hook works again", hook=self._name)
        self._failures = 0
        if self._sender.digests:
            self._paused_until = time.monotonic() + self._hook.digest_interval
        await retry_until_available(partial(self._delete, deliveries))
        self._metrics.count_deliveries(self._name, "delivered", len(deliveries))

    async def _failed(self, deliveries: list[_PendingDelivery], error: SendError) -> None:
        self._metrics.count_deliveries(self._name, "failed", len(deliveries))
        self._failures += 1
        if self._failures == 1:
            log(logging.WARNING, f"a hook fails, and will be tried again: {error}", hook=self._name)
        now, retry_after = time.monotonic(), min(error.retry_after, _LONGEST_RETRY_AFTER)
        self._paused_until = now + max(backoff(self._failures, _LONGEST_PAUSE), retry_after)
        for pending in deliveries:
            pending.attempts += 1
            pending.round = pending.attempts // _ATTEMPTS_PER_ROUND
            pending.due = now + backoff(pending.attempts, _LONGEST_BACKOFF)
            heapq.heappush(self._queue, pending)
        await self._give_up(error)

    async def _give_up(self, error: SendError) -> None:
        """Move the deliveries that are older than `give_up_after` to the dead-letter topic."""
        cutoff = time.time() - self._hook.give_up_after
        # After the notifier itself was down, alerts can be overdue without having been tried, so
        # each gets a round of attempts first. But a hook that has failed two rounds in a row counts
        # as dead, and its other overdue alerts are given up untried.
        dead = self._failures >= 2 * _ATTEMPTS_PER_ROUND
        overdue = [
            pending
            for pending in self._queue
            if pending.delivery.queued <= cutoff
            and (dead or pending.attempts >= _ATTEMPTS_PER_ROUND)
        ]
        if not overdue:
            return
        output = Output()
        rejection = RejectedError(
            Reason.UNDELIVERABLE, f"gave up sending it to hook {self._name}: {error}"
        )
        for pending in overdue:
            place = Place(
                self._runner.topic, pending.partition, pending.delivery.offset, self._name
            )
            key = orjson.loads(pending.delivery.alert)["instrument"].encode()
            dead_letter(place, key, pending.delivery.alert.encode(), rejection, output)
        await retry_until_available(partial(self._connections.publisher.publish, output.messages))
        await retry_until_available(partial(self._delete, overdue))
        gone = set(map(id, overdue))
        self._queue = sorted(pending for pending in self._queue if id(pending) not in gone)
        self._metrics.count_output(self._runner.role, output)
        self._metrics.count_deliveries(self._name, "given_up", len(overdue))
        log(logging.ERROR, f"alerts were given up: {error}", hook=self._name, alerts=len(overdue))

    async def _delete(self, deliveries: Sequence[_PendingDelivery]) -> None:
        alerts = defaultdict(list)
        for pending in deliveries:
            alerts[pending.partition].append(pending.id)
        for index, ids in alerts.items():
            await self._connections.store.delete(
                self._runner.role, index, pending_table(self._name), ids
            )
