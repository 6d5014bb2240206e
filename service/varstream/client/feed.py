"""One stream of messages, for `for` and for `async for`."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing
from typing import Generic, TypeVar

_Item = TypeVar("_Item")


class Feed(Generic[_Item]):
    """Messages to iterate over. Each loop opens its own connection, and closes it when it ends."""

    def __init__(self, batches: Callable[[], AsyncGenerator[list[_Item], None]]) -> None:
        self._batches = batches

    async def __aiter__(self) -> AsyncIterator[_Item]:
        async with aclosing(self._batches()) as batches:
            async for batch in batches:
                for item in batch:
                    yield item

    def __iter__(self) -> Iterator[_Item]:
        loop = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        batches = self._batches()

        async def fetch() -> list[_Item] | None:
            return await anext(batches, None)

        # Run the event loop in another thread, since a notebook's own thread already runs one.
        thread = ThreadPoolExecutor(1, "varstream-feed")
        try:
            while (batch := thread.submit(loop.run, fetch()).result()) is not None:
                yield from batch
        finally:
            try:
                thread.submit(loop.close).result()  # which closes `batches`
            except RuntimeError:  # the interpreter is exiting, and starts no more work in threads
                loop.close()
            thread.shutdown()
