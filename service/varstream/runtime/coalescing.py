"""One call for all the partitions of a fetch, although each goes through its commit alone."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Generic, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Coalescer(Generic[_Item, _Result]):
    """Serves all who ask within one turn of the event loop. They share its error, if it fails.

    A live feed brings each partition a few records at a time. Going to a thread or a server then
    costs more than the work that is done there.
    """

    def __init__(self, call: Callable[[list[_Item]], Awaitable[Sequence[_Result]]]) -> None:
        """`call` gives a result for each item."""
        self._call = call
        self._items: list[_Item] = []

    async def __call__(self, item: _Item) -> _Result:
        if not (place := len(self._items)):
            self._task = asyncio.create_task(self._serve())
        self._items.append(item)
        return (await asyncio.shield(self._task))[place]

    async def _serve(self) -> Sequence[_Result]:
        items, self._items = self._items, []
        return await self._call(items)
