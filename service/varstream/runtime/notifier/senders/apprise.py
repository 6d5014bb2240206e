"""Chat, paging and e-mail, through Apprise."""

import asyncio
import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any

import orjson

from varstream.errors import UserError
from varstream.runtime.notifier.senders.base import SendError
from varstream.runtime.notifier.senders.digest import Digest

_TYPES = {"info": "info", "warning": "warning", "critical": "failure"}
_TITLE_MARKUP = len("<b></b><br />\r\n")  # the most that Apprise puts around a title in the body
_SPARE = 0.05  # of a service's limit, for what a URL's options add, such as Discord's `ping`


class Chat:
    digests = True

    def __init__(self, name: str, url: str, timeout: float) -> None:
        try:
            import apprise
        except ImportError:
            raise UserError(
                f"hooks.{name} needs Apprise; install varstream with its `apprise` extra: "
                "pip install '.[apprise]' in its source directory"
            ) from None
        logging.getLogger("apprise").disabled = True  # its logs, and those below, hold the URL
        for library in ("urllib3", "requests_oauthlib", "oauthlib"):
            logging.getLogger(library).setLevel(logging.CRITICAL + 1)
        asset = apprise.AppriseAsset(app_id="varstream", http_redirects=False, async_mode=False)
        services: Any = apprise.Apprise(asset=asset)
        if not services.add(url):
            raise UserError(
                f"hooks.{name}.apprise is not a URL that Apprise knows; "
                "its manual at https://appriseit.com has the form for each service"
            )
        for service in services:
            service.socket_connect_timeout = service.socket_read_timeout = timeout
        # The text may hold several URLs, and each gets a message of its own length.
        self._clients = [apprise.Apprise(service, asset=asset) for service in services]
        self._timeout = timeout

    async def send(self, alerts: Sequence[str]) -> None:
        digest = Digest([orjson.loads(alert) for alert in alerts])

        def notify() -> bool:
            failed = [client for client in self._clients if not _notify(client, digest)]
            return not failed

        try:
            accepted = await asyncio.wait_for(_in_own_thread(notify), 2 * self._timeout)
        except TimeoutError:
            raise SendError(f"no answer within {2 * self._timeout:g} s") from None
        if not accepted:
            raise SendError("the service refused the message, or could not be reached")

    async def aclose(self) -> None:
        pass


def _notify(client: Any, digest: Digest) -> bool:
    (service,) = client
    # In Markdown, as Teams reads it, only a blank line starts a new line.
    newline = "\n\n" if service.resolve_format("text") == "markdown" else "\n"
    body = digest.body(partial(_fits, service, digest.title), newline)
    return bool(client.notify(body, digest.title, _TYPES[digest.severity], body_format="text"))


def _fits(service: Any, title: str, body: str) -> bool:
    """Whether a message is within the limits that Apprise lists for a service.

    Apprise itself sends one that is too long, or with `overflow` cuts it anywhere or makes several
    pages of it. The size is taken after escaping, and in bytes of UTF-8, which are never fewer than
    what a service counts as characters.
    """
    from apprise.conversion import convert_between

    markup = service.resolve_format("text")
    title_in_body = service.title_maxlen <= 0 or service.overflow_amalgamate_title
    text = f"{title}\n{body}" if title_in_body else body
    if 0 < service.body_max_line_count <= text.count("\n"):
        return False
    escaped = convert_between("text", markup, text)  # type: ignore[no-untyped-call]
    # The service measures what is sent, and `overflow` the step before, which can be longer.
    sent = service.dialect_convert(escaped, markup)
    size = max(len(escaped.encode()), len(sent.encode())) + (_TITLE_MARKUP if title_in_body else 0)
    return bool(size <= service.body_maxlen * (1 - _SPARE))


def _in_own_thread(call: Callable[[], bool]) -> asyncio.Future[bool]:
    """Run a call in its own daemon thread. A hung hook would exhaust a pool and block the exit."""
    result: Future[bool] = Future()
    result.set_running_or_notify_cancel()

    def run() -> None:
        try:
            result.set_result(call())
        except Exception:  # noqa: BLE001 - a plugin's error can hold the URL
            result.set_result(False)

    threading.Thread(target=run, daemon=True).start()
    return asyncio.wrap_future(result)
