"""Two controllers that share a three-member etcd, and one network that is connected to both."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from mininet_topos.lab.controller import Controller, place_in_lab
from mininet_topos.lab.etcd import Etcd
from mininet_topos.lab.network import Network
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.model import Topology


@dataclass(eq=False)
class Pair:
    """Owns the record of which controller leads."""

    network: Network
    etcd: Etcd
    leader: Controller
    standby: Controller

    def take_over(self, after: Callable[[], object]) -> float:
        """The seconds from that deed until the standby leads, and has read every switch."""

        def is_in_charge() -> bool:
            status = self.standby.get("status")
            return bool(
                status["role"] == "leader" and status["switches_connected"] == len(self.network.switches)
            )

        began = time.monotonic()
        after()
        wait_for("the standby to take over", is_in_charge, interval=0.01)
        self.leader, self.standby = self.standby, self.leader
        return time.monotonic() - began

    def wait_ready(self) -> None:
        """Until the leader is at rest, and the standby knows it and holds every switch's connection."""

        def stands_by() -> bool:
            status = self.standby.get("status")
            is_current = status["converged"] and status["switches_connected"] == len(self.network.switches)
            return bool(
                is_current
                and (status["role"], status["leader"]) == ("standby", f"http://{self.leader.place.api}")
            )

        self.leader.wait_converged(self.network, timeout=120)
        wait_for("the standby to be ready", stands_by)

    def restart_standby(self) -> None:
        self.standby.start()
        self.wait_ready()


@contextmanager
def pair(topology: Topology, launchers: Sequence[str], config: Mapping[str, Any]) -> Iterator[Pair]:
    with ExitStack() as stack:
        etcd = stack.enter_context(Etcd([place_in_lab(number) for number in (10, 11, 12)]))
        network = stack.enter_context(Network(topology))
        leader, standby = (
            stack.enter_context(
                Controller(launcher, {"state": etcd.url("lab"), **config}, place=place_in_lab(number))
            )
            for number, launcher in enumerate(launchers)
        )
        network.connect([leader.place.openflow, standby.place.openflow])
        both = Pair(network, etcd, leader, standby)
        both.wait_ready()
        yield both
