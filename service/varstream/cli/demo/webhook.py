"""The demo's stand-in for a pager: a webhook on loopback that checks signatures."""

import asyncio
import base64
import hmac
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import orjson
from aiohttp import web

from varstream.runtime.notifier.senders.webhook import signature
from varstream.settings.addresses import Address
from varstream.settings.hooks import Hook


class Pager:
    def __init__(self, address: str) -> None:
        self._address, self._key = address, secrets.token_bytes(32)
        self.alerts: dict[str, dict[str, Any]] = {}
        """By idempotency key."""

    def hook(self, confidence: float) -> Hook:
        """Return a hook for every move into the red zone at this confidence, however old."""
        return Hook.model_validate(
            {
                "webhook": f"http://{self._address}/",
                "secret": f"whsec_{base64.b64encode(self._key).decode()}",
                "kind": "zone_changed",
                "severity": "critical",
                "confidence": confidence,
                "max_age": float("inf"),
            }
        )

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        runner = web.ServerRunner(web.Server(self._receive, access_log=None), shutdown_timeout=1)
        await runner.setup()
        try:
            await web.TCPSite(runner, *Address.parse(self._address)).start()
            yield
        finally:
            await runner.cleanup()

    async def wait_for(self, alerts: int) -> None:
        while len(self.alerts) < alerts:
            await asyncio.sleep(0.05)

    async def _receive(self, request: web.BaseRequest) -> web.Response:
        identity, timestamp, given = (
            request.headers.get(f"webhook-{name}", "") for name in ("id", "timestamp", "signature")
        )
        body = await request.read()
        expected = signature(self._key, identity, timestamp, body)
        if not hmac.compare_digest(given.encode(errors="replace"), expected.encode()):
            return web.Response(status=401)
        self.alerts[identity] = orjson.loads(body)["data"]
        return web.Response(status=204)
