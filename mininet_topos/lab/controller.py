"""The controller as a separate process, seen only through signals and its REST API."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
import urllib.error
import urllib.request
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

import yaml

from mininet_topos.lab.commands import run, spawn
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.namespaces import SCRATCH, require_isolation
from mininet_topos.lab.openvswitch import RUNDIR
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.config import Address
from tieset_ctrl.topology.model import Dpid, End, Link, format_dpid

__all__ = ["OPENFLOW_ADDRESS", "Controller"]

# The usual addresses are always free in a private network, and need no options at Mininet's prompt.
OPENFLOW_ADDRESS = "127.0.0.1:6653"
API_ADDRESS = "127.0.0.1:8080"

_Self = TypeVar("_Self", bound="Controller")
_WITHOUT_PROXY = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Place(NamedTuple):
    """Where a controller keeps its files and listens, and whom to tell which process it is."""

    directory: Path
    openflow: str = OPENFLOW_ADDRESS
    api: str = API_ADDRESS
    note_process: Callable[[int | None], None] = lambda pid: None
    ovs_rundir: Path | None = None  # where it looks for a database; by default, in its own directory

    def arguments(self, launcher: str) -> list[str]:
        if launcher == "ryu-manager":
            host, port = map(str, Address.parse(self.openflow))
            return ["--ofp-listen-host", host, "--ofp-tcp-listen-port", port, "tieset_ctrl.app"]
        return ["run", "--listen", self.openflow]


def place_in_lab(number: int = 0) -> Place:
    """Each number has its own ports. Those of 0 are the usual ones."""
    require_isolation()
    addresses = (Address.parse(text) for text in (OPENFLOW_ADDRESS, API_ADDRESS))
    openflow, api = (f"{host}:{port + number}" for host, port in addresses)
    return Place(Path(tempfile.mkdtemp(prefix="controller-", dir=SCRATCH)), openflow, api, ovs_rundir=RUNDIR)


class AnyNetwork(Protocol):
    """What the lab's network and the emulated one have in common."""

    @property
    def switches(self) -> Collection[Dpid]: ...

    @property
    def links(self) -> Collection[Link]: ...

    @property
    def failed(self) -> Collection[Link]: ...


