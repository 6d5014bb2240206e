"""Independent calculations, shared among the cores that the process may use."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def map_on_cores(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Return the results in order. Threads gain where the work is in compiled code or in numpy.

    They end with the call, since a pool that stayed would hang in a forked child process.
    """
    size = max(-(-len(items) // CORES), 1)
    shares = [map(function, items[start : start + size]) for start in range(size, len(items), size)]
    with ThreadPoolExecutor(CORES) as pool:
        others = pool.map(list[_Result], shares)
        return [*map(function, items[:size]), *(result for share in others for result in share)]
