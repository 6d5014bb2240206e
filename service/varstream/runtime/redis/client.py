"""A client for one Redis server, a Sentinel service or a cluster."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from redis import exceptions
from redis.asyncio import (
    Connection,
    Redis,
    RedisCluster,
    Sentinel,
    SSLConnection,
    UnixDomainSocketConnection,
)
from redis.asyncio.cluster import ClusterNode
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from varstream.errors import UserError
from varstream.runtime.logs import log
from varstream.runtime.redis.errors import redis_errors
from varstream.runtime.redis.primary_pool import PrimaryPool, SentinelPrimaryPool
from varstream.runtime.retry import wait_at_most
from varstream.settings.addresses import RedisUrl
from varstream.settings.service import Settings

_TIMEOUT = 30  # seconds; far longer than the largest commit takes
_CONNECT_TIMEOUT = 5  # seconds; another kind of server at that address may never answer


@asynccontextmanager
async def open_redis(settings: Settings) -> AsyncIterator[Any]:
    url = RedisUrl.parse(settings.redis)
    async with AsyncExitStack() as stack:
        redis = _client(url, settings, stack)
        stack.push_async_callback(lambda: wait_at_most(redis.aclose(), 1))
        with redis_errors(str(url)):
            try:
                await asyncio.wait_for(redis.ping(), _CONNECT_TIMEOUT * len(url.nodes or "1"))
            except TimeoutError:
                raise exceptions.TimeoutError from None
        yield redis


def _client(url: RedisUrl, settings: Settings, stack: AsyncExitStack) -> Any:
    security = settings.redis_security
    password = security.password and security.password.reveal("redis_security.password")
    login = {"username": security.username or url.username, "password": password or url.password}
    # redis-py must not retry: the runner has to know whenever a write may or may not have happened.
    base: dict[str, Any] = {
        "retry": Retry(NoBackoff(), 0),
        "socket_connect_timeout": _CONNECT_TIMEOUT,
    }
    if url.tls:
        # Only a check: redis-py builds its own TLS context, but does not explain a bad file.
        security.context("redis_security")
        base |= dict(
            zip(("ssl_ca_certs", "ssl_certfile", "ssl_keyfile"), security.files(), strict=True)
        )
        base |= {"ssl": True, "ssl_check_hostname": security.verify}
        base["ssl_cert_reqs"] = "required" if security.verify else "none"
    elif security.names_tls:
        raise UserError("redis_security has settings for TLS; start the redis URL with rediss")
    options: dict[str, Any] = base | login | {"socket_timeout": _TIMEOUT, "max_connections": 2**16}
    if url.layout == "cluster":
        return RedisCluster(startup_nodes=[ClusterNode(*node) for node in url.nodes], **options)
    options["db"] = url.database
    if url.layout == "sentinel":
        secret = security.sentinel_password
        base |= {"username": security.sentinel_username, "socket_timeout": _CONNECT_TIMEOUT}
        base["password"] = secret and secret.reveal("redis_security.sentinel_password")
        sentinels: Any = Sentinel(url.nodes, sentinel_kwargs=base)
        for each in sentinels.sentinels:
            stack.push_async_callback(each.aclose)
        return sentinels.master_for(
            url.service, connection_pool_class=SentinelPrimaryPool, **options
        )
    if url.socket:
        options |= {"connection_class": UnixDomainSocketConnection, "path": url.socket}
    else:
        options["connection_class"] = SSLConnection if options.pop("ssl", False) else Connection
        options |= {"host": url.nodes[0].host, "port": url.nodes[0].port}
    return Redis.from_pool(PrimaryPool(**options))


async def check_server(redis: Any, address: str) -> None:
    """Refuse a server that may evict state, or a cluster that was given as a single server.

    The `volatile-*` eviction policies are safe, because they spare keys that have no expiry.
    """
    with redis_errors(address):
        try:
            if isinstance(redis, RedisCluster):
                nodes = redis.get_primaries()
                reports = [await redis.info("memory", target_nodes=node) for node in nodes]
            else:
                reports = [await redis.info()]
        except exceptions.ResponseError:
            log(
                logging.WARNING, "cannot read Redis's maxmemory-policy; check that it is noeviction"
            )
            return
    for report in reports:
        if report.get("cluster_enabled"):
            raise UserError(f"Redis at {address} is a cluster; start its URL with redis+cluster://")
        if (policy := report.get("maxmemory_policy", "")).startswith("allkeys"):
            problem = (
                f"Redis at {address} has maxmemory-policy {policy}, which drops state when it is "
                "full; set it to noeviction"
            )
            if report.get("maxmemory"):
                raise UserError(problem)
            log(logging.WARNING, problem)
