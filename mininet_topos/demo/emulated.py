"""The demo on emulated switches. It shows where frames go, and says nothing of how long switches take."""

from __future__ import annotations

import time
from contextlib import suppress
from typing import Any

import networkx as nx

from mininet_topos.demo.story import CONFIG, Story, announce_dashboard, greeting, say
from mininet_topos.emulated.cables import BROADCAST
from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from mininet_topos.lab.controller import Controller
from mininet_topos.lab.errors import LabError
from tieset_ctrl.planning.graphs import graph_of
from tieset_ctrl.quantities import counted
from tieset_ctrl.topology.model import Dpid, Link, Topology

_PATIENCE = 300


def run_emulated_demo(
    topology: Topology, launcher: str, cuts: int, stay: bool = False, reason: str | None = None
) -> None:
    """`reason` says why the lab cannot run. With `stay`, the controller runs on until Ctrl-C."""
    if reason:
        print(f"Open vSwitch cannot be used here: {reason}.")
    print(
        f"Starting {counted(len(topology.names), 'emulated switch')} and "
        f"{counted(len(topology.links), 'link')}, "
        f"and the real controller under {launcher}.\n"
        "They speak OpenFlow 1.3 over loopback. No real traffic flows, so no loss is timed."
    )
    with EmulatedNetwork(topology) as network, local_controller(launcher, CONFIG) as controller:
        announce_dashboard(controller.place.api, stay)
        network.connect(controller.place.openflow)
        controller.wait_converged(network, _PATIENCE)
        network.introduce_hosts()
        _EmulatedStory(topology, network, controller).tell(cuts)
        if stay:
            _stay(controller)


class _EmulatedStory(Story):
    def __init__(self, topology: Topology, network: EmulatedNetwork, controller: Controller) -> None:
        super().__init__(topology, network, controller)
        self._network = network
        self._graph = graph_of(topology.names, topology.links)

    def _greet(self) -> str:
        parts = [sorted(part) for part in nx.connected_components(self._graph)]
        for first, *others in parts:
            for other in others:
                self._path(first, other)
                self._path(other, first)
        return greeting(f"The host on {self._switch_names[parts[0][0]]}", parts)

    def _method(self) -> str:
        return "At each stage, frames between the hosts at the link's ends are walked through the tables."

    def _cut(self, link: Link) -> None:
        say("before", self._walk(link))
        # Frozen only for this walk, which the controller might otherwise overtake.
        with self._controller.paused():
            self._network.cut(link)
            say("wrapped", self._walk(link))
        self._settle("healed", link)

    def _cut_while_frozen(self, link: Link) -> None:
        with self._controller.paused():
            self._network.cut(link)
            time.sleep(0.5)
            say("wrapped", self._walk(link))
        self._settle("thawed", link)

    def _repair(self, link: Link) -> None:
        self._network.repair(link)
        self._settle("repaired", link)

    def _verdict(self) -> str:
        return ", and every frame that was walked arrived."

    def _steps(self, steps: list[Any]) -> str:
        return ", ".join(step["name"] for step in steps)

    def _settle(self, label: str, link: Link) -> None:
        self._controller.wait_converged(self._network, _PATIENCE)
        say(label, self._walk(link))

    def _walk(self, link: Link) -> str:
        one, other = link.a.dpid, link.b.dpid
        self._path(other, one)
        path = " > ".join(self._switch_names[dpid] for dpid in self._path(one, other))
        copies = self._network.send(self._network.host_on(one), BROADCAST)
        others = len(nx.node_connected_component(self._graph, one)) - 1
        if [len(paths) for paths in copies.values()] != [1] * others:
            raise LabError(f"a broadcast from {self._switch_names[one]} did not reach every host once")
        return f"{path}; a broadcast reached {counted(others, 'host')}, once each"

    def _path(self, source: Dpid, destination: Dpid) -> list[Dpid]:
        sender, receiver = map(self._network.host_on, (source, destination))
        paths = self._network.send(sender, receiver).get(receiver, [])
        if len(paths) != 1:
            names = self._switch_names
            raise LabError(f"a frame from {names[source]} reached {names[destination]} {len(paths)} times")
        return paths[0]


def _stay(controller: Controller) -> None:
    api = controller.place.api
    with suppress(KeyboardInterrupt):
        print(
            f"\nThe controller runs on at http://{api}/ until Ctrl-C, which removes everything.\n"
            f"Try `curl {api}/api/v1/links`, `tieset verify --api {api}` or `tail {controller.log}`.",
            flush=True,
        )
        while True:
            time.sleep(1)
            controller.require_running()
