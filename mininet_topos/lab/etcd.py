"""A private etcd cluster on loopback."""

from __future__ import annotations

import shutil
import signal
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress

from mininet_topos.lab.commands import spawn
from mininet_topos.lab.controller import Place
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.config import Config
from tieset_ctrl.config.model import EtcdConfig
from tieset_ctrl.errors import Unavailable, UserError
from tieset_ctrl.store.opening import open_store


def missing_etcd() -> str | None:
    return None if shutil.which("etcd") else "etcd is not installed: Debian's package is etcd-server"


class Etcd:
    """Each member takes the two ports of a place. With `tls`, one certificate serves it and its clients."""

    def __init__(self, places: Sequence[Place], tls: EtcdConfig | None = None) -> None:
        if reason := missing_etcd():
            raise UserError(reason)
        self.members = range(len(places))
        self._places = places
        self._tls = tls
        self._processes: dict[int, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> Etcd:
        try:
            self.start(*self.members)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.kill(*self._processes)

    def url(self, cluster: str) -> str:
        return f"etcd://{','.join(place.api for place in self._places)}/{cluster}"

    def start(self, *members: int) -> None:
        """Returns once the cluster answers."""
        for member in members:
            place = self._places[member]
            self._processes[member] = spawn(self._command(member), place.directory / "log")
            place.note_process(self._processes[member].pid)
        wait_for("etcd to answer", self._answers)

    def kill(self, *members: int) -> None:
        for member in members:
            process = self._processes.pop(member)
            process.kill()
            self._places[member].note_process(None)
            process.wait()

    @contextmanager
    def paused(self, *members: int) -> Iterator[None]:
        for member in members:
            self._processes[member].send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            for member in members:
                self._processes[member].send_signal(signal.SIGCONT)

    def _answers(self) -> bool:
        config = Config(state=self.url("probe"), etcd=self._tls or EtcdConfig())
        with closing(open_store(config)) as store, suppress(Unavailable):
            store.read()
            return True
        return False

    def options(self, member: int) -> dict[str, object]:
        place, tls = self._places[member], self._tls
        clients, peers = f"{'https' if tls else 'http'}://{place.api}", f"http://{place.openflow}"
        options: dict[str, object] = {
            "name": f"m{member}",
            "data-dir": str(place.directory / "data"),
            "listen-client-urls": clients,
            "advertise-client-urls": clients,
            "listen-peer-urls": peers,
            "initial-advertise-peer-urls": peers,
            "initial-cluster": ",".join(
                f"m{n}=http://{each.openflow}" for n, each in enumerate(self._places)
            ),
        }
        if tls:
            options |= {"cert-file": tls.certificate, "key-file": tls.key, "trusted-ca-file": tls.ca}
            options["client-cert-auth"] = True
        return options

    def _command(self, member: int) -> list[str]:
        return ["etcd", *(f"--{name}={value}" for name, value in self.options(member).items())]
