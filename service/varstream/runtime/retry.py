"""Waiting for a server that is away, and running tasks so that they end together."""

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
"""When each outage may be logged again."""


class OutageError(UserError):
    """A server did not answer. A command ends with this; the service waits."""


@contextmanager
def cancellable() -> Iterator[None]:
    """Raise a cancellation that the block has swallowed, or a polling loop would never stop.

    Both clients use `asyncio.wait_for`, which in Python 3.11 drops one that comes with the result.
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
    """Repeat an attempt for as long as an outage lasts. All who wait say so once a minute."""
    pause, cause = _FIRST_PAUSE, None
    while True:
        try:
            result = await attempt()
        except OutageError as outage:
            cause = re.split("[(;]", str(outage))[0]
            if time.monotonic() >= _next_warning.get(cause, 0):
                log(logging.WARNING, f"waiting: {outage}")
                _next_warning[cause] = time.monotonic() + _WARNING_INTERVAL
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)
        else:
            if cause and _next_warning.pop(cause, None):
                log(logging.INFO, "the server answers now")
            return result


async def wait_at_most(cleanup: Awaitable[object], seconds: float) -> None:
    """Wait a while for a cleanup that hangs or fails when its server is away."""
    task = asyncio.ensure_future(cleanup)
    await asyncio.wait([task], timeout=seconds)
    if not task.cancel() and not task.cancelled() and (error := task.exception()):
        log(logging.DEBUG, "a cleanup failed", error=repr(error))


async def gather_or_cancel(jobs: Iterable[Awaitable[_Result]]) -> list[_Result]:
    """Run jobs at once. The first error cancels the others, and is raised once they have ended."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        return await asyncio.gather(*tasks)
    finally:
        if running := [task for task in tasks if not task.done()]:
            for task in running:
                task.cancel()
            await asyncio.gather(*running, return_exceptions=True)
