"""Chat, paging and e-mail, through Apprise."""

import asyncio
import logging
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple, get_args

import orjson

from varstream.errors import UserError
from varstream.messages.alerts import Severity
from varstream.runtime.notifier.senders.base import SendError

_MOST_LINES = 15  # alerts listed in a digest; about what fits in Discord's 2,000 characters
_TYPES = {"info": "info", "warning": "warning", "critical": "failure"}


class ChatMessage(NamedTuple):
    severity: str
    title: str
    body: str


def compose(alerts: Sequence[dict[str, Any]]) -> ChatMessage:
    """Write a message for one alert, or a digest of many with the most severe first.

    Instrument names appear only in the body, never in the title.
    """
    order = get_args(Severity)
    ranked = sorted(alerts, key=lambda alert: -order.index(alert["severity"]))
    severity = ranked[0]["severity"]
    seen: Counter[str] = Counter()

    def occurrence(alert: dict[str, Any]) -> int:
        seen[alert["instrument"]] += 1
        return seen[alert["instrument"]]

    # Every instrument gets a line before any gets a second.
    shown = sorted(ranked, key=occurrence)[:_MOST_LINES]
    lines = [f"{each['date']} {each['summary']}" for each in shown]
    if len(alerts) == 1:
        title = f"varstream: {severity} alert"
        lines.append(f"id: {alerts[0]['id']}")
    else:
        title = f"varstream: {len(alerts):,} alerts"
        counts = Counter(alert["severity"] for alert in ranked)
        instruments = len({alert["instrument"] for alert in alerts})
        summary = ", ".join(f"{count:,} {name}" for name, count in counts.items())
        lines.insert(0, f"{summary}; instruments: {instruments:,}")
        if len(alerts) > _MOST_LINES:
            lines.append(f"and {len(alerts) - _MOST_LINES:,} more, on the alerts topic")
    # Apprise escapes each service's markup but not mentions, so break up any such as @everyone.
    return ChatMessage(severity, title, "\n".join(lines).replace("@", "@\N{ZERO WIDTH SPACE}"))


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
        self._targets: Any = apprise.Apprise(asset=asset)
        if not self._targets.add(url):
            raise UserError(f"hooks.{name}.apprise is not a URL that Apprise knows; see its manual")
        for target in self._targets:
            target.socket_connect_timeout = target.socket_read_timeout = timeout
        self._timeout = timeout

    async def send(self, alerts: Sequence[str]) -> None:
        message = compose([orjson.loads(alert) for alert in alerts])

        def notify() -> bool:
            kind = _TYPES[message.severity]
            return bool(self._targets.notify(message.body, message.title, kind, body_format="text"))

        try:
            accepted = await asyncio.wait_for(_in_own_thread(notify), 2 * self._timeout)
        except TimeoutError:
            raise SendError(f"no answer within {2 * self._timeout:g} s") from None
        if not accepted:
            raise SendError("the service refused the message, or could not be reached")

    async def aclose(self) -> None:
        pass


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
