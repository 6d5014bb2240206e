"""Publishing positions, and waiting until the service has applied them."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress

from pydantic import ValidationError

from varstream.errors import UserError
from varstream.messages.dead_letters import DeadLetter
from varstream.messages.topics import Topic
from varstream.runtime.connections import Connections
from varstream.runtime.kafka.admin import Watermarks
from varstream.runtime.kafka.reader import read
from varstream.runtime.logs import log
from varstream.runtime.monitoring.lag import catch_up
from varstream.stages.core.records import Outgoing
from varstream.stages.core.roles import Role

_LOG_AFTER, _TIMEOUT = 10, 120  # seconds


async def apply_positions(connections: Connections, books: Sequence[Outgoing]) -> None:
    """Publish books and wait until the covariance stage has applied them.

    Returns that are sent afterwards then cannot overtake a book. Raise a UserError if the wait
    times out, or if a book becomes a dead letter.
    """
    settings, before = connections.settings, await connections.admin.watermarks(Topic.DEAD_LETTERS)
    await connections.publisher.publish({Topic.POSITIONS: books})
    waiting = "waiting for the covariance role to take the positions"
    log_timer = asyncio.get_running_loop().call_later(_LOG_AFTER, log, logging.INFO, waiting)
    try:
        await asyncio.wait_for(catch_up(connections, [Role.POSITIONS, Role.COVARIANCE]), _TIMEOUT)
    except TimeoutError:
        raise UserError(
            "the positions were sent but have not been applied, so no returns were sent; "
            "start `varstream serve`, and publish again"
        ) from None
    finally:
        log_timer.cancel()
    after = await connections.admin.watermarks(Topic.DEAD_LETTERS)
    new = {
        index: Watermarks(before[index].end, watermarks.end) for index, watermarks in after.items()
    }
    sources = [topic.under(settings.prefix) for topic in (Topic.POSITIONS, Topic.UNIVERSES)]
    values = [each.value async for some in read(settings, Topic.DEAD_LETTERS, new) for each in some]
    letters = []
    for value in values:
        with suppress(ValidationError):  # anyone can write to a topic
            letters.append(DeadLetter.model_validate_json(value or b""))
    if refused := [letter for letter in letters if letter.topic in sources]:
        raise UserError(
            f"{len(refused):,} of the records were refused, so no returns were sent: "
            + refused[0].cause
        )
