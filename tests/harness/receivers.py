"""A web server on loopback that stands where a user's hook would."""

import base64
import datetime as dt
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from standardwebhooks import Webhook

from tests.harness.servers import free_addresses
from varstream.settings.addresses import Address

SECRET = "whsec_" + base64.b64encode(b"a signing key of thirty-two byte").decode()


class Call(NamedTuple):
    headers: dict
    body: bytes
    status: int | None
    at: float


class Receiver:
    """`answers[path]` is a status, or a status and headers; None hangs. The default is 204."""

    def __init__(self):
        (self.address,) = free_addresses(1)
        self.answers, self._calls, self._closing = {}, [], threading.Event()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                receiver._answer(self)

            do_GET = do_POST  # noqa: N815 - where a redirect that is followed would arrive

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(Address.parse(self.address), Handler)
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def _answer(self, request):
        body = request.rfile.read(int(request.headers.get("content-length", 0)))
        if len(body) < int(request.headers.get("content-length", 0)):
            return  # its sender was killed
        answer = self.answers.get(request.path, 204)
        status, headers = answer if isinstance(answer, tuple) else (answer, {})
        call = Call(dict(request.headers), body, status, time.monotonic())
        self._calls.append((request.path, call))
        if status is None:
            self._closing.wait()
            return
        request.send_response(status)
        for name, value in headers.items():
            request.send_header(name, value)
        request.end_headers()

    def close(self):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def webhook(self, name, **settings):
        """Return the settings of a hook that calls `/<name>`."""
        settings = {"webhook": f"http://{self.address}/{name}", "secret": SECRET, **settings}
        return {f"hooks.{name}.{key}": value for key, value in settings.items()}

    def chat(self, name, **settings):
        settings = {"apprise": f"json://{self.address}/{name}", **settings}
        return {f"hooks.{name}.{key}": value for key, value in settings.items()}

    def calls(self, name):
        return [call for path, call in self._calls if path == f"/{name}"]

    def alerts(self, name, verify=True):
        """Return the alerts that a webhook took, as the specification's library verifies them."""
        taken = [call for call in self.calls(name) if call.status == 204]
        if not verify:  # it refuses what was signed over five minutes ago
            return [json.loads(call.body)["data"] for call in taken]
        return [Webhook(SECRET).verify(call.body, call.headers)["data"] for call in taken]

    def notes(self, name):
        return [json.loads(call.body) for call in self.calls(name) if call.status == 204]


def alert(instrument="A", days_ago=0, **fields):
    day = dt.datetime.now(dt.UTC).date() - dt.timedelta(days=days_ago)
    message = {
        "kind": "zone_changed",
        "severity": "critical",
        "source": "varstream",
        "instrument": instrument,
        "date": day.isoformat(),
        "revision": 0,
        "summary": f"{instrument} went from yellow to red",
        "model": "ewma-normal",
        "confidence": 0.99,
        "realized": -0.05,
        "var": 0.02,
        "window": 250,
        "exceptions": 10,
        "zone": "red",
        "previous_zone": "yellow",
    } | fields
    parts = ("source", "instrument", "date", "revision", "model", "confidence", "kind")
    return {"id": "/".join(str(message[part]) for part in parts), **message}
