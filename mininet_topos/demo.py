"""Cut real links under traffic, and show how each one heals."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from mininet.cli import CLI
from mininet.log import setLogLevel

from mininet_topos.lab.controller import OPENFLOW_ADDRESS, Controller
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.network import Network
from mininet_topos.lab.reachability import unreachable
from mininet_topos.lab.traffic import Report
from mininet_topos.lab.trials import protected_links, streams_across, trial, trial_without_controller
from mininet_topos.topo import datapath, switch_name
from tieset_ctrl.topology.model import Link, Topology

# Sooner than the default, so that nobody waits long to see the tree go back.
_CONFIG = {"recovery": {"revert_after": 1}}


def run_demo(topology: Topology, launcher: str, cuts: int, bfd_ms: int | None, prompt: bool) -> None:
    kind = "kernel" if datapath() == "kernel" else "userspace"
    print(
        f"Starting {len(topology.names)} switches and {len(topology.links)} links on Open vSwitch "
        f"({kind} datapath), and the controller under {launcher}."
    )
    with Network(topology) as network, Controller(launcher, _CONFIG) as controller:
        if bfd_ms:
            network.enable_bfd(bfd_ms)
        network.connect(OPENFLOW_ADDRESS)
        controller.wait_converged(network, timeout=120)
        demo = _Demo(topology, network, controller)
        demo.introduce()
        demo.fail_links(cuts, silently_too=bool(bfd_ms))
        if prompt:
            demo.hand_over()


class _Demo:
    def __init__(self, topology: Topology, network: Network, controller: Controller) -> None:
        self._network = network
        self._controller = controller
        self._names = {
            link.id: f"{topology.names[link.a.dpid]}-{topology.names[link.b.dpid]}" for link in topology.links
        }
        if len(set(self._names.values())) < len(self._names):  # Parallel links need their ports.
            self._names = {link.id: link.id for link in topology.links}
        self._failures: list[Report] = []
        self._repairs: list[Report] = []

    def introduce(self) -> None:
        tree = self._listed(link.id for link in self._controller.tree(self._network))
        print(f"\nThe controller chose the tree {tree}")
        for tieset in self._controller.get("tiesets"):
            print(
                f"  tie-set {self._listed(tieset['links'])}, blocked at {self._names[tieset['cotree_link']]}"
            )
        first, *others = self._network.hosts.values()
        if silent := unreachable(pair for other in others for pair in ((first, other), (other, first))):
            raise LabError(f"these hosts cannot reach each other: {sorted(map(str, silent))}")
        print(f"{first} and every other host reach each other.")

    def fail_links(self, cuts: int, silently_too: bool) -> None:
        links = protected_links(self._network, self._controller)
        if not links:
            print("\nNo link of this network has a way round, so there is no cut to heal.")
            return
        if not cuts:
            return
        print("\nEach link fails while it carries 1,000 numbered frames a second each way, and broadcasts.")
        for link in links[:cuts]:
            self._fail_and_repair(link, "Cut {}", self._network.cut)
        if silently_too:
            self._fail_and_repair(links[0], "Silence {}, leaving its carrier up", self._network.silence)
        self._fail_and_repair(
            links[-1], "Cut {} with the controller frozen", self._network.cut, trial_without_controller
        )
        self._conclude()

    def hand_over(self) -> None:
        a, b = (
            (switch_name(end.dpid) for end in self._network.links[0]) if self._network.links else ("s1", "s2")
        )
        print(
            f"\nThe network is yours. Try `pingall`, `link {a} {b} down`, `sh tieset verify` or\n"
            f"`sh tail {self._controller.log}`. `exit` removes everything."
        )
        setLogLevel("output")
        CLI(self._network.mininet)

    def _fail_and_repair(
        self, link: Link, title: str, fail: Callable[[Link], None], measure: Callable[..., Report] = trial
    ) -> None:
        network, controller = self._network, self._controller
        streams = streams_across(network, link)
        print("\n" + title.format(self._names[link.id]))
        before = controller.last_event_id()
        self._failures.append(measure(network, controller, streams, partial(fail, link)))
        print(f"  lost      {_losses(self._failures[-1])}")
        for event in controller.events("recovery", after=before):
            self._explain(event)
        self._repairs.append(trial(network, controller, streams, partial(network.repair, link)))
        print(f"  repaired  {_losses(self._repairs[-1])}")

    def _explain(self, event: Any) -> None:
        if event["tieset"]:
            ring, opened = self._listed(event["tieset"]["links"]), self._names[event["opened"]]
            print(f"  tie-set   {ring}, opened {opened}")
        print(
            "  messages  "
            + (", ".join(f"{count} {name}" for name, count in event["messages"].items()) or "none")
        )
        print(
            "  steps     "
            + ", ".join(f"{step['name']} {step['ms']:.0f}" for step in event["steps"])
            + " (ms)"
        )

    def _conclude(self) -> None:
        if duplicates := sum(report.duplicates for report in self._failures + self._repairs):
            raise LabError(f"{duplicates} frames arrived twice")
        worst = max(report.unicast_lost_ms for report in self._failures)
        print(
            f"\nHealed {len(self._failures)} failures; the worst lost {worst:.0f} ms of unicast. "
            f"Repairs lost {sum(report.unicast_lost for report in self._repairs)} unicast frames. "
            "No frame arrived twice."
        )

    def _listed(self, link_ids: Iterable[str]) -> str:
        return " ".join(self._names[link_id] for link_id in link_ids)


def _losses(report: Report) -> str:
    return (
        f"{report.unicast_lost_ms:.0f} ms of unicast, {report.broadcast_lost_ms:.0f} ms of broadcast, "
        f"{report.duplicates} duplicates"
    )
