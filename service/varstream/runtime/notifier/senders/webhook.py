"""A JSON webhook, signed as the Standard Webhooks specification 1.0 says."""

import base64
import datetime as dt
import errno
import hmac
import string
import time
from collections.abc import Sequence
from contextlib import suppress
from email.utils import parsedate_to_datetime
from urllib.parse import quote

import aiohttp
import orjson
from yarl import URL

from varstream.errors import UserError
from varstream.runtime.notifier.senders.base import SendError

_FEWEST_KEY_BYTES = 24
_UNESCAPED = string.punctuation.replace("%", "")


class Webhook:
    digests = False

    def __init__(self, name: str, url: str, secret: str, timeout: float) -> None:
        self._url, self._key = _checked_url(name, url), signing_key(name, secret)
        self._timeout = timeout
        self._session: aiohttp.ClientSession | None = None

    async def send(self, alerts: Sequence[str]) -> None:
        (text,) = alerts
        alert = orjson.loads(text)
        event = {"type": f"alert.{alert['kind']}", "timestamp": f"{alert['date']}T00:00:00Z"}
        body = orjson.dumps({**event, "data": orjson.Fragment(text)})
        message_id, now = quote(alert["id"], safe=_UNESCAPED), str(int(time.time()))
        headers = {
            "content-type": "application/json",
            "user-agent": "varstream",
            "webhook-id": message_id,
            "webhook-timestamp": now,
            "webhook-signature": signature(self._key, message_id, now, body),
        }
        self._session = self._session or aiohttp.ClientSession(
            timeout=aiohttp.ClientTimeout(total=self._timeout), cookie_jar=aiohttp.DummyCookieJar()
        )
        try:
            request = self._session.post(
                self._url, data=body, headers=headers, allow_redirects=False
            )
            async with request as response:
                status, wait = response.status, response.headers.get("Retry-After", "")
        except TimeoutError:
            raise SendError(f"no answer within {self._timeout:g} s") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            # The error's own text can hold the URL.
            refused = getattr(error, "errno", None) == errno.ECONNREFUSED
            cause = "the connection was refused" if refused else type(error).__name__
            raise SendError(f"the request failed: {cause}") from None
        if not 200 <= status < 300:
            hint = ", and redirects are not followed" if 300 <= status < 400 else ""
            raise SendError(f"it answered HTTP {status}{hint}", retry_after(wait))

    async def aclose(self) -> None:
        if self._session:
            await self._session.close()


def signature(key: bytes, message_id: str, timestamp: str, body: bytes) -> str:
    digest = hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return f"v1,{base64.b64encode(digest).decode()}"


def signing_key(name: str, secret: str) -> bytes:
    with suppress(ValueError):
        text = secret.removeprefix("whsec_").rstrip("=")
        key = base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
        if len(key) >= _FEWEST_KEY_BYTES:
            return key
    raise UserError(
        f"hooks.{name}.secret must be whsec_ and {_FEWEST_KEY_BYTES} or more bytes in base64; "
        "make one with: echo whsec_$(openssl rand -base64 32)"
    )


def retry_after(header: str) -> float:
    """Return the delay in seconds from a Retry-After header, which holds seconds or a date.

    >>> retry_after("120"), retry_after("Wed, 21 Oct 2015 07:28:00 GMT"), retry_after("soon")
    (120.0, 0, 0)
    """
    with suppress(ValueError, TypeError, OverflowError):
        if header.isdecimal():
            return float(header)
        return max((parsedate_to_datetime(header) - dt.datetime.now(dt.UTC)).total_seconds(), 0)
    return 0


def _checked_url(name: str, text: str) -> URL:
    with suppress(ValueError):
        if (url := URL(text)).scheme in ("http", "https") and url.host:
            return url
    raise UserError(f"hooks.{name}.webhook must be a URL that starts with https:// or http://")
