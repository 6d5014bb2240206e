"""A stand-in for a pager: it checks the signature of each webhook, and prints the alert.

Run it as `python3 pager.py PORT`, in the folder that holds `pager.secret`.
"""

import base64
import hmac
import json
import sys
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

KEY = base64.b64decode(Path("pager.secret").read_text().strip().removeprefix("whsec_"))


class Pager(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        signed = f"{self.headers['webhook-id']}.{self.headers['webhook-timestamp']}.".encode()
        expected = b"v1," + base64.b64encode(hmac.digest(KEY, signed + body, "sha256"))
        is_genuine = hmac.compare_digest(
            expected, self.headers.get("webhook-signature", "").encode()
        )
        if is_genuine:
            alert = json.loads(body)["data"]
            print(f"{alert['severity'].upper()}: {alert['summary']}", flush=True)
        self.send_response(204 if is_genuine else 401)
        self.end_headers()

    def log_message(self, *_):
        """Leave the terminal to the alerts."""


with HTTPServer(("127.0.0.1", int(sys.argv[1])), Pager) as server, suppress(KeyboardInterrupt):
    print("Waiting for alerts.", flush=True)
    server.serve_forever()
