"""Lets a browser on this machine reach a port inside the lab."""

from __future__ import annotations

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mininet_topos.lab.namespaces import machine_network


@contextmanager
def forwarded(address: str) -> Iterator[str]:
    """Gives a free HOST:PORT on the machine's own loopback that leads to `address` in the lab."""
    host, port = address.split(":")
    with machine_network():
        listener = socket.create_server(("127.0.0.1", 0))

    def accept() -> None:
        with suppress(OSError):
            while True:
                outside, _ = listener.accept()
                threading.Thread(target=_relay, args=(outside, (host, int(port))), daemon=True).start()

    with listener:
        threading.Thread(target=accept, daemon=True).start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"


def _relay(outside: socket.socket, address: tuple[str, int]) -> None:
    with outside, suppress(OSError), socket.create_connection(address) as inside:
        requests = threading.Thread(target=_copy, args=(outside, inside), daemon=True)
        requests.start()
        _copy(inside, outside)
        requests.join()


def _copy(source: socket.socket, sink: socket.socket) -> None:
    with suppress(OSError):
        while data := source.recv(1 << 16):
            sink.sendall(data)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_WR)
