"""A reverse proxy that serves a worker under /risk, and nothing else."""

import threading
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.harness.servers import free_addresses
from varstream.settings.addresses import Address


@contextmanager
def proxy(upstream):
    class Forward(BaseHTTPRequestHandler):
        def do_GET(self):
            if not self.path.startswith("/risk"):
                self.send_error(404)
                return
            connection = HTTPConnection(*Address.parse(upstream))
            connection.request("GET", self.path.removeprefix("/risk") or "/")
            with connection.getresponse() as response, suppress(ConnectionError):
                self.send_response_only(response.status)
                for header in response.getheaders():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(response.read())
            connection.close()

    (address,) = free_addresses(1)
    with ThreadingHTTPServer(Address.parse(address), Forward) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield address
        finally:
            server.shutdown()
