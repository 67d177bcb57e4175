"""Asks for the status again and again, from a process that the emulated switches cannot hold up."""

from __future__ import annotations

import select
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager

PAUSE_SECONDS = 0.25
FAILED_SECONDS = 10.0  # how long a request is waited for, and what one that fails counts as


@contextmanager
def watching_status(api: str, seconds: list[float]) -> Iterator[None]:
    """Adds how long each answer took during the block. The process ends with its input, however we end."""
    command = [sys.executable, "-I", __file__, f"http://{api}/api/v1/status"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as watcher:
        assert watcher.stdout
        watcher.stdout.readline()
        yield
        seconds += map(float, watcher.communicate()[0].split())


def _time_a_request(opener: urllib.request.OpenerDirector, url: str) -> float:
    began = time.monotonic()
    try:
        with opener.open(url, timeout=FAILED_SECONDS) as response:
            response.read()
    except OSError:
        return FAILED_SECONDS
    return time.monotonic() - began


def _watch(url: str) -> None:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    print("ready", flush=True)
    seconds = [_time_a_request(opener, url)]
    while not select.select([sys.stdin], [], [], PAUSE_SECONDS)[0]:
        seconds.append(_time_a_request(opener, url))
    print(*seconds)


if __name__ == "__main__":
    _watch(sys.argv[1])
