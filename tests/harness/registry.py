"""Schema registries on loopback: Apicurio, and a stand-in that can also fail on request."""

import base64
import json
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

from tests.harness.servers import Server, free_addresses
from varstream.settings.addresses import Address

APICURIO = Path(__file__).parents[2] / "build" / "apicurio" / "registry-runner.jar"


def apicurio(directory):
    """It keeps its schemas in memory. Its `url` is that of its Confluent-compatible API."""
    if not APICURIO.exists():
        pytest.fail("this needs the registry that `make test-extended` builds")
    (address,) = free_addresses(1)
    host, port = Address.parse(address)
    options = [f"-Dquarkus.http.host={host}", f"-Dquarkus.http.port={port}"]
    command = ["java", "-Xmx512m", "-XX:TieredStopAtLevel=1", *options, "-jar", APICURIO]
    server = Server(command, address, directory)
    server.url = f"http://{address}/apis/ccompat/v6"
    return server


class StandInRegistry:
    """The routes of Confluent's API that register a schema and give it back.

    While `failure` is a status and a body, that is the answer to everything. `hidden` has the ids
    that it claims not to know.
    """

    def __init__(self, login=None, tls=None):
        (address,) = free_addresses(1)
        self.url = f"{'https' if tls else 'http'}://{address}"
        self.login, self.failure, self.hidden = login, None, set()
        self.requests, self._schemas = [], []
        registry = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                sent = self.rfile.read(int(self.headers.get("content-length", 0)))
                status, answer = registry._answer(self, json.loads(sent or "null"))
                body = answer if isinstance(answer, bytes) else json.dumps(answer).encode()
                self.send_response(status)
                self.send_header("content-length", len(body))
                self.end_headers()
                self.wfile.write(body)

            do_POST = do_GET  # noqa: N815

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(Address.parse(address), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def _answer(self, request, sent):
        self.requests.append(path := urlsplit(request.path).path)
        if self.failure:
            return self.failure
        basic = self.login and f"Basic {base64.b64encode(self.login.encode()).decode()}"
        if basic and request.headers.get("authorization") != basic:
            return 401, {"error_code": 401, "message": "Unauthorized"}
        match [*map(unquote, path.split("/")[1:])]:
            case ["subjects", subject, "versions"] if sent:
                return 200, self._find(subject=subject, **sent) or self._add(subject, sent)
            case ["subjects", subject] if sent:
                found = self._find(subject=subject, schema=sent["schema"])
            case ["subjects", subject, "versions", version]:
                found = self._find(subject=subject, version=int(version))
            case ["schemas", "ids", number]:
                found = self._find(id=int(number))
            case ["schemas", "guids", guid]:
                found = self._find(guid=guid)
            case _:
                return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}
        if found and found["id"] not in self.hidden:
            return 200, found
        return 404, {"error_code": 40403, "message": "Schema not found"}

    def _find(self, **wanted):
        return next((each for each in self._schemas if wanted.items() <= each.items()), None)

    def _add(self, subject, sent):
        number = len(self._schemas) + 1
        version = 1 + sum(each["subject"] == subject for each in self._schemas)
        place = {"id": number, "guid": str(uuid.UUID(int=number)), "version": version}
        self._schemas.append(sent | place | {"subject": subject})
        return self._schemas[-1]

    def close(self):
        self._server.shutdown()
        self._server.server_close()
