"""The real controller, outside the lab: on free loopback ports, with its files in a temporary folder."""

from __future__ import annotations

import os
import socket
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mininet_topos.lab.controller import Controller, Place

__all__ = ["local_controller"]

# No namespace tidies up here. This shell does, when its input ends: however we end, even by `kill -9`.
_JANITOR = 'while read -r line; do pid=$line; done; [ -z "$pid" ] || kill -9 "$pid"; rm -rf -- "$1"'


@contextmanager
def local_controller(
    launcher: str = "tieset", config: Mapping[str, Any] | None = None
) -> Iterator[Controller]:
    with local_place() as place, Controller(launcher, config, place=place) as controller:
        yield controller


@contextmanager
def local_place() -> Iterator[Place]:
    directory = Path(tempfile.mkdtemp(prefix="tieset-"))
    with subprocess.Popen(
        ["/bin/sh", "-c", _JANITOR, "sh", directory],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={"PATH": os.defpath},
        bufsize=0,
        start_new_session=True,
    ) as janitor:

        def note_process(pid: int | None) -> None:
            assert janitor.stdin
            janitor.stdin.write(f"{pid or ''}\n".encode())

        with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
            openflow, api = (f"127.0.0.1:{each.getsockname()[1]}" for each in (one, other))
        yield Place(directory, openflow, api, note_process)
