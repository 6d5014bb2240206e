"""The HTTP server: health probes, metrics, and the checks of each request's host and token."""

import asyncio
import hmac
import logging
import os
import traceback
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import asynccontextmanager
from ipaddress import ip_address

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from varstream.errors import UserError
from varstream.runtime.logs import log
from varstream.runtime.web.api import Api, problem
from varstream.runtime.web.hosts import HostCheck
from varstream.runtime.web.page import status_page
from varstream.settings.addresses import Address
from varstream.settings.service import Settings

Probe = Callable[[], list[str]]
"""Returns a list of problems, which is empty when all is well."""

# These need no token. The status page holds no data, and prompts for the token to call the API.
_PUBLIC_PATHS = ("/", "/healthz", "/readyz")


def _probe(problems: Probe) -> Handler:
    async def answer(request: web.Request) -> web.Response:
        found = problems()
        return web.Response(text="\n".join(found or ["ok"]) + "\n", status=503 if found else 200)

    return answer


def _require_token(token: str | None) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if token and request.path not in _PUBLIC_PATHS:
            scheme, _, given = request.headers.get("Authorization", "").partition(" ")
            offered = given.strip().encode(errors="replace")
            if not (hmac.compare_digest(offered, token.encode()) and scheme.lower() == "bearer"):
                response = problem(401, "send the token as `Authorization: Bearer TOKEN`")
                response.headers["WWW-Authenticate"] = "Bearer"
                return response
        return await handler(request)

    return guard


@web.middleware
async def _errors_and_headers(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Turn routing errors and exceptions into JSON responses, and forbid caching of any."""
    try:
        answer = await handler(request)
    except web.HTTPNotFound:
        answer = problem(
            404, f"there is no route {request.path}; try /v1/instruments, or / for the status page"
        )
    except web.HTTPMethodNotAllowed as refusal:
        answer = problem(
            405,
            f"every route is read-only; use {refusal.headers['Allow']}",
        )
        answer.headers["Allow"] = refusal.headers["Allow"]
    except Exception:  # noqa: BLE001 (a request must not end the stream, nor fail unseen)
        log(logging.ERROR, "a request failed", path=request.path, traceback=traceback.format_exc())
        answer = problem(500, "the request failed; the service's log has the cause")
    answer.headers.update({"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"})
    return answer


def routes(
    registry: CollectorRegistry,
    scrapes: Executor,
    api: Api,
    health: Probe,
    readiness: Probe,
    *,
    demo: bool = False,
) -> list[web.RouteDef]:
    async def metrics(request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        body = await asyncio.get_running_loop().run_in_executor(scrapes, encode, registry)
        return web.Response(body=body, headers={"Content-Type": content_type})

    return [
        web.get("/", status_page(demo)),
        web.get("/metrics", metrics),
        web.get("/healthz", _probe(health)),
        web.get("/readyz", _probe(readiness)),
        *api.routes(),
    ]


@asynccontextmanager
async def serve_http(
    settings: Settings,
    registry: CollectorRegistry,
    api: Api,
    health: Probe,
    readiness: Probe,
    *,
    demo: bool = False,
) -> AsyncIterator[None]:
    address = Address.parse(settings.http)
    token = settings.http_token.reveal("http_token") if settings.http_token else None
    scrapes = ThreadPoolExecutor(1, "scrape")
    hosts = HostCheck(address, settings.http_hosts)
    app = web.Application(middlewares=[_errors_and_headers, hosts.guard, _require_token(token)])
    app.router.add_routes(routes(registry, scrapes, api, health, readiness, demo=demo))
    # Silence aiohttp: it logs any header line that it cannot parse, which could hold the token.
    silent = logging.getLogger(__name__)
    silent.disabled = True
    runner = web.AppRunner(app, access_log=None, logger=silent, shutdown_timeout=1)
    await runner.setup()
    try:
        await _listen(runner, address)
        hosts.on_loopback = all(ip_address(at[0]).is_loopback for at in runner.addresses)
        if not token and not hosts.on_loopback:
            log(logging.WARNING, f"anyone who reaches {address} can read the risk; set http_token")
        yield
    finally:
        await runner.cleanup()
        scrapes.shutdown(wait=False, cancel_futures=True)


async def _listen(runner: web.AppRunner, address: Address) -> None:
    try:
        await web.TCPSite(runner, address.host, address.port).start()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise UserError(
            f"cannot listen on {address}: {cause}; choose another address with --http"
        ) from None
