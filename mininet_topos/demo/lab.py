"""The demo on Open vSwitch: real links fail under real traffic."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from mininet.cli import CLI
from mininet.log import setLogLevel

from mininet_topos.demo.story import CONFIG, Story, announce_dashboard, greeting, say
from mininet_topos.lab.controller import OPENFLOW_ADDRESS, Controller
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.forwarding import forwarded
from mininet_topos.lab.network import Network
from mininet_topos.lab.reachability import unreachable
from mininet_topos.lab.traffic import Report
from mininet_topos.lab.trials import streams_across, trial, trial_without_controller
from mininet_topos.topo import datapath, switch_name
from tieset_ctrl.quantities import counted
from tieset_ctrl.topology.model import Link, Topology


def run_lab_demo(topology: Topology, launcher: str, cuts: int, bfd_ms: int | None, prompt: bool) -> None:
    kind = "kernel" if datapath() == "kernel" else "userspace"
    print(
        f"Starting {counted(len(topology.names), 'switch')} and {counted(len(topology.links), 'link')} "
        f"on Open vSwitch ({kind} datapath), and the controller under {launcher}."
    )
    with (
        Network(topology) as network,
        Controller(launcher, CONFIG) as controller,
        forwarded(controller.place.api) as api,
    ):
        announce_dashboard(api, prompt)
        if bfd_ms:
            network.enable_bfd(bfd_ms)
        network.connect(OPENFLOW_ADDRESS)
        controller.wait_converged(network, timeout=120)
        _LabStory(topology, network, controller, has_bfd=bool(bfd_ms)).tell(cuts)
        if prompt:
            _hand_over(network, controller, api)


class _LabStory(Story):
    def __init__(self, topology: Topology, network: Network, controller: Controller, has_bfd: bool) -> None:
        super().__init__(topology, network, controller)
        self._network = network
        self._has_bfd = has_bfd
        self._reports: dict[str, list[Report]] = {"lost": [], "repaired": []}

    def _greet(self) -> str:
        parts = [[self._network.hosts[dpid] for dpid in sorted(part)] for part in self._network.partitions()]
        pairs = [(first, other) for first, *others in parts for other in others]
        if silent := unreachable([*pairs, *((other, first) for first, other in pairs)]):
            raise LabError(f"these hosts cannot reach each other: {sorted(map(str, silent))}")
        return greeting(str(parts[0][0]), parts)

    def _method(self) -> str:
        return "Each link fails while it carries 1,000 numbered frames a second each way, and broadcasts."

    def _cut(self, link: Link) -> None:
        self._measure("lost", self._network.cut, link)

    def _cut_while_frozen(self, link: Link) -> None:
        self._measure("lost", self._network.cut, link, trial_without_controller)

    def _repair(self, link: Link) -> None:
        self._measure("repaired", self._network.repair, link)

    def _more_episodes(self, link: Link) -> None:
        if self._has_bfd:
            silence = partial(self._measure, "lost", self._network.silence)
            self._episode(link, "Silence {}, leaving its carrier up", silence)

    def _verdict(self) -> str:
        failures, repairs = self._reports["lost"], self._reports["repaired"]
        if duplicates := sum(report.duplicates for report in failures + repairs):
            raise LabError(f"{counted(duplicates, 'frame')} arrived twice")
        return (
            f"; the worst lost {max(report.unicast_lost_ms for report in failures):.0f} ms of unicast. "
            f"Repairs lost {counted(sum(report.unicast_lost for report in repairs), 'unicast frame')}."
        )

    def _measure(
        self, label: str, disturb: Callable[[Link], None], link: Link, run: Callable[..., Report] = trial
    ) -> None:
        network = self._network
        report = run(network, self._controller, streams_across(network, link), partial(disturb, link))
        self._reports[label].append(report)
        say(
            label,
            f"{report.unicast_lost_ms:.0f} ms of unicast, {report.broadcast_lost_ms:.0f} ms of broadcast, "
            f"{counted(report.duplicates, 'duplicate')}",
        )


def _hand_over(network: Network, controller: Controller, api: str) -> None:
    a, b = (switch_name(end.dpid) for end in network.links[0]) if network.links else ("s1", "s2")
    print(
        f"\nThe network is yours, and its dashboard is at http://{api}/\n"
        f"Try `pingall`, `link {a} {b} down`, `sh tieset verify` or\n"
        f"`sh tail {controller.log}`. `exit` removes everything."
    )
    setLogLevel("output")
    CLI(network.mininet)
