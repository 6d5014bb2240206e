"""Shutting down on a signal: gracefully on the first, and by cancellation on the second."""

import asyncio
import os
import signal
import threading
from collections.abc import Callable, Coroutine
from typing import Any


class Stop:
    """A signal wakes the task that is in `wait`. If no task is waiting, it cancels the run."""

    def __init__(self) -> None:
        self._waiter: asyncio.Future[None] | None = None

    async def wait(self) -> None:
        self._waiter = asyncio.get_running_loop().create_future()
        await self._waiter

    def signal(self, run: asyncio.Task[None]) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)
        elif not run.cancelling():
            run.cancel()


def run_until_stopped(
    main: Callable[[Stop], Coroutine[Any, Any, None]], stop_timeout: float | None = None
) -> bool:
    """Run `main`, and return True if it finished or False if it was cancelled.

    With a `stop_timeout`, the process exits that many seconds after a signal, whatever it is doing.
    """
    exit_timer = threading.Timer(stop_timeout or 0, os._exit, [0])
    exit_timer.daemon = True

    def on_signal(stop: Stop, run: asyncio.Task[None]) -> None:
        if stop_timeout and not exit_timer.is_alive():
            exit_timer.start()
        stop.signal(run)

    async def guarded() -> bool:
        stop = Stop()
        run = asyncio.create_task(main(stop))
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                asyncio.get_running_loop().add_signal_handler(number, on_signal, stop, run)
        await asyncio.wait([run])
        if not run.cancelled():
            run.result()
        return not run.cancelled()

    # Not `asyncio.run`, which waits without limit for tasks of faust's that ignore cancellation.
    loop = asyncio.new_event_loop()
    try:
        return loop.run_until_complete(guarded())
    finally:
        for task in (leftovers := asyncio.all_tasks(loop)):
            task.cancel()
        if leftovers:
            loop.run_until_complete(asyncio.wait(leftovers, timeout=0.5))
        loop.close()
