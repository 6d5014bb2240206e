"""A proxy before Redis that can lose the reply to a commit which Redis has applied.

A new `target` counts for new connections only, as with a DNS name or a Kubernetes service.
"""

import socket
import threading
from contextlib import suppress

from tests.harness.servers import free_addresses
from varstream.settings.addresses import Address


class LossyProxy:
    def __init__(self, target):
        (self.address,), self.target = free_addresses(1), target
        self.to_lose = self.lost = 0
        self._listener = socket.create_server(Address.parse(self.address))
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client):
        target = Address.parse(self.target)
        with client, suppress(OSError), socket.create_connection(target) as server:
            committing = threading.Event()
            threading.Thread(
                target=self._ask, args=[client, server, committing], daemon=True
            ).start()
            while reply := server.recv(1 << 16):
                written = reply.count(b":1\r\n")  # one reply answers several partitions' commits
                if committing.is_set() and written and self.lost < self.to_lose:
                    self.lost += written
                    break
                committing.clear()
                client.sendall(reply)
            client.shutdown(socket.SHUT_RDWR)

    def _ask(self, client, server, committing):
        with suppress(OSError):
            while request := client.recv(1 << 16):
                if b"EVALSHA" in request and b":position" in request:
                    committing.set()
                server.sendall(request)
            server.shutdown(socket.SHUT_RDWR)
