"""Comparing, sending, and finding out what the service refused."""

import asyncio
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from typing import NamedTuple

from pydantic import ValidationError

from varstream.errors import UserError
from varstream.files.contents import Contents
from varstream.files.error_text import counted
from varstream.messages.dead_letters import DeadLetter
from varstream.messages.topics import Topic
from varstream.publishing.held import held_instruments
from varstream.publishing.plan import Plan, make_plan
from varstream.reports.terminal.style import progress_bar
from varstream.runtime.kafka.admin import KafkaAdmin, Watermarks
from varstream.runtime.kafka.producer import open_publisher
from varstream.runtime.kafka.reader import read
from varstream.runtime.redis.store import Store, open_store
from varstream.settings.service import Settings
from varstream.stages.core.roles import Role

# Seconds without a commit until a service counts as stopped; and for one that has made none.
_STALLED, _NEVER_STARTED = 15, 2
_MOST_LISTED = 12

Notes = Callable[[str], None]


class Sent(NamedTuple):
    plan: Plan
    refused: list[DeadLetter] | None
    """None if that is not known yet."""


async def send_contents(
    settings: Settings, admin: KafkaAdmin, contents: Contents, *, wait: bool, note: Notes
) -> Sent:
    """A producer that may only write to Kafka can still publish, and is told what it misses."""
    async with AsyncExitStack() as stack:
        store = await _open_readable_store(settings, stack, note)
        plan, before = await _compare(settings, admin, store, contents, note), None
        for line in plan.findings[:_MOST_LISTED]:
            note(line)
        if (more := len(plan.findings) - _MOST_LISTED) > 0:
            note(f"and {counted(more, 'more instrument')} that the service already holds")
        if not len(plan):
            return Sent(plan, [])
        with suppress(UserError):
            before = await admin.watermarks(Topic.DEAD_LETTERS)
        async with open_publisher(settings, await admin.topics()) as publisher:
            with progress_bar() as bar:
                task = bar.add_task("publishing", total=len(plan))
                async for count in publisher.publish_all(Topic.RETURNS, plan.records()):
                    bar.advance(task, count)
        try:
            if wait and store and before and await _wait_until_applied(admin, store):
                names = set(contents.instruments)
                return Sent(plan, await _refused_since(settings, admin, before, names))
        except UserError as error:
            note(
                "warning: the records were sent, but it is not known whether any were refused: "
                f"{error}. Run `varstream dead-letters` to see"
            )
        return Sent(plan, None)


async def _open_readable_store(
    settings: Settings, stack: AsyncExitStack, note: Notes
) -> Store | None:
    try:
        store = await stack.enter_async_context(open_store(settings))
        await store.stored_offsets(Role.FORECASTER, [0])
    except UserError as error:
        note(
            "warning: Redis cannot be read, so the files are compared with the whole topic, "
            f"which is slower: {error}"
        )
        return None
    return store


async def _compare(
    settings: Settings, admin: KafkaAdmin, store: Store | None, contents: Contents, note: Notes
) -> Plan:
    try:
        held = held_instruments(settings, admin, store, contents.instruments)
        return await make_plan(contents, held)
    except UserError as error:
        note(
            f"warning: sending every row, because what the service holds cannot be read: {error}. "
            "Old closes that were rescaled or changed will be refused; publish again once the "
            "cause is mended"
        )
        return Plan(contents)


async def _wait_until_applied(admin: KafkaAdmin, store: Store) -> bool:
    """Wait while the forecaster gets on, and say whether it has reached the topic's present end."""
    watermarks, clock = await admin.watermarks(Topic.RETURNS), asyncio.get_running_loop().time
    behind, moved = None, clock()
    while True:
        stored = await store.stored_offsets(Role.FORECASTER, watermarks)
        offsets = {
            n: stored[n].offset if n in stored else each.start for n, each in watermarks.items()
        }
        lag = sum(max(watermarks[n].end - offset, 0) for n, offset in offsets.items())
        if lag != behind:
            behind, moved = lag, clock()
        if not lag or clock() - moved > (_STALLED if stored else _NEVER_STARTED):
            return not lag
        await asyncio.sleep(0.05)


async def _refused_since(
    settings: Settings, admin: KafkaAdmin, before: dict[int, Watermarks], names: set[str]
) -> list[DeadLetter]:
    """Return the dead letters of these instruments' records since the watermarks `before`."""
    after, letters = await admin.watermarks(Topic.DEAD_LETTERS), {}
    new = {index: Watermarks(before[index].end, each.end) for index, each in after.items()}
    async for records in read(settings, Topic.DEAD_LETTERS, new):
        for record in records:
            with suppress(ValidationError):  # anyone can write to a topic
                letter = DeadLetter.model_validate_json(record.value or b"")
                if letter.key in names and letter.topic == Topic.RETURNS.under(settings.prefix):
                    letters[letter.id] = letter
    return list(letters.values())
