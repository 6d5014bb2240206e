"""Retrying while Kafka or Redis is unavailable, and running tasks that are cancelled together."""

import asyncio
import logging
import re
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from varstream.errors import UserError
from varstream.runtime.logs import log

_Result = TypeVar("_Result")

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0
_WARNING_INTERVAL = 60.0
_next_warning: dict[str, float] = {}
"""For each cause of an outage, the monotonic time at which it may be logged again."""


class OutageError(UserError):
    """A server is unavailable for now. A command exits with this error; the service retries."""


@contextmanager
def cancellable() -> Iterator[None]:
    """Re-raise a cancellation that the block swallowed, without which a polling loop never stops.

    The Kafka and Redis clients use `asyncio.wait_for`, which in Python 3.11 drops a cancellation
    that arrives together with the result.
    """
    task = asyncio.current_task()
    assert task
    before = task.cancelling()
    try:
        yield
    except Exception:
        if task.cancelling() <= before:
            raise
    if task.cancelling() > before:
        raise asyncio.CancelledError


async def retry_until_available(attempt: Callable[[], Awaitable[_Result]]) -> _Result:
    """Retry with exponential backoff until `attempt` stops raising OutageError.

    Each cause is logged once a minute, however many callers are waiting for that server.
    """
    pause, cause = _FIRST_PAUSE, None
    while True:
        try:
            result = await attempt()
        except OutageError as outage:
            cause = re.split("[(;]", str(outage))[0]
            warn_of_waiting(cause, str(outage))
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)
        else:
            if cause and _next_warning.pop(cause, None):
                log(logging.INFO, "the server answers now")
            return result


def warn_of_waiting(cause: str, problem: str) -> None:
    """Log the problem, unless its cause was logged within the last minute."""
    if time.monotonic() >= _next_warning.get(cause, 0):
        log(logging.WARNING, f"waiting: {problem}")
        _next_warning[cause] = time.monotonic() + _WARNING_INTERVAL


async def wait_at_most(cleanup: Awaitable[object], seconds: float) -> None:
    """Give a cleanup a time limit and only log its errors, since its server may be unreachable."""
    task = asyncio.ensure_future(cleanup)
    await asyncio.wait([task], timeout=seconds)
    if not task.cancel() and not task.cancelled() and (error := task.exception()):
        log(logging.DEBUG, "a cleanup failed", error=repr(error))


async def gather_or_cancel(jobs: Iterable[Awaitable[_Result]]) -> list[_Result]:
    """Run jobs concurrently. The first error cancels the rest, and is raised once they stop."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        return await asyncio.gather(*tasks)
    finally:
        if running := [task for task in tasks if not task.done()]:
            for task in running:
                task.cancel()
            await asyncio.gather(*running, return_exceptions=True)
