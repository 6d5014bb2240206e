"""A web page can point its own name at 127.0.0.1 (DNS rebinding), but cannot hide that name."""

import asyncio
import json
import re

import pytest
from aiohttp import web
from prometheus_client import CollectorRegistry

from tests.harness.servers import free_addresses
from varstream.errors import UserError
from varstream.runtime.web.api import Api
from varstream.runtime.web.server import routes, serve_http
from varstream.settings.addresses import Address
from varstream.settings.service import load_settings


def answers(requests, listen="127.0.0.1", **settings):
    """Start a server, and return the status and body for each pair of a request and its Host."""
    port = Address.parse(*free_addresses(1)).port

    async def ask(request, host):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        header = "" if host is None else f"Host: {host}\r\n"
        writer.write(f"{request} HTTP/1.0\r\n{header}\r\n".encode())
        head, _, body = (await reader.read()).decode().partition("\r\n\r\n")
        writer.close()
        return int(head.split()[1]), body

    async def main():
        loaded = load_settings(http=f"{listen}:{port}", **settings)
        async with serve_http(loaded, CollectorRegistry(), Api(), list, list):
            return [await ask(*each) for each in requests]

    return asyncio.run(main())


def served(hosts, **settings):
    """Return those of the hosts that are answered. The others must be refused as foreign."""
    found = answers([("GET /healthz", host) for host in hosts], **settings)
    assert {status for status, _ in found} <= {200, 403}
    return [host for host, (status, _) in zip(hosts, found, strict=True) if status == 200]


@pytest.fixture
def as_if_on_every_address(monkeypatch):
    """The server still listens on loopback alone, but is told that it is bound to 0.0.0.0."""
    monkeypatch.setattr(web.AppRunner, "addresses", [("0.0.0.0", 9464)])


@pytest.mark.parametrize("token", [None, "sesame"])
def test_every_route_refuses_a_foreign_host_and_names_the_setting(token):
    paths = [re.sub(r"{.*?}", "A", route.path) for route in routes(None, None, Api(), list, list)]
    requests = [f"GET {path}" for path in paths] + ["GET /nowhere", "POST /", "OPTIONS /v1/alerts"]
    assert len(paths) > 8
    for status, body in answers([(r, "other.example:9464") for r in requests], http_token=token):
        assert status == 403
        assert re.search("other.example.* http_hosts", json.loads(body)["error"])


def test_this_machines_names_are_served_on_any_port():
    own = ["127.0.0.1:9464", "127.0.0.2", "[::1]:8000", "localhost", "LocalHost.:1", "a.localhost"]
    own.append(None)  # a load balancer's check over HTTP/1.0; a browser always sends a Host
    foreign = [
        *("localhost.other.example", "127.0.0.1.other.example", "notlocalhost", "192.0.2.1"),
        *("localhost@other.example", "other.example@localhost", "localhost:1.other.example"),
        *("other.example/.localhost", "[::1", "[::1].other.example", "日経.example", ""),
    ]
    assert served(own + foreign) == own


def test_a_name_that_leads_to_loopback_is_loopback():
    assert served(["localhost", "other.example"], listen="localhost") == ["localhost"]


def test_a_proxys_names_are_served(monkeypatch):
    monkeypatch.setenv("VARSTREAM_HTTP_HOSTS", "Risk.Example.,*.desk.example,192.0.2.1,2001:db8::1")
    own = ["risk.example:443", "fx.desk.example", "192.0.2.1", "[2001:DB8::1]:80", "localhost"]
    assert served([*own, "desk.example", "risk.example.other.example", "192.0.2.2"]) == own


def test_a_star_turns_the_check_off():
    assert served(["other.example"], http_hosts="*") == ["other.example"]


@pytest.mark.usefixtures("as_if_on_every_address")
def test_another_address_serves_any_host():
    hosts = ["varstream.risk.svc:9464", "192.0.2.1:9464", "not a name"]
    assert served(hosts) == hosts


@pytest.mark.usefixtures("as_if_on_every_address")
def test_another_address_with_names_serves_those_and_the_probes_of_a_pod():
    own = ["varstream:9464", "localhost:9464", "192.0.2.1:9464", "[2001:db8::1]:9464"]
    assert served([*own, "other.example"], http_hosts="varstream") == own


def test_only_the_first_refusal_is_logged(caplog):
    served(["first.example", "second.example"])
    (record,) = [each for each in caplog.records if "http_hosts" in each.getMessage()]
    assert "first.example" in record.getMessage()


@pytest.mark.parametrize("name", ["https://risk.example", "risk.example:443", "risk.example/v1"])
def test_a_url_or_port_in_the_setting_is_explained(name):
    with pytest.raises(UserError, match=r"http_hosts.*without a scheme, port or path"):
        load_settings(http_hosts=name)
