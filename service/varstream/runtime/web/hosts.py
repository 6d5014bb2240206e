"""Refusing requests that name another host, as a defence against DNS rebinding.

A web page can make its own name lead to 127.0.0.1, and the browser then lets it read whatever
answers there. Its requests still carry that name in the Host header.
"""

import logging
from collections.abc import Sequence
from ipaddress import ip_address

from aiohttp import web
from aiohttp.typedefs import Handler

from varstream.runtime.logs import log
from varstream.runtime.web.api import problem
from varstream.settings.addresses import Address, host_pattern
from varstream.stages.config.name_patterns import matches


class HostCheck:
    def __init__(self, address: Address, allowed: Sequence[str]) -> None:
        self.on_loopback = True
        """Whether the server listens on loopback alone. Only binding it shows that it does not."""
        self._is_configured = bool(allowed)
        self._names = ["localhost", "*.localhost", host_pattern(address.host), *allowed]
        self._has_warned = False

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        # A browser always sends the header. Health checks over HTTP/1.0 may not.
        header = request.headers.get("Host")
        if header is None or self._allows(header):
            return await handler(request)
        cause = f"the host {header[:260]!r} is not served; if it is yours, add it to http_hosts"
        if not self._has_warned:  # once, or a web page could fill the log
            self._has_warned = True
            log(logging.WARNING, f"a request was refused: {cause}")
        return problem(403, cause)

    def _allows(self, header: str) -> bool:
        if not (self.on_loopback or self._is_configured):
            return True
        try:
            host = host_pattern(Address.parse(header, usual_port=80).host)
        except ValueError:
            return False
        try:
            # Rebinding needs a name. Probes and scrapes ask a pod by its IP address.
            is_own_address = ip_address(host).is_loopback or not self.on_loopback
        except ValueError:
            is_own_address = False
        return is_own_address or matches(host, self._names)
