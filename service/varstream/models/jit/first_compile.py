"""Lets a program hear that compiling begins. This module is quick to import, and numba is not."""

from collections.abc import Callable

_waiting: list[Callable[[], None]] = []


def before_first_compile(listener: Callable[[], None]) -> None:
    """Call `listener` once, when code is needed that no cache holds. It replaces any other."""
    _waiting[:] = [listener]


def announce() -> None:
    if _waiting:
        _waiting.pop()()
