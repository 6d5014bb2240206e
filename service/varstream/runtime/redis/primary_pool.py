"""Connections that follow the primary when a failover moves it behind one address.

A DNS name or a proxy sends only new connections to the new primary. redis-py keeps its old ones,
on which the demoted server refuses writes and answers reads with state that may never change again.
"""

import re
import time
from typing import Any, NamedTuple

from redis.asyncio import ConnectionPool, SentinelConnectionPool
from redis.asyncio.connection import AbstractConnection
from redis.exceptions import ResponseError

_CHECK_EVERY = 1.0  # seconds


class _Server(NamedTuple):
    """What a connection leads to."""

    run_id: bytes | None
    is_primary: bool
    checked: float


class PrimaryPool(ConnectionPool):
    """Opens a connection again before its next use, if it may no longer lead to the primary.

    That is so if its server has become a replica, or if a newer connection has reached another
    server: one load must not take its offset from one server and its tables from the other.
    Wherever a new connection leads, it is used, so that a replica can be read on purpose.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._servers: dict[AbstractConnection, _Server] = {}
        self._newest_run_id: bytes | None = None

    async def ensure_connection(self, connection: AbstractConnection) -> None:
        connection.register_connect_callback(self._forget)  # type: ignore[no-untyped-call]
        await super().ensure_connection(connection)
        if connection in self._servers and await self._is_outdated(connection):
            await connection.disconnect(nowait=True)
            await super().ensure_connection(connection)
        if connection not in self._servers:
            server = self._servers[connection] = await _ask_server(connection)
            self._newest_run_id = server.run_id

    def _forget(self, connection: AbstractConnection) -> None:
        self._servers.pop(connection, None)

    async def _is_outdated(self, connection: AbstractConnection) -> bool:
        server = self._servers[connection]
        if server.run_id != self._newest_run_id:
            return True
        if time.monotonic() - server.checked < _CHECK_EVERY:
            return False
        server = self._servers[connection] = await _ask_server(connection)
        return not server.is_primary


class SentinelPrimaryPool(PrimaryPool, SentinelConnectionPool):
    """redis-py asks the sentinels again when a write is refused, but never for a reader."""


async def _ask_server(connection: AbstractConnection) -> _Server:
    """A server that will not say counts as a replica, which costs only new connections."""
    await connection.send_command("INFO")
    try:
        report = await connection.read_response()
    except ResponseError:
        report = b""
    run_id = re.search(rb"\nrun_id:(\w+)", report)
    return _Server(run_id and run_id[1], b"\nrole:master" in report, time.monotonic())
