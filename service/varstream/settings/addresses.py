"""Parsing server addresses. Errors never quote the input, because it may contain a password."""

import re
from contextlib import suppress
from ipaddress import ip_address
from typing import NamedTuple, Self
from urllib.parse import unquote, urlsplit

_REDIS_SCHEME = re.compile(r"(?P<single>rediss?)(\+(?P<layout>sentinel|cluster))?")
_REDIS_FORMS = {
    None: "redis://127.0.0.1:6379/0",
    "sentinel": "redis+sentinel://HOST:26379,HOST:26379/SERVICE/0",
    "cluster": "redis+cluster://HOST:6379,HOST:6379",
}


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, usual_port: int | None = None) -> Self:
        match = re.fullmatch(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+))(?::(\d{1,5}))?", text.strip())
        port = int(match[3] or usual_port or 0) if match else 0
        if not match or not 0 < port < 65536:
            raise ValueError("write it as HOST:PORT, with a port from 1 to 65535")
        return cls(match[1] or match[2], port)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def host_pattern(text: str) -> str:
    """Return a host's name or IP address in one spelling. A `*` in a name stands for any text.

    >>> host_pattern("*.Risk.Example."), host_pattern("[0:0::1]")
    ('*.risk.example', '::1')
    """
    with suppress(ValueError):
        return str(ip_address(text.removeprefix("[").removesuffix("]")))
    if not re.fullmatch(r"[\w.*-]+", text):
        raise ValueError("write a name such as risk.example.com, without a scheme, port or path")
    return text.lower().removesuffix(".")


class RedisUrl(NamedTuple):
    layout: str | None = None
    """`sentinel`, `cluster`, or None for one server."""
    tls: bool = False
    nodes: tuple[Address, ...] = ()
    socket: str | None = None
    service: str = ""
    database: int = 0
    username: str | None = None
    password: str | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        """
        >>> url = RedisUrl.parse("rediss+sentinel://me:p%40ss@a,b:7000/risk/2")
        >>> str(url), url.tls, url.service, url.database, url.password
        ('a:26379,b:7000', True, 'risk', 2, 'p@ss')
        """
        scheme, _, rest = text.partition("://")
        match = _REDIS_SCHEME.fullmatch(scheme)
        layout = match["layout"] if match else None
        try:
            login, _, place = rest.rpartition("@")
            if "/" in login or "?" in place or not (match or scheme == "unix"):
                raise ValueError
            username, _, password = (unquote(part) or None for part in login.partition(":"))
            if not match:
                return cls(socket=urlsplit(f"//{place}").path, username=username, password=password)
            hosts, *path = place.rstrip("/").split("/")
            service = path.pop(0) if layout == "sentinel" else ""
            (database,) = map(int, path or ["0"])
            port = 26379 if service else 6379
            nodes = tuple(Address.parse(host, port) for host in hosts.split(","))
            if (len(nodes) > 1 and not layout) or (database and layout == "cluster"):
                raise ValueError
        except (IndexError, ValueError):
            form = f"such as {_REDIS_FORMS[layout]}, with any password percent-encoded"
            raise ValueError(f"write it as a URL, {form}") from None
        tls = match["single"] == "rediss"
        return cls(layout, tls, nodes, None, unquote(service), database, username, password)

    def __str__(self) -> str:
        return self.socket or ",".join(map(str, self.nodes))

    def __repr__(self) -> str:
        return f"RedisUrl({self})"
