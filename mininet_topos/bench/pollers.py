"""Clients that poll the API flat out. They have their own process, to keep off the emulator's interpreter."""

from __future__ import annotations

import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http import HTTPStatus
from http.client import HTTPConnection
from itertools import cycle, islice

from mininet_topos.lab.errors import LabError

ROUTES = (
    *(f"/api/v1/{view}" for view in ("status", "links", "tiesets", "switches", "hosts", "events")),
    "/metrics",
)


class Pollers:
    """Each client keeps to one route. They are idle outside `polling`."""

    def __init__(self, address: str, clients: int) -> None:
        command = [sys.executable, "-m", __name__, address, str(clients)]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        self.rates: list[float] = []  # answers a second, in each spell of polling

    def __enter__(self) -> Pollers:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.communicate()

    @contextmanager
    def polling(self) -> Iterator[None]:
        self._toggle()
        yield
        self.rates.append(self._toggle())

    def _toggle(self) -> float:
        assert self._process.stdin
        assert self._process.stdout
        try:
            self._process.stdin.write(b"\n")
            return float(self._process.stdout.readline())
        except (OSError, ValueError):
            raise LabError("a polling client was not answered") from None


def _poll(address: str, route: str, stop: threading.Event, answers: list[str]) -> None:
    try:
        with closing(HTTPConnection(address, timeout=30)) as connection:
            while not stop.is_set():
                connection.request("GET", route)
                response = connection.getresponse()
                response.read()
                if response.status != HTTPStatus.OK:
                    raise LabError(f"status {response.status}")
                answers.append(route)
    except Exception as error:  # with a client missing, the load would not be what is claimed
        print(f"GET {route}: {error}", file=sys.stderr, flush=True)
        os._exit(1)


def _main(address: str, clients: int) -> None:
    """One line of input starts them, and the next stops them. Each is answered with a rate."""
    while sys.stdin.readline():
        stop, answers = threading.Event(), list[str]()
        threads = [
            threading.Thread(target=_poll, args=(address, route, stop, answers), daemon=True)
            for route in islice(cycle(ROUTES), clients)
        ]
        began = time.monotonic()
        for thread in threads:
            thread.start()
        print(0, flush=True)
        sys.stdin.readline()
        rate = len(answers) / (time.monotonic() - began)
        stop.set()
        for thread in threads:
            thread.join()
        print(rate, flush=True)


if __name__ == "__main__":
    _main(sys.argv[1], int(sys.argv[2]))