class Controller:
    """Runs for the length of a `with` block, and keeps its state across `kill` and `start`.

    `launcher` is `tieset` or `ryu-manager`, taken from `scripts` or else from beside this Python.
    With no `place`, it runs in the lab.
    """

    def __init__(
        self,
        launcher: str = "tieset",
        config: Mapping[str, Any] | None = None,
        scripts: Path | None = None,
        place: Place | None = None,
    ) -> None:
        self.place = place = place or place_in_lab()
        self._launcher = launcher
        self._scripts = scripts or Path(sys.executable).parent
        self.log = place.directory / "log"
        self._config = place.directory / "config.yaml"
        self._write_config(config or {})

    def _write_config(self, config: Mapping[str, Any]) -> None:
        own = {"api": {"listen": self.place.api}, "state": str(self.place.directory / "state.db")}
        self._config.write_text(yaml.safe_dump({**own, **config}))

    def reload(self, config: Mapping[str, Any]) -> None:
        before = self.log.read_text().count("reloaded ")
        self._write_config(config)
        self._process.send_signal(signal.SIGHUP)
        wait_for("the reload", lambda: self.log.read_text().count("reloaded ") > before)

    def __enter__(self: _Self) -> _Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        """Returns once the API answers."""
        rundir = self.place.ovs_rundir or self.place.directory  # never that of the machine's own Open vSwitch
        environment = {**os.environ, "TIESET_CONFIG": str(self._config), "OVS_RUNDIR": str(rundir)}
        self._process: subprocess.Popen[bytes] = spawn(
            [self._scripts / self._launcher, *self.place.arguments(self._launcher)], self.log, environment
        )
        try:
            self.place.note_process(self.pid)
            wait_for("the controller's API", self._answers)
        except BaseException:
            self.kill()
            raise

    def send(self, number: signal.Signals) -> None:
        self._process.send_signal(number)

    def stop(self) -> None:
        """It saves its state first. SIGINT would not do, since a background job ignores it."""
        self.send(signal.SIGTERM)
        try:
            self._process.wait(timeout=30)
        finally:
            self.kill()

    def kill(self) -> None:
        """As `kill -9`: no chance to tidy up."""
        self._process.kill()
        self.place.note_process(None)
        self._process.wait()

    def kill_once_saved(self) -> None:
        """Saves are in the background, but a request for a change, even for none, waits for one."""
        dpid = next(each["dpid"] for each in self.get("switches") if each["drain"] is None)
        self.request("DELETE", f"switches/{dpid}/drain")
        self.kill()

    @property
    def pid(self) -> int:
        return self._process.pid

    def peak_megabytes(self) -> float:
        """Its largest resident size, without the API's process."""
        status = Path("/proc", str(self.pid), "status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Freeze the process. Its connections stay open, and the switches are on their own."""
        self.require_running()
        self._process.send_signal(signal.SIGSTOP)
        try:
            os.waitpid(self.pid, os.WUNTRACED)  # its other threads run on until one has taken the signal
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def get(self, route: str) -> Any:
        return self.request("GET", route)

    def request(self, method: str, route: str, body: object = None) -> Any:
        """The JSON at /api/v1/`route`, if the reply has any."""
        request = urllib.request.Request(f"http://{self.place.api}/api/v1/{route}", method=method)
        if body is not None:
            request.data = json.dumps(body).encode()
            request.add_header("Content-Type", "application/json")
        try:
            with _WITHOUT_PROXY.open(request, timeout=10) as response:
                return json.loads(response.read() or "null")
        except urllib.error.HTTPError as error:
            raise LabError(f"{method} {route} failed: {error}: {error.read().decode()}") from error
        except OSError as error:
            self.require_running()
            raise LabError(f"{method} {route} failed: {error}") from error

    def roles(self) -> dict[str, str]:
        """Each link's role, by its id."""
        return {link["id"]: link["role"] for link in self.get("links")}

    def tree(self, network: AnyNetwork) -> list[Link]:
        roles = self.roles()
        return [link for link in network.links if roles.get(link.id) == "tree"]

    def protected_links(self, network: AnyNetwork) -> list[Link]:
        """The tree links that have a wrap."""
        wrapped = {link["id"] for link in self.get("links") if link["protected_by"] is not None}
        return [link for link in self.tree(network) if link.id in wrapped]

    def busy_links(self, network: AnyNetwork) -> list[Link]:
        """The protected links that carry the traffic between their own two switches."""
        trees = {link["id"]: link["trees"] for link in self.get("links")}

        def working_tree(link: Link) -> object:
            return self.get(f"switches/{format_dpid(link.a.dpid)}")["working_trees"][format_dpid(link.b.dpid)]

        return [link for link in self.protected_links(network) if working_tree(link) in trees[link.id]]

    def add_circuit(
        self,
        name: str,
        one: End,
        other: End,
        mbps: float,
        vlans: Sequence[int | None] = (None, None),
        domain: str | None = None,
    ) -> Any:
        """`domain` is that of the other end, if it is not this controller's."""
        a, b = (
            {"dpid": format_dpid(end.dpid), "port": end.port} | ({"vlan": vlan} if vlan else {})
            for end, vlan in zip((one, other), vlans, strict=True)
        )
        b |= {"domain": domain} if domain else {}
        return self.request("POST", "circuits", {"name": name, "a": a, "b": b, "mbps": mbps})

    def last_event_id(self) -> int:
        return max((event["id"] for event in self.get("events")), default=-1)

    def events(self, kind: str, after: int = -1) -> list[Any]:
        return [event for event in self.get("events") if event["kind"] == kind and event["id"] > after]

    def verify(self) -> str:
        """The report of `tieset verify`. A fault raises LabError."""
        return run(self._scripts / "tieset", "verify", "--api", self.place.api)

    def wait_converged(self, network: AnyNetwork, timeout: float = 30, interval: float = 0.05) -> None:
        """Wait until the controller sees the network as it really is, and has nothing left to do."""
        working = {link.id for link in network.links if link not in network.failed}
        # The controller takes half a minute to give up a connection that was left hanging.
        most = len(network.switches)
        least = most - len(getattr(network, "powered_off", ()))

        def live_links() -> set[str]:
            return {link["id"] for link in self.get("links") if link["up"]}

        def converged() -> bool:
            # A status read before the controller has heard of a change says nothing. The first only saves
            # asking for every link of a large network again and again.
            if not self.get("status")["converged"] or live_links() != working:
                return False
            status = self.get("status")
            return bool(status["converged"] and least <= status["switches_connected"] <= most)

        try:
            wait_for("the controller to converge", converged, timeout, interval)
        except LabError as error:
            wrong = sorted(live_links() ^ working)[:20]
            raise LabError(f"{error}; status {self.get('status')}; links seen wrongly: {wrong}") from None

    def _answers(self) -> bool:
        try:
            return bool(self.get("status"))
        except LabError:
            self.require_running()
            return False

    def require_running(self) -> None:
        if (status := self._process.poll()) is not None:
            last_lines = "\n".join(self.log.read_text().splitlines()[-20:])
            raise LabError(f"the controller ended with status {status}:\n{last_lines}")
