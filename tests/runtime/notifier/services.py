"""Servers on loopback that refuse what each service's documentation says that it refuses.

Apprise's own plugins write the requests. Only the address that they go to is changed.
"""

import email
import email.policy
import json
import threading
from collections.abc import Callable
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler
from socketserver import StreamRequestHandler, TCPServer
from typing import NamedTuple
from urllib.parse import parse_qs

from markdown_it import MarkdownIt


class RefusedError(Exception):
    pass


def within(limit, text):
    """No service says what it counts as a character, so these count the most that it could."""
    if not 0 < len(text.encode()) <= limit:
        raise RefusedError
    return text


def pagerduty(request):
    """Events API v2, "Send an Alert Event": a summary has at most 1,024 characters."""
    event = json.loads(request)["payload"]
    if event["severity"] not in ("critical", "error", "warning", "info"):
        raise RefusedError
    return within(1024, event["summary"])


def slack(request):
    """Block Kit: a header has at most 150 characters, a section 3,000. Text is cut at 40,000."""
    (attachment,) = json.loads(request)["attachments"]
    if "blocks" in attachment:
        header, section = (block["text"]["text"] for block in attachment["blocks"][:2])
        text = f"{within(150, header)}\n{within(3000, section)}"
    else:
        text = within(40_000, f"{attachment['title']}\n{attachment['text']}")
    if "<" in text:  # which would start a mention or a link
        raise RefusedError
    return text.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")


def teams(request):
    """ "Create an Incoming Webhook": 28 KB. "Format cards": only a blank line breaks a line."""
    card = json.loads(within(28_000, request.decode()))["attachments"][0]["content"]
    if card["msteams"].get("entities"):  # mentions
        raise RefusedError
    markdown = "\n\n".join(block["text"] for block in card["body"] if "text" in block)
    return "\n".join(
        "".join(part.content if part.type == "text" else " " for part in paragraph.children)
        for paragraph in MarkdownIt().parse(markdown)
        if paragraph.type == "inline"
    )


def discord(request):
    """ "Execute Webhook": the content has at most 2,000 characters."""
    return within(2000, json.loads(request)["content"])


def text_message(request):
    """One SMS holds 160 characters."""
    return within(160, parse_qs(request.decode())["Body"][0])


class Service(NamedTuple):
    url: str
    read: Callable[[bytes], str]
    """Returns the text that a person would see, or raises `RefusedError`."""


_SLACK = "slack://T0000000/B0000000/token000000000000000000"
_DISCORD = f"discord://{'1' * 18}/{'t' * 64}"
SERVICES = {
    "pagerduty": Service(f"pagerduty://{'a' * 32}@{'b' * 32}", pagerduty),
    "slack": Service(_SLACK, slack),
    "slack blocks": Service(f"{_SLACK}?blocks=yes", slack),
    "teams": Service("workflows://teams.invalid/workflow/signature", teams),
    "discord": Service(_DISCORD, discord),
    "discord ping": Service(f"{_DISCORD}?ping=<@%26{'2' * 18}>", discord),
    "sms": Service(f"twilio://AC{'a' * 32}:{'b' * 32}@15555550100/15555550101", text_message),
}


@contextmanager
def _serving(handler):
    with TCPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


def http_server(readers, shown):
    """Read each request with the next of `readers`, and add its text to `shown`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            try:
                shown.append(next(readers)(self.rfile.read(int(self.headers["content-length"]))))
                self.send_response(200)
            except RefusedError:
                self.send_response(400)
            self.end_headers()
            self.wfile.write(b"ok")

        def log_message(self, *_):
            pass

    return _serving(Handler)


def mail_server(received):
    """RFC 5322, 2.1.1: a line has at most 998 characters."""

    class Handler(StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            for command in self.rfile:
                self.wfile.write(self._message() if command.upper() == b"DATA\r\n" else b"250\r\n")

        def _message(self):
            self.wfile.write(b"354 go on\r\n")
            lines = list(iter(self.rfile.readline, b".\r\n"))
            if any(len(line) > 1000 or not line.isascii() for line in lines):
                return b"554 refused\r\n"
            received.append(email.message_from_bytes(b"".join(lines), policy=email.policy.default))
            return b"250\r\n"

    return _serving(Handler)
